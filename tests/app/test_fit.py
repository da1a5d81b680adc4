import csv
import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import catrisk
from catrisk.cli.fit import app
from tests.models.calibration.simulated import (
    TODAY,
    developed,
    history,
    quoted_index,
    quotes,
    student_returns,
)
from tests.shared import CASES, SHARED, needs_shared

DATA = SHARED / "data"
OBSERVED = ("2000-01-01", "2019-12-31")
SIMPLE = {"floor": 10, "observed": OBSERVED, "arrivals": "poisson", "severity": "lognormal"}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def events():
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("1999-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 7600, 150)), "D")
    perils = rng.choice(["Wind", "Fire", "Flood"], 150)
    return pd.DataFrame({"Date": dates, "Loss": rng.lognormal(3, 1, 150), "Peril": perils})


@pytest.fixture
def events_command(events, tmp_path):
    events.to_csv(tmp_path / "events.csv", index=False)
    return "events", tmp_path / "events.csv", "--floor", 10, "--observed", *OBSERVED


@pytest.fixture
def market():
    options = pd.DataFrame([quote.plain() for quote in quotes() + quotes(300)]).assign(date=TODAY)
    closes = history(student_returns())
    return options, pd.DataFrame({"Close": closes.closes}, index=pd.to_datetime(closes.dates))


@pytest.fixture
def smile_command(market, tmp_path):
    market[0].to_csv(tmp_path / "chain.csv", index=False)
    market[1].rename(columns={"Close": "Final"}).to_csv(tmp_path / "closes.csv", index_label="Date")
    files = "--options", tmp_path / "chain.csv", "--prices", tmp_path / "closes.csv"
    return "smile", *files, "--date", TODAY, "--rate", 0.04, "--column", "close=Final"


def test_fit_events_prints_every_candidate_and_losses_for_a_request(events, events_command):
    where = "--where", "peril=wind", "--where", "peril=Fire"
    answer = json.loads(run(*events_command, *where, "--season", "--unit", 100, "--format", "json").stdout)
    assert answer["events"] == len(events.query("Loss >= 10 and Date >= '2000' and Peril != 'Flood'"))
    assert (len(answer["arrivals"]), len(answer["severity"])) == (7, 5)
    for candidate in answer["arrivals"] + answer["severity"]:
        assert {"model", "log_likelihood", "aic", "anderson_darling", "ks", "status"} < candidate.keys()
    assert answer["chosen"]["severity"] == answer["severity"][0]["model"]
    assert catrisk.Losses(**answer["chosen"]).season is not None
    assert catrisk.GumbelJump(**answer["gumbel"]["model"]).scale > 0


def test_fit_events_as_a_table_and_as_csv(events_command):
    named = *events_command, "--arrivals", "poisson", "--severity", "gamma,Lognormal"
    assert "chosen" in run(*named, "--season").stdout.splitlines()[2]
    rows = list(csv.DictReader(io.StringIO(run(*named, "--format", "csv").stdout)))
    assert sorted(row["family"] for row in rows) == ["gamma", "lognormal", "poisson"]
    assert float(rows[0]["parameters.rate"]) > float(rows[0]["standard_errors.rate"]) > 0


def test_a_data_frame_is_fitted_like_its_file(events, events_command):
    expected = catrisk.fit_events(events_command[1], **SIMPLE)
    for frame in (events, events.set_index("Date"), catrisk.read("events", events_command[1])):
        assert catrisk.fit_events(frame, **SIMPLE) == expected
    assert list(expected.table["family"]) == ["poisson", "lognormal"]


def test_a_loss_not_yet_known_counts_as_an_arrival_and_is_reported(events):
    complete = catrisk.fit_events(events, **SIMPLE)
    events.loc[len(events)] = pd.Timestamp("2019-11-01"), np.nan, "Wind"
    pending = catrisk.fit_events(events, **SIMPLE)
    assert pending["events"] == complete["events"] + 1
    assert pending["severity"] == complete["severity"]
    assert any("without a loss" in text for text in pending["warnings"])


def test_a_revised_event_counts_once_at_its_latest_estimate(events):
    final = events.assign(id=[f"E{n}" for n in events.index], reported=events["Date"] + pd.Timedelta(days=90))
    early = final.assign(Loss=final["Loss"] / 2, reported=final["Date"])
    both = catrisk.fit_events(pd.concat([final, early]), **SIMPLE)
    assert both["chosen"] == catrisk.fit_events(events, **SIMPLE)["chosen"]


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"floor": 1e9}, catrisk.FitError, "no events"),
        ({"floor": -1}, catrisk.InputError, "floor"),
        ({"observed": OBSERVED[::-1]}, catrisk.InputError, "before it starts"),
        ({"severity": "pareto"}, catrisk.InputError, "severity.*'gpd'.*not 'pareto'"),
        ({"where": {"peril": "Hail"}}, catrisk.InputError, "no event has peril 'Hail'"),
        ({"columns": {"loss": "Cost"}}, catrisk.InputError, "^the data frame of events"),
    ],
)
def test_bad_settings_name_the_cause(events, change, error, cause):
    with pytest.raises(error, match=cause):
        catrisk.fit_events(events, **SIMPLE | change)


