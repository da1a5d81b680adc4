"""A fund's figures, the record of what is shown and signed, pushed books, and limited tokens."""

import json
import zlib
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
Json = sa.JSON(none_as_null=True)
Timestamp = sa.DateTime(timezone=True)

_CURRENT_RUNS = """
CREATE VIEW current_runs AS
SELECT runs.id AS run, shown.book, shown.date, runs.currency, runs.planned_at, runs.finished_at
FROM shown_runs AS shown JOIN runs ON runs.id = shown.run_id
WHERE shown.replaced_at IS NULL
"""

_WIDENED_VIEWS = {"price_history": "prices", "pnl_history": "pnl", "exceedance_history": "exceedances"}

# Each goes at the end of its table's view, so that the published columns keep their places.
_FIGURES: dict[str, dict[str, Any]] = {
    "prices": {
        "accrued_interest": sa.Double,
        "clean_price": sa.Double,
        "discount_margin": sa.Double,
        "yield": sa.Double,
        "source": sa.Text,
        "mark_date": sa.Date,
        "model_price": sa.Double,
        "implied_multiple": sa.Double,
        "currency": sa.Text,
        "fx_rate": sa.Double,
        "tags": Json,
    },
    "pnl": {"marks": sa.Double, "fx": sa.Double},
    "exceedances": {"tail_mean": sa.Double, "tail_mean_error": sa.Double},
}
# A position on marks alone has no model, and a row that could not be read may have nothing but its id.
_NOW_OPTIONAL = ("model TEXT", "instrument TEXT", "quantity DOUBLE")


def upgrade() -> None:
    _add_columns()
    _add_indexes()
    if op.get_bind().dialect.name == "sqlite":
        _rebuild("prices", {f"{column} NOT NULL": column for column in _NOW_OPTIONAL})
        for table in ("jobs", "runs", "tasks"):
            key, id = f"CONSTRAINT {table}_pk PRIMARY KEY", "\tid INTEGER NOT NULL"
            _rebuild(table, {f"{key} (id),": "", id: f"{id} {key} AUTOINCREMENT"})
    else:
        for column in _NOW_OPTIONAL:
            op.alter_column("prices", column.split()[0], nullable=True)
    _create_the_record()
    _create_the_service()
    _show_past_runs()
    _name_the_books_of_jobs()
    _replace_view("current_runs", _CURRENT_RUNS)
    for view, table in _WIDENED_VIEWS.items():
        _widen_view(view, table)
    _create_the_results()


def _required(name: str, *kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, *kind, nullable=False, **options)


def _add_columns() -> None:
    for table, figures in _FIGURES.items():
        for name, kind in figures.items():
            op.add_column(table, sa.Column(name, kind))
    op.add_column("jobs", sa.Column("book", Name))
    op.add_column("runs", sa.Column("voided_at", Timestamp))
    op.add_column("tokens", sa.Column("books", Json))
    op.add_column("tokens", sa.Column("expires_at", Timestamp))
    for name in ("pushed", "month_ends", "keep_going", "alert_stale"):
        default = sa.true() if name == "keep_going" else sa.false()
        op.add_column("books", _required(name, sa.Boolean, server_default=default))


def _add_indexes() -> None:
    """Without these, deleting one job or document reads the whole of each table that may refer to it."""
    op.create_index("jobs_by_request", "jobs", ["request"])
    op.create_index("idempotency_keys_by_job", "idempotency_keys", ["job_id"])
    op.create_index("ticks_by_job", "ticks", ["job_id"])
    op.create_index("runs_by_inputs", "runs", ["inputs"])
    op.create_index("runs_by_sources", "runs", ["sources"])
    some = sa.text("result IS NOT NULL")
    op.create_index("tasks_by_result", "tasks", ["result"], sqlite_where=some, postgresql_where=some)


