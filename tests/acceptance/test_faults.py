"""Real processes, killed, frozen and cut off in mid-run, which must come out as if undisturbed."""

import datetime as dt
import json
import os
import signal
from contextlib import closing

import psycopg
import pytest

import catrisk
from catrisk_db import frozen_writers
from catrisk_db.database import QUEUE_LOCK
from catrisk_db.migrate import open_database
from catrisk_worker.broker import Broker
from tests.acceptance import rigs
from tests.acceptance.faults import (
    Turnstile,
    are_gone,
    family,
    freeze,
    open_tasks,
    outcome,
    start_worker,
    undisturbed,
)
from tests.job_requests import PUT
from tests.services import PASSWORD, eventually
from tests.sites import Site
from tests.small_book import FIRST, write_small_book

LAST = "2024-03-12"
RANGE = ("--from", FIRST, "--to", LAST)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return write_small_book(tmp_path_factory.mktemp("book"))


@pytest.fixture(scope="module")
def expected(tmp_path_factory, book):
    return undisturbed(tmp_path_factory.mktemp("undisturbed"), book, FIRST, LAST)


@pytest.fixture
def turnstile(cluster):
    cluster.set(lease_seconds=1.5)
    return Turnstile(cluster)


def incident_of(site, task):
    """The kind of incident that ends a task's attempt, once there is one."""
    query = "SELECT kind FROM incidents WHERE task_id = :id AND attempt = :attempt"
    return eventually(lambda: site.sql(query, **task), "an incident")[0]["kind"]


def process_of(task):
    return int(task["worker"].rpartition(":")[2])


def test_workers_are_killed_and_frozen(cluster, turnstile, book, expected):
    run = cluster.fork("run", book, *RANGE)
    first = start_worker(cluster, rigs.turnstile)

    (task,) = turnstile.advance(2)
    os.kill(process_of(task), signal.SIGKILL)
    assert incident_of(cluster, task) in ("crash", "lapse")  # On a busy machine the short lease ends first.

    (task,) = turnstile.advance(2)
    os.killpg(first.pid, signal.SIGKILL)
    sleeper = start_worker(cluster, rigs.turnstile)
    assert incident_of(cluster, task) == "lapse"

    (overslept,) = turnstile.advance(2)
    freeze(cluster, sleeper)
    worker = start_worker(cluster, rigs.turnstile)
    assert incident_of(cluster, overslept) == "lapse"

    # The parent alone: its child must not linger, nor keep the lease.
    (task,) = turnstile.advance(2)
    processes = family(worker)
    worker.kill()
    eventually(lambda: are_gone(processes), "the orphan to end")
    assert incident_of(cluster, task) == "lapse"

    turnstile.open()
    os.killpg(sleeper.pid, signal.SIGCONT)
    assert run.wait() == 0, run.log.read_text()
    assert outcome(cluster) == expected
    (ended,) = cluster.sql("SELECT attempt FROM tasks WHERE id = :id", **overslept)
    assert ended["attempt"] > overslept["attempt"]

    lines = [json.loads(line) for each in (first, sleeper) for line in each.log.read_text().splitlines()]
    assert any(line["message"] == "task done" and line["task"] and line["run"] for line in lines)


def test_the_broker_and_the_database_go_away(cluster, turnstile, broker, book, expected, request):
    broker.crash()
    worker = start_worker(cluster, rigs.turnstile, rigs.twice)
    with pytest.warns(UserWarning, match="cannot reach the broker"):
        job = catrisk.submit(PUT)
    eventually(lambda: "Cannot connect" in worker.log.read_text(), "the worker to miss its broker")
    broker.start()
    eventually(lambda: open_tasks(cluster) == 0, "the job that was submitted meanwhile")
    assert catrisk.result(job) == catrisk.price(PUT).plain()

    run = cluster.fork("run", book, *RANGE, rigs=[rigs.twice])
    turnstile.advance(2)
    with closing(Broker(broker.url)) as queue:
        eventually(lambda: queue.depth() > 0, "messages to lose")
    broker.crash()
    turnstile.admit(1)
    eventually(lambda: "cannot reach the broker" in run.log.read_text(), "the run to notice")
    broker.start()

    turnstile.advance(2)
    broker.process.send_signal(signal.SIGSTOP)
    turnstile.admit(1)
    eventually(lambda: "Timeout" in run.log.read_text(), "a call to the frozen broker to give up")
    broker.process.send_signal(signal.SIGCONT)

    if cluster.database_url.startswith("postgresql"):
        postgres = request.getfixturevalue("postgres")
        turnstile.advance(2)
        postgres.crash()
        try:
            turnstile.admit(1)
            eventually(lambda: "cannot use the database" in run.log.read_text(), "the run to notice")
        finally:
            postgres.start()

    turnstile.open()
    assert run.wait() == 0, run.log.read_text()
    assert outcome(cluster) == expected
    assert worker.poll() is None
    assert cluster.count("tasks WHERE crashes > 0") == 0
    assert PASSWORD not in worker.log.read_text() + run.log.read_text()


