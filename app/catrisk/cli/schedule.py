"""`catrisk schedule` and `catrisk scheduler`."""

from contextlib import suppress
from typing import Annotated

import typer

from catrisk.cli.options import BookFileOrName
from catrisk.cli.output import Format, FormatOption, note, print_rows, warn

app = typer.Typer(no_args_is_help=True, help="Choose the books that the scheduler revalues each night.")


@app.command()
def add(
    book: BookFileOrName,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Catch up from this date, and not today.")
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Revalue a book on each business day, at the time that its file gives."""
    from catrisk.dates import as_date
    from catrisk.functions import schedules
    from catrisk_scheduler.nightly.timetable import COLUMNS

    row = schedules.add(book, as_date(first, "the first date"))
    doubts = row.pop("warnings")
    print_rows([row], format, COLUMNS)
    for doubt in doubts:
        warn(doubt)
    note(f"{row['book']} is revalued while `catrisk up` or `catrisk scheduler` is running.")


@app.command("list")
def list_books(format: FormatOption = Format.TABLE) -> None:
    """Show when each book is next due, and how its last night went."""
    from catrisk.functions.schedules import list_schedules
    from catrisk_scheduler.nightly.timetable import COLUMNS

    rows = list_schedules()
    print_rows(rows, format, COLUMNS)
    if not rows:
        note("No book is scheduled; add one with `catrisk schedule add BOOK`.")


@app.command()
def remove(name: Annotated[str, typer.Argument(help="The name that the book's file gives it.")]) -> None:
    """Stop revaluing a book. Its history stays."""
    from catrisk.functions.schedules import unschedule_book

    unschedule_book(name)
    note(f"{name} is no longer scheduled. Its history stays.")


def scheduler() -> None:
    """Plan each scheduled book's nights, recover lost work and send alerts, until stopped."""
    with suppress(KeyboardInterrupt):
        from catrisk_scheduler.service import serve
        from catrisk_worker.runtime.settings import Settings

        serve(Settings.from_environment())
