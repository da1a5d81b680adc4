"""What the pages ask of stored runs: positions sorted and filtered, series over time, a job's steps."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from catrisk_db import reach
from catrisk_db.database import Database
from catrisk_db.queries.history import HISTORIES, History, Row
from catrisk_db.queue.graph import of_jobs
from catrisk_db.runs import Run
from catrisk_db.schema import OPEN, State, exposures, grid_points, incidents, jobs, pnl, prices, tasks
from catrisk_models.errors import InputError

_SEVERITY = sa.case({"failed": 0, "stale": 1}, value=prices.c.status, else_=2)
_TAGS = sa.cast(prices.c.tags, sa.Text)
_EXPOSURES = (
    "expected_loss",
    "expected_loss_rate",
    "trigger_probability",
    "accrued",
    "trigger_level",
    "written_down",
)


@dataclass(frozen=True)
class Holdings:
    """The positions of a run that match. `change` is the explained one, or else since the run `earlier`.

    `tagged` is one of the values that `tag_choices` gives.
    """

    run: int
    earlier: int | None = None
    search: str | None = None
    model: str | None = None
    instrument: str | None = None
    status: str | None = None
    source: str | None = None
    tagged: Collection[str] | None = None

    def count(self, database: Database) -> int:
        return int(_rows(database, sa.select(sa.func.count().label("n")).where(*self._conditions()))[0]["n"])

    def page(self, database: Database, order: str | None, limit: int | None, offset: int = 0) -> list[Row]:
        """By a column, or with a leading minus in reverse; by default the troubled and then the largest."""
        before = prices.alias("before")
        joined = prices.outerjoin(
            before, (before.c.run_id == (self.earlier or 0)) & (before.c.position == prices.c.position)
        )
        for part in (pnl, exposures):
            same = (part.c.run_id == self.run, part.c.level == "position", part.c.id == prices.c.position)
            joined = joined.outerjoin(part, sa.and_(*same))
        query = sa.select(
            *(prices.c[name] for name in HISTORIES["prices"].shown),
            (prices.c.value - before.c.value if self.earlier else pnl.c.change).label("change"),
            pnl.c.profit,
            *(exposures.c[name] for name in _EXPOSURES),
        ).select_from(joined)
        keys: list[Any] = [_SEVERITY, sa.func.abs(prices.c.value).desc().nulls_last()]
        if order:
            if (name := order.removeprefix("-")) not in query.selected_columns or name == "tags":
                raise InputError(f"positions cannot be sorted by {name!r}")
            key = _SEVERITY if name == "status" else query.selected_columns[name]
            keys = [(key.asc() if name == order else key.desc()).nulls_last()]
        ordered = query.where(*self._conditions()).order_by(*keys, prices.c.position)
        return _rows(database, ordered.limit(limit).offset(offset))

    def _conditions(self) -> list[sa.ColumnElement[bool]]:
        equal = {
            "run_id": self.run,
            "model": self.model,
            "instrument": self.instrument,
            "status": self.status,
            "source": self.source,
        }
        conditions = [prices.c[name] == value for name, value in equal.items() if value]
        if self.tagged is not None:
            conditions.append(_TAGS.in_(self.tagged))
        if text := self.search:
            # A database may fold the case of the pattern's accented letters and not of the id's.
            ids = prices.c.position
            conditions.append(ids.icontains(text, autoescape=True) | ids.contains(text, autoescape=True))
        return conditions


def value_range(database: Database, run_id: int) -> tuple[float, float] | None:
    """The total with every position at the worse end of its calibration range, and at the better."""
    # A mark is what it is, whatever the fit.
    ends = [sa.case((prices.c.source.is_distinct_from("mark"), end)) for end in (prices.c.low, prices.c.high)]
    units = prices.c.quantity * sa.func.coalesce(prices.c.fx_rate, 1.0)
    low, high = (sa.func.coalesce(end, prices.c.price) * units for end in ends)
    is_long = prices.c.quantity >= 0
    query = sa.select(
        sa.func.sum(sa.case((is_long, low), else_=high)).label("low"),
        sa.func.sum(sa.case((is_long, high), else_=low)).label("high"),
        sa.func.count(ends[0]).label("ranges"),
    )
    (row,) = _rows(database, query.where(prices.c.run_id == run_id))
    return (row["low"], row["high"]) if row["ranges"] else None


def distinct(database: Database, run_id: int, column: str) -> list[str]:
    """The values that a run's prices have in one column, such as the kinds of contract."""
    held = sa.select(prices.c[column]).where(prices.c.run_id == run_id, prices.c[column].is_not(None))
    return sorted(row[column] for row in _rows(database, held.distinct()))


def tag_choices(database: Database, run_id: int) -> dict[tuple[str, str], list[str]]:
    """For each tag and value in a run, the stored sets of tags that hold it.

    A tag's name may have any character, which a path into JSON may not.
    """
    held = sa.select(_TAGS.label("tags")).where(prices.c.run_id == run_id, prices.c.tags.is_not(None))
    choices: dict[tuple[str, str], list[str]] = {}
    for row in _rows(database, held.distinct()):
        for pair in json.loads(row["tags"]).items():
            choices.setdefault(pair, []).append(row["tags"])
    return dict(sorted(choices.items()))


