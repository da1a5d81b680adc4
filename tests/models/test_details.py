import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import gamma

from catrisk_models.analytics.details import describe
from catrisk_models.engines.monte_carlo.events import Peril
from catrisk_models.engines.monte_carlo.paths import sample_paths
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.properties.pricing import changed, exact, with_terms
from tests.models.properties.test_edges import GAMMA, on_index, poisson, warranty

EXPONENTIAL = {"type": "gamma", "shape": 1, "scale": 10}
UNIT = {"type": "fixed", "size": 1}
AUTUMN = {"weights": [0] * 7 + [1, 3, 1, 0, 0], "start": 0.2}
MEAN, MEDIAN = "expected_time_to_trigger", "median_time_to_trigger"


def details(request):
    figures, warnings = describe(parse(Request, request))
    assert not warnings
    return figures


def bond(*model, rate=0.03, **terms):
    layer = {"type": "cat_bond", "face": 100, "attachment": 30, "exhaustion": 50, "expiry": 3}
    return on_index(layer | terms, *model, rate=rate)


def put(trigger, arrivals, severity, **market):
    losses = {"arrivals": arrivals, "severity": severity, "premium": {"multiple": 3}}
    return {
        "instrument": {"type": "cat_equity_put", "strike": 80, "expiry": 2, "trigger": trigger},
        "model": {"type": "cat_equity", "drop": 0.01, "volatility": 0.2, "losses": losses},
        "market": {"spot": 80, "rate": 0.05, **market},
    }


def test_an_event_trigger_waits_a_gamma_time_in_the_real_world():
    wait = stats.gamma(3, scale=1 / 0.7)
    expected = {"trigger_probability": wait.cdf(2), MEAN: wait.mean(), MEDIAN: wait.median()}
    assert details(put({"events": 4}, poisson(0.7), GAMMA, accrued_events=1)) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(("rate", "level"), [(2, 45), (1e-4, 45), (5000, 45), (300, 50_000)])
def test_exponential_sizes_take_one_event_more_than_fit_below_the_trigger(rate, level):
    assert details(put({"loss": level}, poisson(rate), EXPONENTIAL))[MEAN] == pytest.approx(
        (1 + level / 10) / rate, rel=1e-6
    )


@pytest.mark.parametrize("dispersion", [0.1, 0.5, 0.9])
def test_an_uncertain_rate_lengthens_the_wait(dispersion):
    arrivals = {"type": "negative_binomial", "rate": 2, "dispersion": dispersion}
    assert details(warranty(45, arrivals, EXPONENTIAL))[MEAN] == pytest.approx(
        5.5 / 2 / (1 - dispersion), rel=1e-4
    )


@pytest.mark.parametrize(
    ("arrivals", "median"),
    [
        ({"type": "negative_binomial", "rate": 2, "dispersion": 1}, 0.5),
        ({"type": "goel_okumoto", "a": 2, "b": 1}, -math.log(1 - math.log(2) / 2)),
        ({"type": "goel_okumoto", "a": 0.6, "b": 1}, math.inf),
        ({"type": "log_linear", "rate": 0.6, "growth": -1}, math.inf),
        (
            {"type": "mmpp", "rates": [3, 0], "generator": [[-2, 2], [0, 0]], "initial": [1, 0]},
            math.log(6) / 5,
        ),
        (poisson(0), math.inf),
    ],
)
def test_the_mean_wait_can_be_infinite(arrivals, median):
    found = details(warranty(0, arrivals, GAMMA))
    assert (found[MEAN], found[MEDIAN]) == pytest.approx((math.inf, median), rel=1e-6)


def test_a_remote_occurrence_waits_for_a_million_years():
    remote = warranty(10 * math.log(2e6), poisson(2), EXPONENTIAL, basis="occurrence")
    found = details(changed(remote, "model.losses.season", AUTUMN))
    assert (found["attachment_probability"], found[MEAN]) == pytest.approx((1e-6, 1e6), rel=1e-5)
    assert details(changed(remote, "model.losses.severity.cap", 50))[MEAN] == math.inf


