"""Fits in a book: what they read each night, and what they add to the model and its prices."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import catrisk
from benchmarks.rows import surface
from benchmarks.rows.rejections import simulated_list
from catrisk_models.pricing import price
from tests.models.calibration.simulated import developed
from tests.portfolio.books.folder import GIVEN_LOSSES, WIND, data_set, position, write_book
from tests.portfolio.valuation.night import Nights

RISING = simulated_list(0, rate=1, growth=0.06)
LIST = "date,loss\n" + "".join(f"{event.date},{event.loss}\n" for event in RISING.events)
OPEN = data_set("list", "events", "observed = 1980-01-01")
DAY = str(surface.DATE)


def wind(fit=""):
    choices = 'events = "list", floor = 1, arrivals = "poisson", severity = "lognormal"'
    return f'{OPEN}\n[models.wind]\ntype = "loss_index"\nfit = {{ {choices}{fit} }}\n'


def test_a_failed_backtest_reaches_the_prices_that_rest_on_the_model(tmp_path):
    text = wind(", backtest = 2019") + '[models.all]\ntype = "loss_index"\nlosses = ["wind"]\n'
    nights = Nights(write_book(tmp_path, text + position(model='"all"'), list=LIST))
    row = nights.value_position("2024-03-01")
    assert row.status == "ok"
    assert "wind: the backtest of 2019 to 2023 fails" in row.message
    assert nights.state("2024-03-01", "wind").parameters["backtest.failed"] == 1


def test_the_checks_have_new_samples_only_when_a_year_ends(tmp_path):
    nights = Nights(write_book(tmp_path, wind(", yearly_totals = true, block_maxima = true"), list=LIST))
    spring, autumn, later = (
        nights.day(day).samples("wind") for day in ("2023-03-01", "2023-11-01", "2024-01-02")
    )
    assert [role for role in spring if spring[role] == autumn[role]] == [
        "yearly_totals",
        "block_maxima",
        "backtest",
    ]
    assert (autumn["backtest"].first_year, later["backtest"].first_year) == (1993, 1994)
    assert "backtest" not in Nights(write_book(tmp_path, wind(", backtest = false"))).day(DAY).samples("wind")


def test_a_check_that_cannot_be_done_leaves_the_model_standing(tmp_path):
    text = wind(", since = 2018, backtest = 2020, block_maxima = true")
    state = Nights(write_book(tmp_path, text, list=LIST)).state("2024-03-01", "wind")
    assert state.model is not None
    assert all(any(cause in text for text in state.warnings) for cause in ("needs 5 whole", "needs 10 whole"))


def test_losses_are_restated_by_the_index_as_known_on_the_date(tmp_path):
    text = wind(', restate = "cpi", backtest = false') + data_set("cpi", "index")
    cpi = "date,level\n1979-01-01,100\n2000-01-01,150\n2010-01-01,200\n2024-06-01,900\n"
    state = Nights(write_book(tmp_path, text, list=LIST, cpi=cpi)).state("2024-03-01", "wind")
    files = {"events": tmp_path / "list.csv", "restate": tmp_path / "cpi.csv"}
    alone = catrisk.fit_events(
        **files, floor=1, observed=("1980-01-01", "2024-03-01"), arrivals="poisson", severity="lognormal"
    )
    assert state.model.losses.plain() == alone["chosen"]
    assert state.model.losses.severity.floor == 2
    assert any("complete only from 2" in text for text in state.warnings)


@pytest.fixture(scope="module")
def market():
    asked = surface.simulated_market(surface.share_model(0.2, 60, 0.25, 2, 0.25), np.random.default_rng(3))
    options, prices = pd.DataFrame(asked["options"]).assign(date=DAY), pd.DataFrame(asked["prices"])
    return {"chains": options.to_csv(index=False), "closes": prices.to_csv(index=False)}


def share(fit=""):
    data = data_set("chains", "options") + data_set("closes", "prices")
    sources = 'options = "chains", prices = "closes"'
    return f'{data}\n[models.share]\ntype = "cat_equity"\nfit = {{ {sources}{fit} }}\n'


def test_the_anchor_is_said_beside_the_price(tmp_path, market):
    keys = {
        "type": '"cat_equity_put"',
        "model": '"share"',
        "expiry": "2026-06-30",
        "trigger": "{ events = 1 }",
    }
    text = share(', expiries = "all", catastrophe_rate = 0.3') + position(strike=100, **keys)
    nights = Nights(write_book(tmp_path, text, **market))
    row, parameters = nights.value_position(DAY), nights.state(DAY, "share").parameters
    assert "anchor of 0.3 catastrophes a year (as given) sets the level" in row.message
    assert row.low < row.price < row.high
    assert parameters["at_the_money.model_vol"] == pytest.approx(
        parameters["at_the_money.market_vol"], rel=0.05
    )
    assert parameters["cumulants.model.skewness"] < 0


@pytest.mark.parametrize(
    ("model", "floor", "expected"),
    [
        (
            wind(),
            30,
            sum(event.loss >= 30 for event in RISING.events) * 365 / ((surface.DATE - RISING.start).days + 1),
        ),
        (WIND, 120, 2 * 5 * np.exp(-4)),
        (
            data_set("elt", "event-table") + '[models.wind]\ntype = "loss_index"\nfit.table = "elt"\n',
            50,
            0.12,
        ),
    ],
    ids=["catalogue", "given", "table"],
)
def test_the_anchor_can_be_another_models_rate_above_a_floor(tmp_path, market, model, floor, expected):
    text = model + share(f', expiries = "all", catastrophe_rate = {{ model = "wind", floor = {floor} }}')
    files = {"list": LIST, "elt": "event,rate,loss\n1,0.5,10\n2,0.1,50\n3,0.02,900\n", **market}
    assert Nights(write_book(tmp_path, text, **files)).day(DAY).samples("share")[
        "smile"
    ].anchor.rate == pytest.approx(expected)


def test_too_few_events_for_an_anchor_fail_the_model(tmp_path, market):
    text = wind(", backtest = false") + share(
        ', expiries = "all", catastrophe_rate = { model = "wind", floor = 1e6 }'
    )
    assert (
        "an anchor needs 3 events"
        in Nights(write_book(tmp_path, text, list=LIST, **market)).state(DAY, "share").failure
    )


@pytest.mark.parametrize(("fit", "is_warned"), [("", True), (', expiries = "month"', False)])
def test_a_book_that_does_not_choose_is_pointed_to_all_expiries(tmp_path, market, fit, is_warned):
    state = Nights(write_book(tmp_path, share(fit), **market)).state(DAY, "share")
    assert any('fit.expiries = "all"' in text for text in state.warnings) == is_warned


def test_development_and_reestimation_are_fitted_to_the_estimates_known_on_the_date(tmp_path):
    random, rows = np.random.default_rng(0), ["id,date,reported,loss"]
    for number in range(60):
        date, ages = dt.date(2019, 1, 1) + dt.timedelta(30 * number), 90 * np.arange(1, 5)
        for age, loss in zip(ages.tolist(), developed(ages / 365, random, 0.4, 1.5, 0.25), strict=True):
            rows.append(f"E{number},{date},{date + dt.timedelta(age)},{loss}")
    levels = developed(np.arange(200) / 365, random, 0.2, 3, 0)
    index = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=200), "level": levels})
    text = data_set("list", "events", "observed = 2019-01-01") + data_set("pcs", "index")
    text += f'[models.wind]\ntype = "loss_index"\nactuals = "list"\nindex = "pcs"\n{GIVEN_LOSSES}'
    text += "fit = { development = true, reestimation = true, loss_period_end = 2023-01-01 }\n"
    book = write_book(tmp_path, text, list="\n".join(rows), pcs=index.to_csv(index=False))
    state = Nights(book).state("2024-03-01", "wind")
    known = pd.read_csv(tmp_path / "list.csv").query("reported <= '2024-03-01'")
    assert len(known) < len(rows) - 1
    assert state.model.development.plain() == pytest.approx(catrisk.fit_development(known)["model"], rel=1e-5)
    assert state.model.reestimation.plain() == pytest.approx(
        catrisk.fit_reestimation(index)["model"], rel=1e-5
    )
    assert state.parameters["development.volatility"] == pytest.approx(0.4, rel=0.25)
    assert len(state.alternatives) == 2


def test_a_multiple_and_a_tilt_are_solved_for_from_quotes(tmp_path):
    held = "".join(position(id=f'"p{level}"', attachment=level) for level in (100, 300))
    rows = Nights(write_book(tmp_path, WIND + "premium = { multiple = 1.3, tilt = 0.004 }" + held)).marks(
        "2024-03-01"
    )
    quotes = "date,position,price\n" + "".join(
        f"2024-03-01,{id},{price(row.request).price}\n" for id, row in rows.items()
    )
    text = (
        data_set("quotes", "quotes")
        + WIND
        + 'fit = { quotes = "quotes", implied = ["multiple", "tilt"] }'
        + held
    )
    state = Nights(write_book(tmp_path, text, quotes=quotes)).state("2024-03-01", "wind")
    assert state.model.losses.premium.plain() == pytest.approx({"multiple": 1.3, "tilt": 0.004}, rel=1e-5)
    assert state.parameters["premium.tilt"] == state.model.losses.premium.tilt
