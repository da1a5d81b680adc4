"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from catrisk_db import sqlite_files
from catrisk_db.sqlite_files import BUSY_SECONDS
from catrisk_db.urls import reason, redact
from catrisk_models.errors import InputError, UnavailableError

Connection = sa.Connection

QUEUE_LOCK = 0x6361745269736B  # Any constant that no other application on the database uses.

# A lost connection, a deadlock, a lack of resources, a lock or idle timeout, a shutdown, a failing disk.
_PASSING_SQLSTATES = ("08", "40", "53", "55P03", "25P03", "57", "58")
_UNTRANSLATABLE = "22P05"  # The database's encoding lacks a character.
# A pooler such as PgBouncer carries the first two from one transaction's connection to the next.
_SESSION = """
    SELECT set_config('DateStyle', 'ISO, YMD', false), set_config('TimeZone', 'UTC', false),
        CASE WHEN current_setting('extra_float_digits')::int < 1
            THEN set_config('extra_float_digits', '3', false) END
"""


class BrokenDatabaseError(UnavailableError):
    """The database refuses in a way that waiting will not cure."""


class Database:
    """One database. `pooled=False` keeps no connection open, for a process that forks."""

    def __init__(self, url: str, *, pooled: bool = True) -> None:
        self.url = url
        self.engine = _create_engine(url, pooled)
        self.is_sqlite = self.engine.dialect.name == "sqlite"

    def __repr__(self) -> str:
        return redact(self.url)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._outages_named(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self, *, exclusive: bool = False) -> Iterator[Connection]:
        """One transaction. Whatever reshapes the task graph is `exclusive` of every other writer."""
        with self._outages_named(), self._turn(), self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                lock = "pg_advisory_xact_lock" if exclusive else "pg_advisory_xact_lock_shared"
                # A writer that freezes is cut off by the server, and its locks are freed.
                limit = "set_config('idle_in_transaction_session_timeout', '20s', true)"
                # Where the server cannot tell, a sweeper does it, so no wait for a lock may be endless.
                wait = f"set_config('lock_timeout', '{BUSY_SECONDS}s', true)"
                connection.exec_driver_sql(f"SELECT {limit}, {wait}, {lock}({QUEUE_LOCK})")
            yield connection

    def _turn(self) -> ExitStack:
        stack = ExitStack()
        try:
            if self.is_sqlite:
                stack.enter_context(sqlite_files.turn_to_write(str(self.engine.url.database)))
        except OSError as error:
            is_lasting = isinstance(error, PermissionError) or error.errno == errno.EROFS
            raise self._unusable(error, may_pass=not is_lasting) from None
        return stack

    @contextmanager
    def _outages_named(self) -> Iterator[None]:
        try:
            yield
        except UnicodeEncodeError:
            raise InputError("a name holds bytes that are not valid text") from None
        except sa.exc.TimeoutError:
            raise UnavailableError(f"the database at {self} has no connection free") from None
        except sa.exc.DBAPIError as error:
            is_ours = isinstance(error, sa.exc.IntegrityError | sa.exc.DataError)
            if is_ours and getattr(error.orig, "sqlstate", None) != _UNTRANSLATABLE:
                raise
            raise self.unusable(error) from None

    def unusable(self, error: sa.exc.DBAPIError) -> UnavailableError:
        cause = error.orig or error
        if self.is_sqlite:
            may_pass = sqlite_files.may_pass(cause)
        elif state := getattr(cause, "sqlstate", None):
            may_pass = state.startswith(_PASSING_SQLSTATES)
        else:
            may_pass = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
        return self._unusable(cause, may_pass=may_pass or error.connection_invalidated)

    def _unusable(self, cause: BaseException, *, may_pass: bool) -> UnavailableError:
        message = f"cannot use the database at {self} (CATRISK_DATABASE_URL): {reason(cause, self.url)}"
        return UnavailableError(message) if may_pass else BrokenDatabaseError(message)


def now(connection: Connection) -> datetime:
    """The database's clock, which is the only one that workers on many machines share."""
    if connection.dialect.name == "sqlite":
        return datetime.now(UTC)
    moment: datetime = connection.exec_driver_sql("SELECT clock_timestamp()").scalar_one()
    return moment.astimezone(UTC)


def upsert(connection: Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that can be told what to do on a conflict."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def _create_engine(text: str, pooled: bool) -> sa.Engine:
    refusal = (
        f"CATRISK_DATABASE_URL is {redact(text)}; it should be sqlite:///FILE or "
        "postgresql://USER:PASSWORD@HOST/NAME, with any @ in the password written %40"
    )
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(refusal) from None
    # The rest of a password with a bare @ in it would be looked up as a host's name.
    if "@" in (url.host or "") or (url.password and "@" in (url.database or "")):
        raise InputError(refusal)
    pool: dict[str, Any] = {} if pooled else {"poolclass": sa.NullPool}
    if url.get_backend_name() in ("postgres", "postgresql"):
        patience = {"connect_timeout": "5", "tcp_user_timeout": "30000", "keepalives_idle": "30"}
        query = {**patience, **url.query, "client_encoding": "utf8"}
        engine = sa.create_engine(
            url.set(drivername="postgresql+psycopg", query=query),
            # Behind a pooler, the next transaction's connection would not know a prepared statement.
            connect_args={"prepare_threshold": None},
            # Whoever has waited for the queue's lock must see what its last holder wrote.
            isolation_level="READ COMMITTED",
            pool_pre_ping=pooled,
            **pool,
        )
        sa.event.listen(engine, "connect", _prepare_postgresql, insert=True)
        return engine
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        sqlite_files.require_recent_library()
        # The driver's own transactions begin too late and lose updates, so `write` begins them.
        options = {"timeout": BUSY_SECONDS, "isolation_level": None}
        engine = sa.create_engine(url.set(drivername="sqlite"), connect_args=options, **pool)
        sa.event.listen(engine, "connect", sqlite_files.prepare)
        return engine
    raise InputError(refusal)


def _prepare_postgresql(connection: Any, _record: object) -> None:
    connection.execute(_SESSION)
    connection.commit()
