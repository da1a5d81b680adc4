"""The tick: plan every night that has fallen due by a given time."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from catrisk_db import runs, schedules, ticks
from catrisk_db.database import Database
from catrisk_db.runs import Plan
from catrisk_db.schedules import Scheduled
from catrisk_db.ticks import Tick
from catrisk_models.errors import CatriskError, UnavailableError
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.market.data import BookData
from catrisk_scheduler.named_books import load_named
from catrisk_scheduler.nightly.planner import Planner
from catrisk_scheduler.nightly.timetable import as_in_its_file, coming_dates, due_at, is_valued
from catrisk_worker.runtime.logs import log

DAYS_REVISITED = 5
# How long a night that was planned in part waits for its files. After that the next night revisits it.
_WAIT_FOR_FILES = dt.timedelta(days=1)


def tick(database: Database, now: dt.datetime, shard_size: int) -> None:
    """Harmless to repeat, or to run in two processes at once. One book's trouble holds up no other."""
    for stored in schedules.registered(database):
        nights = []
        try:
            if (book := as_in_its_file(stored)) != stored:
                schedules.retime(database, book)
            if nights := list(_nights_owed(database, book, now)):
                _plan(database, book, nights, shard_size)
        except UnavailableError:
            raise
        except Exception as error:
            _record(database, stored.name, nights, error)


def pause_after(failures: int) -> dt.timedelta:
    """From 15 seconds, doubling up to five minutes."""
    return dt.timedelta(seconds=min(15 * 2 ** min(failures - 1, 5), 300))


def _nights_owed(database: Database, book: Scheduled, now: dt.datetime) -> Iterator[Tick]:
    """Those whose plan failed, wholly or in part, and has rested, then those that are newly due."""
    for failed in ticks.unplanned(database, book.name):
        if not is_valued(book, failed.date):
            ticks.pass_over(database, book.name, failed.date)
        elif failed.job_id and now > failed.due_at + _WAIT_FOR_FILES:
            continue
        elif failed.date < book.next_date and failed.tried_at + pause_after(failed.attempts) <= now:
            yield replace(failed, tried_at=now)
    for date in takewhile(lambda date: due_at(book, date) <= now, coming_dates(book)):
        # A night from before the book was added is not late on that account.
        yield Tick(book.name, date, max(due_at(book, date), book.added_at), now)


def _plan(database: Database, entry: Scheduled, nights: Sequence[Tick], shard_size: int) -> None:
    """Plan some nights from one fresh reading of the book and its files."""
    book = load_named(database, entry.name, keep_going=entry.keep_going)
    if (retimed := replace(entry, **vars(book.schedule))) != entry:
        schedules.retime(database, retimed)  # The next tick works out again what is due.
        return
    calendar = Calendar(book.terms.calendar)
    data = BookData.read(book, calendar.previous(nights[0].date, DAYS_REVISITED), nights[-1].date)
    for warning in (*data.errors, *data.warnings):
        log.warning("%s", warning, extra={"book": book.name})
    planner = Planner(book, data, shard_size)
    passed_over = str(data.errors[0]) if data.errors else None
    seen = {night.date for night in nights}
    for night in nights:
        week = calendar.previous(night.date, DAYS_REVISITED), night.date - dt.timedelta(days=1)
        earlier = {
            date: inputs
            for date, inputs in runs.latest_inputs(database, book.name, *week).items()
            if date not in seen
        }
        try:
            # A fault in tonight's files must not take positions out of nights that had them.
            corrections = [] if passed_over else list(_corrections(planner, earlier))
            job_id = ticks.store_plan(database, night, planner.plan(night.date), corrections, passed_over)
        except UnavailableError:
            raise
        except Exception as error:
            _record(database, book.name, [night], error)
            continue
        seen.update(earlier)
        if job_id and job_id != night.job_id:
            ids = {"book": book.name, "date": night.date, "job": job_id}
            log.info("night planned", extra=ids | {"replanned": [plan.date for plan in corrections]})


def _corrections(planner: Planner, inputs: Mapping[dt.date, str]) -> Iterator[Plan]:
    """New plans for the dates that were run from other inputs than the files now give."""
    return (plan for plan in map(planner.plan, sorted(inputs)) if plan.inputs != inputs[plan.date])


def _record(database: Database, book: str, nights: Sequence[Tick], error: Exception) -> None:
    is_bug = not isinstance(error, CatriskError)
    message = f"{type(error).__name__}: {error}" if is_bug else str(error)
    ids = {"book": book, "dates": [night.date for night in nights]}
    log.error("plan failed: %s", message, exc_info=is_bug, extra=ids)
    for night in nights:
        ticks.store_failure(database, night, message)
