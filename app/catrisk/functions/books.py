"""The books in the database: listing, renaming and removing them, and pruning what is no longer needed."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from catrisk.functions.record import plain_frame
from catrisk.storage import local_user, opened
from catrisk_db import books as stored
from catrisk_db import pruning
from catrisk_db.database import Database
from catrisk_db.trail import Entry
from catrisk_models.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def books() -> "pd.DataFrame":
    """Each book that has been run, scheduled or pushed, with its dates, latest value and sign-off."""
    with opened() as database:
        return plain_frame(stored.listed(database), stored.COLUMNS)


def rename_book(book: str, name: str) -> dict[str, Any]:
    """Give a book's history, schedule and tokens a new name, which its file must then take too."""
    with opened() as database:
        return asdict(renamed(database, book, name, local_user()))


def remove_book(book: str, *, yes: bool = False) -> dict[str, int]:
    """Count a book's runs, jobs, schedule and pushed versions; with `yes`, delete them for good."""
    with opened() as database:
        return asdict(stored.remove(database, book, local_user(), really=yes))


def prune(*, older_than: float = pruning.DEFAULT_DAYS, yes: bool = False) -> dict[str, int]:
    """Count the task records, job results and superseded runs older than so many days.

    With `yes` it deletes them. A run that is shown, or was ever signed, stays with all that it needs.
    """
    with opened() as database:
        return asdict(pruning.prune(database, older_than, local_user(), really=yes))


def renamed(database: Database, book: str, name: str, by: str) -> Entry:
    from catrisk_models.spec.base import parse
    from catrisk_portfolio.books.fields import Name

    try:
        new: str = parse(Name, name)  # type: ignore[arg-type]
    except InputError:
        raise InputError(f"a book's name is from 1 to 200 printable characters, not {name!r}") from None
    return stored.rename(database, book, new, by)