def remarks(database: Database, run_id: int, status: str, limit: int) -> list[Row]:
    """The commonest messages of one status: each with its count of `positions`, and one `position`."""
    count = sa.func.count().label("positions")
    query = (
        sa.select(prices.c.message, count, sa.func.min(prices.c.position).label("position"))
        .where(prices.c.run_id == run_id, prices.c.status == status, prices.c.message.is_not(None))
        .group_by(prices.c.message)
    )
    return _rows(database, query.order_by(count.desc(), sa.func.min(prices.c.position)).limit(limit))


def series(
    database: Database, history: History, chosen: Sequence[Run], **among: Collection[Any]
) -> list[Row]:
    """The rows of some runs whose columns are `among` some values, in one query, oldest first."""
    table, dates = history.table, {run.id: run.date for run in chosen}
    query = sa.select(*(table.c[name] for name in history.shown), table.c.run_id.label("run")).where(
        table.c.run_id.in_(dates), *(table.c[name].in_(values) for name, values in among.items())
    )
    found = _rows(database, query.order_by(*table.primary_key))
    return sorted(({"date": dates[row["run"]], **row} for row in found), key=lambda row: row["date"])


def grid_page(database: Database, run_id: int, grid: str, limit: int, offset: int) -> list[Row]:
    query = sa.select(*(grid_points.c[name] for name in HISTORIES["grids"].shown))
    wanted = grid_points.c.point.between(offset, offset + limit - 1)
    return _rows(database, query.filter_by(run_id=run_id, grid=grid).where(wanted).order_by("point"))


def grid_troubles(database: Database, run_id: int, grid: str) -> list[Row]:
    """For each status but ok that some `points` of a grid have, one of their messages."""
    column = grid_points.c
    query = sa.select(
        column.status, sa.func.count().label("points"), sa.func.min(column.message).label("message")
    )
    troubled = query.where(column.run_id == run_id, column.grid == grid, column.status != "ok")
    return _rows(database, troubled.group_by(column.status).order_by(column.status))


@dataclass(frozen=True)
class Queue:
    """The jobs that are `runs` of books, or the others, or with None all of them."""

    runs: bool | None = None

    def count(self, database: Database) -> int:
        counting = sa.select(sa.func.count().label("n")).select_from(jobs).where(self._condition(database))
        return int(_rows(database, counting)[0]["n"])

    def page(self, database: Database, limit: int, offset: int) -> list[int]:
        """Their ids, newest first."""
        newest = sa.select(jobs.c.id).where(self._condition(database)).order_by(jobs.c.id.desc())
        return [row["id"] for row in _rows(database, newest.limit(limit).offset(offset))]

    def _condition(self, database: Database) -> sa.ColumnElement[bool]:
        if self.runs is None:
            return reach.of_jobs(database)
        return reach.of_jobs(database) & (jobs.c.kind == "run" if self.runs else jobs.c.kind != "run")


def steps(database: Database, job_id: int) -> list[Row]:
    """For each kind of task in a job, how many there are and how they stand."""
    states = {"done": [State.DONE], "open": OPEN, "failed": [State.FAILED, State.EXHAUSTED]}
    query = (
        sa.select(
            tasks.c.kind,
            sa.func.count().label("tasks"),
            *(sa.func.count().filter(tasks.c.state.in_(among)).label(name) for name, among in states.items()),
        )
        .where(of_jobs([job_id]), tasks.c.state != State.SPLIT)
        .group_by(tasks.c.kind)
    )
    return _rows(database, query.order_by(sa.func.min(tasks.c.id)))


def can_be_retried(database: Database, job_id: int) -> bool:
    """Whether any of a job's failure is not its input's fault."""
    unlucky = tasks.c.state.in_([State.CANCELLED, State.EXHAUSTED]) | tasks.c.provisional
    return bool(_rows(database, sa.select(tasks.c.id).where(of_jobs([job_id]), unlucky).limit(1)))


def setbacks(database: Database, job_id: int, limit: int) -> list[Row]:
    """Why tasks of a job failed (`final`), and why attempts at them were lost, with how many `times`."""
    found: list[Row] = []
    for source, final in ((tasks, True), (incidents, False)):
        query = (
            sa.select(tasks.c.kind, source.c.message, sa.func.count().label("times"))
            .select_from(tasks if final else tasks.join(incidents))
            .where(of_jobs([job_id]), source.c.message.is_not(None))
            .group_by(tasks.c.kind, source.c.message)
        )
        rows = _rows(database, query.order_by(sa.func.min(source.c.id)).limit(limit))
        found += [row | {"final": final} for row in rows]
    return found


def _rows(database: Database, query: sa.Executable) -> list[Row]:
    with database.read() as connection:
        return [dict(row) for row in connection.execute(query).mappings()]
