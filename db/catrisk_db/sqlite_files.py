"""What a SQLite database needs: a recent enough library, a write-ahead log, and writers that take turns."""

import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from catrisk_models.errors import InputError

BUSY_SECONDS = 60

_OLDEST = (3, 35)  # The first with RETURNING.
_PASSING = {
    *(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL, sqlite3.SQLITE_INTERRUPT),
    *(sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_CANTOPEN),
}


def require_recent_library() -> None:
    if sqlite3.sqlite_version_info < _OLDEST:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and catrisk needs 3.35 or later; use a newer "
            "build of Python, or set CATRISK_DATABASE_URL to a PostgreSQL database"
        )


def may_pass(error: BaseException) -> bool:
    """Whether waiting can cure it: another writer, or a disk that is full or away."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING


def prepare(connection: sqlite3.Connection, _record: object) -> None:
    # Switching to WAL ignores the busy timeout, and two processes may create the file at once.
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")


@contextmanager
def turn_to_write(path: str) -> Iterator[None]:
    """Keep every other writer out until a commit has returned. Raises OSError if that cannot be done.

    SQLite gives up its own lock before the checkpoint that follows a commit. Before 3.51.3, a commit that
    restarts the log just as such a checkpoint begins can make a later checkpoint skip committed pages.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    lock = os.open(f"{os.path.realpath(path)}-lock", os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        deadline, pause = time.monotonic() + BUSY_SECONDS, 0.0002
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise TimeoutError("database is locked") from None
                time.sleep(pause := min(1.3 * pause, 0.01))
        yield
    finally:
        # Closing alone would leave it locked in any process that was forked meanwhile.
        fcntl.flock(lock, fcntl.LOCK_UN)
        os.close(lock)
