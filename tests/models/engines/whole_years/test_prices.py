"""Prices on a period loss table's own years."""

import math
import random

import numpy as np
import pytest
from scipy import integrate, stats

from catrisk_models.analytics.details import describe
from catrisk_models.analytics.shocks import shocked_peril
from catrisk_models.answers import answer
from catrisk_models.errors import InputError
from catrisk_models.pricing import price, sampling_interval
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.engines.whole_years.tables import draw, enumerated, request, table, years_to
from tests.models.properties.pricing import changed, exact, simulated, with_terms

YEAR = years_to(2028, 8, 31)


@pytest.mark.parametrize("seed", range(80))
def test_a_short_table_gives_the_price_that_enumeration_does(seed):
    asked = draw(seed)
    assert exact(asked).price == pytest.approx(enumerated(asked), abs=1e-8)


def by_period(years, cap=np.inf):
    return np.bincount(np.array(years["period"]) - 1, np.minimum(years["loss"], cap), years["periods"])


@pytest.mark.parametrize("exhaustion", [None, 170.0])
@pytest.mark.parametrize(("digits", "cap"), [(None, 30), (1, None)])
def test_four_long_years_match_the_sum_over_every_outcome(digits, cap, exhaustion):
    """Too many for the engine to add pair by pair. Here two sorted sums of two years meet in the middle."""
    years = table(1, 900, digits=digits)
    two = np.sort(np.add.outer(*[by_period(years, cap or np.inf)] * 2).ravel())
    areas = np.append(0, two.cumsum())

    def shortfall(level):
        count = two.searchsorted(level - two)
        return ((level - two) * count - areas[count]).mean() / two.size

    left = (
        (shortfall(exhaustion) - shortfall(120)) / (exhaustion - 120)
        if exhaustion
        else two.searchsorted(120 + 1e-9 - two).mean() / two.size
    )
    terms = {"attachment": 120, "exhaustion": exhaustion, "event_cap": cap, "expiry": years_to(2031, 8, 31)}
    priced = exact(request(years, market={"rate": 0}, **terms))
    assert abs(priced.price - 100 * left) <= priced.error <= 1e-5


@pytest.mark.parametrize("exhaustion", [None, 90.0])
def test_a_multiple_applies_to_the_whole_of_a_long_risk_year(exhaustion):
    years, end = table(2, 1200), years_to(2029, 8, 31)
    two = np.sort(np.add.outer(*[by_period(years)] * 2).ravel())
    lost = np.clip((two - 60) / (exhaustion - 60), 0, 1) if exhaustion else two > 60
    wanted = 100 * (1 - lost @ np.diff(np.linspace(0, 1, two.size + 1) ** 2.5))
    terms = {"attachment": 60, "exhaustion": exhaustion, "basis": "annual", "reset_times": [end]}
    priced = exact(request(years, 2.5, {"rate": 0}, expiry=end, **terms))
    assert abs(priced.price - wanted) <= priced.error <= 1e-5


def with_past_events(asked, seed):
    pick = random.Random(seed)
    ages = sorted((pick.uniform(0, 1.6) for _ in range(pick.randint(1, 3))), reverse=True)
    events = [
        {"loss": pick.uniform(5, 30), "age": age, "final": pick.random() < 0.25, "years_back": int(age)}
        for age in ages
    ]
    developing = changed(asked, "model.development", {"volatility": 0.6, "decay": 1, "drift": 0.1})
    return changed(developing, "market.past_events", events)


@pytest.mark.parametrize("seed", range(24))
def test_simulation_agrees_with_and_without_developing_losses(seed):
    asked = draw(seed, periods=300)
    asked = with_past_events(asked, seed) if seed % 3 else asked
    check = simulated(asked)
    assert exact(asked).price == pytest.approx(check.price, abs=4.5 * check.error)