def _rebuild(table: str, changes: dict[str, str]) -> None:
    """SQLite cannot alter a column, so the table is made again under its own name, which views still find."""
    connection = op.get_bind()
    listing = "SELECT sql FROM sqlite_master WHERE tbl_name = ? AND sql IS NOT NULL ORDER BY type != 'table'"
    definition, *indexes = connection.exec_driver_sql(listing, (table,)).scalars()
    for old, new in changes.items():
        definition = definition.replace(old, new, 1)
    for statement in (
        "PRAGMA defer_foreign_keys = ON",
        f"CREATE TABLE catrisk_rebuilding AS SELECT * FROM {table}",
        f"DROP TABLE {table}",
        definition,
        f"INSERT INTO {table} SELECT * FROM catrisk_rebuilding",
        "DROP TABLE catrisk_rebuilding",
        *indexes,
    ):
        connection.exec_driver_sql(statement)


def _replace_view(view: str, definition: str) -> None:
    """On PostgreSQL, users' own views and grants rest on ours, which therefore are never dropped."""
    if op.get_bind().dialect.name == "sqlite":
        op.execute(f"DROP VIEW {view}")
        op.execute(definition)
    else:
        op.execute(definition.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1))


def _widen_view(view: str, table: str) -> None:
    published = op.get_bind().exec_driver_sql(f"SELECT * FROM {view} LIMIT 0")
    names = [*published.keys(), *_FIGURES[table]]
    published.close()
    _replace_view(view, _history(view, table, names))


def _history(view: str, table: str, names: list[str]) -> str:
    columns = ", ".join(
        f"current_runs.{name}" if name in ("book", "date", "run") else f'figures."{name}"' for name in names
    )
    return (
        f"CREATE VIEW {view} AS SELECT {columns} "
        f"FROM current_runs JOIN {table} AS figures ON figures.run_id = current_runs.run"
    )


def _create_result(table: str, view: str, key: dict[str, Any], *figures: sa.Column[Any]) -> None:
    op.create_table(
        table,
        *(_required(name, kind, autoincrement=False) for name, kind in {"run_id": Id, **key}.items()),
        *figures,
        _required("task_id", Id),
        sa.PrimaryKeyConstraint("run_id", *key, name=f"{table}_pk"),
    )
    op.execute(_history(view, table, ["book", "date", *key, *(figure.name for figure in figures), "run"]))


