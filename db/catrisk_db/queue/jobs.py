"""Jobs: what someone asked for. A job's status is read from its tasks, so the two cannot disagree."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from catrisk_db import documents, reach
from catrisk_db.database import Connection, Database, now
from catrisk_db.documents import Bundle
from catrisk_db.queue.graph import NewTask, of_jobs, store_graph
from catrisk_db.queue.leases import span_of
from catrisk_db.schema import OPEN, State, idempotency_keys, job_tasks, jobs, portfolios, runs, tasks
from catrisk_models.errors import ConflictError, NotFoundError, QuotaError

Status = Literal["queued", "running", "done", "failed", "cancelled"]


@dataclass(frozen=True)
class Submitter:
    """Who asks. `key` makes asking again harmless; `max_open_jobs` limits what they may have queued."""

    name: str
    key: str | None = None
    max_open_jobs: int | None = None


@dataclass(frozen=True)
class Job:
    """A job as it stands. One that ran to its end is `failed` if any part of it failed."""

    id: int
    kind: str
    title: str
    status: Status
    tasks: int
    finished_tasks: int
    message: str | None
    submitted_by: str
    submitted_at: datetime
    finished_at: datetime | None

    @property
    def is_open(self) -> bool:
        return self.status in ("queued", "running")


COLUMNS = tuple(field.name for field in fields(Job))


@dataclass(frozen=True)
class Piece:
    """One task's part of a job's answer, or the reason that it has none."""

    span: range | None
    result: Any
    message: str | None


def submit(
    database: Database,
    kind: str,
    title: str,
    request: str,
    graph: Sequence[NewTask],
    bundle: Bundle,
    by: Submitter,
    book: str | None = None,
) -> int:
    """Store an on-demand job, whose `request` is a document of `bundle`, and give its id."""
    with database.write(exclusive=True) as connection:
        if (job_id := resubmitted(connection, by, request)) is None:
            bundle.store(connection)
            job_id = create(connection, kind, title, request, by, book)
            store_graph(connection, job_id, graph)
            remember(connection, by, request, job_id)
    return job_id


def resubmitted(connection: Connection, by: Submitter, request: str) -> int | None:
    """The job that this submitter's idempotency key already stands for."""
    keys = idempotency_keys.c
    row = connection.execute(
        idempotency_keys.select().where(keys.submitted_by == by.name, keys.key == by.key)
    ).first()
    if row and row.request != request:
        raise ConflictError(
            f"the idempotency key {by.key!r} was used for a different request, job {row.job_id}"
        )
    return row.job_id if row else None


def remember(connection: Connection, by: Submitter, request: str, job_id: int) -> None:
    if by.key is not None:
        row = {"submitted_by": by.name, "key": by.key, "request": request, "job_id": job_id}
        connection.execute(idempotency_keys.insert().values(row))


def create(
    connection: Connection, kind: str, title: str, request: str, by: Submitter, book: str | None = None
) -> int:
    require_room(connection, by)
    row = {
        "kind": kind,
        "title": title,
        "request": request,
        "book": book,
        "submitted_by": by.name,
        "submitted_at": now(connection),
    }
    job_id: int = connection.execute(jobs.insert().values(row).returning(jobs.c.id)).scalar_one()
    return job_id


def require_room(connection: Connection, by: Submitter, reopening: int = 0) -> None:
    """Refuse a submitter one more open job, beside the one that they may be `reopening`."""
    if by.max_open_jobs is not None:
        own = (jobs.c.submitted_by == by.name) & (jobs.c.id != reopening)
        if (
            connection.execute(sa.select(sa.func.count()).where(own, is_open())).scalar_one()
            >= by.max_open_jobs
        ):
            raise QuotaError(f"{by.name} already has the limit of {by.max_open_jobs} jobs queued or running")


