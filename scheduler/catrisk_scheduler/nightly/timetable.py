"""When each registered book is due, and how its last night went."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from catrisk_db import schedules, ticks
from catrisk_db.database import Database
from catrisk_db.queue import jobs
from catrisk_db.schedules import Scheduled
from catrisk_models.errors import InputError
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.load import Book, Schedule, load_book
from catrisk_scheduler.dates import is_month_end, valuation_dates

COLUMNS = ("book", "at", "timezone", "calendar", "next_due", "last_date", "status", "job", "message", "file")


def register(
    database: Database, book: Book, now: dt.datetime, first: dt.date | None = None, *, pushed: bool = False
) -> Scheduled:
    """Schedule a book from `first`, or from its own today, even if today's time has passed.

    One that is `pushed` is read each night from its latest version in the database.
    """
    if first:
        valuation_dates(book, first=first)
    today = now.astimezone(ZoneInfo(book.schedule.timezone)).date()
    path = book.path.as_posix() if pushed else str(book.path.absolute())
    entry = Scheduled(
        book.name, path, **vars(book.schedule), next_date=first or today, added_at=now, pushed=pushed
    )
    schedules.add(database, entry, rewind=first is not None)
    return schedules.get(database, book.name)


def due_at(book: Scheduled, date: dt.date) -> dt.datetime:
    """A time that the clocks skip moves on with them; one that they repeat counts the first time."""
    return dt.datetime.combine(date, book.at, ZoneInfo(book.timezone)).astimezone(dt.UTC)


def is_valued(book: Scheduled, date: dt.date) -> bool:
    return Calendar(book.calendar).is_business_day(date) or (book.month_ends and is_month_end(date))


def coming_dates(book: Scheduled) -> Iterator[dt.date]:
    """The book's valuation dates that have had no tick, without end."""
    days = (book.next_date + dt.timedelta(days=offset) for offset in count())
    return (day for day in days if is_valued(book, day))


def as_in_its_file(book: Scheduled) -> Scheduled:
    """With the schedule that its file gives now, or the last one known if the file is unusable."""
    if book.pushed:
        return book
    with suppress(OSError):
        file = Path(book.path).stat()
        if schedule := _schedule_in(book.path, (file.st_ino, file.st_ctime_ns, file.st_size)):
            return replace(book, **vars(schedule))
    return book


def overview(database: Database, book: Scheduled) -> dict[str, Any]:
    """A row of COLUMNS. `status` is the last night's job's, or `failed` if it could not be planned."""
    row = dict.fromkeys(COLUMNS) | {
        "book": book.name,
        "at": book.at.isoformat("seconds" if book.at.second else "minutes"),
        "timezone": book.timezone,
        "calendar": book.calendar,
        "next_due": due_at(book, next(coming_dates(book))).astimezone(ZoneInfo(book.timezone)),
        "file": f"{book.path} (pushed)" if book.pushed else book.path,
    }
    if (last := ticks.latest(database, book.name)) is None:
        return row
    job = jobs.get(database, last.job_id) if last.job_id else None
    status, message = (job.status, job.message) if job else ("failed", f"not planned: {last.message}")
    if job and last.message:
        message = "; ".join(filter(None, (message, last.message)))
    return row | {"last_date": last.date, "status": status, "job": last.job_id, "message": message}


@lru_cache(maxsize=1024)
def _schedule_in(path: str, _version: object) -> Schedule | None:
    # The whole book must load: half of a file that is being saved would give the default schedule.
    with suppress(InputError):
        return load_book(path).schedule
    return None
