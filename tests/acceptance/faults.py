"""Tools for disturbing a run, and for telling whether it came out the same."""

import os
import signal
import uuid
from contextlib import closing

import psutil

from catrisk.functions.run import revalue
from catrisk_db import schema
from catrisk_db.migrate import open_database
from catrisk_worker.runtime.settings import Settings
from tests.services import eventually
from tests.sites import Site

RESULT_TABLES = [name for name, table in schema.metadata.tables.items() if table.info.get("result")]


def start_worker(site, *rigs, processes=1):
    return site.fork("worker", "--workers", processes, rigs=rigs)


def outcome(site):
    """What history shows, and the number of rows beneath it, where a doubled one could hide."""
    return site.figures(), {table: site.count(table) for table in ("runs", *RESULT_TABLES)}


def undisturbed(home, book, first, last):
    """The outcome of running a book in this process, on SQLite, with no broker at all."""
    site = Site(home)
    done = revalue(Settings(home, site.database_url), book, None, first, last, workers=0)
    assert {row["status"] for row in done.rows} == {"ok"}
    return outcome(site)


def open_tasks(site):
    return site.count("tasks WHERE state IN ('waiting', 'ready', 'running')")


def family(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def are_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def freeze(site, process):
    """Stop a process group between its transactions. Inside one, it would hold up SQLite's other writers."""
    with closing(open_database(site.database_url)) as database, database.write(exclusive=True):
        os.killpg(process.pid, signal.SIGSTOP)


class Turnstile:
    """Lets the price shards of workers rigged with `turnstile` through, a few at a time."""

    def __init__(self, site):
        self._site, self._tickets = site, site.home / "tickets"
        self._tickets.mkdir()

    def admit(self, shards):
        for _ in range(shards):
            (self._tickets / uuid.uuid4().hex).touch()

    def advance(self, shards=1):
        """Let some through, and give the tasks that are then held in mid-attempt."""
        self.admit(shards)
        return eventually(lambda: not any(self._tickets.iterdir()) and self.held(), "a task in mid-attempt")

    def open(self):
        self.admit(100)

    def held(self):
        running = self._site.sql("SELECT id, attempt, worker FROM tasks WHERE state = 'running' ORDER BY id")
        return [
            task for task in running if (self._site.home / "waiting-{id}-{attempt}".format(**task)).exists()
        ]
