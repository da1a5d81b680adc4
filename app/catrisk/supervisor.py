"""Every part of the service on one machine: started together, restarted when it dies, stopped together."""

import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NoReturn

from catrisk.server.process import listen
from catrisk_db.database import Database
from catrisk_db.queue.recovery import Incident
from catrisk_models.errors import CatriskError, InputError, UnavailableError
from catrisk_scheduler.service import check_settings
from catrisk_worker.embedded import EmbeddedBroker, require_support
from catrisk_worker.names import new_worker_name
from catrisk_worker.runtime.logs import log, start_logging
from catrisk_worker.runtime.processes import UNHANDLED_ERROR, ProcessGroup
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import connect
from catrisk_worker.sweeper import hand_back

_GRACE_SECONDS = 10
_LONGEST_PAUSE_SECONDS = 30
_TRIES_TO_START = 2

Process = subprocess.Popen[bytes]


class _Part:
    """A process that is started again when it ends; less and less often, if it ends at once.

    One that has never done anything but end in an error is given up, since the installation is broken.
    """

    def __init__(
        self, name: str, start: Callable[[], Process], on_death: Callable[[], None] = lambda: None
    ) -> None:
        self.name, self._start, self._on_death = name, start, on_death
        self._pause, self._restart_at = 0.0, 0.0
        self._deaths = self._false_starts = 0
        self._launch()

    def keep_alive(self) -> None:
        if self.process.poll() is None:
            return
        if not self._restart_at:
            was_brief = time.monotonic() - self._started < _LONGEST_PAUSE_SECONDS
            self._pause = min(2 * self._pause + 0.25, _LONGEST_PAUSE_SECONDS) if was_brief else 0
            self._restart_at = time.monotonic() + self._pause
            log.warning("part died", extra={"part": self.name, "status": self.process.returncode})
            self._on_death()
            self._deaths += 1
            self._false_starts += was_brief and self.process.returncode == UNHANDLED_ERROR
            if self._false_starts == self._deaths == _TRIES_TO_START:
                raise CatriskError(f"the {self.name} process cannot start; its error is above")
        if time.monotonic() >= self._restart_at:
            self._restart_at = 0
            try:
                self._launch()
            except (UnavailableError, OSError) as error:
                log.error("part did not start: %s", error, extra={"part": self.name})

    def _launch(self) -> None:
        self._started = time.monotonic()
        self.process = self._start()
        log.info("part started", extra={"part": self.name, "pid": self.process.pid})


def supervise(
    settings: Settings, host: str, port: int, workers: int, on_ready: Callable[[Database], None]
) -> NoReturn:
    """Run until interrupted. `on_ready` is called once the web server takes connections."""
    require_support()
    check_settings(settings)
    with ExitStack() as stack:
        stack.enter_context(_only_supervisor(settings))
        listen(host, port).close()
        database = stack.enter_context(closing(connect(settings)))
        start_logging(settings)
        name = new_worker_name()
        stack.callback(hand_back, database, name, Incident.INTERRUPTION, "`catrisk up` was stopped")
        group = stack.enter_context(ProcessGroup())

        brokers = []
        if settings.broker_url is None:
            embedded = EmbeddedBroker(group)
            stack.enter_context(embedded.announced(settings))
            brokers.append(_Part("broker", embedded.keep_alive))
            settings = replace(settings, broker_url=embedded.url)

        def python(*arguments: object) -> Callable[[], Process]:
            # -P keeps the user's folder, which may hold anything, off the import path.
            command = [sys.executable, "-P", "-m", *map(str, arguments)]
            return partial(group.start, command, settings.environment())

        worker_died = partial(hand_back, database, name, Incident.LAPSE, "its worker died")
        parts = [
            _Part("worker", python("catrisk_worker", name, workers, "spare"), worker_died),
            _Part("scheduler", python("catrisk", "scheduler")),
            _Part("web", python("catrisk", "serve", "--host", host, "--port", port)),
        ]
        stack.callback(_stop, parts)
        is_announced = False
        while True:
            for part in (*brokers, *parts):
                part.keep_alive()
            if not is_announced and (is_announced := _is_listening(host, port)):
                on_ready(database)
            time.sleep(0.1)


def _stop(parts: Sequence[_Part]) -> None:
    """Ask, and give running tasks a moment to finish. The process group kills whatever is left."""
    log.info("stopping")
    for part in parts:
        part.process.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    for part in parts:
        with suppress(subprocess.TimeoutExpired):
            part.process.wait(deadline - time.monotonic())


@contextmanager
def _only_supervisor(settings: Settings) -> Iterator[None]:
    """A lock that the system frees however this process ends."""
    import fcntl

    try:
        lock = (settings.make_home() / "up.lock").open("a")
    except OSError as error:
        raise InputError(f"CATRISK_HOME: cannot write in {settings.home}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"`catrisk up` is already running for {settings.home} (CATRISK_HOME)") from None
        yield


def _is_listening(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection((host, port), timeout=1):
        return True
    return False
