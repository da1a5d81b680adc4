"""The tables. The migrations create them, and the views over them; a test keeps the two in step."""

from datetime import UTC, date, datetime
from enum import StrEnum
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Boolean, Column, Date, Double, ForeignKey, Index, Integer, Table, Text

from catrisk_db.figures import FIGURES
from catrisk_db.figures.base import Figure
from catrisk_db.figures.values import VALUES


class Timestamp(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite would otherwise drop the zone without converting."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class State(StrEnum):
    """Where a task stands."""

    WAITING = "waiting"
    READY = "ready"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"  # Its input is bad, so it is never tried again.
    EXHAUSTED = "exhausted"  # It crashed or overran too often.
    SPLIT = "split"  # Smaller tasks took its place.
    CANCELLED = "cancelled"


OPEN = (State.WAITING, State.READY, State.RUNNING)

Id = sa.BigInteger().with_variant(Integer(), "sqlite")
# Sorted by code point, so that both databases list rows in one order.
Name = Text().with_variant(Text(collation="C"), "postgresql")
Json = sa.JSON(none_as_null=True)

metadata = sa.MetaData(
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(column_0_name)s_fk",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
    }
)


def required(name: str, *kind: Any, **options: Any) -> Column[Any]:
    return Column(name, *kind, nullable=False, **options)


documents = Table(
    "documents",
    metadata,
    Column("digest", Name, primary_key=True),
    required("body", sa.LargeBinary),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Id, primary_key=True),
    required("kind", Text),
    required("title", Text),
    required("request", Name, ForeignKey("documents.digest")),
    required("submitted_by", Name),
    required("submitted_at", Timestamp),
    Column("cancelled_at", Timestamp),
    # The book that the job reads or values, if any.
    Column("book", Name),
    Index("jobs_by_request", "request"),
    # An id is never given out twice, even after its row is deleted.
    sqlite_autoincrement=True,
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("submitted_by", Name, primary_key=True),
    Column("key", Name, primary_key=True),
    required("request", Name),
    required("job_id", Id, ForeignKey("jobs.id")),
    Index("idempotency_keys_by_job", "job_id"),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Id, primary_key=True),
    required("book", Name),
    required("date", Date),
    required("currency", Text),
    required("job_id", Id, ForeignKey("jobs.id")),
    required("inputs", Name, ForeignKey("documents.digest")),
    required("sources", Name, ForeignKey("documents.digest")),
    required("engine_version", Integer),
    required("planned_at", Timestamp),
    Column("finished_at", Timestamp),
    Column("voided_at", Timestamp),
    Index("runs_by_book", "book", "date", "id"),
    Index("runs_by_job", "job_id"),
    Index("runs_by_inputs", "inputs"),
    Index("runs_by_sources", "sources"),
    sqlite_autoincrement=True,
)

# Which run each date shows, and has shown. `run_id` is null once that run has been pruned.
shown_runs = Table(
    "shown_runs",
    metadata,
    Column("id", Id, primary_key=True),
    required("book", Name),
    required("date", Date),
    Column("run_id", Id, ForeignKey("runs.id")),
    required("shown_at", Timestamp),
    Column("replaced_at", Timestamp),
    # When it was first signed off. Reopening does not clear this, so that it is never pruned.
    Column("signed_at", Timestamp),
    Index("shown_runs_by_book", "book", "date"),
    Index("shown_runs_by_run", "run_id"),
)

# Who signed, reopened, voided, renamed or pruned, when and why. `signed_through` is as that left the book.
trail = Table(
    "trail",
    metadata,
    Column("id", Id, primary_key=True),
    required("book", Name),
    required("action", Text),
    Column("date", Date),
    Column("run_id", Id),
    required("by", Name),
    required("at", Timestamp),
    Column("reason", Text),
    Column("message", Text),
    Column("signed_through", Date),
    Index("trail_by_book", "book", "id"),
)

# A date's values changed, or would have if it had not been `signed`. The runs may since have been pruned.
restatements = Table(
    "restatements",
    metadata,
    Column("id", Id, primary_key=True),
    required("book", Name),
    required("date", Date),
    required("at", Timestamp),
    required("action", Text),
    Column("run_before", Id),
    Column("run_after", Id),
    Column("before", Double),
    Column("after", Double),
    required("positions", Integer),
    required("signed", Boolean),
    required("announced", Boolean),
    Index("restatements_by_book", "book", "date"),
    Index("restatements_to_announce", "announced"),
    sqlite_autoincrement=True,
)

_HAS_RESULT = sa.text("result IS NOT NULL")

tasks = Table(
    "tasks",
    metadata,
    Column("id", Id, primary_key=True),
    required("kind", Text),
    Column("key", Name, unique=True),
    Column("run_id", Id, ForeignKey("runs.id")),
    required("payload", Json),
    Column("start", Integer),
    Column("stop", Integer),
    required("priority", Integer),
    required("state", Text),
    required("waiting_for", Integer),
    required("attempt", Integer, server_default="0"),
    required("crashes", Integer, server_default="0"),
    required("lapses", Integer, server_default="0"),
    required("dispatches", Integer, server_default="0"),
    required("provisional", Boolean, server_default=sa.false()),
    Column("worker", Text),
    Column("dispatched_at", Timestamp),
    Column("started_at", Timestamp),
    Column("lease_ends_at", Timestamp),
    Column("finished_at", Timestamp),
    Column("result", Name, ForeignKey("documents.digest")),
    Column("message", Text),
    Index("tasks_by_state", "state", "priority", "id"),
    Index("tasks_by_run", "run_id"),
    Index("tasks_by_result", "result", sqlite_where=_HAS_RESULT, postgresql_where=_HAS_RESULT),
    sqlite_autoincrement=True,
)