@pytest.mark.parametrize("basis", ["aggregate", "annual"])
@pytest.mark.parametrize("exhaustion", [None, 75.0])
def test_a_developing_loss_is_integrated_over_every_year(basis, exhaustion):
    years = table(3, 150)
    asked = request(years, expiry=YEAR, attachment=50, exhaustion=exhaustion, basis=basis)
    asked = changed(asked, "model.development", {"volatility": 0.5, "decay": 0})
    asked = changed(asked, "market", {"rate": 0, "past_events": [{"loss": 30}]})
    size = stats.lognorm(0.5 * math.sqrt(YEAR), scale=30 * math.exp(-0.125 * YEAR))

    def below(level):
        return size.cdf(level - by_period(years)).mean()

    left = integrate.fixed_quad(np.vectorize(below), 50, 75, n=60)[0] / 25 if exhaustion else below(50)
    priced = exact(asked)
    assert abs(priced.price - 100 * left) <= priced.error + 1e-8 <= 1e-5


def test_the_sampling_interval_of_one_year_is_that_of_a_mean():
    years = table(4, 5000)
    asked = parse(Request, request(years, market={"rate": 0}, expiry=YEAR, attachment=60, exhaustion=110))
    left = 100 * (1 - np.clip((by_period(years) - 60) / 50, 0, 1))
    low, high = sampling_interval(asked, left.mean())
    assert [left.mean() - low, high - left.mean()] == pytest.approx(
        [1.645 * left.std() / 5000**0.5] * 2, rel=2e-3
    )


@pytest.mark.parametrize("seed", [0, 1, 5, 7, 9, 11])
def test_the_sampling_interval_follows_each_period_s_influence(seed):
    """The variance is the sum of the squared derivatives of the price in the logarithms of the weights."""
    asked = draw(seed, periods=40)
    weights = np.array(asked["model"]["losses"]["years"].get("weights", np.ones(40)))
    value = exact(asked).price
    slopes = [
        (exact(changed(asked, "model.losses.years.weights", weights * (1 + 1e-5 * row))).price - value) / 1e-5
        for row in np.eye(40)
    ]
    low, high = sampling_interval(parse(Request, asked), value)
    assert max(value - low, high - value) == pytest.approx(1.645 * np.linalg.norm(slopes), rel=0.03)


def test_a_layer_that_no_year_reaches_is_not_called_certain():
    asked = parse(Request, request(table(4, 1000), market={"rate": 0}, expiry=YEAR, attachment=1e6))
    assert sampling_interval(asked, price(asked).price) == pytest.approx((99.7, 100))


def test_the_details_are_the_table_s_own_figures():
    years = table(5, 2000, digits=0)
    totals = by_period(years)
    terms = {"attachment": 60, "exhaustion": 110, "basis": "annual"}
    figures, warnings = describe(parse(Request, request(years, 3, expiry=YEAR, **terms)))
    assert not warnings
    assert figures["expected_loss"] == pytest.approx(np.clip((totals - 60) / 50, 0, 1).mean())
    assert figures["attachment_probability"] == pytest.approx((totals > 60).mean())
    assert figures["exhaustion_probability"] == pytest.approx((totals >= 110).mean())
    assert figures["low"] < exact(request(years, 3, expiry=YEAR, **terms)).price < figures["high"]
    excess = np.maximum(totals - 60, 0)
    figures, _ = describe(parse(Request, request(years, expiry=years_to(2029, 8, 31), **terms)))
    assert figures["exhaustion_probability"] == pytest.approx((np.add.outer(excess, excess) >= 50).mean())


BOND = request(table(6, 3000), 2, expiry=years_to(2029, 5, 31), attachment=60, exhaustion=110, basis="annual")


def as_rows(asked):
    whole = parse(Request, asked)
    contract = whole.instrument.replace(reset_times=(years_to(2028, 5, 31),))
    return whole.replace(
        instrument=contract, model=whole.model.with_perils(lambda one: one.replace(years=None))
    )


def shocked(asked, frequency=1.0, size=1.0):
    return price(
        asked.replace(model=asked.model.with_perils(lambda one: shocked_peril(one, frequency, size)))
    ).price


