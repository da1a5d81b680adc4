"""What happens to a task whose attempt ends without a result, or whose message is lost."""

import math
from collections.abc import Collection
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from catrisk_db.database import Connection, Database, now
from catrisk_db.queue.graph import Priority, Ready, insert_tasks, of_jobs
from catrisk_db.queue.leases import Claim, dependents_of, held_by, release_dependents
from catrisk_db.schema import State, dependencies, incidents, job_tasks, tasks

MAX_CRASHES = 3
CRASHES_BEFORE_SPLIT = 2
# A lapsed lease is usually an outage. The limit is for a task that takes its whole machine down.
MAX_LAPSES = 12

_SPLIT_PARTS = 16
_DISPATCH_BATCH = 5000
_NIGHTLY_WAIT = timedelta(minutes=15)


class Incident(StrEnum):
    CRASH = "crash"  # The task killed its process, overran a limit or met a bug.
    LAPSE = "lapse"  # Its worker stopped renewing the lease.
    INTERRUPTION = "interruption"  # Ctrl-C or an outage, which is no fault of the task.


class Ended(NamedTuple):
    """An attempt that was ended without a result."""

    task: int
    run: int | None
    attempt: int


def give_up(database: Database, claim: Claim, incident: Incident, message: str) -> None:
    _end_attempts(database, held_by(claim), incident, message)


def worker_lost(database: Database, worker: str, incident: Incident, message: str) -> list[Ended]:
    """End the attempts of one worker process, or of all whose names continue `worker` after a colon."""
    named = (tasks.c.worker == worker) | tasks.c.worker.startswith(f"{worker}:", autoescape=True)
    return _end_attempts(database, named, incident, message)


def free_lapsed(database: Database) -> list[Ended]:
    with database.read() as connection:
        lapsed = tasks.c.lease_ends_at < now(connection)
    return _end_attempts(database, lapsed, Incident.LAPSE, "its worker stopped answering")


def due_for_dispatch(
    database: Database, *, queue_is_empty: bool, job_ids: Collection[int] | None = None
) -> list[Ready]:
    """Ready tasks that need a message, which the caller is to send.

    With an empty queue, an unclaimed task has lost its message. Otherwise it is
    probably just waiting its turn, and is sent again at ever longer intervals: for
    nightly work very long ones, since a copy would only join the back of the queue.
    """
    with database.read() as connection:
        moment = now(connection)
        waits = [timedelta(seconds=1 if queue_is_empty else 30 * 2**sent) for sent in range(6)]
        overdue = (
            (tasks.c.dispatched_at < moment - wait)
            & (tasks.c.dispatches <= sent + 1 if sent < 5 else sa.true())
            for sent, wait in enumerate(waits)
        )
        due = _ready(job_ids).where(sa.or_(tasks.c.dispatched_at.is_(None), *overdue))
        if not queue_is_empty:
            is_queued = (tasks.c.priority >= Priority.NIGHTLY) & (
                tasks.c.dispatched_at > moment - _NIGHTLY_WAIT
            )
            due = due.where(tasks.c.dispatched_at.is_(None) | ~is_queued)
        found = [Ready(row.id, row.priority) for row in connection.execute(due.limit(_DISPATCH_BATCH))]
    if found:
        with database.write() as connection:
            unclaimed = sa.select(tasks.c.id).where(tasks.c.id.in_([task.id for task in found]))
            sent = tasks.update().where(
                tasks.c.id.in_(unclaimed.with_for_update(key_share=True, skip_locked=True))
            )
            connection.execute(sent.values(dispatched_at=moment, dispatches=tasks.c.dispatches + 1))
    return found


def next_ready(database: Database, job_ids: Collection[int] | None = None) -> Ready | None:
    with database.read() as connection:
        row = connection.execute(_ready(job_ids).limit(1)).first()
    return Ready(row.id, row.priority) if row else None


def _ready(job_ids: Collection[int] | None) -> sa.Select[Any]:
    ready = sa.select(tasks.c.id, tasks.c.priority).where(tasks.c.state == State.READY)
    return (ready if job_ids is None else ready.where(of_jobs(job_ids))).order_by(
        tasks.c.priority, tasks.c.id
    )


def _end_attempts(
    database: Database, which: sa.ColumnElement[bool], incident: Incident, message: str
) -> list[Ended]:
    running = sa.select(tasks).where(tasks.c.state == State.RUNNING, which)
    with database.read() as connection:
        if connection.execute(running).first() is None:
            return []
    with database.write(exclusive=True) as connection:
        moment = now(connection)
        ended = connection.execute(running).all()
        for task in ended:
            record = {"task_id": task.id, "attempt": task.attempt, "at": moment, "kind": incident}
            connection.execute(incidents.insert().values(**record, message=message))
            _decide(connection, task, incident, message, moment)
    return [Ended(task.id, task.run_id, task.attempt) for task in ended]


def _decide(
    connection: Connection, task: sa.Row[Any], incident: Incident, message: str, moment: datetime
) -> None:
    """Try the task again, split it, or give it up."""
    crashes = task.crashes + (incident is Incident.CRASH)
    lapses = task.lapses + (incident is Incident.LAPSE)
    update = tasks.update().where(tasks.c.id == task.id).values(crashes=crashes, lapses=lapses)
    is_divisible = task.start is not None and task.stop - task.start > 1
    if is_divisible and (crashes >= CRASHES_BEFORE_SPLIT or lapses >= MAX_LAPSES):
        connection.execute(update.values(state=State.SPLIT, finished_at=moment))
        _split(connection, task)
    elif crashes >= MAX_CRASHES or lapses >= MAX_LAPSES:
        message = f"given up after {crashes if crashes >= MAX_CRASHES else lapses} attempts: {message}"
        connection.execute(update.values(state=State.EXHAUSTED, finished_at=moment, message=message))
        release_dependents(connection, task.id, moment)
    else:
        connection.execute(update.values(state=State.READY, dispatched_at=None, dispatches=0))


def _split(connection: Connection, task: sa.Row[Any]) -> None:
    """Put smaller tasks in a shard's place in every job and graph, so that one bad item fails alone."""
    size = math.ceil((task.stop - task.start) / _SPLIT_PARTS)
    common = {"kind": task.kind, "run_id": task.run_id, "payload": task.payload, "priority": task.priority}
    parts = [
        {
            **common,
            "start": start,
            "stop": min(start + size, task.stop),
            "state": State.READY,
            "waiting_for": 0,
        }
        for start in range(task.start, task.stop, size)
    ]
    ids = insert_tasks(connection, parts)
    for own in (dependencies.c.task_id, dependencies.c.needs_id, job_tasks.c.task_id):
        table = job_tasks if own.table is job_tasks else dependencies
        links = connection.execute(sa.select(table).where(own == task.id)).mappings().all()
        if copies := [{**link, own.name: id} for link in links for id in ids]:
            connection.execute(table.insert(), copies)
    more = tasks.c.waiting_for + len(ids) - 1
    connection.execute(tasks.update().where(dependents_of(task.id)).values(waiting_for=more))
