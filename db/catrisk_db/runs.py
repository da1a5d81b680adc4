"""Runs: one book valued on one date from one set of inputs."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from catrisk_db import reach, shown
from catrisk_db.database import Connection, Database, now
from catrisk_db.documents import Bundle
from catrisk_db.queue import jobs
from catrisk_db.queue.graph import NewTask, of_jobs, store_graph
from catrisk_db.queue.reopening import reopen
from catrisk_db.schema import OPEN, runs, shown_runs, tasks
from catrisk_models.errors import NotFoundError


@dataclass(frozen=True)
class Plan:
    """A run that is ready to store. `inputs` is the digest of all that its figures depend on."""

    book: str
    date: dt.date
    currency: str
    engine_version: int
    inputs: str
    sources: str
    documents: Bundle
    graph: Callable[[], Sequence[NewTask]]


@dataclass(frozen=True)
class Run:
    """A stored run. `inputs` and `sources` are documents: what it read, and from which files."""

    id: int
    book: str
    date: dt.date
    currency: str
    job_id: int
    inputs: str
    sources: str
    engine_version: int
    planned_at: dt.datetime
    finished_at: dt.datetime | None
    voided_at: dt.datetime | None = None


class Planned(NamedTuple):
    """The job that stands for a plan, and whether any of it is still to be done."""

    id: int
    has_work: bool


def store(database: Database, plan: Plan, by: jobs.Submitter) -> Planned:
    """Store a plan, unless the latest run of its book and date has the same inputs."""
    with database.read() as connection:
        latest = _latest(connection, plan)
    # Built before the lock is taken, since every worker waits for that lock.
    graph = None if latest and latest.inputs == plan.inputs else plan.graph()
    with database.write(exclusive=True) as connection:
        job_id = store_within(connection, plan, by, graph)
        unfinished = sa.select(tasks.c.id).where(of_jobs([job_id]), tasks.c.state.in_(OPEN)).limit(1)
        return Planned(job_id, connection.scalar(unfinished) is not None)


def store_within(
    connection: Connection, plan: Plan, by: jobs.Submitter, graph: Sequence[NewTask] | None = None
) -> int:
    """As `store`, inside an exclusive transaction. Gives the job's id."""
    request = plan.documents.add({"book": plan.book, "date": plan.date.isoformat()})
    if (job_id := jobs.resubmitted(connection, by, request)) is not None:
        return job_id
    latest = _latest(connection, plan)
    if latest and latest.inputs == plan.inputs:
        job_id = latest.job_id
        reopen(connection, job_id, by)
    else:
        graph = graph or plan.graph()
        plan.documents.store(connection)
        job_id = jobs.create(connection, "run", f"{plan.book} on {plan.date}", request, by, plan.book)
        row = {
            name: getattr(plan, name)
            for name in ("book", "date", "currency", "engine_version", "inputs", "sources")
        }
        insert = runs.insert().values(**row, job_id=job_id, planned_at=now(connection))
        store_graph(connection, job_id, graph, connection.execute(insert.returning(runs.c.id)).scalar_one())
    jobs.remember(connection, by, request, job_id)
    return job_id


def get(database: Database, run_id: int) -> Run:
    with database.read() as connection:
        return get_within(connection, run_id)


def get_within(connection: Connection, run_id: int) -> Run:
    return _last(connection, runs.c.id == min(max(run_id, 0), 2**63 - 1), f"there is no run {run_id}")


def of_job(database: Database, job_id: int) -> Run:
    with database.read() as connection:
        return _last(connection, runs.c.job_id == job_id, f"job {job_id} is not a run")


