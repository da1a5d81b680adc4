"""Bearer tokens. Only a hash of each is stored, so a copy of the database lets nobody in."""

import hashlib
import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from catrisk_db.database import Database, now, upsert
from catrisk_db.schema import logins, tokens
from catrisk_models.errors import ConflictError, InputError, NotFoundError

_NAME = re.compile(r"\w[\w.@ -]{0,63}(?<! )")
# Lets a secret scanner, or a reader, tell what a leaked string is.
_PREFIX = "catrisk_"


class Role(StrEnum):
    """Each role may do all that the ones before it may."""

    READ = "read"
    SUBMIT = "submit"
    ADMIN = "admin"

    def covers(self, needed: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(needed)


@dataclass(frozen=True)
class Token:
    """What is known of a token, which is everything but its secret. Without `books` it sees them all."""

    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None
    books: tuple[str, ...] | None = None
    expires_at: datetime | None = None


def create(
    database: Database,
    name: str,
    role: Role | str,
    *,
    books: Collection[str] | None = None,
    expires_at: datetime | None = None,
    replace: bool = False,
) -> str:
    """A new token's secret. A name can be issued again once revoked or expired, or at once with `replace`."""
    if not _NAME.fullmatch(name):
        raise InputError(f"a token's name is up to 64 letters, digits, spaces and _ . @ -, not {name!r}")
    if odd := [book for book in books or () if not (0 < len(book) <= 200 and book.isprintable())]:
        raise InputError(f"a book's name is from 1 to 200 printable characters, not {odd[0]!r}")
    secret = _PREFIX + secrets.token_hex(32)
    with database.write() as connection:
        moment = now(connection)
        if expires_at and expires_at <= moment:
            raise InputError(f"the token would expire at {expires_at:%Y-%m-%d %H:%M} UTC, which is past")
        row = {
            "digest": _digest(secret),
            "role": Role(role),
            "created_at": moment,
            "revoked_at": None,
            "books": sa.null() if books is None else sorted(set(books)),
            "expires_at": expires_at,
        }
        issue = (
            upsert(connection, tokens)
            .values(name=name, **row)
            .on_conflict_do_update(
                index_elements=["name"], set_=row, where=None if replace else ~_is_live(moment)
            )
        )
        if connection.scalar(issue.returning(tokens.c.name)) is None:
            raise ConflictError(f"there is already a token named {name!r}; revoke it first")
    return secret


def find(database: Database, secret: str) -> Token | None:
    """The token that a secret stands for, unless it was revoked or has expired."""
    with database.read() as connection:
        live = tokens.select().where(tokens.c.digest == _digest(secret), _is_live(now(connection)))
        row = connection.execute(live).first()
    return _token(row) if row else None


def log_in(database: Database, secret: str, lasting: timedelta) -> str:
    """The secret of a new login, which a browser keeps in place of the token's own."""
    login = secrets.token_hex(32)
    with database.write() as connection:
        moment = now(connection)
        connection.execute(logins.delete().where(logins.c.expires_at <= moment))
        row = {"digest": _digest(login), "token": _digest(secret)}
        connection.execute(logins.insert().values(**row, created_at=moment, expires_at=moment + lasting))
    return login


def logged_in(database: Database, login: str) -> Token | None:
    """The token behind a login, while both last."""
    with database.read() as connection:
        moment = now(connection)
        own = sa.select(logins.c.token).where(logins.c.digest == _digest(login), logins.c.expires_at > moment)
        row = connection.execute(tokens.select().where(tokens.c.digest.in_(own), _is_live(moment))).first()
    return _token(row) if row else None


def log_out(database: Database, login: str) -> None:
    with database.write() as connection:
        connection.execute(logins.delete().filter_by(digest=_digest(login)))


def listed(database: Database) -> list[Token]:
    with database.read() as connection:
        return [_token(row) for row in connection.execute(tokens.select().order_by(tokens.c.name))]


def revoke(database: Database, name: str) -> None:
    with database.write() as connection:
        named = tokens.update().where(tokens.c.name == name)
        moment = sa.func.coalesce(tokens.c.revoked_at, sa.literal(now(connection), tokens.c.revoked_at.type))
        if not (_NAME.fullmatch(name) and connection.execute(named.values(revoked_at=moment)).rowcount):
            raise NotFoundError(f"there is no token named {name!r}")


def _is_live(moment: datetime) -> sa.ColumnElement[bool]:
    return tokens.c.revoked_at.is_(None) & (tokens.c.expires_at.is_(None) | (tokens.c.expires_at > moment))


def _digest(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow, salted hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _token(row: sa.Row[Any]) -> Token:
    books = None if row.books is None else tuple(row.books)
    return Token(row.name, Role(row.role), row.created_at, row.revoked_at, books, row.expires_at)
