"""Who does the work while a command waits: its own process, workers that it starts, or a cluster's."""

import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Protocol

from catrisk_db.database import Database
from catrisk_db.queue import recovery
from catrisk_db.queue.recovery import Incident
from catrisk_models.errors import CatriskError
from catrisk_worker.broker import Broker
from catrisk_worker.embedded import EmbeddedBroker, has_ended, require_support
from catrisk_worker.names import new_worker_name
from catrisk_worker.runtime.processes import UNHANDLED_ERROR, ProcessGroup
from catrisk_worker.runtime.settings import Settings, core_count
from catrisk_worker.sweeper import free_lapsed, hand_back, sweep

_FIRST_PAUSE_SECONDS, _PAUSE_SECONDS = 0.01, 0.2
_SWEEP_SECONDS = 0.5
_MOST_DEFAULT_WORKERS = 8
_MOST_RESTARTS = 20
_MOST_ERRORS = 1
_LONGEST_LOG_BYTES = 10 * 2**20


class Executor(Protocol):
    def advance(self, job_ids: Collection[int]) -> None:
        """Move the jobs on, and return in a moment."""


@contextmanager
def executor_for(
    settings: Settings, database: Database, broker_url: str | None, workers: int | None
) -> Iterator[Executor]:
    """An executor that leaves no process and no claimed task behind.

    Without a broker it starts one, and workers. With one it starts workers only if asked to.
    """
    name = new_worker_name()
    try:
        with ExitStack() as stack:
            processes = workers or min(core_count(), _MOST_DEFAULT_WORKERS)
            own_workers = partial(_OwnWorkers, settings, database, stack, name, processes)
            if workers == 0:
                from threadpoolctl import threadpool_limits

                from catrisk_worker.runtime.kept import results_kept

                executor: Executor = _InProcess(settings, database, name)
                # The same arithmetic, to the last bit, as in a worker.
                stack.enter_context(threadpool_limits(1))
                stack.enter_context(results_kept(settings))
            elif workers or not broker_url:
                executor = own_workers()
            elif settings.broker_url:
                executor = _Cluster(database, broker_url, stack)
            else:
                executor = _Borrowed(database, broker_url, stack, own_workers)
            yield executor
    finally:
        hand_back(database, name, Incident.INTERRUPTION, "the command that ran it was stopped")


class _InProcess:
    def __init__(self, settings: Settings, database: Database, name: str) -> None:
        from catrisk_worker.attempt import attempt

        self._database = database
        self._attempt = partial(attempt, database, settings, worker=name, expendable=False)

    def advance(self, job_ids: Collection[int]) -> None:
        deadline = time.monotonic() + _PAUSE_SECONDS
        worked = False
        while time.monotonic() < deadline and (task := recovery.next_ready(self._database, job_ids)):
            self._attempt(task.id)
            worked = True
        if not worked:
            free_lapsed(self._database)
            time.sleep(_PAUSE_SECONDS)


class _Cluster:
    def __init__(self, database: Database, broker_url: str, stack: ExitStack) -> None:
        self._database = database
        self._broker = Broker(broker_url)
        self._pause, self._next_sweep = _FIRST_PAUSE_SECONDS, 0.0
        stack.callback(self._broker.close)

    def advance(self, job_ids: Collection[int]) -> None:
        if time.monotonic() >= self._next_sweep:
            sweep(self._database, self._broker, job_ids)
            self._next_sweep = time.monotonic() + _SWEEP_SECONDS
        time.sleep(self._pause)
        # One price is over in a moment, and a night need not be watched so closely.
        self._pause = min(1.25 * self._pause, _PAUSE_SECONDS)


class _Borrowed:
    """The workers of a `catrisk up` on this machine, and a `relief` if that is stopped."""

    def __init__(
        self, database: Database, broker_url: str, stack: ExitStack, relief: Callable[[], Executor]
    ) -> None:
        self._url, self._start_relief = broker_url, relief
        self._lender = _Cluster(database, broker_url, stack)
        self._relief: Executor | None = None

    def advance(self, job_ids: Collection[int]) -> None:
        if self._relief is None and has_ended(self._url):
            self._relief = self._start_relief()
        (self._relief or self._lender).advance(job_ids)


class _OwnWorkers(_Cluster):
    def __init__(
        self, settings: Settings, database: Database, stack: ExitStack, name: str, processes: int
    ) -> None:
        require_support()
        self._group = stack.enter_context(ProcessGroup())
        self._embedded = None if settings.broker_url else EmbeddedBroker(self._group)
        url = self._embedded.url if self._embedded else str(settings.broker_url)
        super().__init__(database, url, stack)
        self._log = settings.make_home() / "workers.log"
        is_short = self._log.exists() and self._log.stat().st_size < _LONGEST_LOG_BYTES
        self._output = stack.enter_context(self._log.open("ab" if is_short else "wb"))
        # -P keeps the user's folder, which may hold anything, off the import path.
        self._command = [sys.executable, "-P", "-m", "catrisk_worker", name, str(processes)]
        self._environment = settings.environment() | {"CATRISK_BROKER_URL": url}
        self._name, self._exit_statuses = name, list[int]()
        self._worker = self._start()

    def advance(self, job_ids: Collection[int]) -> None:
        if self._embedded:
            self._embedded.keep_alive()
        if self._worker.poll() is not None:
            recovery.worker_lost(self._database, self._name, Incident.LAPSE, "its worker died")
            self._exit_statuses.append(self._worker.returncode)
            # One that was killed may fare better next time; one that ends in an error seldom does.
            if self._exit_statuses.count(UNHANDLED_ERROR) > _MOST_ERRORS:
                raise self._given_up(f"cannot run: {self._last_words()}")
            if len(self._exit_statuses) > _MOST_RESTARTS:
                raise self._given_up("keep dying")
            self._worker = self._start()
        super().advance(job_ids)

    def _start(self) -> subprocess.Popen[bytes]:
        return self._group.start(self._command, self._environment, self._output)

    def _last_words(self) -> str:
        return self._log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2][:300]

    def _given_up(self, why: str) -> CatriskError:
        return CatriskError(
            f"the workers {why} (see {self._log}). The work is stored, and --workers 0 does it without them"
        )
