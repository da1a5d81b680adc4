"""A book that the database knows by name: from its scheduled file, or from its latest push."""

from dataclasses import replace

from catrisk_db import pushed, schedules
from catrisk_db.database import Database
from catrisk_db.pushed import Version
from catrisk_models.errors import InputError, NotFoundError
from catrisk_portfolio.books.load import Book, load_book


def load_named(database: Database, name: str, *, keep_going: bool = False, number: int | None = None) -> Book:
    """A book that is scheduled from a file is read from there, unless a version's `number` is given."""
    entry = next((each for each in schedules.registered(database) if each.name == name), None)
    if entry and not entry.pushed and number is None:
        book = load_book(entry.path, keep_going=keep_going)
        if book.name != name:
            raise InputError(
                f"{entry.path} now names its book {book.name}; schedule it again and remove {name}, "
                f"or name it {name} again"
            )
        return book
    if (version := pushed.find(database, name, number)) is None:
        if number is not None:
            raise NotFoundError(f"there is no pushed version {number} of a book named {name!r}")
        raise NotFoundError(f"no book named {name!r} is scheduled or has been pushed")
    return load_version(version, keep_going=keep_going)


def load_version(version: Version, *, keep_going: bool = False) -> Book:
    """It has the name under which it is stored, since it may have been renamed after it was pushed."""
    return replace(load_book(version.path, keep_going=keep_going, files=version.files), name=version.book)
