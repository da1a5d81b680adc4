"""A database as a token that is limited to some books sees it: as if the other books did not exist.

Whatever looks up or lists books, runs or jobs adds one of these conditions. All else starts from what those
lookups give, so no route, page or message needs a check of its own.
"""

from copy import copy
from typing import Any

import sqlalchemy as sa

from catrisk_db.database import Connection, Database
from catrisk_db.schema import jobs
from catrisk_db.tokens import Token

_OPTION = "limited_token"


def limited(database: Database, token: Token) -> Database:
    """It shares the connections of `database`, and needs no closing."""
    if token.books is None:
        return database
    seen = copy(database)
    seen.engine = database.engine.execution_options(**{_OPTION: token})
    return seen


def of_books(source: Database | Connection, book: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
    """The condition that a column names a book within reach."""
    token = _token(source)
    return sa.true() if token is None else book.in_(token.books or ())


def of_jobs(source: Database | Connection) -> sa.ColumnElement[bool]:
    """The condition that a job is within reach. Someone else's price may hold another book's model."""
    if (token := _token(source)) is None:
        return sa.true()
    is_own = (jobs.c.submitted_by == token.name) & (jobs.c.submitted_at >= token.created_at)
    return of_books(source, jobs.c.book) | (jobs.c.book.is_(None) & is_own)


def _token(source: Database | Connection) -> Token | None:
    return (source.engine if isinstance(source, Database) else source).get_execution_options().get(_OPTION)