def test_a_change_of_frequency_is_that_of_the_poisson_price():
    whole, rows = parse(Request, BOND), as_rows(BOND)
    change = shocked(rows, 1.3) - price(rows).price
    assert shocked(whole, 1.3) - price(whole).price == pytest.approx(change, abs=1e-5)
    assert price(whole, greeks=True).greeks["frequency"] == pytest.approx(
        price(rows, greeks=True).greeks["frequency"], rel=1e-3
    )


def test_the_other_sensitivities_are_differences_of_prices():
    whole = parse(Request, BOND)
    priced = price(whole, greeks=True)
    tomorrow = with_terms(
        changed(BOND, "model.losses.years.date", "2027-09-01"), expiry=whole.instrument.expiry - 1 / 365
    )
    assert priced.greeks == pytest.approx(
        {
            "theta": 365 * (exact(tomorrow).price - priced.price),
            "rho": -whole.instrument.expiry * priced.price,
            "frequency": priced.greeks["frequency"],
            "size": (shocked(whole, size=1.002) - shocked(whole, size=0.998)) / 0.004,
            "accrued_loss": (exact(changed(BOND, "market.accrued_loss", 0.1)).price - priced.price) / 0.1,
        },
        rel=0.01,
    )


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("model.losses.premium.tilt", 0.001, "tilt"),
        ("model.losses", [BOND["model"]["losses"]] * 2, "several perils"),
        ("instrument", {"type": "index_option", "right": "put", "strike": 50, "expiry": 1}, "index_option"),
        ("instrument", {**BOND["instrument"], "basis": "occurrence", "nth_event": 2}, "nth_event"),
    ],
)
def test_rows_that_are_read_as_poisson_events_are_said_to_be(path, value, cause):
    asked = parse(Request, changed(BOND, path, value))
    rows = asked.replace(model=asked.model.with_perils(lambda one: one.replace(years=None)))
    priced = answer(asked)
    assert priced.price == price(rows).price
    assert ["Poisson events" in warning and cause in warning for warning in priced.warnings] == [True]
    assert sampling_interval(asked, priced.price) is None


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("date", None, "years.date: is required"),
        ("period", [1, 4], r"period\[1\]: should be a whole number from 1 to 3, not 4"),
        ("day", [1, 31], r"day\[1\]: should be a whole number from 1 to 30"),
        ("month", [1.5, 4], r"month\[0\]"),
        ("month", [1], "month must have 2 entries"),
        ("weights", [1, 1], "weights must have 3 entries"),
        ("loss", [1, -1], r"loss\[1\]"),
    ],
)
def test_a_fault_in_a_table_is_placed(name, value, message):
    years = {
        "periods": 3,
        "period": [1, 3],
        "month": [1, 4],
        "day": [1, 9],
        "loss": [5, 6],
        "date": "2027-08-31",
    }
    with pytest.raises(InputError, match=message):
        parse(Request, request(years | {name: value}, expiry=1, attachment=1))


@pytest.mark.parametrize(
    "terms",
    [
        {"attachment": 30, "exhaustion": 70, "basis": "occurrence", "event_deductible": 4, "nth_event": 2},
        {"attachment": 30, "basis": "occurrence"},
        {"attachment": 1e6, "exhaustion": 2e6, "basis": "occurrence"},
        {"attachment": 40, "exhaustion": 90, "basis": "aggregate", "event_deductible": 10},
        {"type": "excess_of_loss", "attachment": 20, "limit": 15, "reinstatements": 1},
    ],
)
def test_rows_that_add_nothing_play_no_part_in_a_change_of_frequency(terms):
    asked = request(table(3, 40, digits=0, weighted=True), 1.5, expiry=1, **terms)
    whole, rows = parse(Request, asked), as_rows(asked)
    change = shocked(rows, 1.3) - price(rows).price
    assert shocked(whole, 1.3) - price(whole).price == pytest.approx(change, abs=1e-6)