def test_fit_smile_gives_a_model_for_a_request(market, smile_command):
    answer = json.loads(run(*smile_command, "--shares", 40, "--format", "json").stdout)
    assert answer == catrisk.fit_smile(*market, date=TODAY, rate=0.04, shares=40)
    assert answer["arpe"] < 0.03
    assert answer["ks"] < answer["ks_p_value"]
    assert answer["other_expiry_quotes"] == len(quotes(300))
    size = catrisk.CatEquity(**answer["model"]).losses.severity
    assert size.shape * size.scale == pytest.approx(1000)


def test_fit_smile_as_a_table_and_as_csv(smile_command):
    assert "in the money" in run(*smile_command).stdout
    plain = *smile_command, "--no-penalty", "--dividend-yield", 0.01, "--format", "csv"
    (row,) = csv.DictReader(io.StringIO(run(*plain).stdout))
    assert (float(row["penalty"]), float(row["dividend_yield"])) == (0, 0.01)


def test_later_prices_change_nothing(market):
    options, prices = market
    later = pd.concat([prices, pd.DataFrame({"Close": [50.0]}, [pd.Timestamp(TODAY + dt.timedelta(1))])])
    fits = [catrisk.fit_smile(options, closes, date=TODAY, rate=0.04) for closes in (prices, later)]
    assert fits[0] == fits[1]


@pytest.mark.parametrize(
    ("closes", "rate", "cause"),
    [(slice(None), 4, "give 0.04"), (slice(-30), 0.04, "too old"), (slice(-1), 0.04, "give the spot")],
)
def test_market_data_that_do_not_fit_together_are_refused(market, closes, rate, cause):
    with pytest.raises(catrisk.InputError, match=cause):
        catrisk.fit_smile(market[0], market[1][closes], date=TODAY, rate=rate)


def test_rounded_losses_are_accepted():
    command = (
        "events",
        CASES / "rounded_losses.csv",
        "--floor",
        "1.0",
        "--observed",
        "1990-01-01",
        "2019-12-31",
    )
    done = run(*command, "--arrivals", "poisson,log_linear", "--format", "json")
    answer = json.loads(done.stdout)
    expected = {"type": "gpd", "shape": 0.648, "scale": 0.819, "threshold": 1}
    assert answer["chosen"]["severity"] == pytest.approx(expected, abs=5e-4)
    assert (answer["rounding"], answer["warnings"]) == (0.1, [])


def test_a_backtest_of_restated_losses_in_each_format(events_command, tmp_path):
    (tmp_path / "index.csv").write_text("date,level\n1999-01-01,100\n2010-01-01,125\n")
    command = *events_command, "--arrivals", "poisson", "--severity", "lognormal", "--backtest", 2018
    command += "--restate", tmp_path / "index.csv"
    answer = json.loads(run(*command, "--format", "json").stdout)
    assert answer["chosen"]["severity"]["floor"] == 12.5
    assert [row["year"] for row in answer["backtest"]["years"]] == [2018, 2019]
    rows = list(csv.DictReader(io.StringIO(run(*command, "--format", "csv").stdout)))
    assert [float(row["percentile"]) for row in rows] == [
        row["percentile"] for row in answer["backtest"]["years"]
    ]
    assert "backtest passes" in run(*command).stdout


def test_yearly_fits_and_least_squares_from_the_command_line(events, events_command):
    command = (
        *events_command,
        "--severity",
        "lognormal",
        "--least-squares",
        "--yearly-totals",
        "--block-maxima",
    )
    answer = json.loads(run(*command, "--format", "json").stdout)
    counted = events.query("Loss >= 10 and Date >= '2000'")
    totals = counted.groupby(counted["Date"].dt.year)["Loss"].sum()
    lognormal = next(row for row in answer["yearly_totals"]["candidates"] if row["family"] == "lognormal")
    assert lognormal["model"]["mu"] == pytest.approx(np.log(totals).mean(), abs=1e-5)
    assert (len(answer["arrivals"]), answer["block_maxima"]["years"]) == (5, 20)
    assert answer["arrivals"][0]["squared_error"] > 0