dependencies = Table(
    "dependencies",
    metadata,
    Column("task_id", Id, ForeignKey("tasks.id"), primary_key=True),
    Column("needs_id", Id, ForeignKey("tasks.id"), primary_key=True),
    Index("dependencies_by_need", "needs_id"),
)

job_tasks = Table(
    "job_tasks",
    metadata,
    Column("job_id", Id, ForeignKey("jobs.id"), primary_key=True),
    Column("task_id", Id, ForeignKey("tasks.id"), primary_key=True),
    Index("job_tasks_by_task", "task_id"),
)

# The trail of every attempt that did not end in a result.
incidents = Table(
    "incidents",
    metadata,
    Column("id", Id, primary_key=True),
    required("task_id", Id, ForeignKey("tasks.id")),
    required("attempt", Integer),
    required("at", Timestamp),
    required("kind", Text),
    required("message", Text),
    Index("incidents_by_task", "task_id"),
)

books = Table(
    "books",
    metadata,
    Column("name", Name, primary_key=True),
    required("path", Text),
    required("at", sa.Time),
    required("timezone", Text),
    required("calendar", Text),
    required("next_date", Date),
    required("added_at", Timestamp),
    # If so, `path` is a name among the files of the book's latest version, and not on any disk.
    required("pushed", Boolean, server_default=sa.false()),
    required("month_ends", Boolean, server_default=sa.false()),
    required("keep_going", Boolean, server_default=sa.true()),
    required("alert_stale", Boolean, server_default=sa.false()),
)

# The content of pushed files, stored once under its SHA-256. `size` is in bytes, before compression.
pushed_files = Table(
    "pushed_files",
    metadata,
    Column("digest", Name, primary_key=True),
    required("size", sa.BigInteger),
    required("body", sa.LargeBinary),
    required("stored_at", Timestamp),
)

# Files are shared by content, so a push may name a new one only if its sender has shown that they hold it.
sent_files = Table(
    "sent_files",
    metadata,
    Column("digest", Name, ForeignKey("pushed_files.digest", ondelete="CASCADE"), primary_key=True),
    Column("sent_by", Name, primary_key=True),
)

# One push of a book. `path` is the name of the book's own file among its `version_files`.
book_versions = Table(
    "book_versions",
    metadata,
    Column("id", Id, primary_key=True),
    required("book", Name),
    required("version", Integer),
    required("path", Text),
    required("pushed_by", Name),
    required("pushed_at", Timestamp),
    sa.UniqueConstraint("book", "version"),
    sqlite_autoincrement=True,
)

version_files = Table(
    "version_files",
    metadata,
    Column("version_id", Id, ForeignKey("book_versions.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Name, primary_key=True),
    required("digest", Name, ForeignKey("pushed_files.digest")),
    Index("version_files_by_digest", "digest"),
)

# One row a night. `message` says why its plan failed, or with a job, what its plan passed over.
ticks = Table(
    "ticks",
    metadata,
    Column("book", Name, ForeignKey("books.name", ondelete="CASCADE"), primary_key=True),
    Column("date", Date, primary_key=True),
    required("due_at", Timestamp),
    required("tried_at", Timestamp),
    required("attempts", Integer),
    Column("job_id", Id, ForeignKey("jobs.id")),
    Column("message", Text),
    required("watched", Boolean),
    Index("ticks_by_job", "job_id"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("key", Name, primary_key=True),
    required("body", Json),
    required("raised_at", Timestamp),
    required("attempts", Integer),
    # Null once it is delivered, or if there was no webhook to call.
    Column("send_at", Timestamp),
)

tokens = Table(
    "tokens",
    metadata,
    Column("name", Name, primary_key=True),
    required("digest", Name, unique=True),
    required("role", Text),
    required("created_at", Timestamp),
    Column("revoked_at", Timestamp),
    # The names of the books that it may see; null for all.
    Column("books", Json),
    Column("expires_at", Timestamp),
)

# A browser's session. It lasts only while a live token has the digest `token`.
logins = Table(
    "logins",
    metadata,
    Column("digest", Name, primary_key=True),
    required("token", Name),
    required("created_at", Timestamp),
    required("expires_at", Timestamp),
)


def result_table(name: str, *columns: Column[Any]) -> Table:
    """Rows of one run, each written once, by one task. The key starts with the run."""
    return Table(
        name,
        metadata,
        # Not foreign keys: only tasks write them, and checking each row would triple its cost.
        Column("run_id", Id, primary_key=True, autoincrement=False),
        *columns,
        required("task_id", Id),
        info={"result": True},
    )


model_states = result_table(
    "model_states",
    Column("model", Name, primary_key=True),
    required("state", Name),
    required("fits", Json),
)

_TYPES: dict[type, Any] = {float: Double, int: Integer, bool: Boolean, date: Date, dict: Json, str: Text}
# What a request adds to its model's state, which is stored once for all of the model's positions.
_UNPUBLISHED = {"prices": ("request",)}


def _column(figure: Figure) -> Column[Any]:
    is_name = figure.kind is str and (figure.key or figure.name == "model")
    kind = Name if is_name else _TYPES[figure.kind]
    return Column(figure.name, kind, primary_key=figure.key, nullable=figure.is_nullable, autoincrement=False)


RESULTS = {
    each.name: result_table(
        each.table,
        *map(_column, each.figures),
        *(Column(name, Text) for name in _UNPUBLISHED.get(each.name, ())),
    )
    for each in FIGURES.values()
}

prices, parameters, grid_points, portfolios = (RESULTS[each.name] for each in VALUES)
pnl, exposures = RESULTS["pnl"], RESULTS["exposures"]
