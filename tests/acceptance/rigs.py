"""Things to put in the way of a `catrisk` process, so that a fault lands exactly where a test wants it."""

import ctypes
import os
import random
import signal
import time
from contextlib import suppress
from itertools import count
from types import SimpleNamespace

import psutil
from celery.worker.consumer.tasks import Tasks

from catrisk_db import ticks
from catrisk_worker import lease
from catrisk_worker.broker import Broker
from catrisk_worker.handlers.registry import HANDLERS
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.stored.inputs import positions_of


def turnstile():
    """Each price shard waits, in the middle of its attempt, for a ticket."""

    def wait(_database, claim):
        waiting = _home() / f"waiting-{claim.task_id}-{claim.attempt}"
        while not _take_ticket():
            waiting.touch()
            time.sleep(0.03)
        waiting.unlink(missing_ok=True)

    _before("prices", wait)


def twice():
    """Every message is sent twice."""
    wake = Broker.wake
    Broker.wake = lambda broker, ready: wake(broker, [task for task in ready for _ in range(2)])


def dawdling():
    """Every task idles for a moment first, so that a long run takes little computing."""
    for kind in HANDLERS:
        _before(kind, lambda *_: time.sleep(random.uniform(0, 0.2)))


def misbehaving():
    """Positions with these ids do their worst, until the file `mended` exists."""

    def take_days():
        # The lease's clock races, since a short limit would catch good tasks on a busy machine.
        lease.time = SimpleNamespace(monotonic=count(time.monotonic(), 86_400).__next__)
        time.sleep(600)

    vices = {
        "poison": lambda: os.kill(os.getpid(), signal.SIGKILL),
        "endless": take_days,
        "greedy": lambda: (b"x" * 500 * 2**20, time.sleep(600)),
    }

    def misbehave(database, claim):
        for position in positions_of(database, claim.payload, claim.span):
            if position.id in vices and not (_home() / "mended").exists():
                vices[position.id]()

    _before("prices", misbehave)


def deaf():
    """A requested price holds the interpreter's lock, so that no thread of its process can stop it."""
    _before("requested_prices", lambda *_: ctypes.PyDLL(None).sleep(600))


def stillborn():
    """The pool's first process is killed before the worker has begun to listen."""

    def kill_one():
        child = psutil.Process().children()[0]
        child.kill()
        while child.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)

    start = Tasks.start
    Tasks.start = lambda *arguments: (kill_one(), start(*arguments))


def stuck_tick():
    """The third night's transaction stops after its plan and its tick are written, short of the commit."""
    write, written = ticks._write, []

    def write_and_stick(connection, tick):
        write(connection, tick)
        written.append(tick)
        if len(written) == 3:
            (_home() / "stuck").touch()
            time.sleep(600)

    ticks._write = write_and_stick


def _before(kind, action):
    handler = HANDLERS[kind]

    def wrapped(database, claim):
        action(database, claim)
        return handler(database, claim)

    HANDLERS[kind] = wrapped


def _take_ticket():
    for ticket in (_home() / "tickets").iterdir():
        with suppress(FileNotFoundError):
            ticket.unlink()
            return True
    return False


def _home():
    return Settings.from_environment().home
