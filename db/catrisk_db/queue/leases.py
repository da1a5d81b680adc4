"""One attempt at a task: claimed, renewed and finished, each by a conditional update."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from catrisk_db import shown
from catrisk_db.database import Connection, Database, now
from catrisk_db.documents import Bundle
from catrisk_db.queue import scratch
from catrisk_db.queue.graph import Ready
from catrisk_db.results import Rows, write_rows
from catrisk_db.schema import State, dependencies, tasks


def _running_under(task_id: Any, attempt: Any) -> sa.ColumnElement[bool]:
    return sa.and_(tasks.c.id == task_id, tasks.c.attempt == attempt, tasks.c.state == State.RUNNING)


# Every task runs these, and building a statement costs more than running it. An update is given
# the new values by column, beside the parameters of its condition.
_HELD = _running_under(sa.bindparam("task"), sa.bindparam("held_attempt"))
_SHAPE = (tasks.c.kind, tasks.c.payload, tasks.c.start, tasks.c.stop)
_CLAIM = (
    tasks.update()
    .where(tasks.c.id == sa.bindparam("task"), tasks.c.state == State.READY)
    .values(state=State.RUNNING, attempt=tasks.c.attempt + 1)
    .returning(*_SHAPE, tasks.c.attempt, tasks.c.run_id)
)
_NEEDS = (
    sa.select(*_SHAPE, tasks.c.key, tasks.c.state, tasks.c.result, tasks.c.message)
    .join(dependencies, dependencies.c.needs_id == tasks.c.id)
    .where(dependencies.c.task_id == sa.bindparam("task"), tasks.c.state != State.SPLIT)
    .order_by(tasks.c.id)
)
_LOCK_HELD = sa.select(tasks.c.id).where(_HELD).with_for_update(key_share=True)
_UPDATE_HELD = tasks.update().where(_HELD)
# In one order, so that tasks finishing together cannot deadlock.
_LOCK_DEPENDENTS = (
    sa.select(tasks.c.id, tasks.c.priority, tasks.c.state, tasks.c.waiting_for)
    .join(dependencies, dependencies.c.task_id == tasks.c.id)
    .where(dependencies.c.needs_id == sa.bindparam("task"))
    .order_by(tasks.c.id)
    .with_for_update(key_share=True, of=tasks)
)
_COUNT_DOWN = (
    tasks.update()
    .where(tasks.c.id.in_(sa.bindparam("dependents")))
    .values(waiting_for=tasks.c.waiting_for - 1)
)


@dataclass(frozen=True)
class Need:
    """A task that had to finish first. `result` is a document's digest; without one, `message` says why."""

    kind: str
    key: str | None
    payload: Mapping[str, Any]
    span: range | None
    state: State
    result: str | None
    message: str | None


@dataclass(frozen=True)
class Claim:
    """The right to work on a task, until its attempt number moves on."""

    task_id: int
    attempt: int
    kind: str
    run_id: int | None
    payload: Mapping[str, Any]
    span: range | None
    needs: Sequence[Need]


@dataclass
class Outcome:
    """What an attempt stores: a `result` among its `documents`, `rows` by table, and any `failure`."""

    documents: Bundle = field(default_factory=Bundle)
    result: str | None = None
    rows: Mapping[str, Rows] = field(default_factory=dict)
    failure: str | None = None
    finishes_run: bool = False


def claim(database: Database, task_id: int, worker: str, lease_seconds: float) -> Claim | None:
    """Take a ready task. None means that the message was a duplicate, or that the task was cancelled."""
    with database.write() as connection:
        moment = now(connection)
        ends = moment + timedelta(seconds=lease_seconds)
        lease = {"task": task_id, "worker": worker, "started_at": moment, "lease_ends_at": ends}
        if (task := connection.execute(_CLAIM, lease).first()) is None:
            return None
        needs = [
            Need(row.kind, row.key, row.payload, span_of(row), State(row.state), row.result, row.message)
            for row in connection.execute(_NEEDS, {"task": task_id})
        ]
    return Claim(task_id, task.attempt, task.kind, task.run_id, task.payload, span_of(task), needs)


def renew(database: Database, claim: Claim, lease_seconds: float) -> bool:
    """Extend the lease. False means that the task is no longer this attempt's."""
    with database.write() as connection:
        ends = now(connection) + timedelta(seconds=lease_seconds)
        return connection.execute(_UPDATE_HELD, _held(claim) | {"lease_ends_at": ends}).rowcount == 1


def finish(database: Database, claim: Claim, outcome: Outcome) -> list[Ready] | None:
    """Commit results and completion together, and give the tasks that became ready.

    None means that the task was no longer this attempt's, and that nothing was written.
    """
    # A run's end decides what its date shows, so it comes wholly before or after any sign-off.
    with database.write(exclusive=outcome.finishes_run) as connection:
        if not connection.execute(_LOCK_HELD, _held(claim)).first():
            return None
        outcome.documents.store(connection)
        for table, rows in outcome.rows.items():
            write_rows(connection, table, rows, run_id=claim.run_id, task_id=claim.task_id)
        moment = now(connection)
        ending = {
            "state": State.FAILED if outcome.failure else State.DONE,
            "result": outcome.result,
            "message": outcome.failure,
            "finished_at": moment,
            # It went without something that may yet succeed, so a retry does it again.
            "provisional": any(need.state not in (State.DONE, State.FAILED) for need in claim.needs),
        }
        connection.execute(_UPDATE_HELD, _held(claim) | ending)
        if outcome.finishes_run and claim.run_id is not None:
            shown.finish_run(connection, claim.run_id, moment)
            scratch.discard(connection, claim.run_id)
        return release_dependents(connection, claim.task_id, moment)


def held_by(claim: Claim) -> sa.ColumnElement[bool]:
    return _running_under(claim.task_id, claim.attempt)


def span_of(row: sa.Row[*tuple[Any, ...]]) -> range | None:
    return None if row.start is None else range(row.start, row.stop)


def dependents_of(task_id: int) -> sa.ColumnElement[bool]:
    return tasks.c.id.in_(sa.select(dependencies.c.task_id).where(dependencies.c.needs_id == task_id))


def release_dependents(connection: Connection, task_id: int, moment: datetime) -> list[Ready]:
    """Count a task as finished, however it ended. The caller dispatches those that became ready."""
    rows = connection.execute(_LOCK_DEPENDENTS, {"task": task_id}).all()
    waiting = [row for row in rows if row.state == State.WAITING]
    ready = [Ready(row.id, row.priority) for row in waiting if row.waiting_for == 1]
    if others := [row.id for row in waiting if row.waiting_for > 1]:
        connection.execute(_COUNT_DOWN, {"dependents": others})
    if ready:
        woken = {"state": State.READY, "dispatched_at": moment, "dispatches": 1}
        connection.execute(_COUNT_DOWN, {"dependents": [task.id for task in ready], **woken})
    return ready


def _held(claim: Claim) -> dict[str, Any]:
    return {"task": claim.task_id, "held_attempt": claim.attempt}
