"""Seeing jobs through: with workers here, or by asking the service how they stand."""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Annotated

from pydantic import Field

from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk_db.queries.history import Row
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job
from catrisk_db.tokens import Role
from catrisk_models.errors import CatriskError, NotFoundError, UnavailableError
from catrisk_scheduler.waiting import Progress, Watcher, reachable_broker, wait_for
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import connect, through_outages

JobId = Annotated[int, Field(gt=0, lt=2**63)]

_JOBS_AT_ONCE = 2000
_LONGEST_OUTAGE_SECONDS = 600
_IDLE_SECONDS = 15


@operation(Role.READ)
def job_states(caller: Caller, ids: Annotated[list[JobId], Field(max_length=_JOBS_AT_ONCE)]) -> list[Row]:
    found = {job.id: job for job in jobs.get_many(caller.database, ids)}
    if gone := [id for id in ids if id not in found]:
        raise NotFoundError(f"there is no job {gone[0]}")
    return [asdict(job) for job in found.values()]


def waiter(
    settings: Settings, workers: int | None, watcher: Watcher | None
) -> Callable[[Sequence[int]], list[Job]]:
    """What waits for some jobs to end. If they could not be worked on, that is refused now."""
    if not settings.url:
        return partial(_work, settings, reachable_broker(settings, workers), workers, watcher)
    if workers is not None:
        unused = "no workers are started here (--workers): those of the service at CATRISK_URL do the work"
        if watcher:
            watcher(Progress(0, 0, unused, "starting"))
        else:
            warnings.warn(unused, stacklevel=4)
    return partial(_follow, settings, watcher or (lambda _: None))


def _work(
    settings: Settings,
    broker_url: str | None,
    workers: int | None,
    watcher: Watcher | None,
    ids: Sequence[int],
) -> list[Job]:
    with closing(through_outages(partial(connect, settings))) as database:
        return wait_for(settings, database, ids, broker_url, workers, watcher)


def _follow(settings: Settings, watcher: Watcher, ids: Sequence[int]) -> list[Job]:
    known: dict[int, Job] = {}
    started = last_answer = time.monotonic()
    while open_ids := [id for id in ids if id not in known or known[id].is_open][:_JOBS_AT_ONCE]:
        # One price is over in a moment, and a night need not be watched so closely.
        time.sleep(min((time.monotonic() - started) / 5, 1))
        obstacle = None
        try:
            known |= {row["id"]: Job(**row) for row in job_states.using(settings, open_ids)}
            last_answer = time.monotonic()
        except UnavailableError as outage:
            if time.monotonic() - last_answer > _LONGEST_OUTAGE_SECONDS:
                raise CatriskError(f"{outage}. The work is stored; the same command resumes it") from None
            obstacle = f"{outage}; waiting for it"
        if last_answer - started > _IDLE_SECONDS and all(job.status == "queued" for job in known.values()):
            obstacle = obstacle or "no worker has taken this work yet; is `catrisk worker` running there?"
        finished = sum(job.finished_tasks for job in known.values())
        watcher(Progress(finished, sum(job.tasks for job in known.values()), obstacle))
    return [known[id] for id in ids]
