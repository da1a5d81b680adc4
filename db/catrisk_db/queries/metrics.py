"""Figures for monitoring. Each query walks an index, so none grows with the number of finished tasks."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass

import sqlalchemy as sa

from catrisk_db import reach, shown
from catrisk_db.database import Connection, Database, now
from catrisk_db.queue.graph import Priority
from catrisk_db.schema import OPEN, State, books, incidents, portfolios, runs, tasks

RECENT_TASKS = 1000
"""Task times are those of the latest so many tasks of each priority."""

UNSUCCESSFUL = (State.FAILED, State.EXHAUSTED)


@dataclass(frozen=True)
class GoodRun:
    """A book's latest date on which every position was valued, and when that was finished."""

    date: dt.date
    finished_at: dt.datetime


@dataclass(frozen=True)
class Metrics:
    """`tasks` counts the open and the unsuccessful by state. `scheduled` books are among `good_runs`."""

    at: dt.datetime
    tasks: dict[str, int]
    incidents: dict[str, int]
    seconds: dict[str, list[float]]
    good_runs: dict[str, GoodRun | None]
    scheduled: set[str]


def ping(database: Database) -> None:
    """Raise UnavailableError unless the task queue can be read."""
    with database.read() as connection:
        connection.execute(sa.select(tasks.c.id).limit(1))


def measure(database: Database) -> Metrics:
    states = (*OPEN, *UNSUCCESSFUL)
    with database.read() as connection:
        scheduled = set(
            connection.scalars(sa.select(books.c.name).where(reach.of_books(database, books.c.name)))
        )
        valued = sa.select(runs.c.book).where(reach.of_books(database, runs.c.book))
        names = scheduled.union(connection.scalars(valued.distinct()))
        return Metrics(
            at=now(connection),
            tasks=dict.fromkeys(states, 0) | _counts(connection, tasks.c.state, tasks.c.state.in_(states)),
            incidents=_counts(connection, incidents.c.kind),
            seconds=_recent_times(connection),
            good_runs={name: _last_good_run(connection, name) for name in sorted(names)},
            scheduled=scheduled,
        )


def _counts(connection: Connection, by: sa.Column[str], *where: sa.ColumnElement[bool]) -> dict[str, int]:
    counted = sa.select(by, sa.func.count()).where(*where).group_by(by)
    return {name: count for name, count in connection.execute(counted)}  # noqa: C416


def _recent_times(connection: Connection) -> dict[str, list[float]]:
    seconds = defaultdict(list)
    for priority in Priority:
        latest = (
            sa.select(tasks.c.kind, tasks.c.started_at, tasks.c.finished_at)
            .where(tasks.c.state == State.DONE, tasks.c.priority == int(priority))
            .order_by(tasks.c.id.desc())
            .limit(RECENT_TASKS)
        )
        for kind, started, finished in connection.execute(latest):
            seconds[kind].append((finished - started).total_seconds())
    return dict(seconds)


def _last_good_run(connection: Connection, book: str) -> GoodRun | None:
    good = (
        shown.at(None)
        .join(runs)
        .join(portfolios, portfolios.c.run_id == runs.c.id)
        .where(runs.c.book == book, portfolios.c.status != "failed")
        .with_only_columns(runs.c.date, runs.c.finished_at)
    )
    row = connection.execute(good.order_by(runs.c.date.desc()).limit(1)).first()
    return GoodRun(*row) if row else None
