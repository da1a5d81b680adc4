"""Books that live in the database: every version that was pushed, with each file's content stored once."""

import datetime as dt
import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from catrisk_db import reach
from catrisk_db.database import Connection, Database, now, upsert
from catrisk_db.schema import book_versions, pushed_files, sent_files, version_files
from catrisk_models.errors import ConflictError


class StoredFiles(Mapping[str, bytes]):
    """Files by name, each read only when it is asked for. `digests` has their SHA-256."""

    def __init__(self, database: Database, digests: Mapping[str, str]) -> None:
        self._database, self.digests = database, digests

    def __getitem__(self, name: str) -> bytes:
        body = sa.select(pushed_files.c.body).filter_by(digest=self.digests[name])
        with self._database.read() as connection:
            if (found := connection.scalar(body)) is None:
                raise ConflictError(f"the book was removed while {name} was being read")
        return zlib.decompress(found)

    def __contains__(self, name: object) -> bool:
        return name in self.digests

    def __iter__(self) -> Iterator[str]:
        return iter(self.digests)

    def __len__(self) -> int:
        return len(self.digests)


@dataclass(frozen=True)
class Version:
    """One push, numbered from 1. `path` names the book's own file among `files`."""

    book: str
    version: int
    path: str
    pushed_by: str
    pushed_at: dt.datetime
    files: StoredFiles


def store_file(database: Database, content: bytes, by: str | None = None) -> str:
    """Keep a file, and give its SHA-256. Pruning takes it after a day, unless a version has named it."""
    digest = hashlib.sha256(content).hexdigest()
    row = {"digest": digest, "size": len(content), "body": zlib.compress(content, 1)}
    with database.write() as connection:
        moment = {"stored_at": now(connection)}
        insert = upsert(connection, pushed_files).values(row | moment)
        connection.execute(insert.on_conflict_do_update(index_elements=["digest"], set_=moment))
        if by is not None:
            sent = upsert(connection, sent_files).values(digest=digest, sent_by=by)
            connection.execute(sent.on_conflict_do_nothing())
    return digest


def sizes_at_hand(database: Database, book: str, by: str) -> dict[str, int]:
    """The size of each file, by SHA-256, that some version of a book has, or that `by` has sent since."""
    own = sa.select(version_files.c.digest).join(book_versions).where(_of_book(database, book))
    sent = sa.select(sent_files.c.digest).filter_by(sent_by=by)
    sizes = sa.select(pushed_files.c.digest, pushed_files.c.size)
    with database.read() as connection:
        found = connection.execute(sizes.where(pushed_files.c.digest.in_(sa.union(own, sent))))
        return {file.digest: file.size for file in found}


def bytes_waiting(database: Database, by: str) -> int:
    """How much someone has sent in the last day that has become part of no version."""
    total = sa.select(sa.func.sum(pushed_files.c.size)).select_from(sent_files.join(pushed_files))
    with database.read() as connection:
        is_recent = pushed_files.c.stored_at > now(connection) - dt.timedelta(days=1)
        return int(connection.scalar(total.where(sent_files.c.sent_by == by, is_recent)) or 0)


def versions(database: Database, book: str) -> list[dict[str, Any]]:
    """Oldest first, each with the number of its `files` and their `bytes`."""
    column = book_versions.c
    query = (
        sa.select(column.version, column.pushed_by, column.pushed_at, sa.func.count().label("files"))
        .add_columns(sa.cast(sa.func.sum(pushed_files.c.size), sa.BigInteger).label("bytes"))
        .select_from(book_versions.join(version_files).join(pushed_files))
        .where(_of_book(database, book))
        .group_by(column.id)
    )
    with database.read() as connection:
        return [dict(row) for row in connection.execute(query.order_by(column.version)).mappings()]


def add_version(
    database: Database, book: str, path: str, digests: Mapping[str, str], by: str, *, after: int
) -> Version:
    """Make stored files the book's next version, unless they are its latest already.

    `after` is the version that they were checked against, or 0, so that two pushes cannot undo each other.
    """
    with database.write(exclusive=True) as connection:
        last = _find(database, connection, book, None)
        if last and (last.path, last.files.digests) == (path, digests):
            return last
        if (last.version if last else 0) != after:
            raise ConflictError(f"{book} was pushed or removed by someone else meanwhile; push again")
        known = sa.select(pushed_files.c.digest).where(pushed_files.c.digest.in_(set(digests.values())))
        stored = set(connection.scalars(known))
        if lacking := [name for name, digest in digests.items() if digest not in stored]:
            raise ConflictError(f"the content of {lacking[0]} has not been sent; push again")
        version = Version(book, after + 1, path, by, now(connection), StoredFiles(database, dict(digests)))
        row = {name: value for name, value in vars(version).items() if name != "files"}
        version_id = connection.scalar(book_versions.insert().values(row).returning(book_versions.c.id))
        named = [
            {"version_id": version_id, "name": name, "digest": digest} for name, digest in digests.items()
        ]
        connection.execute(version_files.insert(), named)
        used = sa.select(version_files.c.digest).filter_by(version_id=version_id)
        connection.execute(
            sent_files.delete().where(sent_files.c.sent_by == by, sent_files.c.digest.in_(used))
        )
    return version


def find(database: Database, book: str, version: int | None = None) -> Version | None:
    """By default the latest."""
    with database.read() as connection:
        return _find(database, connection, book, version)


def _of_book(database: Database, book: str) -> sa.ColumnElement[bool]:
    return (book_versions.c.book == book) & reach.of_books(database, book_versions.c.book)


def _find(database: Database, connection: Connection, book: str, version: int | None) -> Version | None:
    own = book_versions.select().where(_of_book(database, book))
    own = own if version is None else own.filter_by(version=version)
    if (row := connection.execute(own.order_by(book_versions.c.version.desc()).limit(1)).first()) is None:
        return None
    files = sa.select(version_files.c.name, version_files.c.digest).filter_by(version_id=row.id)
    digests = {file.name: file.digest for file in connection.execute(files.order_by("name"))}
    return Version(book, row.version, row.path, row.pushed_by, row.pushed_at, StoredFiles(database, digests))
