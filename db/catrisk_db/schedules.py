"""The books that are registered with the scheduler."""

import datetime as dt
from dataclasses import asdict, dataclass

from catrisk_db import reach
from catrisk_db.database import Database, upsert
from catrisk_db.schema import books
from catrisk_models.errors import NotFoundError


@dataclass(frozen=True)
class Scheduled:
    """A book's file, its schedule as last read from it, and the first date that has had no tick."""

    name: str
    path: str
    at: dt.time
    timezone: str
    calendar: str
    next_date: dt.date
    added_at: dt.datetime
    pushed: bool = False
    month_ends: bool = False
    keep_going: bool = True
    alert_stale: bool = False


def add(database: Database, book: Scheduled, *, rewind: bool = False) -> None:
    """Register a book. One that is registered already keeps the nights it is owed, and more with `rewind`."""
    row = asdict(book)
    with database.write(exclusive=True) as connection:
        known = connection.execute(books.select().where(books.c.name == book.name)).first()
        if known and not (rewind and book.next_date < known.next_date):
            row |= {"next_date": known.next_date, "added_at": known.added_at}
        insert = upsert(connection, books).values(row)
        connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=row))


def retime(database: Database, book: Scheduled) -> None:
    """Keep the schedule that the book's file now gives."""
    names = ("at", "timezone", "calendar", "month_ends", "keep_going", "alert_stale")
    schedule = {name: getattr(book, name) for name in names}
    with database.write() as connection:
        connection.execute(books.update().filter_by(name=book.name, path=book.path).values(schedule))


def remove(database: Database, name: str) -> None:
    """Forget a book's schedule and ticks. Its runs stay."""
    get(database, name)
    with database.write(exclusive=True) as connection:
        connection.execute(books.delete().where(books.c.name == name))


def registered(database: Database) -> list[Scheduled]:
    seen = books.select().where(reach.of_books(database, books.c.name))
    with database.read() as connection:
        return [Scheduled(*row) for row in connection.execute(seen.order_by(books.c.name))]


def get(database: Database, name: str) -> Scheduled:
    known = {book.name: book for book in registered(database)}
    if name not in known:
        others = f"the books are {', '.join(known)}" if known else "add one with `catrisk schedule add BOOK`"
        raise NotFoundError(f"no book named {name!r} is scheduled; {others}")
    return known[name]
