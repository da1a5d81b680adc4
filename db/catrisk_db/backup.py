"""Backups. Whichever database it came from, a backup is one SQLite file, and restores into either kind."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from catrisk_db import schema
from catrisk_db.database import Connection, Database
from catrisk_db.migrate import open_database
from catrisk_db.results import write_rows
from catrisk_models.errors import ConflictError, InputError, UnavailableError

_ROWS_AT_ONCE = 2000


class Contents(NamedTuple):
    """How much a backup holds."""

    runs: int
    jobs: int


def back_up(database: Database, path: Path) -> Contents:
    """Write the database as it stood at one moment, without holding up its writers."""
    _refuse_existing(path)
    try:
        # Beside the target, so that the finished file appears whole or not at all.
        with tempfile.TemporaryDirectory(prefix=".catrisk-backup-", dir=path.parent) as folder:
            draft = Path(folder, "backup")
            draft.touch(mode=0o600)
            contents = _snapshot(database, draft)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            _refuse_existing(path)
            draft.rename(path)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None
    return contents


def restore(database: Database, path: Path) -> Contents:
    """Load a backup into an empty database, all or nothing."""
    with _opened_copy(path) as backup, backup.read() as source, database.write(exclusive=True) as target:
        if any(target.execute(table.select().limit(1)).first() for table in schema.metadata.sorted_tables):
            raise ConflictError(
                f"the database at {database} is not empty; restore into a new one, "
                "by setting CATRISK_HOME or CATRISK_DATABASE_URL"
            )
        _copy(source, target)
        if not database.is_sqlite:
            _continue_ids(target)
        return _contents(target)


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise ConflictError(f"{path} exists already, and a backup overwrites nothing; give a new file's name")


def _snapshot(database: Database, path: Path) -> Contents:
    if database.is_sqlite:
        with database.read() as source:
            source.exec_driver_sql("VACUUM INTO ?", (str(path),))
    with closing(open_database(_url(path))) as backup, backup.write() as target:
        if not database.is_sqlite:
            with database.read() as source:
                _copy(source.execution_options(isolation_level="REPEATABLE READ"), target)
        contents = _contents(target)
    with closing(sqlite3.connect(path)) as file:
        file.execute("PRAGMA journal_mode = DELETE")  # So that it can be read from a read-only folder.
    return contents


@contextmanager
def _opened_copy(path: Path) -> Iterator[Database]:
    """A checked copy of a backup, brought up to the current schema. The file itself is only read."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    with tempfile.TemporaryDirectory(prefix="catrisk-restore-") as folder:
        copy = Path(folder, "backup")
        try:
            with (
                closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as original,
                closing(sqlite3.connect(copy)) as duplicate,
            ):
                original.backup(duplicate)
                duplicate.execute("SELECT 1 FROM runs, job_tasks LIMIT 0")
                if duplicate.execute("PRAGMA integrity_check").fetchone() != ("ok",):
                    raise sqlite3.DatabaseError("it is damaged")
            backup = open_database(_url(copy), upgrade=True)
        except (sqlite3.Error, InputError, UnavailableError) as error:
            why = str(error).replace(f"the database at {_url(copy)}", "it")
            raise InputError(f"{path} is not a backup that can be restored: {why}") from None
        with closing(backup):
            yield backup


def _copy(source: Connection, target: Connection) -> None:
    for table in schema.metadata.sorted_tables:
        rows = source.execute(table.select().execution_options(yield_per=_ROWS_AT_ONCE))
        for batch in rows.mappings().partitions():
            write_rows(target, table.name, [dict(row) for row in batch])


def _continue_ids(connection: Connection) -> None:
    """PostgreSQL's sequences do not notice ids that were inserted as given."""
    for table in schema.metadata.sorted_tables:
        if (column := table.autoincrement_column) is not None:
            sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
            connection.execute(sa.select(sa.func.setval(sequence, sa.func.max(column))))


def _contents(connection: Connection) -> Contents:
    count = sa.select(sa.func.count())
    return Contents(
        *(connection.execute(count.select_from(t)).scalar_one() for t in (schema.runs, schema.jobs))
    )


def _url(path: Path) -> str:
    return sa.URL.create("sqlite", database=str(path)).render_as_string()
