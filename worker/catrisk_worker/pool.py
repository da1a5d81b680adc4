"""A Celery worker: a parent that listens and sweeps, and a pool of processes that compute."""

import gc
import logging
import math
import os
import warnings
from contextlib import closing
from functools import cache, partial
from typing import Any

import billiard
from billiard.exceptions import WorkerLostError
from celery import bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.worker import state
from celery.worker.request import Request

from catrisk_db.database import Database
from catrisk_db.queue.recovery import Incident
from catrisk_models.errors import UnavailableError
from catrisk_worker.attempt import SEQUEL_SECONDS, attempt
from catrisk_worker.broker import TASK_NAME, Broker, celery_app
from catrisk_worker.embedded import EmbeddedBroker
from catrisk_worker.lease import too_long
from catrisk_worker.runtime.kept import keep_results
from catrisk_worker.runtime.logs import Trouble, log, start_logging
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import connect
from catrisk_worker.spare import keep_spare
from catrisk_worker.sweeper import hand_back, show_life, sweep

_SWEEP_SECONDS = 1.0
# Celery often misses the moment at which a process dies, and then looks again only after five seconds.
_REAP_SECONDS = 0.2
# Celery's own limit catches a task that is stuck where the lease's thread cannot run.
_BACKSTOP_SECONDS = 2 + SEQUEL_SECONDS


def serve(
    settings: Settings,
    broker_url: str,
    processes: int,
    name: str,
    *,
    sweeps: bool = True,
    spare: bool = True,
    embedded: EmbeddedBroker | None = None,
) -> int:
    """Work until told to stop, and give the exit status. An `embedded` broker is restarted if it dies."""
    # A connection must not cross a fork, so the parent holds none open and each child makes its own.
    database = connect(settings, pooled=False)
    keep_results(settings)
    broker = Broker(broker_url)
    app = celery_app(broker_url)

    @cache
    def own_connections() -> tuple[Database, Broker]:
        return Database(settings.database_url), Broker(broker_url)

    record = partial(hand_back, database)

    class Supervised(Request):
        """Tells the database at once when a task takes its process with it."""

        def on_failure(self, exc_info: Any, *args: Any, **kwargs: Any) -> Any:
            error = getattr(exc_info.exception, "exc", exc_info.exception)
            # A service manager's SIGTERM reaches the pool's processes too, which is no fault of their tasks.
            if isinstance(error, WorkerLostError) and not _is_stopping():
                record(f"{name}:{self.worker_pid}", Incident.CRASH, f"its process died ({_cause(error)})")
            return super().on_failure(exc_info, *args, **kwargs)

        def on_timeout(self, soft: bool, timeout: float) -> None:
            record(f"{name}:{self.worker_pid}", Incident.CRASH, too_long(settings))
            super().on_timeout(soft, timeout)

    @app.task(
        name=TASK_NAME, Request=Supervised, time_limit=math.ceil(settings.task_seconds) + _BACKSTOP_SECONDS
    )
    def work(task_id: int) -> None:
        own_database, own_broker = own_connections()
        try:
            own_broker.wake(
                attempt(own_database, settings, task_id, f"{name}:{os.getpid()}", expendable=True)
            )
        except UnavailableError as error:  # The sweeper will send the message again.
            log.warning("%s", error, extra={"task": task_id})

    trouble, swept = Trouble(), Database(settings.database_url)

    def sweep_once() -> None:
        with trouble.logged(), closing(swept):  # One connection for all of its queries.
            sweep(swept, broker)
            show_life(settings, "worker")

    class Upkeep(bootsteps.StartStopStep):
        """On the event loop's timer, because a process that forks must have no other threads."""

        requires = ("celery.worker.consumer.tasks:Tasks",)
        timers: tuple[Any, ...] = ()

        def start(self, parent: Any) -> None:
            log.info("worker ready", extra={"worker": name, "processes": processes})
            # Celery would exit for good if a process was killed just as the pool started. It is replaced.
            parent.pool.did_start_ok = lambda: True
            repeat = parent.timer.call_repeatedly
            self.timers = (repeat(_REAP_SECONDS, parent.pool.maintain_pool),)
            if sweeps:
                self.timers += (repeat(_SWEEP_SECONDS, sweep_once),)

        def stop(self, parent: Any) -> None:
            for timer in self.timers:
                timer.cancel()
            if embedded and not _is_stopping():  # So the connection to it was lost.
                embedded.keep_alive(patience=1)

    # On macOS the default is to spawn, and a fresh interpreter would not know the task.
    billiard.set_start_method("fork", force=True)
    app.steps["consumer"].add(Upkeep)
    if spare:
        app.steps["consumer"].add(keep_spare(broker, processes))
    signals.setup_logging.connect(lambda **_: _start_logging(settings), weak=False)
    # These are about running as root and about late acknowledgement, which is off.
    for category in (SecurityWarning, CPendingDeprecationWarning):
        warnings.simplefilter("ignore", category)
    worker: Any = app.Worker(
        hostname=name,
        concurrency=processes + spare,
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    # What is imported stays shared with the children, since their collectors leave it alone.
    gc.freeze()
    try:
        worker.start()
    finally:
        record(name, Incident.INTERRUPTION, "its worker was stopped")
    return 0 if _is_stopping() else int(worker.exitcode or 0)


def _start_logging(settings: Settings) -> None:
    start_logging(settings)
    billiard.get_logger().propagate = True
    # It would report a lost process again, with a traceback and without the task's id.
    logging.getLogger("celery.worker.request").disabled = True


def _is_stopping() -> bool:
    return state.should_stop is not None or state.should_terminate is not None


def _cause(error: Exception) -> str:
    return str(error).removeprefix("Worker exited prematurely: ").split(" Job:")[0].rstrip(".")
