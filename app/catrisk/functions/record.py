"""The published record: signing off, reopening, comparing and voiding, and their trail."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from catrisk.dates import DateLike, as_date, as_moment, required_date
from catrisk.functions.history import as_span
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk_db import restatements as stored_restatements
from catrisk_db import runs as stored_runs
from catrisk_db import signoffs
from catrisk_db import trail as stored_trail
from catrisk_db.database import Database
from catrisk_db.queries import comparison
from catrisk_db.queries.history import Row
from catrisk_db.restatements import Restatement
from catrisk_db.tokens import Role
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
    return sign_dates(book, required_date(through, "the last date to sign"), note, force)


def reopen(book: str, start: DateLike, *, reason: str) -> dict[str, Any]:
    """Let signed dates from `start` on show their latest runs, and give the trail's entry.

    Its `restated` lists the dates whose values that has changed.
    """
    return reopen_dates(book, required_date(start, "the first date to reopen"), reason)


def void(run: int, *, reason: str) -> dict[str, Any]:
    """Withdraw a run, which is kept but no longer shown. Gives the trail's entry, as `reopen` does."""
    return void_run(_run_id(run), reason)


def compare(book: str, date: DateLike | None = None, *, runs: Sequence[int] | None = None) -> "pd.DataFrame":
    """The positions whose value differs between two runs of a date: `before`, `after`, `change` and `cause`.

    By default these are the run that is shown and the latest; if those are one, the run before and that one.
    The frame's `attrs["runs"]` has their ids.
    """
    found = compare_runs(book, as_date(date, "the date"), None if runs is None else list(map(_run_id, runs)))
    table = plain_frame(found["rows"], comparison.COLUMNS).astype(
        dict.fromkeys(("before", "after", "change"), float)
    )
    table.attrs["runs"] = (found["run_before"], found["run_after"])
    return table


def trail(book: str, *, known_at: DateLike | None = None) -> "pd.DataFrame":
    """Who signed, reopened, voided, renamed or pruned what, when and why, oldest first."""
    return plain_frame(trail_rows(book, as_moment(known_at, "the known-at time")), stored_trail.COLUMNS)


def restatements(
    book: str, *, start: DateLike | None = None, end: DateLike | None = None, known_at: DateLike | None = None
) -> "pd.DataFrame":
    """Each time that a date's values changed, or a later run differed from its signed one."""
    return plain_frame(restatement_rows(book, *as_span(start, end, known_at)), RESTATEMENT_COLUMNS)


@operation(Role.ADMIN)
def sign_dates(
    caller: Caller, book: str, through: dt.date, note: str | None = None, force: bool = False
) -> Row:
    """Fix a book's figures through a date, whatever is run later."""
    return asdict(signoffs.sign_off(caller.database, book, through, caller.name, note, force=force))


@operation(Role.ADMIN)
def reopen_dates(caller: Caller, book: str, first: dt.date, reason: str) -> Row:
    """Let signed dates show their latest runs again."""
    return _announced(caller, signoffs.reopen(caller.database, book, first, caller.name, reason))


@operation(Role.ADMIN)
def void_run(caller: Caller, run: int, reason: str) -> Row:
    """Withdraw a run. It is kept, but no longer shown."""
    return _announced(caller, signoffs.void(caller.database, run, caller.name, reason))


@operation(Role.READ)
def compare_runs(
    caller: Caller, book: str, date: dt.date | None = None, runs: list[int] | None = None
) -> Row:
    """The values that differ between two runs of a date, and why."""
    before, after, rows = comparison.compare(caller.database, book, date, runs)
    return {"book": book, "date": after.date, "run_before": before.id, "run_after": after.id, "rows": rows}


@operation(Role.READ)
def trail_rows(caller: Caller, book: str, known_at: dt.datetime | None = None) -> list[Row]:
    """Who signed, reopened, voided, renamed, pruned or removed what. A removed book still has its trail."""
    if not (entries := stored_trail.of_book(caller.database, book, known_at)):
        stored_runs.require_book(caller.database, book)
    return [asdict(entry) for entry in entries]


@operation(Role.READ)
def restatement_rows(
    caller: Caller,
    book: str,
    first: dt.date | None = None,
    last: dt.date | None = None,
    known_at: dt.datetime | None = None,
) -> list[Row]:
    """Each time that a date's values changed, or a later run differed from its signed one."""
    stored_runs.require_book(caller.database, book)
    found = stored_restatements.of_book(caller.database, book, first, last, known_at)
    return [_restatement_row(each) for each in found]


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


def _announced(caller: Caller, entry: Entry) -> Row:
    """An entry of the trail, and what its action `restated`."""
    announce(caller.settings, caller.database)
    found = stored_restatements.of_book(caller.database, entry.book)
    caused = [each for each in found if (each.at, each.action) == (entry.at, entry.action)]
    return asdict(entry) | {"restated": [_restatement_row(each) for each in caused]}


def _restatement_row(each: Restatement) -> Row:
    facts = {name: getattr(each, name) for name in RESTATEMENT_COLUMNS if name != "message"}
    return facts | {"message": f"{each.date} {each.text}"}


def _run_id(run: Any) -> int:
    if isinstance(run, bool) or not hasattr(run, "__index__"):
        raise InputError(
            f"a run is named by its number, which the history's `run` column has, not by {run!r}"
        )
    return int(run)