def test_a_writer_that_freezes_within_a_copy_is_cut_off(postgres, monkeypatch):
    url = postgres.new_database()
    with closing(open_database(url)) as database, closing(psycopg.connect(url)) as frozen:
        frozen.execute("SELECT pg_advisory_xact_lock_shared(%s)", [QUEUE_LOCK])
        frozen.pgconn.exec_(b"COPY portfolios FROM STDIN")
        assert frozen_writers.cut_off_frozen_writers(database) == 0
        monkeypatch.setattr(frozen_writers, "PATIENCE", dt.timedelta(0))
        eventually(lambda: frozen_writers.cut_off_frozen_writers(database), "it to be cut off")
        with database.write(exclusive=True):
            pass


def test_the_same_run_starts_twice_at_once_and_is_killed(database_url, book, expected, tmp_path):
    with closing(Site(tmp_path / "desk", database_url)) as site:
        site.set(lease_seconds=1.5)
        turnstile = Turnstile(site)
        # The turnstile holds one of this one's tasks, so the run cannot end before the kill.
        holder = site.fork("run", book, *RANGE, "--workers", 0, rigs=[rigs.turnstile])
        victim = site.fork("run", book, *RANGE, "--workers", 1)
        turnstile.advance(0)
        eventually(lambda: site.count("tasks WHERE worker LIKE '%:%' AND state = 'done'"), "both to work")
        processes = family(victim)
        assert len(processes) > 3
        victim.kill()
        eventually(lambda: are_gone(processes), "the killed run's broker and workers to end")
        assert open_tasks(site) > 0

        # The other is killed too, inside a task, and the same command picks up what both left.
        holder.kill()
        again = [site.fork("run", book, *RANGE, "--workers", 0) for _ in range(2)]
        assert [each.wait() for each in again] == [0, 0]
        assert outcome(site) == expected


def test_the_scheduler_is_killed_while_planning_and_while_its_runs_go_on(cluster, turnstile, tmp_path):
    book = write_small_book(tmp_path / "book")
    today = dt.datetime.now(dt.UTC)
    # Its contracts are live today, and no night falls due during the test.
    text = book.read_text().replace("expiry = 2024-", f"expiry = {today.year + 1}-")
    book.write_text(f'{text}\n[schedule]\nat = "{today + dt.timedelta(hours=12):%H:%M}"\n')
    first = today.date() - dt.timedelta(days=7)
    cluster.said("schedule", "add", book, "--from", first)

    stuck = cluster.fork("scheduler", rigs=[rigs.stuck_tick])
    eventually((cluster.home / "stuck").exists, "the third night's transaction")
    stuck.kill()
    assert cluster.count("ticks") == cluster.count("runs") == 2

    victim, survivor = cluster.fork("scheduler"), cluster.fork("scheduler")
    worker = start_worker(cluster, rigs.turnstile)
    eventually(lambda: all("scheduler ready" in each.log.read_text() for each in (victim, survivor)), "both")
    turnstile.advance(2)
    victim.kill()
    turnstile.open()

    eventually((cluster.home / "scheduler.alive").exists, "a whole tick")
    eventually(lambda: open_tasks(cluster) == 0, "the nights to be run")
    (listed,) = json.loads(cluster.said("schedule", "list", "--format", "json"))
    assert dt.datetime.fromisoformat(listed["next_due"]) > today
    assert listed["status"] == "done"
    assert outcome(cluster) == undisturbed(tmp_path / "undisturbed", book, first, listed["last_date"])
    for process in (survivor, worker):
        process.terminate()
        assert process.wait() == 0, process.log.read_text()


def test_a_worker_outlives_a_process_that_is_killed_as_it_starts(site, broker):
    site.set(broker_url=broker.url)
    worker = start_worker(site, rigs.stillborn)
    running = site.fork("run", write_small_book(site.home / "book"), "--date", FIRST)
    eventually(
        lambda: running.poll() is not None or worker.poll() is not None, "the run or the worker to end"
    )
    assert (running.poll(), worker.poll()) == (0, None)