def hasten(database: Database, job_id: int, priority: int) -> None:
    """Move a job's unfinished tasks up the queue. Those that are ready are due a new message."""
    slower = tasks.update().where(
        of_jobs([job_id]), tasks.c.state.in_(OPEN), tasks.c.priority > int(priority)
    )
    with database.write(exclusive=True) as connection:
        connection.execute(slower.values(priority=int(priority), dispatched_at=None, dispatches=0))


def get(database: Database, job_id: int) -> Job:
    if not (0 < job_id < 2**63 and (found := get_many(database, [job_id]))):
        raise NotFoundError(f"there is no job {job_id}")
    return found[0]


def recent(database: Database, limit: int, before: int | None = None) -> list[Job]:
    """The latest jobs, newest first."""
    latest = sa.select(jobs.c.id).where(reach.of_jobs(database)).order_by(jobs.c.id.desc()).limit(limit)
    with database.read() as connection:
        ids = connection.scalars(latest if before is None else latest.where(jobs.c.id < before)).all()
    return get_many(database, ids)[::-1]


def get_many(database: Database, job_ids: Collection[int]) -> list[Job]:
    """Jobs in the order of their ids."""
    count = sa.func.count
    last_run = (
        sa.select(sa.func.max(runs.c.id)).where(runs.c.job_id == jobs.c.id).correlate(jobs).scalar_subquery()
    )
    shortfall = sa.select(portfolios.c.message).where(
        portfolios.c.run_id == last_run, portfolios.c.status == "failed"
    )
    query = (
        sa.select(
            jobs,
            count().filter(tasks.c.state != State.SPLIT).label("total"),
            count().filter(tasks.c.state.in_(OPEN)).label("open"),
            count().filter(tasks.c.state == State.CANCELLED).label("cancelled"),
            count().filter(tasks.c.attempt > 0).label("started"),
            sa.func.max(tasks.c.finished_at).label("finished_at"),
            sa.func.coalesce(shortfall.scalar_subquery(), sa.func.min(tasks.c.message)).label("message"),
        )
        .select_from(jobs.join(job_tasks).join(tasks))
        # Calibrations are shared between jobs; one that failed shows in the prices that rest on it.
        .where(jobs.c.id.in_(job_ids), tasks.c.key.is_(None), reach.of_jobs(database))
        .group_by(jobs.c.id)
        .order_by(jobs.c.id)
    )
    with database.read() as connection:
        return [_job(row) for row in connection.execute(query)]


def request_of(database: Database, job_id: int) -> Any:
    with database.read() as connection:
        digest = connection.execute(sa.select(jobs.c.request).where(jobs.c.id == job_id)).scalar_one()
        return documents.load(connection, digest)


def pieces(database: Database, job_id: int) -> list[Piece]:
    """What the tasks of an on-demand job came to, in the order of its request; a total is last."""
    own = (
        sa.select(tasks)
        .where(of_jobs([job_id]), tasks.c.state != State.SPLIT)
        .order_by(tasks.c.start.nulls_last(), tasks.c.id)
    )
    with database.read() as connection:
        return [
            Piece(span_of(row), row.result and documents.load(connection, row.result), row.message)
            for row in connection.execute(own).all()
        ]


def is_open() -> sa.ColumnElement[bool]:
    """The condition that a row of `jobs` is queued or running."""
    working = sa.select(job_tasks.c.job_id).join(tasks).where(tasks.c.state.in_(OPEN))
    return jobs.c.id.in_(working.correlate(None)) & jobs.c.cancelled_at.is_(None)


def _job(row: sa.Row[Any]) -> Job:
    status: Status
    if row.cancelled_at:
        status, finished_at = "cancelled", row.cancelled_at
    elif row.open:
        status, finished_at = "running" if row.started else "queued", None
    else:
        status, finished_at = "failed" if row.message else "done", row.finished_at
    finished = row.total - row.open - row.cancelled
    return Job(
        row.id,
        row.kind,
        row.title,
        status,
        row.total,
        finished,
        row.message,
        row.submitted_by,
        row.submitted_at,
        finished_at,
    )
