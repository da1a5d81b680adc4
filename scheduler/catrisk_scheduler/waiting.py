"""Seeing jobs through to their end, across outages of the broker and the database."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from catrisk_db.database import BrokenDatabaseError, Database
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job
from catrisk_models.errors import CatriskError, InputError, UnavailableError
from catrisk_scheduler.executors import executor_for
from catrisk_worker.broker import Broker
from catrisk_worker.embedded import find_broker
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import through_outages

MAX_WORKERS = 256

_LONGEST_OUTAGE_SECONDS = 600
_IDLE_SECONDS = 15
_JOBS_WATCHED_AT_ONCE = 2000
_SHARE_OF_TIME_LOOKING = 0.05


class Progress(NamedTuple):
    """How many are finished out of all, and what is holding them up. With no total, `unit` is the step."""

    finished: int
    total: int
    obstacle: str | None = None
    unit: str = "tasks"


Watcher = Callable[[Progress], None]


def reachable_broker(settings: Settings, workers: int | None) -> str | None:
    """The broker to wait on, unless the command starts its own. An unreachable one is refused."""
    if workers is not None and not 0 <= workers <= MAX_WORKERS:
        raise InputError(f"the number of workers should be from 0 to {MAX_WORKERS}, not {workers}")
    url = None if workers == 0 else find_broker(settings)
    if url:
        broker = Broker(url)
        broker.depth()
        broker.close()
    return url


def wait_for(
    settings: Settings,
    database: Database,
    job_ids: Sequence[int],
    broker_url: str | None,
    workers: int | None = None,
    watcher: Watcher | None = None,
) -> list[Job]:
    """The jobs once they have all ended. Nothing is started if they already have."""
    known = {job.id: job for job in through_outages(lambda: jobs.get_many(database, job_ids))}

    def still_open() -> list[int]:
        return [job.id for job in known.values() if job.is_open][:_JOBS_WATCHED_AT_ONCE]

    if still_open():
        with executor_for(settings, database, broker_url, workers) as executor:
            started = last_answer = next_look = time.monotonic()
            while open_ids := still_open():
                obstacle = None
                try:
                    executor.advance(open_ids)
                    last_answer = time.monotonic()
                except BrokenDatabaseError:
                    raise
                except UnavailableError as error:
                    obstacle = f"{error}; waiting for it"
                    if time.monotonic() - last_answer > _LONGEST_OUTAGE_SECONDS:
                        raise CatriskError(
                            f"{error}. The work is stored; the same command resumes it"
                        ) from None
                    time.sleep(0.5)
                if (asked := time.monotonic()) >= next_look:
                    with suppress(UnavailableError):  # The executor meets the same outage, and names it.
                        known |= {job.id: job for job in jobs.get_many(database, open_ids)}
                    # Counting a large graph's tasks must not take the database from those who work on them.
                    next_look = asked + min((time.monotonic() - asked) / _SHARE_OF_TIME_LOOKING, 1)
                is_untouched = all(known[job_id].status == "queued" for job_id in open_ids)
                if (
                    broker_url
                    and workers is None
                    and is_untouched
                    and time.monotonic() - started > _IDLE_SECONDS
                ):
                    obstacle = obstacle or "no worker has taken this work yet; is `catrisk worker` running?"
                if watcher:
                    finished = sum(job.finished_tasks for job in known.values())
                    watcher(Progress(finished, sum(job.tasks for job in known.values()), obstacle))
    return [known[job_id] for job_id in job_ids]