def _columns(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _create_the_results() -> None:
    _create_result(
        "tag_losses",
        "tag_loss_history",
        {"tag": Name, "id": Name, "measure": Name},
        *_columns(sa.Double, "loss error"),
        _required("missing", sa.Integer),
        sa.Column("message", sa.Text),
    )
    _create_result(
        "tag_exceedances",
        "tag_exceedance_history",
        {"tag": Name, "id": Name, "curve": Name, "return_period": sa.Integer},
        *_columns(sa.Double, "probability loss error tail_mean tail_mean_error"),
        _required("missing", sa.Integer),
    )
    _create_result(
        "tail_drivers",
        "driver_history",
        {"kind": Name, "rank": sa.Integer},
        *_columns(sa.Text, "catalogue event_id"),
        sa.Column("period", sa.Integer),
        *_columns(sa.Double, "probability loss tvar_99"),
        sa.Column("hit", sa.Integer),
        sa.Column("positions", sa.Text),
    )
    _create_result(
        "catalogues",
        "catalogue_history",
        {"catalogue": Name, "model": Name},
        sa.Column("kind", sa.Text),
        sa.Column("periods", sa.Integer),
    )


def _create_the_record() -> None:
    op.create_table(
        "shown_runs",
        _required("id", Id),
        _required("book", Name),
        _required("date", sa.Date),
        sa.Column("run_id", Id),
        _required("shown_at", Timestamp),
        sa.Column("replaced_at", Timestamp),
        sa.Column("signed_at", Timestamp),
        sa.PrimaryKeyConstraint("id", name="shown_runs_pk"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="shown_runs_run_id_fk"),
        sa.Index("shown_runs_by_book", "book", "date"),
        sa.Index("shown_runs_by_run", "run_id"),
    )
    op.create_table(
        "trail",
        _required("id", Id),
        _required("book", Name),
        _required("action", sa.Text),
        sa.Column("date", sa.Date),
        sa.Column("run_id", Id),
        _required("by", Name),
        _required("at", Timestamp),
        sa.Column("reason", sa.Text),
        sa.Column("message", sa.Text),
        sa.Column("signed_through", sa.Date),
        sa.PrimaryKeyConstraint("id", name="trail_pk"),
        sa.Index("trail_by_book", "book", "id"),
    )
    op.create_table(
        "restatements",
        _required("id", Id),
        _required("book", Name),
        _required("date", sa.Date),
        _required("at", Timestamp),
        _required("action", sa.Text),
        sa.Column("run_before", Id),
        sa.Column("run_after", Id),
        sa.Column("before", sa.Double),
        sa.Column("after", sa.Double),
        _required("positions", sa.Integer),
        _required("signed", sa.Boolean),
        _required("announced", sa.Boolean),
        sa.PrimaryKeyConstraint("id", name="restatements_pk"),
        sa.Index("restatements_by_book", "book", "date"),
        sa.Index("restatements_to_announce", "announced"),
        sqlite_autoincrement=True,
    )


def _create_the_service() -> None:
    op.create_table(
        "pushed_files",
        _required("digest", Name),
        _required("size", sa.BigInteger),
        _required("body", sa.LargeBinary),
        _required("stored_at", Timestamp),
        sa.PrimaryKeyConstraint("digest", name="pushed_files_pk"),
    )
    op.create_table(
        "book_versions",
        _required("id", Id),
        _required("book", Name),
        _required("version", sa.Integer),
        _required("path", sa.Text),
        _required("pushed_by", Name),
        _required("pushed_at", Timestamp),
        sa.PrimaryKeyConstraint("id", name="book_versions_pk"),
        sa.UniqueConstraint("book", "version", name="book_versions_book_version_key"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "version_files",
        _required("version_id", Id),
        _required("name", Name),
        _required("digest", Name),
        sa.PrimaryKeyConstraint("version_id", "name", name="version_files_pk"),
        sa.ForeignKeyConstraint(
            ["version_id"], ["book_versions.id"], name="version_files_version_id_fk", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["digest"], ["pushed_files.digest"], name="version_files_digest_fk"),
        sa.Index("version_files_by_digest", "digest"),
    )
    op.create_table(
        "sent_files",
        _required("digest", Name),
        _required("sent_by", Name),
        sa.PrimaryKeyConstraint("digest", "sent_by", name="sent_files_pk"),
        sa.ForeignKeyConstraint(
            ["digest"], ["pushed_files.digest"], name="sent_files_digest_fk", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "logins",
        _required("digest", Name),
        _required("token", Name),
        _required("created_at", Timestamp),
        _required("expires_at", Timestamp),
        sa.PrimaryKeyConstraint("digest", name="logins_pk"),
    )


def _show_past_runs() -> None:
    """A run was shown from when it finished until one that was planned later did."""
    connection = op.get_bind()
    finished = connection.exec_driver_sql(
        "SELECT book, date, id, finished_at FROM runs WHERE finished_at IS NOT NULL "
        "ORDER BY book, date, finished_at, id"
    )
    rows: list[dict[str, Any]] = []
    for (book, date), same_day in groupby(finished.all(), lambda run: (run.book, run.date)):
        showing: dict[str, Any] = {"run_id": 0}
        for run in same_day:
            if run.id > showing["run_id"]:
                showing["replaced_at"] = run.finished_at
                showing = {"book": book, "date": date, "run_id": run.id, "shown_at": run.finished_at}
                showing["replaced_at"] = None
                rows.append(showing)
    if rows:
        connection.execute(sa.table("shown_runs", *map(sa.column, rows[0])).insert(), rows)


def _name_the_books_of_jobs() -> None:
    connection = op.get_bind()
    op.execute("UPDATE jobs SET book = (SELECT min(book) FROM runs WHERE runs.job_id = jobs.id)")
    requests = connection.exec_driver_sql(
        "SELECT id, body FROM jobs JOIN documents ON digest = request WHERE kind IN ('scenario', 'pnl')"
    )
    named = [{"id": id, "book": json.loads(zlib.decompress(body))["book"]} for id, body in requests.all()]
    if named:
        connection.execute(sa.text("UPDATE jobs SET book = :book WHERE id = :id"), named)
