"""The thread that keeps a task's lease alive, and holds the task to its limits."""

import os
import threading
import time
from contextlib import suppress
from typing import Self

import psutil

from catrisk_db.database import Database
from catrisk_db.queue import leases, recovery
from catrisk_db.queue.leases import Claim
from catrisk_models.errors import UnavailableError
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings

_CHECK_SECONDS = 0.1


def too_long(settings: Settings) -> str:
    return f"it ran past the time limit of {settings.task_seconds:g} seconds (CATRISK_TASK_SECONDS)"


class Lease:
    """Held while a task computes.

    Python cannot stop a computation from outside, so an `expendable` process, one of a worker's
    pool, is ended when its task overruns or is taken away. The caller's own process never is.
    """

    def __init__(self, database: Database, claim: Claim, settings: Settings, *, expendable: bool) -> None:
        self._database, self._claim, self._settings, self._expendable = database, claim, settings, expendable
        self._released = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="lease", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._thread.join()

    def _keep(self) -> None:
        started = renewed = time.monotonic()
        while not self._released.wait(_CHECK_SECONDS):
            if self._expendable and (overrun := self._overrun(time.monotonic() - started)):
                with suppress(UnavailableError):
                    recovery.give_up(self._database, self._claim, recovery.Incident.CRASH, overrun)
                self._end_process(overrun)
            if time.monotonic() - renewed > min(self._settings.lease_seconds / 4, 2):
                with suppress(UnavailableError):
                    is_held = leases.renew(self._database, self._claim, self._settings.lease_seconds)
                    if not is_held and self._expendable:
                        self._end_process("it was cancelled, or given to another worker")
                renewed = time.monotonic()

    def _overrun(self, seconds: float) -> str | None:
        if seconds > self._settings.task_seconds:
            return too_long(self._settings)
        most_megabytes = self._settings.task_memory_mb
        if psutil.Process().memory_info().rss > most_megabytes * 2**20:
            return f"it went past the memory limit of {most_megabytes:g} MB (CATRISK_TASK_MEMORY_MB)"
        return None

    def _end_process(self, why: str) -> None:
        log.warning("task stopped: %s", why, extra={"task": self._claim.task_id, "run": self._claim.run_id})
        os._exit(1)
