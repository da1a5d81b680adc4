"""Each kind of job has a page for its result."""

import re

import numpy as np
import pytest

import catrisk
from catrisk.web.pages.contract_forms import fields_of
from catrisk_models.spec.instruments import INSTRUMENTS_OF_MODEL
from catrisk_scheduler.on_demand.kinds import KINDS
from catrisk_worker.handlers.registry import HANDLERS
from tests.app.web.clients import Reader
from tests.app.web.conftest import DAY_BEFORE
from tests.job_requests import EVENTS_FIT, GRID, PUT, UNPRICEABLE, simulated
from tests.models.calibration.simulated import TODAY, history, quotes, student_returns

TYPED = {"upper": "900", "exhaustion": "900", "loss_period_end": "0.5", "coupon": "7", "event_cap": "800"}
TYPED |= {"levels": "100 500", "payoffs": "0 10", "reinstatements": "1"}


@pytest.mark.parametrize(
    ("request_", "column", "key"),
    [
        ([PUT, UNPRICEABLE], "Price", "price"),
        (GRID, "Price", "price"),
        ({"kind": "scenario", "book": "small", "scenario": {"spot_factor": 0.8}}, "Change (USD)", "change"),
        ({"kind": "pnl", "book": "small", "since": DAY_BEFORE}, "Change (USD)", "change"),
    ],
)
def test_rows_of_results_are_those_of_the_api(small, request_, column, key):
    job, reader = catrisk.submit(request_, wait=True, workers=0), Reader(small)
    expected = small.client("read").get(f"/v1/jobs/{job.id}/result").json()
    assert "Result Download CSV" in reader.text("job", id=job.id)
    shown = [row[column] for row in reader.table("job", "result", id=job.id)]
    assert shown == ["" if row[key] is None else str(row[key]) for row in expected]


def test_a_fit_a_simulation_and_a_failure_are_put_in_words(small):
    def page(request):
        return Reader(small, "admin").text("job", id=catrisk.submit(request, wait=True, workers=0).id)

    assert "Candidates for severity" in page(EVENTS_FIT)
    assert "Standard error" in page(simulated(PUT, 1000))
    failure = page(UNPRICEABLE)
    assert f"Failed. {catrisk.jobs().message[0]}" in failure
    assert "Retry" not in failure


def test_a_fit_to_a_smile_is_drawn(small):
    closes = history(student_returns())
    prices = [{"date": date, "close": close} for date, close in zip(closes.dates, closes.closes, strict=True)]
    asked = {"options": [quote.plain() for quote in quotes()], "prices": prices, "date": TODAY, "spot": 100}
    job = catrisk.submit({"kind": "fit_smile", "rate": 0.03, **asked}, wait=True, workers=0)
    assert "Market against model smile" in Reader(small).text("job", id=job.id)


def test_the_further_fits_show_their_figures(small):
    def page(request):
        job = catrisk.submit(request, wait=True, workers=0)
        answer = small.client("read").get(f"/v1/jobs/{job.id}/result").json()
        return Reader(small).text("job", id=job.id), answer

    rng = np.random.default_rng(5)
    levels = 100 * np.exp(np.cumsum(rng.normal(0, 0.02, 60)))
    index = [{"date": str(np.datetime64("2020-01-01") + 7 * n), "level": x} for n, x in enumerate(levels)]
    text, answer = page({"kind": "fit_reestimation", "index": index})
    assert f"Volatility {100 * answer['model']['volatility']:.4g}% ±" in text

    days = np.datetime64("2000-01-01") + np.sort(rng.integers(0, 7300, 120))
    events = [{"date": str(day), "loss": 1 + rng.exponential(5)} for day in days]
    asked = {"kind": "fit_events", "events": events, "floor": 1, "observed": ["2000-01-01", "2019-12-31"]}
    families = {"arrivals": ["poisson"], "severity": ["gamma"]}
    text, answer = page(asked | families | {"backtest": 2017, "block_maxima": True, "yearly_totals": True})
    assert f"Verdict Passed Events {answer['backtest']['events']['actual']}, against" in text
    assert "Largest loss of each year" in text
    assert "Candidates for yearly totals" in text

    bond = catrisk.explain("small", "warranty", DAY_BEFORE)["request"]
    quotes = [{"instrument": bond["instrument"], "price": 1.1 * catrisk.price(bond).price}]
    text, _ = page({"kind": "fit_quotes", "model": bond["model"], "market": bond["market"], "quotes": quotes})
    assert f"Loss warranty {quotes[0]['price']:.4f} {quotes[0]['price']:.4f}" in text


def test_a_kind_of_job_that_this_version_lacks_has_a_page(small, monkeypatch):
    job = catrisk.submit(GRID, wait=True, workers=0)
    monkeypatch.delitem(KINDS, "grid")
    assert "Done." in Reader(small).text("job", id=job.id)


def test_a_job_that_crashed_says_why_and_can_be_retried(small, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(HANDLERS, "requested_prices", lambda *_: 1 / 0)
        job = catrisk.submit(PUT, wait=True, workers=0)
    admin = Reader(small, "admin")
    assert re.search("Retry.*Failed.*What went wrong.*Attempt lost 3", admin.text("job", id=job.id))
    admin.post(f"retry?id={job.id}")
    catrisk.job(job, wait=True, workers=0)
    assert "Price of one unit" in admin.text("job", id=job.id)


@pytest.mark.parametrize(("model", "model_type"), [("wind", "loss_index"), ("insurer", "cat_equity")])
def test_the_form_prices_every_kind_of_contract(small, model, model_type):
    reader = Reader(small, "submit")
    for kind in INSTRUMENTS_OF_MODEL[model_type]:
        typed = {
            field.name: TYPED.get(field.name, field.value or "100" * field.required)
            for field in fields_of(kind, {"type": model_type})
        }
        address = reader.post(f"price?model={model}&contract={kind}", **typed).headers["location"]
        assert catrisk.job(int(address.rpartition("=")[2]), wait=True, workers=0).status == "done"
        text = reader.text(address.removeprefix("./"))
        assert "Price of one unit" in text
        assert ("Coupon 7%" in text) == (kind == "cat_bond")
