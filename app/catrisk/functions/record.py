"""The published record: signing off, reopening, comparing and voiding, and their trail."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from catrisk.dates import DateLike, as_date, as_moment, required_date
from catrisk.storage import local_user, opened
from catrisk_db import restatements as stored_restatements
from catrisk_db import runs as stored_runs
from catrisk_db import signoffs
from catrisk_db import trail as stored_trail
from catrisk_db.database import Database
from catrisk_db.queries import comparison
from catrisk_db.queries.history import Row
from catrisk_db.restatements import Restatement
from catrisk_db.trail import Entry
from catrisk_models.errors import InputError
from catrisk_worker.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

RESTATEMENT_COLUMNS = (
    *("date", "at", "action", "before", "after", "change", "positions", "signed"),
    *("run_before", "run_after", "message"),
)


def sign_off(book: str, through: DateLike, *, note: str | None = None, force: bool = False) -> dict[str, Any]:
    """Fix the figures of each date through `through`, whatever is run later, and give the trail's entry.

    It is refused, unless forced, if a date has failed positions or no finished run.
    """
    last = required_date(through, "the last date to sign")
    with opened() as database:
        return asdict(signoffs.sign_off(database, book, last, local_user(), note, force=force))


def reopen(book: str, start: DateLike, *, reason: str) -> dict[str, Any]:
    """Let signed dates from `start` on show their latest runs, and give the trail's entry.

    Its `restated` lists the dates whose values that has changed.
    """
    first = required_date(start, "the first date to reopen")
    with opened() as database:
        return _announced(database, signoffs.reopen(database, book, first, local_user(), reason))


def void(run: int, *, reason: str) -> dict[str, Any]:
    """Withdraw a run, which is kept but no longer shown. Gives the trail's entry, as `reopen` does."""
    with opened() as database:
        return _announced(database, signoffs.void(database, _run_id(run), local_user(), reason))


def compare(book: str, date: DateLike | None = None, *, runs: Sequence[int] | None = None) -> "pd.DataFrame":
    """The positions whose value differs between two runs of a date: `before`, `after`, `change` and `cause`.

    By default these are the run that is shown and the latest; if those are one, the run before and that one.
    The frame's `attrs["runs"]` has their ids.
    """
    with opened() as database:
        found = compared(database, book, date, runs)
    table = plain_frame(found.rows, comparison.COLUMNS).astype(
        dict.fromkeys(("before", "after", "change"), float)
    )
    table.attrs["runs"] = (found.before.id, found.after.id)
    return table


def trail(book: str, *, known_at: DateLike | None = None) -> "pd.DataFrame":
    """Who signed, reopened, voided, renamed or pruned what, when and why, oldest first."""
    with opened() as database:
        return plain_frame(trail_rows(database, book, known_at), stored_trail.COLUMNS)


def restatements(
    book: str, *, start: DateLike | None = None, end: DateLike | None = None, known_at: DateLike | None = None
) -> "pd.DataFrame":
    """Each time that a date's values changed, or a later run differed from its signed one."""
    with opened() as database:
        return plain_frame(restatement_rows(database, book, start, end, known_at), RESTATEMENT_COLUMNS)


def compared(
    database: Database, book: str, date: DateLike | None, runs: Sequence[int] | None
) -> comparison.Comparison:
    ids = None if runs is None else [_run_id(run) for run in runs]
    return comparison.compare(database, book, as_date(date, "the date"), ids)


def trail_rows(database: Database, book: str, known_at: DateLike | None = None) -> list[Row]:
    """A removed book still has its trail."""
    if not (entries := stored_trail.of_book(database, book, as_moment(known_at, "the known-at time"))):
        stored_runs.require_book(database, book)
    return [asdict(entry) for entry in entries]


def restatement_rows(
    database: Database,
    book: str,
    start: DateLike | None = None,
    end: DateLike | None = None,
    known_at: DateLike | None = None,
) -> list[Row]:
    first, last = as_date(start, "the first date"), as_date(end, "the last date")
    moment = as_moment(known_at, "the known-at time")
    stored_runs.require_book(database, book)
    return [
        _restatement_row(each) for each in stored_restatements.of_book(database, book, first, last, moment)
    ]


def with_restatements(database: Database, entry: Entry) -> Row:
    """An entry of the trail, and what its action `restated`."""
    found = stored_restatements.of_book(database, entry.book)
    caused = [each for each in found if (each.at, each.action) == (entry.at, entry.action)]
    return asdict(entry) | {"restated": [_restatement_row(each) for each in caused]}


def announce(settings: Settings, database: Database) -> None:
    """Call the webhook now, if there is one. Otherwise, or if that fails, a scheduler will."""
    if settings.webhook_url:
        from catrisk_scheduler.alerts import send_restatements

        send_restatements(database, settings)


def plain_frame(rows: Iterable[Row], columns: Sequence[str]) -> "pd.DataFrame":
    """Rows as a frame, in which dates are time stamps."""
    import pandas as pd

    days = [name for name in columns if name.endswith(("date", "_through"))]
    return pd.DataFrame(list(rows), columns=list(columns)).astype(dict.fromkeys(days, "datetime64[ns]"))


def _announced(database: Database, entry: Entry) -> Row:
    announce(Settings.from_environment(), database)
    return with_restatements(database, entry)


def _restatement_row(each: Restatement) -> Row:
    facts = {name: getattr(each, name) for name in RESTATEMENT_COLUMNS if name != "message"}
    return facts | {"message": f"{each.date} {each.text}"}


def _run_id(run: Any) -> int:
    if isinstance(run, bool) or not hasattr(run, "__index__"):
        raise InputError(
            f"a run is named by its number, which the history's `run` column has, not by {run!r}"
        )
    return int(run)
