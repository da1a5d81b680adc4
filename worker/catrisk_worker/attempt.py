"""One attempt at a task, the same in a Celery worker and in the caller's own process."""

import re
import time

from catrisk_db.database import BrokenDatabaseError, Database
from catrisk_db.queue import leases, recovery
from catrisk_db.queue.graph import Ready
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_db.queue.recovery import Incident
from catrisk_models.errors import CatriskError, UnavailableError
from catrisk_worker.handlers.registry import HANDLERS
from catrisk_worker.lease import Lease
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import through_outages

SEQUEL_SECONDS = 1
"""After a shard that took longer, its sequel waits its turn in the queue."""

# A crash's message is shown to every reader of its job, so where things are on the worker stays in the log.
_FOLDERS = re.compile(r"(?<![\w)\]])/(?=\w|\.\w)(?:[^/'\"\n]+/)+")


def attempt(
    database: Database, settings: Settings, task_id: int, worker: str, *, expendable: bool
) -> list[Ready]:
    """Do a task, and give the tasks that became ready.

    A shard's own sequel is done here too, while its models are still in memory.
    """
    started = time.monotonic()
    claim = leases.claim(database, task_id, worker, settings.lease_seconds)
    if claim is None:
        return []
    ready = _carry_out(database, settings, claim, expendable)
    if claim.span is None or len(ready) != 1 or time.monotonic() - started > SEQUEL_SECONDS:
        return ready
    sequel = leases.claim(database, ready[0].id, worker, settings.lease_seconds)
    return _carry_out(database, settings, sequel, expendable) if sequel else []


def _carry_out(database: Database, settings: Settings, claim: Claim, expendable: bool) -> list[Ready]:
    ids = {"task": claim.task_id, "run": claim.run_id, "kind": claim.kind, "attempt": claim.attempt}
    started = time.monotonic()
    try:
        with Lease(database, claim, settings, expendable=expendable):
            outcome = _compute(database, claim)
        ready = through_outages(lambda: leases.finish(database, claim, outcome))
    except UnavailableError as error:
        log.warning("task interrupted: %s", error, extra=ids)
        # What waiting cannot cure counts against the task, or it would be tried for ever.
        is_lasting = isinstance(error, BrokenDatabaseError)
        _give_up(database, claim, Incident.CRASH if is_lasting else Incident.INTERRUPTION, str(error))
    except Exception as error:
        log.exception("task crashed", extra=ids)
        _give_up(database, claim, Incident.CRASH, _FOLDERS.sub("", f"{type(error).__name__}: {error}"[:500]))
    else:
        ending = "discarded" if ready is None else f"failed: {outcome.failure}" if outcome.failure else "done"
        log.info("task %s", ending, extra=ids | {"seconds": round(time.monotonic() - started, 4)})
        return ready or []
    return []


def _compute(database: Database, claim: Claim) -> Outcome:
    try:
        return HANDLERS[claim.kind](database, claim)
    except UnavailableError:
        raise
    except CatriskError as error:
        return Outcome(failure=str(error))


def _give_up(database: Database, claim: Claim, incident: Incident, message: str) -> None:
    through_outages(lambda: recovery.give_up(database, claim, incident, message))
