"""The task queue, the results and the history views."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
Json = sa.JSON(none_as_null=True)
Timestamp = sa.DateTime(timezone=True)

_CURRENT_RUNS = """
CREATE VIEW current_runs AS
SELECT id AS run, book, date, currency, planned_at, finished_at FROM runs
WHERE finished_at IS NOT NULL AND NOT EXISTS (
    SELECT 1 FROM runs AS later
    WHERE later.book = runs.book AND later.date = runs.date AND later.id > runs.id
        AND later.finished_at IS NOT NULL
)
"""

_HISTORIES = {
    "price_history": (
        "prices",
        "position model instrument quantity price value cash error low high status message",
    ),
    "parameter_history": ("parameters", "model name value"),
    "grid_history": ("grid_points", "grid model point coordinates price error ratio status message"),
    "portfolio_history": ("portfolios", "value cash error positions stale missing status message"),
    "pnl_history": (
        "pnl",
        "level id model since start_value time market events recalibration trades cash_paid end_value "
        "change profit new_events refitted_events missing message",
    ),
    "sensitivity_history": (
        "sensitivities",
        "level id model delta gamma cash_delta cash_gamma vega theta rho frequency size accrued_loss "
        "missing message",
    ),
    "exposure_history": (
        "exposures",
        "level id model expected_loss expected_loss_rate trigger_probability exhaustion_probability "
        "accrued trigger_level written_down market_implied missing message",
    ),
    "hedge_history": (
        "hedges",
        "level id model delta_shares gamma_shares gamma_puts put_strike put_expiry put_listed event_size "
        "loss_unhedged loss_delta_hedged loss_gamma_hedged missing message",
    ),
    "scenario_history": (
        "scenario_values",
        "scenario level id model value stressed_value change description missing message",
    ),
    "loss_history": ("loss_measures", "measure loss error horizon paths market_implied missing message"),
    "exceedance_history": ("exceedances", "curve return_period probability loss error market_implied"),
    "contribution_history": (
        "contributions",
        "level id model tvar_95 tvar_95_error tvar_99 tvar_99_error tvar_99_5 tvar_99_5_error "
        "market_implied missing message",
    ),
}


def upgrade() -> None:
    _create_tables()
    op.execute(_CURRENT_RUNS)
    for view, (table, names) in _HISTORIES.items():
        columns = ", ".join(f'figures."{name}"' for name in names.split())
        op.execute(
            f"CREATE VIEW {view} AS SELECT current_runs.book, current_runs.date, {columns}, current_runs.run "
            f"FROM current_runs JOIN {table} AS figures ON figures.run_id = current_runs.run"
        )


def _create_tables() -> None:
    op.create_table(
        "alerts",
        sa.Column("key", Name, nullable=False),
        sa.Column("body", Json, nullable=False),
        sa.Column("raised_at", Timestamp, nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("send_at", Timestamp),
        sa.PrimaryKeyConstraint("key", name="alerts_pk"),
    )
    op.create_table(
        "books",
        sa.Column("name", Name, nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("at", sa.Time(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("calendar", sa.Text(), nullable=False),
        sa.Column("next_date", sa.Date(), nullable=False),
        sa.Column("added_at", Timestamp, nullable=False),
        sa.PrimaryKeyConstraint("name", name="books_pk"),
    )
    op.create_table(
        "contributions",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("level", Name, nullable=False),
        sa.Column("id", Name, nullable=False),
        sa.Column("model", Name),
        sa.Column("tvar_95", sa.Double()),
        sa.Column("tvar_95_error", sa.Double()),
        sa.Column("tvar_99", sa.Double()),
        sa.Column("tvar_99_error", sa.Double()),
        sa.Column("tvar_99_5", sa.Double()),
        sa.Column("tvar_99_5_error", sa.Double()),
        sa.Column("market_implied", sa.Boolean()),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "level", "id", name="contributions_pk"),
        info={"result": True},
    )
    op.create_table(
        "documents",
        sa.Column("digest", Name, nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="documents_pk"),
    )
    op.create_table(
        "exceedances",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("curve", Name, nullable=False),
        sa.Column("return_period", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("probability", sa.Double()),
        sa.Column("loss", sa.Double()),
        sa.Column("error", sa.Double()),
        sa.Column("market_implied", sa.Boolean()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "curve", "return_period", name="exceedances_pk"),
        info={"result": True},
    )
    op.create_table(
        "exposures",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("level", Name, nullable=False),
        sa.Column("id", Name, nullable=False),
        sa.Column("model", Name),
        sa.Column("expected_loss", sa.Double()),
        sa.Column("expected_loss_rate", sa.Double()),
        sa.Column("trigger_probability", sa.Double()),
        sa.Column("exhaustion_probability", sa.Double()),
        sa.Column("accrued", sa.Double()),
        sa.Column("trigger_level", sa.Double()),
        sa.Column("written_down", sa.Double()),
        sa.Column("market_implied", sa.Boolean()),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "level", "id", name="exposures_pk"),
        info={"result": True},
    )
    op.create_table(
        "grid_points",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("grid", Name, nullable=False),
        sa.Column("point", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("model", Name, nullable=False),
        sa.Column("coordinates", Json, nullable=False),
        sa.Column("price", sa.Double()),
        sa.Column("error", sa.Double()),
        sa.Column("ratio", sa.Double()),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "grid", "point", name="grid_points_pk"),
        info={"result": True},
    )
    op.create_table(
        "hedges",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("level", Name, nullable=False),
        sa.Column("id", Name, nullable=False),
        sa.Column("model", Name),
        sa.Column("delta_shares", sa.Double()),
        sa.Column("gamma_shares", sa.Double()),
        sa.Column("gamma_puts", sa.Double()),
        sa.Column("put_strike", sa.Double()),
        sa.Column("put_expiry", sa.Date()),
        sa.Column("put_listed", sa.Boolean()),
        sa.Column("event_size", sa.Double()),
        sa.Column("loss_unhedged", sa.Double()),
        sa.Column("loss_delta_hedged", sa.Double()),
        sa.Column("loss_gamma_hedged", sa.Double()),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "level", "id", name="hedges_pk"),
        info={"result": True},
    )
    op.create_table(
        "loss_measures",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("measure", Name, nullable=False),
        sa.Column("loss", sa.Double()),
        sa.Column("error", sa.Double()),
        sa.Column("horizon", sa.Double(), nullable=False),
        sa.Column("paths", sa.Integer(), nullable=False),
        sa.Column("market_implied", sa.Boolean()),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "measure", name="loss_measures_pk"),
        info={"result": True},
    )
    op.create_table(
        "model_states",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("model", Name, nullable=False),
        sa.Column("state", Name, nullable=False),
        sa.Column("fits", Json, nullable=False),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "model", name="model_states_pk"),
        info={"result": True},
    )
    op.create_table(
        "parameters",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("model", Name, nullable=False),
        sa.Column("name", Name, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "model", "name", name="parameters_pk"),
        info={"result": True},
    )
    op.create_table(
        "pnl",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("level", Name, nullable=False),
        sa.Column("id", Name, nullable=False),
        sa.Column("model", Name),
        sa.Column("since", sa.Date()),
        sa.Column("start_value", sa.Double()),
        sa.Column("time", sa.Double()),
        sa.Column("market", sa.Double()),
        sa.Column("events", sa.Double()),
        sa.Column("recalibration", sa.Double()),
        sa.Column("trades", sa.Double()),
        sa.Column("cash_paid", sa.Double()),
        sa.Column("end_value", sa.Double()),
        sa.Column("change", sa.Double()),
        sa.Column("profit", sa.Double()),
        sa.Column("new_events", sa.Text()),
        sa.Column("refitted_events", sa.Text()),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "level", "id", name="pnl_pk"),
        info={"result": True},
    )
    op.create_table(
        "portfolios",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("value", sa.Double()),
        sa.Column("cash", sa.Double(), nullable=False),
        sa.Column("error", sa.Double(), nullable=False),
        sa.Column("positions", sa.Integer(), nullable=False),
        sa.Column("stale", sa.Integer(), nullable=False),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", name="portfolios_pk"),
        info={"result": True},
    )
    op.create_table(
        "prices",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("position", Name, nullable=False),
        sa.Column("model", Name, nullable=False),
        sa.Column("instrument", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.Column("price", sa.Double()),
        sa.Column("value", sa.Double()),
        sa.Column("cash", sa.Double()),
        sa.Column("error", sa.Double()),
        sa.Column("low", sa.Double()),
        sa.Column("high", sa.Double()),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("request", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "position", name="prices_pk"),
        info={"result": True},
    )
    op.create_table(
        "scenario_values",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("scenario", Name, nullable=False),
        sa.Column("level", Name, nullable=False),
        sa.Column("id", Name, nullable=False),
        sa.Column("model", Name),
        sa.Column("value", sa.Double()),
        sa.Column("stressed_value", sa.Double()),
        sa.Column("change", sa.Double()),
        sa.Column("description", sa.Text()),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "scenario", "level", "id", name="scenario_values_pk"),
        info={"result": True},
    )
    op.create_table(
        "sensitivities",
        sa.Column("run_id", Id, autoincrement=False, nullable=False),
        sa.Column("level", Name, nullable=False),
        sa.Column("id", Name, nullable=False),
        sa.Column("model", Name),
        sa.Column("delta", sa.Double()),
        sa.Column("gamma", sa.Double()),
        sa.Column("cash_delta", sa.Double()),
        sa.Column("cash_gamma", sa.Double()),
        sa.Column("vega", sa.Double()),
        sa.Column("theta", sa.Double()),
        sa.Column("rho", sa.Double()),
        sa.Column("frequency", sa.Double()),
        sa.Column("size", sa.Double()),
        sa.Column("accrued_loss", sa.Double()),
        sa.Column("missing", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("task_id", Id, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "level", "id", name="sensitivities_pk"),
        info={"result": True},
    )
    op.create_table(
        "tokens",
        sa.Column("name", Name, nullable=False),
        sa.Column("digest", Name, nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("created_at", Timestamp, nullable=False),
        sa.Column("revoked_at", Timestamp),
        sa.PrimaryKeyConstraint("name", name="tokens_pk"),
        sa.UniqueConstraint("digest", name="tokens_digest_key"),
    )
    op.create_table(
        "jobs",
        sa.Column("id", Id, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("request", Name, nullable=False),
        sa.Column("submitted_by", Name, nullable=False),
        sa.Column("submitted_at", Timestamp, nullable=False),
        sa.Column("cancelled_at", Timestamp),
        sa.ForeignKeyConstraint(["request"], ["documents.digest"], name="jobs_request_fk"),
        sa.PrimaryKeyConstraint("id", name="jobs_pk"),
    )
    op.create_table(
        "idempotency_keys",
        sa.Column("submitted_by", Name, nullable=False),
        sa.Column("key", Name, nullable=False),
        sa.Column("request", Name, nullable=False),
        sa.Column("job_id", Id, nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="idempotency_keys_job_id_fk"),
        sa.PrimaryKeyConstraint("submitted_by", "key", name="idempotency_keys_pk"),
    )
    op.create_table(
        "runs",
        sa.Column("id", Id, nullable=False),
        sa.Column("book", Name, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("job_id", Id, nullable=False),
        sa.Column("inputs", Name, nullable=False),
        sa.Column("sources", Name, nullable=False),
        sa.Column("engine_version", sa.Integer(), nullable=False),
        sa.Column("planned_at", Timestamp, nullable=False),
        sa.Column("finished_at", Timestamp),
        sa.ForeignKeyConstraint(["inputs"], ["documents.digest"], name="runs_inputs_fk"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="runs_job_id_fk"),
        sa.ForeignKeyConstraint(["sources"], ["documents.digest"], name="runs_sources_fk"),
        sa.PrimaryKeyConstraint("id", name="runs_pk"),
    )
    op.create_index("runs_by_book", "runs", ["book", "date", "id"])
    op.create_index("runs_by_job", "runs", ["job_id"])
    op.create_table(
        "ticks",
        sa.Column("book", Name, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("due_at", Timestamp, nullable=False),
        sa.Column("tried_at", Timestamp, nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("job_id", Id),
        sa.Column("message", sa.Text()),
        sa.Column("watched", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["book"], ["books.name"], name="ticks_book_fk", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="ticks_job_id_fk"),
        sa.PrimaryKeyConstraint("book", "date", name="ticks_pk"),
    )
    op.create_table(
        "tasks",
        sa.Column("id", Id, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("key", Name),
        sa.Column("run_id", Id),
        sa.Column("payload", Json, nullable=False),
        sa.Column("start", sa.Integer()),
        sa.Column("stop", sa.Integer()),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("waiting_for", sa.Integer(), nullable=False),
        sa.Column("attempt", sa.Integer(), server_default="0", nullable=False),
        sa.Column("crashes", sa.Integer(), server_default="0", nullable=False),
        sa.Column("lapses", sa.Integer(), server_default="0", nullable=False),
        sa.Column("dispatches", sa.Integer(), server_default="0", nullable=False),
        sa.Column("provisional", sa.Boolean(), server_default=sa.false(), nullable=False),
        sa.Column("worker", sa.Text()),
        sa.Column("dispatched_at", Timestamp),
        sa.Column("started_at", Timestamp),
        sa.Column("lease_ends_at", Timestamp),
        sa.Column("finished_at", Timestamp),
        sa.Column("result", Name),
        sa.Column("message", sa.Text()),
        sa.ForeignKeyConstraint(["result"], ["documents.digest"], name="tasks_result_fk"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="tasks_run_id_fk"),
        sa.PrimaryKeyConstraint("id", name="tasks_pk"),
        sa.UniqueConstraint("key", name="tasks_key_key"),
    )
    op.create_index("tasks_by_run", "tasks", ["run_id"])
    op.create_index("tasks_by_state", "tasks", ["state", "priority", "id"])
    op.create_table(
        "dependencies",
        sa.Column("task_id", Id, nullable=False),
        sa.Column("needs_id", Id, nullable=False),
        sa.ForeignKeyConstraint(["needs_id"], ["tasks.id"], name="dependencies_needs_id_fk"),
        sa.ForeignKeyConstraint(["task_id"], ["tasks.id"], name="dependencies_task_id_fk"),
        sa.PrimaryKeyConstraint("task_id", "needs_id", name="dependencies_pk"),
    )
    op.create_index("dependencies_by_need", "dependencies", ["needs_id"])
    op.create_table(
        "incidents",
        sa.Column("id", Id, nullable=False),
        sa.Column("task_id", Id, nullable=False),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("at", Timestamp, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["task_id"], ["tasks.id"], name="incidents_task_id_fk"),
        sa.PrimaryKeyConstraint("id", name="incidents_pk"),
    )
    op.create_index("incidents_by_task", "incidents", ["task_id"])
    op.create_table(
        "job_tasks",
        sa.Column("job_id", Id, nullable=False),
        sa.Column("task_id", Id, nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="job_tasks_job_id_fk"),
        sa.ForeignKeyConstraint(["task_id"], ["tasks.id"], name="job_tasks_task_id_fk"),
        sa.PrimaryKeyConstraint("job_id", "task_id", name="job_tasks_pk"),
    )
    op.create_index("job_tasks_by_task", "job_tasks", ["task_id"])
