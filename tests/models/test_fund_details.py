"""Details, implied multiples and distributions for a fund's contracts."""

import math

import numpy as np
import pytest
from scipy import stats

from catrisk.functions.price import grid, level_distribution, sample_paths
from catrisk_models.analytics import implied
from catrisk_models.analytics.details import describe
from catrisk_models.analytics.expected_payoff import expected_payoff
from catrisk_models.errors import InputError
from catrisk_models.pricing import price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.engines.test_stated import deal
from tests.models.engines.whole_years import tables
from tests.models.properties.pricing import changed, exact, with_terms

LOGNORMAL = {"type": "lognormal", "mu": 2, "sigma": 1}


def request(severity=LOGNORMAL, rate=1.5, **terms):
    losses = {"arrivals": {"type": "poisson", "rate": rate}, "severity": severity, "premium": {"multiple": 2}}
    return {
        "instrument": {
            "expiry": 1,
            **(terms if "type" in terms else {"type": "cat_bond", "face": 100, **terms}),
        },
        "model": {"type": "loss_index", "losses": losses},
        "market": {"rate": 0.04},
    }


def details(asked):
    figures, warnings = describe(parse(Request, asked))
    assert not warnings
    return figures


LAYER = request(
    {"type": "fixed", "size": 40},
    0.5,
    type="excess_of_loss",
    attachment=10,
    limit=20,
    reinstatements=1,
    premium=3,
)


def test_a_layer_of_total_losses_has_the_figures_of_a_count():
    real, priced, present = stats.poisson(0.5), stats.poisson(1.0), math.exp(-0.04)
    assert details(LAYER) == pytest.approx(
        {
            "attachment_probability": real.sf(0),
            "exhaustion_probability": real.sf(1),
            "expected_loss": real.sf(0) + real.sf(1),
            "fair_premium": present * 20 * (priced.sf(0) + priced.sf(1)) / (1 + present * priced.sf(0)),
        }
    )
    assert expected_payoff(parse(Request, LAYER)) == pytest.approx(17 * real.sf(0) + 20 * real.sf(1))


def test_a_layer_bought_at_its_fair_premium_is_worth_that_premium():
    asked = request(type="excess_of_loss", attachment=15, limit=30, reinstatements=2, aggregate_deductible=5)
    premium = details(asked)["fair_premium"]
    assert exact(with_terms(asked, premium=premium)).price == pytest.approx(premium, abs=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"basis": "aggregate", "event_deductible": 3, "event_cap": 25},
        {"basis": "occurrence", "franchise": 12, "event_deductible": 2},
        {"basis": "occurrence", "nth_event": 2},
        {"basis": "annual"},
    ],
)
@pytest.mark.parametrize("estimate", [None, 14])
def test_probabilities_match_a_plain_simulation(terms, estimate):
    asked = request(rate=4, attachment=10, exhaustion=30, loss_period_start=0.2, loss_period_end=0.9, **terms)
    rng, paths = np.random.default_rng(0), 40_000
    sizes = rng.lognormal(2, 1, (paths, 14)) * (np.arange(14) < rng.poisson(4 * 0.7, (paths, 1)))
    if estimate:
        asked = changed(asked, "market.past_events", [{"loss": estimate}])
        asked = changed(asked, "model.development", {"volatility": 0.5, "decay": 0})
        sizes = np.hstack([estimate * rng.lognormal(-0.125, 0.5, (paths, 1)), sizes])
    sizes = np.where(sizes >= terms.get("franchise", 0), sizes, 0) - terms.get("event_deductible", 0)
    sizes = np.clip(sizes, 0, terms.get("event_cap"))
    if terms["basis"] == "occurrence":
        counts = (sizes > 10).cumsum(axis=1) >= terms.get("nth_event", 1)
        lost = np.minimum((np.clip((sizes - 10) / 20, 0, 1) * counts).sum(axis=1), 1)
    else:
        lost = np.clip((sizes.sum(axis=1) - 10) / 20, 0, 1)
    found = details(asked)
    assert [
        found[name] for name in ("attachment_probability", "expected_loss", "exhaustion_probability")
    ] == (pytest.approx([(lost > 0).mean(), lost.mean(), (lost == 1).mean()], abs=4 * 0.5 / paths**0.5))


@pytest.mark.parametrize(
    "asked",
    [
        request(attachment=60, exhaustion=100),
        tables.request(tables.table(0, 500), 2, expiry=1, attachment=60, exhaustion=100),
        deal(),
    ],
)
def test_dated_coupons_at_the_fair_spread_give_par(asked):
    def floater(spread):
        periods = [(0, 0.3), (0.3, 0.55), (0.55, 1)]
        coupons = [{"time": b, "amount": spread * (b - a), "floats_from": a} for a, b in periods]
        return with_terms(asked, coupons=coupons)

    assert exact(floater(details(floater(0.05))["fair_spread"])).price == pytest.approx(100, abs=1e-5)


