"""The sweeper: what makes a lost worker or a lost message a delay and nothing more."""

from collections.abc import Collection
from contextlib import suppress

from catrisk_db.database import Database
from catrisk_db.frozen_writers import cut_off_frozen_writers
from catrisk_db.queue import recovery
from catrisk_db.queue.recovery import Incident
from catrisk_models.errors import InputError, UnavailableError
from catrisk_worker.broker import Broker
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings


def sweep(database: Database, broker: Broker, job_ids: Collection[int] | None = None) -> None:
    """Free lapsed leases, and wake workers for ready tasks that nobody has claimed."""
    free_lapsed(database)
    broker.wake(recovery.due_for_dispatch(database, queue_is_empty=broker.depth() == 0, job_ids=job_ids))


def free_lapsed(database: Database) -> None:
    """Take back the locks and the tasks of whatever has stopped answering."""
    if cut_off_frozen_writers(database):
        log.warning("a process that froze while writing was cut off from the database")
    for ended in recovery.free_lapsed(database):
        log.warning("task taken back: its lease lapsed", extra=ended._asdict())


def hand_back(database: Database, worker: str, incident: Incident, message: str) -> None:
    """End the attempts of a worker, or of one of its processes, that is known to be gone."""
    with suppress(UnavailableError):  # The leases will lapse instead.
        for ended in recovery.worker_lost(database, worker, incident, message):
            log.warning("task taken back: %s", message, extra=ended._asdict())


def show_life(settings: Settings, part: str) -> None:
    """Touch `part`.alive in the home folder, whose age a health check can watch."""
    with suppress(OSError, InputError):
        (settings.make_home() / f"{part}.alive").touch()