def test_events_capped_below_the_attachment_never_trigger_however_frequent_they_become():
    rising = {"type": "log_linear", "rate": 1, "growth": 0.1}
    found = details(warranty(20, rising, GAMMA | {"cap": 10}, basis="occurrence"))
    assert found[MEAN] == found[MEDIAN] == math.inf


@pytest.mark.parametrize(("rate", "events"), [(3, 4), (0.05, 1), (400, 4000)])
def test_the_wait_within_a_season(rate, events):
    request = changed(warranty(events - 0.5, poisson(rate), UNIT), "model.losses.season", AUTUMN)
    years, part = np.divmod(stats.gamma.ppf((np.arange(10**5) + 0.5) / 10**5, events, scale=1 / rate), 1)
    waits = years + np.interp(part, [0, 0.2, 0.8, 1], np.arange(7, 11) / 12) - 0.2
    found = details(request)
    assert (found[MEAN], found[MEDIAN]) == pytest.approx(
        (waits.mean(), np.median(waits)), rel=1e-4, abs=1e-3 * (events > 99)
    )


def test_the_wait_on_a_long_event_table_follows_the_renewal_equation():
    sizes = np.random.default_rng(0).integers(1, 500, 200)
    events = np.zeros(2001)  # How many are needed, on average, to exceed each amount.
    for amount in range(events.size):
        events[amount] = 1 + events[amount - sizes[sizes <= amount]].sum() / sizes.size
    found = details(warranty(2000, poisson(2), {"type": "table", "sizes": sizes.tolist()}))
    assert found[MEAN] == pytest.approx(events[-1] / 2, rel=1e-3)


def yearly_losses(request, years, paths=40_000):
    peril = Peril(parse(Request, request).model.losses)
    return peril.totals(np.arange(1.0, years + 1), paths, np.random.default_rng(0)).loss


def test_an_annual_layer_against_simulation():
    request = bond(poisson(2), GAMMA, basis="annual", recovery=0.25)
    excess = np.maximum(yearly_losses(request, 3) - 30, 0).sum(axis=1)
    found = details(request)
    assert found["attachment_probability"] == pytest.approx(np.mean(excess > 0), abs=0.01)
    assert found["exhaustion_probability"] == pytest.approx(np.mean(excess >= 20), abs=0.01)
    assert found["expected_loss"] == pytest.approx(0.75 * np.minimum(excess / 20, 1).mean(), abs=0.01)


def test_an_annual_count_starts_afresh_each_year():
    found = details(warranty(1.5, poisson(1), UNIT, basis="annual"))
    calm = 2 / math.e
    assert found[MEAN] == pytest.approx((2 - 3 / math.e) / (1 - calm), rel=1e-6)
    assert calm**2 * stats.poisson.cdf(1, found[MEDIAN] - 2) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("basis", "attachment", "events"), [("aggregate", 1, (2, 3)), ("occurrence", 0, (1, 3))]
)
def test_a_layer_attaches_above_its_bottom_and_is_exhausted_on_its_top(basis, attachment, events):
    found = details(bond(poisson(1), UNIT, attachment=attachment, exhaustion=3, basis=basis))
    chances = found["attachment_probability"], found["exhaustion_probability"]
    assert chances == pytest.approx(stats.poisson.sf(np.array(events) - 1, 3), abs=1e-7)


def test_the_fair_spread_prices_a_floater_at_par_and_alone_feels_the_premium():
    neutral = bond(poisson(0.4), GAMMA, coupon=0.1, recovery=0.2)
    loaded = changed(neutral, "model.losses.premium.multiple", 2)
    before, after = details(neutral), details(loaded)
    assert exact(with_terms(loaded, floating=True, coupon=after["fair_spread"])).price == pytest.approx(100)
    assert after["multiple"] == pytest.approx(after["fair_spread"] / (after["expected_loss"] / 3))
    assert {name for name in before if before[name] != after[name]} == {"fair_spread", "multiple"}


