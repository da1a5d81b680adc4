"""Seeded random faults over a long backfill, which must lose nothing and double nothing.

    python -m benchmarks.soak [--database sqlite|postgresql] [--faults 100] [--seed 1]

The backfill grows until every fault has landed on unfinished work, and is then compared, row by row,
with the same dates run undisturbed. The exit status is 1 if they differ.
"""

import argparse
import datetime as dt
import os
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil

from catrisk_db.queue.graph import Ready
from catrisk_models.errors import UnavailableError
from catrisk_worker.broker import Broker
from catrisk_worker.runtime.settings import ONE_BLAS_THREAD
from tests.acceptance import rigs
from tests.acceptance.faults import open_tasks, outcome, start_worker, undisturbed
from tests.services import Postgres, Redis, eventually
from tests.sites import Site
from tests.small_book import BOOK, write_small_book

FIRST = dt.date(2024, 1, 2)
LEASE_SECONDS = 2
DAYS_ADDED, FEWEST_OPEN_TASKS = 30, 100


class Soak:
    """Two workers, a scheduler and a waiting `catrisk run`. Each fault puts back what it breaks."""

    def __init__(self, site, broker, postgres, book, seed):
        self.site, self.broker, self.postgres, self.book = site, broker, postgres, book
        self.random = random.Random(seed)
        self.workers = [self._worker(), self._worker()]
        self.scheduler = site.fork("scheduler")
        self.last = FIRST + dt.timedelta(DAYS_ADDED)
        self.run = self._run()
        self.faults = [
            self.kill_a_child,
            self.kill_a_worker,
            self.kill_a_parent,
            self.stop_a_worker,
            self.freeze_a_worker,
            self.kill_the_scheduler,
            self.kill_the_run,
            self.start_the_run_twice,
            self.empty_the_broker,
            self.freeze_the_broker,
            self.double_the_messages,
            *([self.crash_the_database] if postgres else []),
        ]

    def strike(self, fault):
        """Wait for the work to be moving again, and inflict a fault on it."""
        done = self.site.count("tasks WHERE state = 'done'")

        def is_moving():
            if open_tasks(self.site) < FEWEST_OPEN_TASKS and self._is_planned():
                self.last += dt.timedelta(DAYS_ADDED)
                self.kill_the_run()
            return self.site.count("tasks WHERE state = 'done'") > done + 5

        eventually(is_moving, "the work to move", seconds=300)
        time.sleep(self.random.uniform(0, 0.3))
        is_mid_run = open_tasks(self.site) > 0
        fault()
        return is_mid_run

    def kill_a_child(self):
        parents = [psutil.Process(worker.pid) for worker in self.workers]
        children = eventually(lambda: [child for each in parents for child in each.children()], "a child")
        with suppress(psutil.NoSuchProcess):
            self.random.choice(children).kill()

    def kill_a_worker(self):
        self._replace_a_worker(lambda worker: os.killpg(worker.pid, signal.SIGKILL))

    def kill_a_parent(self):
        self._replace_a_worker(lambda worker: worker.kill())

    def stop_a_worker(self):
        self._replace_a_worker(lambda worker: worker.terminate())

    def freeze_a_worker(self):
        worker = self.random.choice(self.workers)
        os.killpg(worker.pid, signal.SIGSTOP)
        time.sleep(2 * LEASE_SECONDS)
        os.killpg(worker.pid, signal.SIGCONT)

    def kill_the_scheduler(self):
        self.scheduler.kill()
        self.scheduler = self.site.fork("scheduler")

    def kill_the_run(self):
        self.run.kill()
        self.run = self._run()

    def start_the_run_twice(self):
        twin = self._run()
        self.kill_the_run()
        time.sleep(2)
        twin.kill()

    def empty_the_broker(self):
        self.broker.crash()
        time.sleep(self.random.uniform(0, 2))
        self.broker.start()

    def freeze_the_broker(self):
        self.broker.process.send_signal(signal.SIGSTOP)
        time.sleep(self.random.uniform(1, 7))
        self.broker.process.send_signal(signal.SIGCONT)

    def double_the_messages(self):
        tasks = self.site.sql(
            "SELECT id, priority FROM tasks WHERE state != 'waiting' ORDER BY id DESC LIMIT 200"
        )
        with closing(Broker(self.broker.url)) as broker, suppress(UnavailableError):
            broker.wake(Ready(**task) for task in tasks)

    def crash_the_database(self):
        self.postgres.crash()
        time.sleep(self.random.uniform(0, 2))
        self.postgres.start()

    def revive(self):
        """What meets an outage as it starts refuses to start, and a service manager starts it again."""
        if self.run.poll() == 2:
            self.run = self._run()
        if self.scheduler.poll() == 2:
            self.scheduler = self.site.fork("scheduler")
        self.workers = [self._worker() if worker.poll() == 2 else worker for worker in self.workers]
        ended = [each.log for each in (*self.workers, self.scheduler) if each.poll() not in (None, 2)]
        assert not ended, f"it ended by itself: {ended[0].read_text()[-2000:]}"

    def _replace_a_worker(self, end):
        worker = self.workers.pop(self.random.randrange(len(self.workers)))
        end(worker)
        self.workers.append(self._worker())

    def _is_planned(self):
        self.revive()
        return self.site.count(f"runs WHERE date > '{self.last - dt.timedelta(3)}'") > 0

    def _worker(self):
        return start_worker(self.site, rigs.dawdling)

    def _run(self):
        return self.site.fork("run", self.book, "--from", FIRST, "--to", self.last)


def soak(folder, postgres, broker, faults, seed):
    book = write_small_book(folder / "book")
    book.write_text(re.sub(r"expiry = 202\d-", "expiry = 2028-", BOOK))
    with closing(Site(folder / "disturbed", postgres and postgres.new_database(), broker.url)) as site:
        site.set(lease_seconds=LEASE_SECONDS)
        trial, landed = Soak(site, broker, postgres, book, seed), Counter()
        while landed.total() < faults:
            fault = trial.random.choice(trial.faults)
            landed[fault.__name__.replace("_", " ")] += trial.strike(fault)
            trial.revive()
            print(f"{landed.total()} of {faults}: {fault.__name__}", file=sys.stderr)
        eventually(lambda: trial.revive() or trial.run.poll() is not None, "the backfill to end", seconds=900)
        figures, counts = outcome(site)
        incidents = site.sql("SELECT kind, count(*) AS n FROM incidents GROUP BY kind ORDER BY kind")
        tasks = site.count("tasks")
    true_figures, true_counts = undisturbed(folder / "undisturbed", book, FIRST, trial.last)

    found, true = (Counter(row for rows in each.values() for row in rows) for each in (figures, true_figures))
    lost = (true - found).total() + (Counter(true_counts) - Counter(counts)).total()
    doubled = (found - true).total() + (Counter(counts) - Counter(true_counts)).total()
    print("faults:", ", ".join(f"{name} {count}" for name, count in landed.most_common()))
    print("attempts cut short:", ", ".join("{kind} {n}".format(**row) for row in incidents))
    print(f"{counts['runs']:,} dates, {tasks:,} tasks, {sum(counts.values()):,} rows")
    print(f"lost or changed: {lost}; doubled: {doubled}; exit status of the run: {trial.run.poll()}")
    return bool(lost or doubled or trial.run.poll())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    os.environ.update(ONE_BLAS_THREAD)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="catrisk-soak-")))
        postgres = stack.enter_context(closing(Postgres())) if options.database == "postgresql" else None
        sys.exit(soak(folder, postgres, stack.enter_context(closing(Redis())), options.faults, options.seed))


if __name__ == "__main__":
    main()
