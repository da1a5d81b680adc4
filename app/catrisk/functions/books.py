"""The books in the database: listing, renaming and removing them, and pruning what is no longer needed."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from catrisk.functions.record import plain_frame
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk_db import books as stored
from catrisk_db import pruning
from catrisk_db.queries.history import Row
from catrisk_db.tokens import Role
from catrisk_models.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def books() -> "pd.DataFrame":
    """Each book that has been run, scheduled or pushed, with its dates, latest value and sign-off."""
    return plain_frame(list_books(), stored.COLUMNS)


def rename_book(book: str, name: str) -> dict[str, Any]:
    """Give a book's history, schedule and tokens a new name, which its file must then take too."""
    return rename(book, name)


def remove_book(book: str, *, yes: bool = False) -> dict[str, int]:
    """Count a book's runs, jobs, schedule and pushed versions; with `yes`, delete them for good."""
    return remove(book, yes)


def prune(*, older_than: float = pruning.DEFAULT_DAYS, yes: bool = False) -> dict[str, int]:
    """Count the task records, job results and superseded runs older than so many days.

    With `yes` it deletes them. A run that is shown, or was ever signed, stays with all that it needs.
    """
    return prune_database(older_than, yes)


@operation(Role.READ)
def list_books(caller: Caller) -> list[Row]:
    return stored.listed(caller.database)


@operation(Role.ADMIN, all_books=True, heavy=True)
def remove(caller: Caller, book: str, yes: bool = False) -> dict[str, int]:
    """Count all of a book but its trail; with `yes`, delete it for good."""
    return asdict(stored.remove(caller.database, book, caller.name, really=yes))


@operation(Role.ADMIN, all_books=True, heavy=True)
def prune_database(
    caller: Caller, older_than: float = pruning.DEFAULT_DAYS, yes: bool = False
) -> dict[str, int]:
    """Count old task records, job results and superseded runs; with `yes`, delete them."""
    return asdict(pruning.prune(caller.database, older_than, caller.name, really=yes))


@operation(Role.ADMIN, all_books=True)
def rename(caller: Caller, book: str, name: str) -> Row:
    """Give a book's history, schedule, pushed versions and tokens a new name."""
    from catrisk_models.spec.base import parse
    from catrisk_portfolio.books.fields import Name

    try:
        new: str = parse(Name, name)
    except InputError:
        raise InputError(f"a book's name is from 1 to 200 printable characters, not {name!r}") from None
    return asdict(stored.rename(caller.database, book, new, caller.name))