def test_fit_smile_to_all_expiries(market, smile_command):
    command = *smile_command, "--expiries", "all", "--catastrophe-rate", 0.1, "--event-probability", 0.5
    answer = json.loads(run(*command, "--format", "json").stdout)
    settings = {"expiries": "all", "catastrophe_rate": 0.1, "event_probability": 0.5}
    assert answer == catrisk.fit_smile(*market, date=TODAY, rate=0.04, **settings)
    assert [row["quotes"] for row in answer["surface"]["expiries"]] == [7, 7]
    shown = run(*command)
    assert "surface.inside_spread" in shown.stdout
    assert "anchor of 0.1 catastrophes a year" in shown.stderr


def estimates(events, reports, days):
    """Simulated, with a volatility of 0.4, a decay of 1.5 and a drift of 0.25."""
    random, rows = np.random.default_rng(1), []
    for number in range(events):
        date, ages = dt.date(2000, 1, 1) + dt.timedelta(30 * number), days * np.arange(1, reports + 1)
        for age, loss in zip(ages.tolist(), developed(ages / 365, random, 0.4, 1.5, 0.25), strict=True):
            rows.append(
                {"id": f"E{number}", "date": date, "reported": date + dt.timedelta(age), "loss": loss}
            )
    return pd.DataFrame(rows)


def test_development_is_recovered_from_a_file_and_as_a_job(site, tmp_path):
    estimates(200, 6, 60).to_csv(tmp_path / "estimates.csv", index=False)
    answer = json.loads(run("development", tmp_path / "estimates.csv", "--format", "json").stdout)
    for name, value in {"volatility": 0.4, "decay": 1.5, "drift": 0.25}.items():
        assert abs(answer["model"][name] - value) < 3 * answer["standard_errors"][name]
    assert (answer["revisions"], answer["warnings"]) == (1000, [])
    job = {"kind": "fit_development", "events": str(tmp_path / "estimates.csv")}
    assert catrisk.result(catrisk.submit(job, wait=True, workers=0)) == answer


def test_reestimation_is_recovered_from_the_levels_after_the_loss_period(site, tmp_path):
    revised = estimates(1, 500, 1).rename(columns={"loss": "level"})
    events = pd.DataFrame({"date": [dt.date(1999, 9, 1), dt.date(1999, 10, 1)], "level": [5, 60]})
    pd.concat([events, revised[["level"]].assign(date=revised["reported"])]).to_csv(
        tmp_path / "i.csv", index=False
    )
    command = "reestimation", tmp_path / "i.csv", "--format", "json"
    answer = json.loads(run(*command, "--loss-period-end", "2000-01-01").stdout)
    assert (answer["model"]["volatility"], answer["model"]["decay"]) == pytest.approx((0.4, 1.5), rel=0.2)
    assert "every change of the index since 1999-09-01 is read as a revision" in run(*command).stderr
    job = {"kind": "fit_reestimation", "index": str(tmp_path / "i.csv"), "loss_period_end": "2000-01-01"}
    assert catrisk.result(catrisk.submit(job, wait=True, workers=0)) == answer


def test_fit_quotes_from_a_file_and_as_a_job(site, tmp_path):
    asked = quoted_index(premium={"multiple": 1.4, "tilt": 0.03})
    asked["quotes"] = asked["quotes"][::3]
    (tmp_path / "quotes.json").write_text(json.dumps(asked))
    command = "quotes", tmp_path / "quotes.json", "--implied", "multiple,tilt"
    answer = json.loads(run(*command, "--format", "json").stdout)
    assert answer["implied"] == pytest.approx({"multiple": 1.4, "tilt": 0.03}, rel=1e-5)
    assert "model_price" in run(*command).stdout
    job = {"kind": "fit_quotes", "implied": ["multiple", "tilt"], **asked}
    assert catrisk.result(catrisk.submit(job, wait=True, workers=0)) == answer


@needs_shared
def test_two_windstorms_are_too_little_to_trust():
    assert (
        "3 revisions are too little to trust"
        in run("development", DATA / "events/perils_estimates.csv").stderr
    )


def fit_noaa(peril=None, **settings):
    return catrisk.fit_events(
        DATA / "events/noaa_2025.csv",
        floor=1000,
        observed=("1980-01-01", "2024-12-31"),
        where={"peril": peril} if peril else None,
        columns={"loss": "CPI-Adjusted Cost"},
        **settings,
    )


