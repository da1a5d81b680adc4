"""Storing a job's task graph, and keeping count of what each task still waits for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from catrisk_db.database import Connection
from catrisk_db.schema import OPEN, State, dependencies, job_tasks, tasks

REOPENED = {"state": State.WAITING, "crashes": 0, "lapses": 0, "provisional": False} | dict.fromkeys(
    ("finished_at", "result", "message")
)
CAN_BE_RETRIED = tasks.c.state.in_((State.CANCELLED, State.EXHAUSTED)) | tasks.c.provisional


class Priority(IntEnum):
    """The levels that Redis has; the lowest goes first."""

    ON_DEMAND = 0
    FINISHING = 3
    BULK = 3  # On demand, but large.
    NIGHTLY = 6


class Ready(NamedTuple):
    """A task for which a worker should be woken."""

    id: int
    priority: int


@dataclass(eq=False)
class NewTask:
    """A node of a graph. Tasks with one `key` are one task, whichever jobs ask for it.

    `span` is the slice of some list that the task covers, by which it can be split.
    """

    kind: str
    payload: dict[str, Any]
    needs: Sequence["NewTask"] = ()
    span: range | None = None
    key: str | None = None
    priority: int = Priority.NIGHTLY


def store_graph(
    connection: Connection, job_id: int, graph: Sequence[NewTask], run_id: int | None = None
) -> None:
    """Add a job's tasks, inside an exclusive transaction."""
    keyed = {task.key: task for task in graph if task.key}
    found = connection.execute(sa.select(tasks.c.key, tasks.c.id).where(tasks.c.key.in_(keyed)))
    shared = {row.key: row.id for row in found}
    new = [task for task in graph if not task.key or (task.key not in shared and keyed[task.key] is task)]
    ids = dict(zip(new, insert_tasks(connection, [_row(task, run_id) for task in new]), strict=True))
    ids |= {task: shared.get(task.key) or ids[keyed[task.key]] for task in graph if task.key}

    connection.execute(
        job_tasks.insert(), [{"job_id": job_id, "task_id": id} for id in sorted(set(ids.values()))]
    )
    if edges := sorted({(ids[task], ids[need]) for task in new for need in task.needs}):
        connection.execute(
            dependencies.insert(), [{"task_id": task, "needs_id": need} for task, need in edges]
        )
    given_up = tasks.c.id.in_(shared.values()) & tasks.c.state.in_((State.CANCELLED, State.EXHAUSTED))
    reopened = connection.scalars(tasks.update().where(given_up).values(REOPENED).returning(tasks.c.id)).all()
    recount(connection, job_id, reopened)


def insert_tasks(connection: Connection, rows: Sequence[dict[str, Any]]) -> Sequence[int]:
    statement = tasks.insert().returning(tasks.c.id, sort_by_parameter_order=True)
    return connection.scalars(statement, rows).all() if rows else []


def of_jobs(job_ids: Collection[int]) -> sa.ColumnElement[bool]:
    return tasks.c.id.in_(sa.select(job_tasks.c.task_id).where(job_tasks.c.job_id.in_(job_ids)))


def recount(connection: Connection, job_id: int, reopened: Collection[int]) -> None:
    """Work out afresh which of a job's unstarted tasks are ready.

    Another job's task that had counted a `reopened` one as finished must wait for it again too.
    """
    needed = tasks.alias("needed")
    unfinished = (
        sa.select(sa.func.count().filter(needed.c.state.in_(OPEN)))
        .select_from(dependencies.join(needed, needed.c.id == dependencies.c.needs_id))
        .where(dependencies.c.task_id == tasks.c.id)
        .scalar_subquery()
    )
    affected = sa.union(
        sa.select(job_tasks.c.task_id).where(job_tasks.c.job_id == job_id),
        sa.select(dependencies.c.task_id).where(dependencies.c.needs_id.in_(reopened)),
    )
    unstarted = tasks.update().where(
        tasks.c.id.in_(affected), tasks.c.state.in_((State.WAITING, State.READY))
    )
    connection.execute(unstarted.values(waiting_for=unfinished))
    state = sa.case((tasks.c.waiting_for == 0, State.READY.value), else_=State.WAITING.value)
    connection.execute(
        unstarted.where(tasks.c.state != state).values(state=state, dispatched_at=None, dispatches=0)
    )


def _row(task: NewTask, run_id: int | None) -> dict[str, Any]:
    return {
        "kind": task.kind,
        "key": task.key,
        "run_id": None if task.key else run_id,
        "payload": task.payload,
        "start": None if task.span is None else task.span.start,
        "stop": None if task.span is None else task.span.stop,
        "priority": int(task.priority),
        "state": State.WAITING,
        "waiting_for": 0,
    }