def test_the_fair_spread_of_a_steady_hazard_does_not_jump_between_coupons():
    terms = {"exhaustion": None, "basis": "occurrence", "rate": 0}
    for expiry in (2, 2.01, 2.2):
        found = details(bond(poisson(0.02 * math.exp(3)), EXPONENTIAL, expiry=expiry, **terms))
        assert found["fair_spread"] == pytest.approx(0.02, rel=0.01)


def test_a_layer_that_has_been_hit():
    found = details(changed(bond(poisson(0), GAMMA), "market.accrued_loss", 35))
    expected = {
        "attachment_probability": 1,
        "exhaustion_probability": 0,
        "expected_loss": 0.25,
        MEAN: 0,
        MEDIAN: 0,
    }
    assert found == pytest.approx(expected | {"annual_expected_loss": 0, "fair_spread": 0}, abs=1e-7)


def test_a_re_estimated_spread_against_simulation():
    spread = {"type": "index_spread", "right": "put", "lower": 30, "upper": 50, "loss_period_end": 0.5}
    request = changed(on_index(spread, poisson(5), GAMMA), "model.reestimation.volatility", 0.6)
    index = sample_paths(parse(Request, request), paths=100_000, steps=1)["level"][:, 1]
    expected = {
        "attachment_probability": np.mean(index > 30),
        "exhaustion_probability": np.mean(index >= 50),
        "expected_loss": np.clip((index - 30) / 20, 0, 1).mean(),
    }
    assert details(request) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("volatility", [0.05, 0.3, 1])
def test_in_development_the_probabilities_are_those_of_a_lognormal_index(volatility):
    spread = {"type": "index_spread", "right": "call", "lower": 39, "upper": 43, "loss_period_end": -0.5}
    request = changed(on_index(spread, poisson(5), GAMMA), "model.reestimation.volatility", volatility)
    found = details(changed(request, "market.accrued_loss", 40))
    index = stats.lognorm(volatility, scale=40 * math.exp(-(volatility**2) / 2))
    chances = found["attachment_probability"], found["exhaustion_probability"]
    assert chances == pytest.approx(index.sf([39, 43]), abs=1e-4)


def test_the_esscher_parameter_makes_the_index_grow_at_the_rate():
    model = {"type": "exponential_index", "intensity": 0.5, "jump": {"location": 11, "scale": 4}}
    call = {"type": "index_option", "right": "call", "strike": 30, "expiry": 1}
    h = details({"instrument": call, "model": model, "market": {"index_level": 1, "rate": 0.02}})[
        "esscher_parameter"
    ]
    now, higher = (math.exp(11 * z) * gamma(1 - 4 * z) for z in (h, h + 1))
    assert 0.5 * (higher - now) == pytest.approx(0.02)


def test_a_figure_out_of_reach_is_reported_and_spoils_no_other():
    found, warnings = describe(parse(Request, warranty(1e12, poisson(1), GAMMA)))
    assert found["attachment_probability"] == pytest.approx(0, abs=1e-7)
    assert MEAN not in found
    assert warnings[0].startswith(f"{MEAN} is left out: ")


def test_a_warranty_already_part_paid_is_exhausted_by_its_next_hit_only():
    request = changed(warranty(10, poisson(1), EXPONENTIAL, basis="occurrence"), "market.written_down", 0.5)
    found = details(request)
    assert found["attachment_probability"] == 1
    assert found["exhaustion_probability"] == pytest.approx(-math.expm1(-1 / math.e))


def test_perils_in_different_seasons_take_turns():
    halves = [1] * 6 + [0] * 6, [0] * 6 + [1] * 6
    perils = [
        {"arrivals": poisson(0.1), "severity": EXPONENTIAL, "season": {"weights": half, "start": 0.3}}
        for half in halves
    ]
    found = details(changed(warranty(45, poisson(0), GAMMA), "model.losses", perils))
    assert found[MEAN] == pytest.approx(5.5 / 0.2, rel=1e-5)
