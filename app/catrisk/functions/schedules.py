"""The books that are valued every night."""

import datetime as dt
from pathlib import Path

from catrisk.functions.push import names_a_file, pushed
from catrisk.remote.callers import Caller, local_caller
from catrisk.remote.operations import operation
from catrisk_db import pushed as stored_pushes
from catrisk_db import schedules
from catrisk_db.queries.history import Row
from catrisk_db.schedules import Scheduled
from catrisk_db.tokens import Role
from catrisk_models.errors import NotFoundError
from catrisk_portfolio.books.load import Book, load_book
from catrisk_scheduler.named_books import load_version
from catrisk_scheduler.nightly import timetable
from catrisk_worker.runtime.settings import Settings


def add(book: str | Path, first: dt.date | None) -> Row:
    """A row of the timetable, with `warnings`. A service cannot read a file here, so it is pushed there."""
    settings = Settings.from_environment()
    if not names_a_file(book):
        return schedule_book(str(book), first)
    if settings.url:
        stored = pushed(settings, book, schedule=True, first=first)
        row = next(row for row in list_schedules() if row["book"] == stored["book"])
        return row | {"warnings": stored["warnings"]}
    loaded = load_book(book)
    with local_caller(settings) as caller:
        return _register(caller, loaded, first, is_pushed=False)


@operation(Role.SUBMIT)
def schedule_book(caller: Caller, book: str, first: dt.date | None = None) -> Row:
    """Value a pushed book every night, from its latest version."""
    if (version := stored_pushes.find(caller.database, book)) is None:
        raise NotFoundError(f"there is no file {book}, and no book of that name has been pushed")
    return _register(caller, load_version(version, keep_going=True), first, is_pushed=True)


@operation(Role.READ)
def list_schedules(caller: Caller) -> list[Row]:
    return [_row(caller, timetable.as_in_its_file(book)) for book in schedules.registered(caller.database)]


@operation(Role.ADMIN)
def unschedule_book(caller: Caller, book: str) -> Row:
    """Stop valuing a book every night. Its history stays."""
    schedules.remove(caller.database, book)
    return {"book": book}


def _register(caller: Caller, book: Book, first: dt.date | None, *, is_pushed: bool) -> Row:
    before = next((each for each in schedules.registered(caller.database) if each.name == book.name), None)
    entry = timetable.register(caller.database, book, dt.datetime.now(dt.UTC), first, pushed=is_pushed)
    warnings = []
    if before and (before.path, before.pushed) != (entry.path, entry.pushed):
        warnings.append(f"{entry.name} is no longer read from {_row(caller, before)['file']}")
    return _row(caller, entry) | {"warnings": warnings}


def _row(caller: Caller, book: Scheduled) -> Row:
    row = timetable.overview(caller.database, book)
    if book.pushed or caller.sees_the_server:
        return row
    message = row["message"] and "`catrisk schedule list` on the server says what went wrong"
    return row | {"file": "a file on the server", "message": message}
