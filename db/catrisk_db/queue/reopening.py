"""Cancelling a job, and doing again just the part of one that was cancelled or gave up."""

from collections import defaultdict

import sqlalchemy as sa

from catrisk_db.database import Connection, Database, now
from catrisk_db.queue.graph import REOPENED, of_jobs, recount
from catrisk_db.queue.jobs import Submitter, require_room
from catrisk_db.results import carry_over
from catrisk_db.schema import OPEN, State, dependencies, job_tasks, jobs, runs, tasks
from catrisk_models.errors import ConflictError


def cancel(database: Database, job_id: int) -> bool:
    """Stop a job; False if it had already ended. Calibrations that another job waits for carry on."""
    wanted_elsewhere = (
        sa.select(job_tasks.c.job_id)
        .join(jobs)
        .where(job_tasks.c.task_id == tasks.c.id, jobs.c.cancelled_at.is_(None))
        .exists()
    )
    unfinished = of_jobs([job_id]) & tasks.c.state.in_(OPEN)
    with database.write(exclusive=True) as connection:
        if not connection.execute(sa.select(tasks.c.id).where(unfinished, tasks.c.key.is_(None))).first():
            return False
        connection.execute(jobs.update().where(jobs.c.id == job_id).values(cancelled_at=now(connection)))
        connection.execute(tasks.update().where(unfinished, ~wanted_elsewhere).values(state=State.CANCELLED))
    return True


def retry(database: Database, job_id: int, by: Submitter | None = None) -> int:
    """Reopen a job, and give the number of tasks that will be done again."""
    with database.write(exclusive=True) as connection:
        return reopen(connection, job_id, by)


def reopen(connection: Connection, job_id: int, by: Submitter | None = None) -> int:
    """As `retry`, inside an exclusive transaction."""
    own = connection.execute(
        sa.select(tasks.c.id, tasks.c.state, tasks.c.provisional).where(
            of_jobs([job_id]), tasks.c.state != State.SPLIT
        )
    ).all()
    seeds = {row.id for row in own if row.state in (State.CANCELLED, State.EXHAUSTED) or row.provisional}
    if not seeds:
        return 0
    if by:
        require_room(connection, by, job_id)
    again = _with_dependents(connection, job_id, seeds) & {row.id for row in own}
    _continue_in_new_run(connection, job_id, again)
    connection.execute(tasks.update().where(tasks.c.id.in_(again)).values(REOPENED))
    connection.execute(jobs.update().where(jobs.c.id == job_id).values(cancelled_at=None))
    recount(connection, job_id, again)
    return len(again)


def _with_dependents(connection: Connection, job_id: int, seeds: set[int]) -> set[int]:
    dependents = defaultdict(list)
    edges = sa.select(dependencies).join(tasks, tasks.c.id == dependencies.c.task_id).where(of_jobs([job_id]))
    for edge in connection.execute(edges):
        dependents[edge.needs_id].append(edge.task_id)
    found, frontier = set(seeds), seeds
    while frontier := {task for need in frontier for task in dependents[need]} - found:
        found |= frontier
    return found


def _continue_in_new_run(connection: Connection, job_id: int, again: set[int]) -> None:
    """Stored rows are never replaced, so a run that has to redo finished tasks goes on as a new run."""
    run = connection.execute(runs.select().where(runs.c.job_id == job_id).order_by(runs.c.id.desc())).first()
    if run is None:
        return
    if run.voided_at:
        raise ConflictError(f"run {run.id} is void; run {run.book} on {run.date} again to replace it")
    later = sa.select(runs.c.job_id).where(
        runs.c.book == run.book, runs.c.date == run.date, runs.c.id > run.id, runs.c.voided_at.is_(None)
    )
    if newer_job := connection.scalar(later):
        raise ConflictError(
            f"{run.book} on {run.date} has since been planned from other inputs, as job {newer_job}"
        )
    has_written = tasks.c.id.in_(again) & tasks.c.state.in_((State.DONE, State.FAILED))
    if not connection.execute(sa.select(tasks.c.id).where(has_written)).first():
        return
    row = {name: value for name, value in run._mapping.items() if name not in ("id", "finished_at")}
    new_run = connection.execute(
        runs.insert().values(row | {"planned_at": now(connection)}).returning(runs.c.id)
    ).scalar_one()
    carry_over(connection, run.id, new_run, except_tasks=again)
    # A task still running holds the old run's id, so its attempt is void.
    in_flight = tasks.update().where(tasks.c.run_id == run.id, tasks.c.state == State.RUNNING)
    connection.execute(in_flight.values(state=State.WAITING))
    connection.execute(tasks.update().where(tasks.c.run_id == run.id).values(run_id=new_run))