def test_times_to_trigger_follow_a_season_of_calendar_months():
    asked = request({"type": "fixed", "size": 1}, 0.05, attachment=0.5)
    season = {"weights": [0] * 8 + [1, 0, 0, 0], "start": 0.0, "year": 2026}
    found = details(changed(asked, "model.losses.season", season))
    days = np.arange("2026-01-01", "2500-01-01", dtype="datetime64[D]")
    hazard = 0.05 / 30 * (days.astype("datetime64[M]").astype(int) % 12 == 8)
    unmet = np.exp(hazard / 2 - hazard.cumsum())
    assert found["expected_time_to_trigger"] == pytest.approx(unmet.sum() / 365, rel=1e-4)
    assert found["median_time_to_trigger"] == pytest.approx((unmet > 0.5).sum() / 365, abs=1 / 365)


PRICED = [
    request(attachment=60, exhaustion=100, coupon=0.08),
    request(type="ilw", limit=100, attachment=60),
    request(type="index_spread", right="call", lower=30, upper=60),
    changed(request(attachment=60, exhaustion=100), "market.past_events", [{"loss": 30}]),
    LAYER,
    tables.request(tables.table(0, 500), expiry=2, attachment=60, exhaustion=100, basis="annual"),
    deal(expiry=2.5, coupon=0.1),
]


@pytest.mark.parametrize("asked", PRICED)
@pytest.mark.parametrize("multiple", [0.3, 2.0, 7.0])
def test_a_price_implies_the_multiple_that_gave_it(asked, multiple):
    own = parse(Request, asked)
    target = price(own.replace(model=own.model.with_multiple(multiple))).price
    assert implied.implied_multiple(own, target) == pytest.approx(multiple, rel=1e-4)


@pytest.mark.parametrize("asked", PRICED)
def test_a_price_out_of_reach_implies_none(asked):
    own = parse(Request, asked)
    assert [implied.implied_multiple(own, target) for target in (-1, 200)] == [None, None]


def test_a_price_that_no_multiple_changes_implies_none():
    over = parse(Request, request(attachment=60, loss_period_end=-0.1))
    assert implied.implied_multiple(over, price(over).price) is None


def test_a_bond_s_multiple_takes_few_prices(monkeypatch):
    asked, own = [], parse(Request, PRICED[0])
    monkeypatch.setattr(implied, "price", lambda one: asked.append(one) or price(one))
    known = price(own).price
    assert implied.implied_multiple(own, known - 2, known) > 2
    assert len(asked) <= 4


@pytest.mark.parametrize(
    ("asked", "axis", "path", "values"),
    [
        (LAYER, "attachment", "instrument.attachment", [10, 25]),
        (PRICED[5], "attachment", "instrument.attachment", [40, 70]),
        (PRICED[5], "multiple", "model.losses.premium.multiple", [1, 3]),
        (PRICED[6], "expected_loss", "instrument.expected_loss", [0.031, 0.034]),
        (PRICED[6], "multiple", "model.premium.multiple", [1, 3]),
        (PRICED[3], "past_events[0].loss", "market.past_events", [20, 50]),
    ],
)
def test_a_grid_sweeps_the_new_fields(asked, axis, path, values):
    alone = [changed(asked, path, [{"loss": value}] if "past" in path else value) for value in values]
    assert list(grid(asked | {"axes": {axis: values}}).price) == [exact(one).price for one in alone]


def on_jumps(scale):
    return {
        "instrument": {"type": "index_option", "right": "call", "strike": 1, "expiry": 1},
        "model": {"type": "exponential_index", "intensity": 0.5, "jump": {"location": 1, "scale": scale}},
        "market": {"rate": 0.02, "index_level": 1},
    }


@pytest.mark.parametrize("scale", [0.5, 4])
def test_in_the_real_world_an_index_keeps_its_own_jumps_and_drift(scale):
    asked = changed(on_jumps(scale), "model.correction", {"drift": 0.3, "volatility": 0.2})
    paths = sample_paths(asked, paths=20_000, steps=2, real_world=True)
    logs = np.log(paths.level[paths.time == 1])
    mean = 0.3 - 0.02 + 0.5 * (1 + np.euler_gamma * scale)
    assert logs.mean() == pytest.approx(mean, abs=4 * logs.std() / 20_000**0.5)


@pytest.mark.parametrize("real_world", [True, False])
def test_the_distribution_of_a_count_is_poisson(real_world):
    counted = request({"type": "fixed", "size": 1}, type="index_option", right="put", strike=1)
    found = level_distribution(counted, bins=[0, 1, 2, 3], paths=20_000, real_world=real_world)
    assert (
        abs(found.probability - stats.poisson(1.5 if real_world else 3).pmf(found.level)) < 4 * found.error
    ).all()


def test_the_bins_of_a_distribution_cover_nearly_all_of_it():
    found = level_distribution(on_jumps(4), bins=30, paths=20_000, real_world=True)
    assert len(found) == 30
    assert [found.cumulative.iloc[0], found.probability.sum()] == pytest.approx([0.001, 0.999], abs=1e-4)


def test_a_stated_deal_has_no_paths():
    with pytest.raises(InputError, match="a stated model has no share or index"):
        level_distribution(deal())
