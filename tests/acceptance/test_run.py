"""A book from its files to its history, as a user runs it."""

import datetime as dt
import json
import signal
from contextlib import closing

import psutil
import pytest

import catrisk
from tests.services import PASSWORD, eventually, free_port
from tests.sites import Site
from tests.small_book import FIRST, LAST, RANGE, STORM, STORM_DAY, edit, write_small_book


@pytest.fixture
def book(tmp_path):
    return write_small_book(tmp_path / "book")


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    """The small book after a run on the embedded broker and SQLite."""
    folder = tmp_path_factory.mktemp("embedded")
    with closing(Site(folder / "a home? 100%")) as site:
        site.book = write_small_book(folder / "book")
        site.totals = site.json("run", site.book, *RANGE, "--workers", 2)
        yield site


def run_here(book):
    return catrisk.run(book, start=FIRST, end=LAST, workers=0)


def test_a_run_stores_all_four_histories(embedded):
    prices = embedded.json("history", "prices", "--book", "small")
    assert len(prices) == 15
    assert {row["status"] for row in prices} == {"ok"}
    assert all(row["value"] == row["quantity"] * row["price"] for row in prices)
    first_coupon = pytest.approx(2500 * 64 / 91, rel=1e-14)  # It is short: 64 days of a quarter of 91.
    assert [(row["date"], row["cash"]) for row in prices if row["cash"]] == [(STORM_DAY, first_coupon)]
    for total in embedded.totals:
        values = [row["value"] for row in prices if row["date"] == total["date"]]
        assert total["value"] == pytest.approx(sum(values), rel=1e-14)
    assert embedded.count("grid_history WHERE book = 'small'") == 60
    rates = embedded.sql("SELECT value FROM parameter_history WHERE name = 'arrivals.rate' ORDER BY date")
    assert rates[-1]["value"] == pytest.approx(61 * 365 / 7373)
    assert (embedded.home / "catrisk.db").exists()


def test_workers_on_a_cluster_give_the_same_numbers(embedded, cluster, book):
    cluster.set(shard_size=1)
    for _ in range(2):
        cluster.fork("worker", "--workers", 1)
    cluster.said("run", book, *RANGE)
    assert cluster.figures() == embedded.figures()


def test_dates_run_alone_backwards_and_in_process_give_the_same_numbers(embedded, site, book):
    for day in range(8, 3, -1):
        catrisk.run(book, dt.date(2024, 3, day), workers=0)
    assert site.figures() == embedded.figures()


def test_running_again_computes_nothing(embedded):
    before = (
        embedded.sql("SELECT id, attempt FROM tasks"),
        embedded.count("prices"),
        embedded.count("documents"),
    )
    again = embedded.json("run", embedded.book, *RANGE)
    assert again == [row | {"computed": False} for row in embedded.totals]
    assert before == (
        embedded.sql("SELECT id, attempt FROM tasks"),
        embedded.count("prices"),
        embedded.count("documents"),
    )


def test_a_fit_is_shared_by_the_dates_with_its_sample(embedded):
    fits = embedded.sql("SELECT payload FROM tasks WHERE kind = 'calibration'")
    assert [json.loads(fit["payload"])["role"] for fit in fits].count("sizes") == 2


def test_a_correction_changes_later_dates_only_and_can_be_undone(site, book):
    run_here(book)
    original = catrisk.history("prices", "small")
    before = dt.datetime.now(dt.UTC)

    edit(book.with_name("storms.csv"), STORM, STORM.replace("900", "1100"))
    assert list(run_here(book).computed) == [False, False, True, True, True]
    corrected = catrisk.history("prices", "small")
    # The warranty is triggered at either cost.
    touched = (original.date >= STORM_DAY) & (original.position != "warranty")
    assert list(corrected.price != original.price) == list(touched)
    assert catrisk.history("prices", "small", known_at=before).equals(original)
    old = catrisk.explain("small", "bond", LAST, known_at=before)
    assert old["request"]["market"]["accrued_loss"] == 900

    edit(book.with_name("storms.csv"), "Zed,1100", "Zed,900")
    run_here(book)
    assert catrisk.history("prices", "small").drop(columns="run").equals(original.drop(columns="run"))


def test_every_stored_price_comes_again_from_its_request(embedded, monkeypatch):
    embedded.adopt(monkeypatch)
    for row in catrisk.history("prices", "small").itertuples():
        explained = catrisk.explain("small", row.position, row.date)
        assert catrisk.price(explained["request"]).price == explained["price"] == row.price
    explained = embedded.json("explain", "--book", "small", "--position", "put", "--date", LAST)
    assert embedded.json("price", "-", input=json.dumps(explained["request"]))["price"] == explained["price"]
    assert explained["fits"]["wind"]
    assert explained["data"]["storms"]["files"][0]["rows"] == 61


