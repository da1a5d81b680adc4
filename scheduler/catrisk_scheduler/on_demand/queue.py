"""Submitting a job, and all that can be done with it afterwards."""

from collections.abc import Collection
from contextlib import closing
from typing import Any

from catrisk_db.database import Database
from catrisk_db.queue import jobs, recovery, reopening
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_models.errors import ConflictError, InputError, UnavailableError
from catrisk_scheduler.on_demand.base import JobRequest
from catrisk_scheduler.on_demand.kinds import KINDS
from catrisk_worker.broker import Broker
from catrisk_worker.embedded import find_broker
from catrisk_worker.runtime.settings import Settings

MAX_KEY_LENGTH = 200


def submit(settings: Settings, database: Database, request: JobRequest, by: Submitter) -> Job:
    """Store a job. It is safe from then on; `wake` only saves it waiting for a sweeper."""
    if by.key is not None and not (0 < len(by.key) <= MAX_KEY_LENGTH and by.key.isprintable()):
        raise InputError(f"an idempotency key is from 1 to {MAX_KEY_LENGTH} printable characters")
    return jobs.get(database, request.store(settings, database, by))


def wake(settings: Settings, database: Database, job_ids: Collection[int]) -> None:
    """Tell the workers about some jobs, or raise UnavailableError."""
    if (url := find_broker(settings)) is None:
        raise UnavailableError("no broker is set and `catrisk up` is not running")
    with closing(Broker(url)) as broker:
        # Asked first, so that no task counts as sent to a broker that is down.
        broker.depth()
        broker.wake(recovery.due_for_dispatch(database, queue_is_empty=False, job_ids=job_ids))


def result(database: Database, job: Job) -> Any:
    """A job's answer. In a list or grid that failed in part, each failure has a `message` and no `price`."""
    if job.status not in ("done", "failed"):
        raise ConflictError(f"job {job.id} has no result: it is {job.status}")
    return KINDS[job.kind].result(database, job)


def cancel(database: Database, job: Job) -> Job:
    """Cancelling twice is harmless; a job that has ended otherwise is refused."""
    reopening.cancel(database, job.id)
    if (job := jobs.get(database, job.id)).status != "cancelled":
        raise ConflictError(f"job {job.id} cannot be cancelled: it has ended, as {job.status}")
    return job


def retry(database: Database, job: Job, by: Submitter | None = None) -> Job:
    """Reopen what was cancelled or crashed. A job that is done or under way stays as it is."""
    if not reopening.retry(database, job.id, by) and job.status == "failed":
        raise ConflictError(f"job {job.id} failed on its input, and would again: {job.message}")
    return jobs.get(database, job.id)