def check(result, family, log_likelihood, **parameters):
    row = result.table.set_index("family").loc[family]
    assert row["status"] == "ok"
    assert row["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
    assert {name: row["parameters"][name] for name in parameters} == pytest.approx(parameters, rel=1e-4)


@needs_shared
def test_tropical_cyclones():
    result = fit_noaa("Tropical Cyclone", season=True)
    check(result, "lognormal", -714.9286, mu=8.20236, sigma=1.93232)
    check(result, "weibull", -714.2519, shape=0.374644, scale=3295.74)
    check(result, "gpd", -716.3733, shape=1.11024, scale=5334.23)
    gamma, weibull = (result.table.set_index("family").loc[name] for name in ("gamma", "weibull"))
    assert (gamma["status"], gamma["aic"] < weibull["aic"], weibull["chosen"]) == ("boundary", True, True)
    assert set(np.argsort(result["chosen"]["season"]["weights"])[-2:]) == {7, 8}


@needs_shared
def test_severe_storms():
    result = fit_noaa("Severe Storm", arrivals="poisson")
    check(result, "lognormal", -1689.6382, mu=7.4298, sigma=0.67856)
    check(result, "gamma", -1694.7959, shape=0.522111, scale=2023.53)
    assert any("last five years reject" in text for text in result["warnings"])
    assert any("Anderson-Darling 2.20 rejects it" in text for text in result["warnings"])


@needs_shared
def test_the_backtest_flags_cyclones_at_a_constant_rate():
    backtest = fit_noaa("Tropical Cyclone", arrivals="poisson", severity="lognormal", backtest=1995)[
        "backtest"
    ]
    assert [row["year"] for row in backtest["years"] if row["percentile"] > 0.99] == [2004, 2005, 2017]
    assert (backtest["failed"], backtest["above_99"]["p_value"]) == (True, pytest.approx(0.0033177, abs=1e-7))


@needs_shared
def test_all_disasters_trend_upward():
    result = fit_noaa()
    check(result, "gpd", -3734.5378, shape=0.777327, scale=1789.19)
    check(result, "poisson", 480.1921, rate=8.94902)
    check(result, "log_linear", 558.5941, growth=0.051029, rate=22.8614)
    assert result["chosen"]["arrivals"]["type"] == "log_linear"
    assert any("Anderson-Darling 3.63 rejects it" in text for text in result["warnings"])


@needs_shared
def test_danish_fire_claims():
    span = "1980-01-01", "1990-12-31"
    result = catrisk.fit_events(DATA / "events/danish_fire.csv", floor=10, observed=span, arrivals="poisson")
    check(result, "gpd", -374.8930, shape=0.496986, scale=6.97547)


def fit_insurer(symbol, date, **settings):
    files = DATA / f"options/{symbol}_{date}.json", DATA / f"prices/{symbol}.csv"
    return catrisk.fit_smile(*files, date=date, rate=0.037, **settings)


@needs_shared
@pytest.mark.parametrize("symbol", ["ALL", "CB"])
@pytest.mark.parametrize("date", ["2026-07-10", "2026-07-14"])
def test_insurers_fit_within_six_percent(symbol, date):
    result = fit_insurer(symbol, date)
    assert result["arpe"] < 0.06
    assert 0 < result["dividend_yield"] < 0.03


@needs_shared
@pytest.mark.parametrize("symbol", ["ALL", "CB"])
def test_the_surface_fit_holds_still_without_news(symbol):
    prices = []
    for date in ("2026-07-10", "2026-07-14"):
        fit = fit_insurer(symbol, date, expiries="all")
        put = {
            "type": "cat_equity_put",
            "strike": fit["spot"],
            "expiry": 1,
            "trigger": {"times_mean_event": 1},
        }
        request = {"instrument": put, "model": fit["model"], "market": {"spot": fit["spot"], "rate": 0.037}}
        prices.append(catrisk.price(request).price)
        assert fit["surface"]["inside_spread"] >= 0.8
    assert prices[1] == pytest.approx(prices[0], rel=0.1)


@needs_shared
def test_a_chain_with_almost_no_bids_is_unusable():
    with pytest.raises(catrisk.FitError, match=r"unusable.*without a bid"):
        fit_insurer("ALL", "2026-07-09")


@needs_shared
def test_every_date_of_the_spy_file():
    options = catrisk.read("options", DATA / "options/SPY_july_2024.csv")
    prices = catrisk.read("prices", DATA / "prices/SPY.csv").tail(600)
    fits = [catrisk.fit_smile(options, prices, date=day, rate=0.053) for day in set(options["date"].dt.date)]
    assert len(fits) == 13
    assert max(fit["arpe"] for fit in fits) < 0.1


@needs_shared
def test_the_cboe_spx_chain():
    files = DATA / "options/SPX_cboe_2022-02-04.csv", DATA / "prices/SPX_stooq_polish.csv"
    columns = {"date": "Data", "close": "Zamkniecie"}
    assert catrisk.fit_smile(*files, date="2022-02-04", rate=0.001, columns=columns)["arpe"] < 0.06
