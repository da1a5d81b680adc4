"""The tables. The migrations create them, and the views over them; a test keeps the two in step."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Boolean, Column, Date, Double, ForeignKey, Index, Integer, Table, Text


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
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("submitted_by", Name, primary_key=True),
    Column("key", Name, primary_key=True),
    required("request", Name),
    required("job_id", Id, ForeignKey("jobs.id")),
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
    Index("runs_by_book", "book", "date", "id"),
    Index("runs_by_job", "job_id"),
)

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
)

# One row a night. Without a job its plan failed, and `message` says why.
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
)


def result_table(name: str, *columns: Column[Any]) -> Table:
    """Rows of one run, each written once, by one task. The key starts with the run."""
    return Table(
        name,
        metadata,
        # Not foreign keys: the ledger is their only writer, and checking each row would triple its cost.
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

parameters = result_table(
    "parameters",
    Column("model", Name, primary_key=True),
    Column("name", Name, primary_key=True),
    required("value", Double),
)

prices = result_table(
    "prices",
    Column("position", Name, primary_key=True),
    required("model", Name),
    required("instrument", Text),
    required("quantity", Double),
    Column("price", Double),
    Column("value", Double),
    Column("cash", Double),
    Column("error", Double),
    Column("low", Double),
    Column("high", Double),
    required("status", Text),
    Column("message", Text),
    # What the request adds to its model's state, which is stored once for all of the model's positions.
    Column("request", Text),
)

grid_points = result_table(
    "grid_points",
    Column("grid", Name, primary_key=True),
    Column("point", Integer, primary_key=True, autoincrement=False),
    required("model", Name),
    required("coordinates", Json),
    Column("price", Double),
    Column("error", Double),
    Column("ratio", Double),
    required("status", Text),
    Column("message", Text),
)

portfolios = result_table(
    "portfolios",
    Column("value", Double),
    required("cash", Double),
    required("error", Double),
    required("positions", Integer),
    required("stale", Integer),
    required("missing", Integer),
    required("status", Text),
    Column("message", Text),
)


def _figures(names: str) -> list[Column[Any]]:
    return [Column(name, Double) for name in names.split()]


def _levelled_table(name: str, *columns: Column[Any], within: str | None = None) -> Table:
    """A row for each position, each model and the book. A total's `missing` counts the positions it lacks."""
    return result_table(
        name,
        *([Column(within, Name, primary_key=True)] if within else []),
        Column("level", Name, primary_key=True),
        Column("id", Name, primary_key=True),
        Column("model", Name),
        *columns,
        required("missing", Integer),
        Column("message", Text),
    )


sensitivities = _levelled_table(
    "sensitivities",
    *_figures("delta gamma cash_delta cash_gamma vega theta rho frequency size accrued_loss"),
)

exposures = _levelled_table(
    "exposures",
    *_figures("expected_loss expected_loss_rate trigger_probability exhaustion_probability"),
    *_figures("accrued trigger_level written_down"),
    Column("market_implied", Boolean),
)

hedges = _levelled_table(
    "hedges",
    *_figures("delta_shares gamma_shares gamma_puts put_strike"),
    Column("put_expiry", Date),
    Column("put_listed", Boolean),
    *_figures("event_size loss_unhedged loss_delta_hedged loss_gamma_hedged"),
)

pnl = _levelled_table(
    "pnl",
    Column("since", Date),
    *_figures("start_value time market events recalibration trades cash_paid end_value change profit"),
    Column("new_events", Text),
    Column("refitted_events", Text),
)

scenario_values = _levelled_table(
    "scenario_values",
    *_figures("value stressed_value change"),
    Column("description", Text),
    within="scenario",
)

contributions = _levelled_table(
    "contributions",
    *_figures("tvar_95 tvar_95_error tvar_99 tvar_99_error tvar_99_5 tvar_99_5_error"),
    Column("market_implied", Boolean),
)

loss_measures = result_table(
    "loss_measures",
    Column("measure", Name, primary_key=True),
    *_figures("loss error"),
    required("horizon", Double),
    required("paths", Integer),
    Column("market_implied", Boolean),
    required("missing", Integer),
    Column("message", Text),
)

exceedances = result_table(
    "exceedances",
    Column("curve", Name, primary_key=True),
    Column("return_period", Integer, primary_key=True, autoincrement=False),
    *_figures("probability loss error"),
    Column("market_implied", Boolean),
)