def test_an_explanation_names_the_data_that_a_contract_settles_on(site, book):
    data = "".join(
        f'[data.{name}]\nkind = "events"\nfile = "storms.csv"\nobserved = {span}\n\n'
        for name, span in (("claims", "2004-01-01"), ("agency", f"[2004-01-01, {FIRST}]"))
    )
    edit(book, "[models.wind]", f'{data}[models.wind]\nactuals = "claims"')
    edit(book, 'id = "bond"', 'id = "bond"\nactuals = "agency"')
    catrisk.run(book, LAST, workers=0)

    def used(position):
        data = catrisk.explain("small", position, LAST)["data"]
        return {name: source["used_through"] for name, source in data.items() if source["used_through"]}

    assert used("bond") == {"storms": LAST, "agency": FIRST}
    assert used("warranty") == used("put") == {"storms": LAST, "claims": LAST}


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("attachment = 800", "atachment = 800", "atachment"),
        ('model = "insurer"', 'model = "insurers"', "insurers"),
        ('id = "put"', 'id = "bond"', "bond"),
        ("expiry = 2025-03-05", "expiry = 2023-03-05", "inception"),
        ('"storms.csv"', '"storm.csv"', "storm.csv"),
    ],
)
def test_a_bad_book_is_refused_and_stores_nothing(site, book, old, new, named):
    edit(book, old, new)
    with pytest.raises(catrisk.InputError, match=rf"book\.toml.*{named}"):
        run_here(book)
    assert "error" in set(catrisk.check(book).severity)
    assert list(site.home.iterdir()) == []


@pytest.mark.parametrize(
    ("dates", "named"),
    [
        ({"start": "2024-03-09", "end": "2024-03-10"}, "no business day"),
        ({"date": "03/04/2024"}, "should be a date"),
        ({"start": LAST, "end": FIRST}, "before it starts"),
        ({"end": LAST}, "no first date"),
        ({"date": FIRST, "start": FIRST}, "not both"),
    ],
)
def test_bad_dates_are_refused(site, book, dates, named):
    with pytest.raises(catrisk.InputError, match=named):
        catrisk.run(book, workers=0, **dates)


@pytest.mark.parametrize(("setting", "scheme"), [("database_url", "postgresql"), ("broker_url", "redis")])
def test_an_unreachable_server_is_one_line_without_its_password(site, book, setting, scheme):
    port = free_port()
    site.set(**{setting: f"{scheme}://me:{PASSWORD}@127.0.0.1:{port}/0"})
    refusal = site.run("run", book, *RANGE, status=2)
    assert len(refusal.stderr.splitlines()) == 1
    assert f"me:***@127.0.0.1:{port}" in refusal.stderr
    assert PASSWORD not in refusal.stderr
    assert list(site.home.iterdir()) == []


def test_a_model_without_data_fails_its_positions_alone(site, book):
    edit(book, "spot = 100", 'fit = { prices = "shares" }')
    edit(book, "[models.wind]", '[data.shares]\nkind = "prices"\nfile = "shares.csv"\n\n[models.wind]')
    book.with_name("shares.csv").write_text("date,close\n2023-01-03,100\n2023-01-04,101\n")
    done = site.run("run", book, "--date", FIRST, "--workers", 0, "--format", "json", status=1)
    assert f"failed: put on {FIRST}: shares" in done.stderr
    assert json.loads(done.stdout)[0]["missing"] == 1
    assert list(catrisk.history("prices", "small").status) == ["ok", "failed", "ok"]


def test_ctrl_c_leaves_no_process_and_the_same_command_resumes(site, book):
    dates = ("--from", "2024-02-12", "--to", "2024-03-08")
    process = site.start("run", book, *dates)
    eventually(lambda: site.count("prices"), "the first prices")
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert "Traceback" not in process.log.read_text()
    assert len(children) >= 3
    assert not [child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]
    assert site.count("tasks WHERE state = 'running' OR crashes > 0") == 0
    assert site.count("portfolios") < 20
    finished = site.sql("SELECT id, attempt FROM tasks WHERE state = 'done'")

    site.said("run", book, *dates)
    assert site.count("prices") == site.count("price_history WHERE status = 'ok'") == 20 * 3
    attempts = site.sql("SELECT id, attempt FROM tasks")
    assert all(task in attempts for task in finished)
