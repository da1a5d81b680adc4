"""Seeded random faults over a long backfill, which must lose nothing and double nothing.

    python -m benchmarks.soak [--database sqlite|postgresql] [--faults 1000] [--seed 1]

Faults come in bursts that overlap, and the work must move again between bursts. The backfill grows until
every fault has landed on unfinished work, and is then compared, row by row, with the same dates run
undisturbed. A second book is pushed and signed off meanwhile. The exit status is 1 if anything is wrong.
"""

import argparse
import datetime as dt
import os
import random
import re
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import psutil

from benchmarks.soak_record import Record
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
LEASE_SECONDS = 1
DAYS_ADDED, FEWEST_OPEN_TASKS = 14, 60
FAULTS_IN_A_BURST = 8


class Soak:
    """Three workers, a scheduler and a waiting `catrisk run`. Each fault puts back what it breaks."""

    def __init__(self, site, broker, postgres, book, seed):
        self.site, self.broker, self.postgres, self.book = site, broker, postgres, book
        self.random = random.Random(seed)
        self.record = Record(site, book.parent / "amended", self.random)
        self.workers = [self._worker() for _ in range(3)]
        self.scheduler = site.fork("scheduler")
        self.first, self.last = FIRST, FIRST + dt.timedelta(DAYS_ADDED)
        self.run = self._run()
        self._pool = ThreadPoolExecutor(FAULTS_IN_A_BURST)
        # A burst takes at most one fault of each line, since two could not both break the same thing.
        of_a_worker = (
            self.kill_a_child,
            self.kill_a_worker,
            self.kill_a_parent,
            self.stop_a_worker,
            self.freeze_a_worker,
        )
        self.targets = [
            *([partial(fault, number) for fault in of_a_worker] for number in range(len(self.workers))),
            [partial(self.kill_the_scheduler)],
            [partial(self.kill_the_run), partial(self.start_the_run_twice)],
            [partial(self.empty_the_broker), partial(self.freeze_the_broker)],
            [partial(self.double_the_messages)],
            [partial(self.record.race_a_sign_off)],
            [partial(self.record.race_two_pushes)],
            *([[partial(self.crash_the_database)]] if postgres else []),
        ]

    def strike(self, most):
        """Wait for the work to be moving again, inflict a burst on it, and give the faults that landed."""
        done = self.site.count("tasks WHERE state = 'done'")

        def is_moving():
            self.revive()
            if open_tasks(self.site) < FEWEST_OPEN_TASKS and self._is_planned():
                self.first, self.last = self.last, self.last + dt.timedelta(DAYS_ADDED)
                self.kill_the_run()
            return self.site.count("tasks WHERE state = 'done'") > done + 5 and open_tasks(self.site) > 0

        eventually(is_moving, "the work to move", seconds=300)
        count = min(most, self.random.randint(FAULTS_IN_A_BURST // 2, FAULTS_IN_A_BURST))
        faults = [self.random.choice(target) for target in self.random.sample(self.targets, count)]
        delays = [self.random.uniform(0, 0.3) for _ in faults]
        list(self._pool.map(lambda fault, delay: time.sleep(delay) or fault(), faults, delays))
        return [fault.func.__name__.replace("_", " ") for fault in faults] if open_tasks(self.site) else []

    def kill_a_child(self, number):
        parent = psutil.Process(self.workers[number].pid)
        with suppress(psutil.NoSuchProcess):  # It met the database's crash as it started.
            found = eventually(lambda: parent.children() or (not parent.is_running() and [parent]), "a child")
            self.random.choice(found).kill()

    def kill_a_worker(self, number):
        self._replace_a_worker(number, lambda worker: _signal_all(worker, signal.SIGKILL))

    def kill_a_parent(self, number):
        self._replace_a_worker(number, lambda worker: worker.kill())

    def stop_a_worker(self, number):
        self._replace_a_worker(number, lambda worker: worker.terminate())

    def freeze_a_worker(self, number):
        _signal_all(self.workers[number], signal.SIGSTOP)
        time.sleep(1.5 * LEASE_SECONDS)
        _signal_all(self.workers[number], signal.SIGCONT)

    def kill_the_scheduler(self):
        self.scheduler.kill()
        self.scheduler = self.site.fork("scheduler")

    def kill_the_run(self):
        self.run.kill()
        self.run = self._run()

    def start_the_run_twice(self):
        twin = self._run()
        self.kill_the_run()
        time.sleep(1)
        twin.kill()

    def empty_the_broker(self):
        self.broker.crash()
        time.sleep(self.random.uniform(0, 0.5))
        self.broker.start()

    def freeze_the_broker(self):
        """Now and then for longer than its clients wait."""
        self.broker.process.send_signal(signal.SIGSTOP)
        time.sleep(7 if self.random.random() < 0.1 else self.random.uniform(0.2, 1.2))
        self.broker.process.send_signal(signal.SIGCONT)

    def double_the_messages(self):
        with closing(Broker(self.broker.url)) as broker, suppress(UnavailableError):
            tasks = self.site.sql(
                "SELECT id, priority FROM tasks WHERE state != 'waiting' ORDER BY id DESC LIMIT 50"
            )
            broker.wake(Ready(**task) for task in tasks)

    def crash_the_database(self):
        self.postgres.crash()
        time.sleep(self.random.uniform(0, 0.5))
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

    def finish(self):
        """Run the whole range once more, and wait for all work to end."""
        self.first = FIRST
        self.kill_the_run()

        def has_ended():
            self.revive()
            return self.run.poll() is not None and not open_tasks(self.site)

        eventually(has_ended, "the backfill to end", seconds=900)

    def _replace_a_worker(self, number, end):
        end(self.workers[number])
        self.workers[number] = self._worker()

    def _is_planned(self):
        return self.site.count(f"runs WHERE book = 'small' AND date = '{self.last}'") > 0

    def _worker(self):
        return start_worker(self.site, rigs.dawdling)

    def _run(self):
        return self.site.fork("run", self.book, "--from", self.first, "--to", self.last)


class SharedSite(Site):
    """Several faults start processes at once."""

    _starting = threading.Lock()

    def fork(self, *arguments, **options):
        with self._starting:
            return super().fork(*arguments, **options)


def _signal_all(worker, number):
    with suppress(ProcessLookupError):
        os.killpg(worker.pid, number)


def soak(folder, postgres, broker, faults, seed):
    start = time.monotonic()
    book = write_small_book(folder / "book")
    book.write_text(re.sub(r"expiry = 202\d-", "expiry = 2028-", BOOK))
    with closing(SharedSite(folder / "disturbed", postgres and postgres.new_database(), broker.url)) as site:
        site.set(lease_seconds=LEASE_SECONDS)
        trial, landed = Soak(site, broker, postgres, book, seed), Counter()
        while landed.total() < faults:
            landed.update(trial.strike(faults - landed.total()))
            print(f"{landed.total()} of {faults} after {time.monotonic() - start:.0f} s", file=sys.stderr)
        trial.finish()
        problems = trial.record.problems()
        figures, counts = outcome(site)
        incidents = site.sql("SELECT kind, count(*) AS n FROM incidents GROUP BY kind ORDER BY kind")
        tasks = site.count("tasks")
    true_figures, true_counts = undisturbed(folder / "undisturbed", book, FIRST, trial.last)

    found, true = (Counter(row for rows in each.values() for row in rows) for each in (figures, true_figures))
    lost = (true - found).total() + (Counter(true_counts) - Counter(counts)).total()
    doubled = (found - true).total() + (Counter(counts) - Counter(true_counts)).total()
    for row in list(found - true)[:10]:
        print("not in the undisturbed run:", row)
    print("faults:", ", ".join(f"{name} {count}" for name, count in landed.most_common()))
    print("attempts cut short:", ", ".join("{kind} {n}".format(**row) for row in incidents))
    print(f"{counts['runs']:,} dates, {tasks:,} tasks, {sum(counts.values()):,} rows")
    print(f"lost or changed: {lost}; doubled: {doubled}; exit status of the run: {trial.run.poll()}")
    print(f"the record: {'; '.join(problems) or 'as signed'}; {(time.monotonic() - start) / 60:.1f} minutes")
    return bool(lost or doubled or problems or trial.run.poll())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    os.environ.update(ONE_BLAS_THREAD)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="catrisk-soak-")))
        postgres = stack.enter_context(closing(Postgres())) if options.database == "postgresql" else None
        sys.exit(soak(folder, postgres, stack.enter_context(closing(Redis())), options.faults, options.seed))


if __name__ == "__main__":
    main()
