"""Ticks: one for each night of a scheduled book, committed together with that night's plan."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from catrisk_db import runs
from catrisk_db.database import Connection, Database, upsert
from catrisk_db.queue.jobs import Submitter
from catrisk_db.runs import Plan
from catrisk_db.schema import books, ticks

_SCHEDULER = Submitter("scheduler")
_IS_OWED = ticks.c.job_id.is_(None) | ticks.c.message.is_not(None)


@dataclass(frozen=True)
class Tick:
    """A night as it stands. `message` says what stopped its plan, or with a job, what was passed over."""

    book: str
    date: dt.date
    due_at: dt.datetime
    tried_at: dt.datetime
    attempts: int = 0
    job_id: int | None = None
    message: str | None = None
    watched: bool = True


def store_plan(
    database: Database,
    tick: Tick,
    plan: Plan,
    corrections: Sequence[Plan] = (),
    passed_over: str | None = None,
) -> int | None:
    """Store a night's plan, and new plans of earlier nights, and give the night's job.

    None means that another scheduler got there first, or that the book was removed.
    """
    # Built before the lock is taken, since every worker waits for that lock.
    graphs = [each.graph() for each in (plan, *corrections)]
    with database.write(exclusive=True) as connection:
        if not _take(connection, tick):
            return None
        job_id = runs.store_within(connection, plan, _SCHEDULER, graphs[0])
        _write(connection, replace(tick, job_id=job_id, message=passed_over, watched=True))
        for correction, graph in zip(corrections, graphs[1:], strict=True):
            new_job = runs.store_within(connection, correction, _SCHEDULER, graph)
            planned = ticks.update().filter_by(book=tick.book, date=correction.date).where(ticks.c.job_id > 0)
            connection.execute(
                planned.values(
                    job_id=new_job, due_at=tick.due_at, tried_at=tick.tried_at, watched=True, message=None
                )
            )
    return job_id


def store_failure(database: Database, tick: Tick, message: str) -> None:
    with database.write(exclusive=True) as connection:
        if _take(connection, tick):
            _write(connection, replace(tick, message=message))


def pass_over(database: Database, book: str, date: dt.date) -> None:
    """Drop the failed tick of a date that is no longer one of the book's business days."""
    with database.write() as connection:
        connection.execute(ticks.delete().filter_by(book=book, date=date, job_id=None))


def unplanned(database: Database, book: str) -> list[Tick]:
    """The nights that could not be planned, or only in part."""
    return _select(database, ticks.select().where(ticks.c.book == book, _IS_OWED).order_by(ticks.c.date))


def watched(database: Database) -> list[Tick]:
    """The nights whose end has not been seen yet."""
    return _select(database, ticks.select().where(ticks.c.watched).order_by(ticks.c.date, ticks.c.book))


def stop_watching(database: Database, tick: Tick) -> None:
    with database.write() as connection:
        same = ticks.update().filter_by(book=tick.book, date=tick.date, job_id=tick.job_id)
        connection.execute(same.values(watched=False))


def latest(database: Database, book: str) -> Tick | None:
    found = _select(database, ticks.select().filter_by(book=book).order_by(ticks.c.date.desc()).limit(1))
    return found[0] if found else None


def _take(connection: Connection, tick: Tick) -> bool:
    """Move the book past a night, and say whether that night is still to be planned."""
    book = books.c.name == tick.book
    if connection.scalar(sa.select(books.c.name).where(book)) is None:
        return False
    behind = books.update().where(book, books.c.next_date <= tick.date)
    connection.execute(behind.values(next_date=tick.date + dt.timedelta(days=1)))
    stored = sa.select(ticks.c.job_id, _IS_OWED).filter_by(book=tick.book, date=tick.date)
    return connection.execute(stored).first() in (None, (tick.job_id, True))


def _write(connection: Connection, tick: Tick) -> None:
    row = vars(tick) | {"attempts": tick.attempts + 1}
    connection.execute(
        upsert(connection, ticks).values(row).on_conflict_do_update(index_elements=["book", "date"], set_=row)
    )


def _select(database: Database, query: sa.Select[Any]) -> list[Tick]:
    with database.read() as connection:
        return [Tick(**row) for row in connection.execute(query).mappings()]
