import json
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pytest
from typer.testing import CliRunner

import catrisk
from catrisk.cli.main import app
from catrisk_db import runs, tokens
from catrisk_db.migrate import open_database
from catrisk_db.queue import recovery
from catrisk_db.queue.jobs import Submitter
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.market.data import BookData
from catrisk_scheduler.dates import valuation_dates
from catrisk_scheduler.nightly.planner import Planner
from catrisk_worker.attempt import attempt
from catrisk_worker.handlers.registry import HANDLERS
from catrisk_worker.runtime.settings import Settings
from tests.job_requests import EVENTS_FIT, GRID, PUT, UNPRICEABLE, put, simulated
from tests.models.calibration.simulated import TODAY, history, quotes, student_returns
from tests.small_book import FIRST, LAST, write_small_book

pytestmark = pytest.mark.filterwarnings("ignore:no broker is set")

HERE = ("--wait", "--workers", 0)


def command(*arguments, status=0):
    """What a command prints as JSON, run in this process."""
    done = CliRunner().invoke(app, [*map(str, arguments), "--format", "json"], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout)


@pytest.fixture
def saved(tmp_path):
    def save(request):
        path = tmp_path / f"request-{len(list(tmp_path.iterdir()))}.json"
        path.write_text(json.dumps(request))
        return path

    return save


def test_waiting_with_no_broker_starts_one_and_prints_what_price_prints(site, saved):
    file = saved([PUT, simulated(PUT, 1000)])
    assert site.json("submit", file, "--wait", "--workers", 1) == command("price", file)


