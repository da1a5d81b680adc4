"""The trail: who signed, reopened, voided, renamed, pruned or removed what, when and why. It only grows."""

import datetime as dt
from dataclasses import asdict, dataclass, fields

import sqlalchemy as sa

from catrisk_db import reach
from catrisk_db.database import Connection, Database
from catrisk_db.schema import trail
from catrisk_models.errors import InputError

LONGEST_REASON = 2000


@dataclass(frozen=True)
class Entry:
    """`reason` is in the user's words and `message` in ours. `signed_through` is as the action left it."""

    book: str
    action: str
    date: dt.date | None
    run: int | None
    by: str
    at: dt.datetime
    reason: str | None
    message: str | None
    signed_through: dt.date | None


COLUMNS = tuple(field.name for field in fields(Entry))


def add(connection: Connection, entry: Entry) -> Entry:
    row = asdict(entry)
    connection.execute(trail.insert().values(run_id=row.pop("run"), **row))
    return entry


def of_book(database: Database, book: str, known_at: dt.datetime | None = None) -> list[Entry]:
    """Oldest first."""
    query = sa.select(*(trail.c["run_id" if name == "run" else name] for name in COLUMNS)).where(
        trail.c.book == book,
        reach.of_books(database, trail.c.book),
        sa.true() if known_at is None else trail.c.at <= known_at,
    )
    with database.read() as connection:
        return [Entry(*row) for row in connection.execute(query.order_by(trail.c.id))]


def checked(text: str | None, name: str) -> str | None:
    """A user's words as they will be stored; None if there are none."""
    if text is None:
        return None
    if not isinstance(text, str) or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in text):
        raise InputError(f"the {name} should be plain text")
    if len(text) > LONGEST_REASON:
        raise InputError(f"the {name} has {len(text):,} characters; the limit is {LONGEST_REASON:,}")
    return text.strip() or None


def required(reason: str | None) -> str:
    if (text := checked(reason, "reason")) is None:
        raise InputError("give a reason; it is kept in the book's trail")
    return text
