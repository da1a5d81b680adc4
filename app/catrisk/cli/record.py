"""`catrisk sign-off`, `reopen`, `compare`, `void`, `trail` and `restatements`."""

from typing import Annotated, Any

import typer

from catrisk.cli.options import BookName, FirstDate, KnownAt, LastDate, StoredDate
from catrisk.cli.output import Format, FormatOption, note, print_object, print_rows

Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why; it is kept in the book's trail.")]


def sign_off(
    book: BookName,
    through: Annotated[str, typer.Option(metavar="DATE", help="The last date to sign.")],
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Kept in the book's trail.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Sign even if a date has failed positions or no finished run.")
    ] = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Fix a book's figures through a date, whatever is run later."""
    from catrisk.functions import record

    print_entry(record.sign_off(book, through, note=note, force=force), format)


def reopen(
    book: BookName,
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="The first date to reopen.")],
    reason: Reason,
    format: FormatOption = Format.TABLE,
) -> None:
    """Let signed dates show their latest runs again."""
    from catrisk.functions import record

    print_entry(record.reopen(book, first, reason=reason), format)


def void(
    run: Annotated[int, typer.Argument(metavar="RUN", help="The number in a history's `run` column.")],
    reason: Reason,
    format: FormatOption = Format.TABLE,
) -> None:
    """Withdraw a run. It is kept, but no longer shown."""
    from catrisk.functions import record

    print_entry(record.void(run, reason=reason), format)


def compare(
    book: BookName,
    date: StoredDate = None,
    runs: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="A B", help="By default the run that is shown and the latest, or the last two."),
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Show the values that differ between two runs of a date, and why."""
    from catrisk.dates import as_date
    from catrisk.functions.record import compare_runs
    from catrisk_db.queries.comparison import COLUMNS

    found = compare_runs(book, as_date(date, "the date"), list(runs) if runs else None)
    day, before, after, rows = (found[key] for key in ("date", "run_before", "run_after", "rows"))
    if before == after:
        note(f"There is only run {after} of {book} on {day} to compare.")
    else:
        differ = f"{len(rows):,} {'value differs' if len(rows) == 1 else 'values differ'}"
        note(f"{book} on {day}, from run {before} to run {after}: {differ}.")
    print_rows(rows, format, COLUMNS)


def trail(book: BookName, known_at: KnownAt = None, format: FormatOption = Format.TABLE) -> None:
    """List who signed, reopened, voided, renamed or pruned what, when and why."""
    from catrisk.dates import as_moment
    from catrisk.functions.record import trail_rows
    from catrisk_db.trail import COLUMNS

    rows = trail_rows(book, as_moment(known_at, "the known-at time"))
    if not rows:
        note(f"Nothing of {book} has been signed, reopened or voided.")
    print_rows([_to_the_second(row, format) for row in rows], format, COLUMNS)


def restatements(
    book: BookName,
    first: FirstDate = None,
    last: LastDate = None,
    known_at: KnownAt = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """List each time that a date's values changed, or a later run differed from its signed one."""
    from catrisk.functions.history import as_span
    from catrisk.functions.record import RESTATEMENT_COLUMNS, restatement_rows

    rows = restatement_rows(book, *as_span(first, last, known_at))
    if not rows:
        note(f"No date of {book} has been restated.")
    columns = [name for name in RESTATEMENT_COLUMNS if name != "message" or format is not Format.TABLE]
    print_rows([_to_the_second(row, format) for row in rows], format, columns)


def print_entry(entry: dict[str, Any], format: Format) -> None:
    """An entry of the trail. What its action restated is told on standard error, and is in the JSON too."""
    for restated in entry.get("restated", ()):
        note(f"{restated['message']}.")
    if format is Format.JSON:
        print_object(entry, format)
    else:
        print_rows([_to_the_second(entry, format)], format, [name for name in entry if name != "restated"])


def _to_the_second(row: dict[str, Any], format: Format) -> dict[str, Any]:
    return row | {"at": row["at"].replace(microsecond=0)} if format is Format.TABLE else row