def test_submitting_a_price_waits_for_no_numerical_library(site, saved):
    command = [sys.executable, "-X", "importtime", "-m", "catrisk", "submit", saved(PUT)]
    done = subprocess.run(command, env=site.environment, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "celery" in imported
    assert not imported & {"pandas", "scipy"}


def test_a_job_is_stored_with_the_broker_down_and_done_when_it_is_back(cluster, broker):
    broker.crash()
    done = cluster.run("submit", "-", "--format", "json", input=json.dumps(PUT))
    assert "warning: cannot reach the broker" in done.stderr
    with pytest.raises(catrisk.UnavailableError):
        catrisk.submit(PUT, wait=True)
    assert list(catrisk.jobs()["id"]) == [job := json.loads(done.stdout)["id"]]
    broker.start()
    assert command("jobs", job, *HERE) == catrisk.price(PUT, details=True).plain()


@pytest.mark.parametrize("shard_size", [1, 50])
def test_results_are_those_of_the_here_and_now_commands(site, saved, monkeypatch, shard_size):
    monkeypatch.setenv("CATRISK_SHARD_SIZE", str(shard_size))
    requests = [put(strike=strike) for strike in (70, 80, 90)]
    asked = saved({"kind": "Price", "request": requests, "greeks": True, "details": True})
    assert command("submit", asked, *HERE) == command("price", saved(requests), "--greeks", "--details")
    assert command("submit", saved([PUT]), *HERE) == command("price", saved([PUT]))
    grid = saved(GRID | {"axes": {"strike": [70, -1, 90], "expiry": {"from": 1, "to": 2, "points": 9}}})
    assert command("submit", grid, *HERE, status=1) == command("grid", grid, status=1)
    assert [job["tasks"] for job in command("jobs")] == {1: [3, 1, 3], 50: [1, 1, 1]}[shard_size]


def test_python_takes_typed_objects_and_gives_a_frame_for_a_grid(site):
    grid = catrisk.GridRequest(**GRID)
    pd.testing.assert_frame_equal(
        catrisk.result(catrisk.submit(grid, wait=True, workers=0)), catrisk.grid(grid)
    )
    with pytest.warns(UserWarning, match="no broker is set"):
        job = catrisk.submit(catrisk.Request(**PUT), key="k")
    assert catrisk.submit(PUT, key="k", wait=True, workers=0).id == job.id
    assert command("jobs", job.id)["result"] == catrisk.result(job) == catrisk.price(PUT).plain()


def test_a_request_that_cannot_be_priced_fails_alone_and_says_why(site, saved):
    with pytest.raises(catrisk.CatriskError) as here:
        catrisk.price(UNPRICEABLE)
    rows = command("submit", saved([PUT, UNPRICEABLE, PUT]), *HERE, status=1)
    assert rows[0] == rows[2] == catrisk.price(PUT, details=True).plain()
    assert rows[1] == {"price": None, "error": None, "engine": "exact", "message": str(here.value)}
    assert str(here.value) in site.said("submit", saved(UNPRICEABLE), *HERE, status=1)


@pytest.mark.parametrize(
    ("kind", "asked"),
    [("requested_prices", [put(strike=k) for k in range(70, 80)]), ("requested_grid", GRID)],
)
def test_a_crash_costs_one_row_and_a_retry_redoes_only_that(site, monkeypatch, kind, asked):
    def rows(job):
        return json.loads(pd.DataFrame(catrisk.result(job)).to_json(orient="records", double_precision=15))

    expected, handler, spans = rows(catrisk.submit(asked, wait=True, workers=0)), HANDLERS[kind], []

    def crashing(database, claim):
        if 7 in claim.span:
            (site.home / "missing").read_text()
        return handler(database, claim)

    monkeypatch.setitem(HANDLERS, kind, crashing)
    job = catrisk.submit(asked, wait=True, workers=0)
    assert "given up after 3 attempts" in job.message
    assert str(site.home.parent) not in job.message
    failed = rows(job)
    assert [row["price"] for row in failed] == [
        None if n == 7 else row["price"] for n, row in enumerate(expected)
    ]
    assert (failed[7]["message"], failed[7].get("strike")) == (job.message, expected[7].get("strike"))

    monkeypatch.setitem(
        HANDLERS, kind, lambda database, claim: spans.append(claim.span) or handler(database, claim)
    )
    assert catrisk.retry(job, wait=True, workers=0).status == "done"
    assert (rows(job), spans) == (expected, [range(7, 8)])


def test_a_job_cancelled_while_it_computes_writes_nothing(site, monkeypatch):
    job, handler = catrisk.submit(PUT), HANDLERS["requested_prices"]
    documents = site.count("documents")
    with monkeypatch.context() as patch:
        patch.setitem(
            HANDLERS, "requested_prices", lambda *task: command("cancel", job.id) and handler(*task)
        )
        assert catrisk.job(job, wait=True, workers=0).status == "cancelled"
    assert (site.count("documents"), site.count("tasks WHERE result IS NOT NULL")) == (documents, 0)
    assert command("retry", job.id, *HERE) == catrisk.price(PUT).plain()


def test_on_demand_work_overtakes_a_backlog_and_small_jobs_overtake_large_ones(site, tmp_path, monkeypatch):
    monkeypatch.setenv("CATRISK_SHARD_SIZE", "50")  # A job is large by its number of tasks.
    book, settings = load_book(write_small_book(tmp_path)), Settings.from_environment()
    planner = Planner(book, BookData.read(book), settings.shard_size)
    with closing(open_database(site.database_url)) as database:
        nights = [
            runs.store(database, planner.plan(date), Submitter("scheduler")).id
            for date in valuation_dates(
                book, first=pd.Timestamp(FIRST).date(), last=pd.Timestamp(LAST).date()
            )
        ]
        queued_already = catrisk.submit(book.path, date=LAST)
        new_run = catrisk.submit({"kind": "run", "book": str(book.path), "date": "2024-03-11"})
        large = catrisk.submit(GRID | {"axes": {"strike": {"from": 50, "to": 150, "points": 2500}}})
        small = catrisk.submit(PUT)
        assert queued_already.id == nights[-1]

        def work_until_done(*jobs):
            while any(catrisk.job(job).is_open for job in jobs):
                attempt(database, settings, recovery.next_ready(database).id, "test", expendable=False)

        work_until_done(small)
        assert site.count("tasks WHERE attempt > 0") == 1
        work_until_done(queued_already, new_run, large)
    assert [catrisk.job(night).status for night in nights] == ["queued"] * 4 + ["done"]
    assert catrisk.result(new_run)["value"] == catrisk.history("portfolio", "small")["value"].iloc[-1]


def test_a_fit_of_events_inline_or_from_a_file_beside_the_request(site, saved, tmp_path):
    listed = [*EVENTS_FIT["events"], {"date": "2021-11-01", "loss": None}]
    rows = "".join(f"{event['date']},{event['loss'] or 'TBD'},Wind\n" for event in listed)
    (tmp_path / "events.csv").write_text(f"date,Paid,peril\n{rows}2021-12-01,5000,Fire\n")
    flags = "--floor 100 --observed 2010-01-01 2021-12-31 --arrivals poisson --severity lognormal,gpd"
    here = command(
        "fit", "events", tmp_path / "events.csv", *flags.split(), "--where=peril=Wind", "--column=loss=Paid"
    )
    named = EVENTS_FIT | {"events": "events.csv", "where": {"peril": "Wind"}, "columns": {"loss": "Paid"}}
    assert command("submit", saved(named), *HERE) == here
    assert command("submit", saved(EVENTS_FIT | {"events": listed}), *HERE)["chosen"] == here["chosen"]
    with pytest.raises(catrisk.InputError, match="flor"):
        catrisk.submit(saved(named | {"flor": 1}))
    assert catrisk.submit(EVENTS_FIT | {"floor": 1e6}, wait=True, workers=0).status == "failed"


def test_a_fit_of_a_smile(site):
    options, closes = pd.DataFrame([quote.plain() for quote in quotes()]), history(student_returns())
    prices = pd.DataFrame({"date": closes.dates, "close": closes.closes})
    terms = {"date": TODAY, "rate": 0.03, "spot": 100}
    job = catrisk.submit(
        {"kind": "fit_smile", "options": options, "prices": prices, **terms}, wait=True, workers=0
    )
    assert catrisk.result(job) == catrisk.fit_smile(options, prices, **terms)


def test_tokens_are_created_listed_revoked_and_issued_again(site):
    first = command("token", "create", "ana", "--role", "submit")["token"]
    with pytest.raises(catrisk.InputError, match="revoke it first"):
        command("token", "create", "ana")
    with closing(open_database(site.database_url)) as database:
        assert tokens.find(database, first).role == "submit"
        CliRunner().invoke(app, ["token", "revoke", "ana"], catch_exceptions=False)
        (listed,) = command("token", "list")
        assert listed["revoked_at"] >= listed["created_at"]
        second = CliRunner().invoke(app, ["token", "create", "ana"]).stdout.strip()
        assert (tokens.find(database, first), tokens.find(database, second).role) == (None, "read")
        with pytest.raises(catrisk.InputError, match="no token named"):
            tokens.revoke(database, "bob")