def current(
    database: Database,
    book: str,
    first: dt.date | None = None,
    last: dt.date | None = None,
    known_at: dt.datetime | None = None,
) -> list[Run]:
    """The run that each date shows, or showed at the time `known_at`, oldest date first."""
    showing = shown.at(known_at).where(
        shown_runs.c.book == book, shown_runs.c.date.between(first or dt.date.min, last or dt.date.max)
    )
    showing = showing.where(reach.of_books(database, shown_runs.c.book))
    query = showing.outerjoin(runs).add_columns(runs).order_by(shown_runs.c.date)
    with database.read() as connection:
        rows = connection.execute(query).all()
    if pruned := [row[0] for row in rows if row[1] is None]:
        raise NotFoundError(
            f"the run that {book} showed for {pruned[-1]} at that time has been pruned; "
            "ask for other dates, or restore an earlier backup"
        )
    found = [Run(*row[2:]) for row in rows]
    if not found:
        require_book(database, book)
    return found


def require_book(database: Database, book: str) -> None:
    if book not in (known := book_names(database)):
        others = f"the books are {', '.join(known)}" if known else "start with `catrisk run BOOK`"
        raise NotFoundError(f"no book named {book!r} has been run; {others}")


def signed_through(database: Database, book: str, known_at: dt.datetime | None = None) -> dt.date | None:
    """The last date that is signed off, or was at the time `known_at`."""
    with database.read() as connection:
        return shown.signed_through(connection, book, known_at)


def on_date(database: Database, book: str, date: dt.date | None, known_at: dt.datetime | None = None) -> Run:
    """The run that history shows for a date, or for the latest date."""
    if not (found := current(database, book, date, date, known_at)):
        signed = signed_through(database, book, known_at)
        why = (
            f", and is signed off through {signed} without one" if date and signed and date <= signed else ""
        )
        raise NotFoundError(f"{book} has no finished run" + (f" for {date}{why}" if date else ""))
    return found[-1]


def latest_inputs(database: Database, book: str, first: dt.date, last: dt.date) -> dict[dt.date, str]:
    """For each date that has a run which is not void, the inputs of its latest run, void or not."""
    own = sa.select(runs.c.date, runs.c.inputs, runs.c.voided_at).where(
        runs.c.book == book, runs.c.date.between(first, last)
    )
    with database.read() as connection:
        found = connection.execute(own.order_by(runs.c.date, runs.c.id)).all()
    standing = {run.date for run in found if run.voided_at is None}
    return {run.date: run.inputs for run in found if run.date in standing}


def recent(
    database: Database,
    limit: int,
    before: int | None = None,
    book: str | None = None,
    first: dt.date | None = None,
    last: dt.date | None = None,
) -> list[Run]:
    """The latest-planned runs, finished or not and superseded or not, newest first."""
    found = runs.select().where(
        runs.c.date.between(first or dt.date.min, last or dt.date.max),
        sa.true() if before is None else runs.c.id < before,
        sa.true() if book is None else runs.c.book == book,
        reach.of_books(database, runs.c.book),
    )
    with database.read() as connection:
        return [Run(*row) for row in connection.execute(found.order_by(runs.c.id.desc()).limit(limit))]


def book_names(database: Database) -> list[str]:
    seen = sa.select(runs.c.book).where(reach.of_books(database, runs.c.book))
    with database.read() as connection:
        return list(connection.scalars(seen.distinct().order_by(runs.c.book)))


def _latest(connection: Connection, plan: Plan) -> Run | None:
    """The date's latest run that is not void, unless its job went on as a run that is."""
    same_day = runs.select().where(runs.c.book == plan.book, runs.c.date == plan.date)
    void_jobs = set()
    for row in connection.execute(same_day.order_by(runs.c.id.desc())).all():
        if row.voided_at is None:
            return None if row.job_id in void_jobs else Run(*row)
        void_jobs.add(row.job_id)
    return None


def _last(connection: Connection, which: sa.ColumnElement[bool], refusal: str) -> Run:
    seen = runs.select().where(which, reach.of_books(connection, runs.c.book))
    if row := connection.execute(seen.order_by(runs.c.id.desc()).limit(1)).first():
        return Run(*row)
    raise NotFoundError(refusal)
