import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from catrisk_models.analytics.expected_payoff import expected_payoff
from catrisk_models.errors import InputError
from catrisk_models.year_loss.distribution import Member, Simulation, refuse_frequent, sharing_events
from catrisk_models.year_loss.draws import ModelledPeril
from catrisk_models.year_loss.drivers import Drivers
from catrisk_models.year_loss.measures import Tails, mean
from catrisk_models.year_loss.net_positions import Holding, netted, refuse_unbounded
from catrisk_models.year_loss.paths import perils_in
from catrisk_models.year_loss.streams import Sampling
from tests.models.year_loss.requests import (
    DAY,
    bond,
    cat_put,
    exponential,
    index,
    losses,
    option,
    request,
    share,
)

YEAR = Sampling(days=365, paths=40_000, seed=0)
CHAIN = {"type": "mmpp", "rates": [0.5, 5], "generator": [[-1, 1], [2, -2]]}
CLUSTERED = {"type": "negative_binomial", "rate": 2, "dispersion": 0.5}
SUMMER = {"weights": [0, 0, 0, 0, 0, 1, 2, 4, 4, 1, 0, 0], "start": 0.4}
REVISED = {"volatility": 0.4, "decay": 1, "drift": 0.1}
CORRECTED = {"drift": 0.1, "volatility": 0.2}
SMILE = {"theta": -0.1, "sigma": 0.2, "alpha": 4, "beta": 4}
LATER = {"loss_period_end": 146 * DAY}
LAYER = {"type": "excess_of_loss", "attachment": 40, "limit": 30, "expiry": 1}
LAYER |= {"reinstatements": 1, "aggregate_deductible": 10, "premium": 6}

# Each request, and what it would settle for if nothing more happened.
CASES = {
    "aggregate": (request(bond(recovery=0.3), index(), accrued_loss=120), 86),
    "occurrence": (request(bond(basis="occurrence", attachment=60), index(), written_down=0.5), 50),
    "annual": (request(bond(basis="annual", reset_times=[146 * DAY, 1]), index(), accrued_loss=110), 90),
    "franchise": (request(bond(franchise=50, exhaustion=None), index()), 100),
    "loss period": (request(bond(loss_period_start=73 * DAY, loss_period_end=292 * DAY), index()), 100),
    "event terms": (request(bond(attachment=40, event_deductible=10, event_cap=50), index()), 100),
    "second event": (request(bond(basis="occurrence", attachment=40, nth_event=2), index()), 100),
    "layer": (request(LAYER, index(), accrued_loss=15), 5 - 6 * 5 / 30),
    "late trigger": (request(cat_put(trigger={"loss": 40}, loss_period_start=146 * DAY), share()), 0),
    "premium": (request(bond(), index(losses=losses(premium={"multiple": 3, "tilt": 0.01}))), 100),
    "season": (request(bond(expiry=73 * DAY, attachment=30), index(losses=losses(season=SUMMER))), 100),
    "two perils": (request(bond(), index(losses=[losses(CHAIN), losses(CLUSTERED)])), 100),
    "trend": (request(bond(), index(losses=losses({"type": "log_linear", "rate": 1, "growth": 1}))), 100),
    "warranty": (request({"type": "ilw", "limit": 7, "attachment": 90, "expiry": 219 * DAY}, index()), 0),
    "revised call": (
        request(option("index_option", "call", strike=50, **LATER), index(reestimation=REVISED)),
        0,
    ),
    "developing": (
        request(
            option("index_spread", "put", lower=50, upper=120, loss_period_end=-73 * DAY),
            index(reestimation=REVISED),
            accrued_loss=100,
        ),
        20,
    ),
    "future": (request({"type": "cat_future", "premium": 100, "expiry": 1}, index(), accrued_loss=20), 5000),
    "future option": (request(option("cat_future_option", "call", strike=25_000, premium=100), index()), 0),
    "loss trigger": (request(cat_put(), share(variance_gamma=SMILE), accrued_loss=30), 0),
    "count trigger": (
        request(cat_put(trigger={"events": 4}), share(losses=losses(CHAIN)), accrued_events=1),
        0,
    ),
    "call": (request(option("european_option", "call", strike=90), share(), dividend_yield=0.02), 10),
    "exponential call": (request(option("index_option", "call", strike=90), exponential()), 10),
    "corrected spread": (
        request(
            option("index_spread", "put", lower=90, upper=150, **LATER), exponential(correction=CORRECTED)
        ),
        50,
    ),
}


def group_of(*held, sampling=YEAR, remember=False):
    """Each holding is a model's name, a quantity and a request. The models share their perils."""
    members = {}
    for name in dict.fromkeys(name for name, _, _ in held):
        own = [
            Holding(f"p{n}", quantity, asked) for n, (on, quantity, asked) in enumerate(held) if on == name
        ]
        numbered = enumerate(perils_in(own[0].request.model))
        perils = [ModelledPeril(f"peril {n}", peril, sampling.days) for n, peril in numbered]
        refuse_frequent(perils, sampling)
        members[name] = Member(perils, netted(own))
    return Simulation(sampling, [list(members)], members.get, remember=remember)


def contributions_of(group, years, models=("wind",)):
    drivers = Drivers(years, tails := Tails(years.book.aggregate))
    found = (group.contributions(model, tails, drivers) for model in models)
    return [(total, [(one.id, one.tails, one.hits.tolist()) for one in own]) for total, own in found]


def sample_of(*held, sampling=YEAR):
    return group_of(*held, sampling=sampling).sample().book


@pytest.mark.parametrize(("asked", "today"), CASES.values(), ids=CASES)
def test_the_mean_simulated_loss_is_the_exact_engines(asked, today):
    simulated = mean(sample_of(("model", 3, asked)).aggregate)
    assert simulated.loss == pytest.approx(3 * (today - expected_payoff(asked)), abs=4 * simulated.error)
    assert abs(simulated.loss) > 10 * simulated.error


def test_a_contract_that_outlives_the_horizon_is_settled_there():
    long, short = (sample_of(("wind", 1, request(bond(expiry=years), index()))) for years in (3, 1))
    assert np.array_equal(long, short)


def test_the_occurrence_curve_is_that_of_the_largest_event():
    aggregate, occurrence = sample_of(("wind", 1, request(bond(basis="occurrence"), index())))
    exact = -math.expm1(-2 * stats.gamma.sf(120, 2, scale=20))
    assert np.mean(occurrence > 20) == pytest.approx(exact, abs=4 * math.sqrt(exact / YEAR.paths))
    assert np.all(occurrence <= aggregate)
    assert np.any(occurrence < aggregate)


def test_an_event_of_a_later_risk_year_does_not_add_to_the_running_one():
    fixed = index(losses=losses(severity={"type": "fixed", "size": 60}))
    annual = request(bond(basis="annual", reset_times=[73 * DAY, 1]), fixed, accrued_loss=90)
    occurrence = sample_of(("wind", 1, annual)).occurrence
    assert set(occurrence) == {0, 50}
    assert np.mean(occurrence == 50) == pytest.approx(-math.expm1(-2 * 0.2), abs=0.01)


def test_a_share_falls_with_the_losses_that_write_a_bond_down():
    falling = share(volatility=0.0)
    forward = request(option("european_option", "call", strike=1e-9), falling, rate=0.0)
    whole = request(bond(attachment=0, exhaustion=10_000, face=10_000), index())
    loss = sample_of(("wind", 1, whole), ("insurer", 0, forward)).aggregate
    spot = 100 - sample_of(("wind", 0, whole), ("insurer", 1, forward)).aggregate
    recovery = 2 * (1 - (1 + 0.002 * 20) ** -2)
    assert spot == pytest.approx(100 * np.exp(recovery - 0.002 * loss))


def test_longs_and_shorts_cancel_on_every_path_in_any_order():
    first, second = CASES["loss trigger"][0], request(cat_put(strike=93.3), share(variance_gamma=SMILE))
    held = [(0.7, first), (1e6, second), (-0.7, first), (-3e5, second), (-7e5, second)]
    assert not np.any(sample_of(*(("insurer", *one) for one in held)))


def test_paths_and_contributions_do_not_depend_on_how_the_work_is_cut():
    held = [("wind", 5, CASES["aggregate"][0]), ("insurer", -9, CASES["loss trigger"][0])]
    held += [("insurer", 2, request(cat_put(expiry=73 * DAY), share(variance_gamma=SMILE)))]
    sampling = YEAR._replace(paths=25_000)
    at_once, in_turn = group_of(*held, sampling=sampling, remember=True), group_of(*held, sampling=sampling)
    whole = at_once.sample()
    pieces = [in_turn.sample(paths).book for paths in (range(12_345, 25_000), range(12_345))]
    assert np.array_equal(np.hstack(pieces[::-1]), whole.book)
    models = ("wind", "insurer")
    assert contributions_of(at_once, whole, models) == contributions_of(in_turn, whole, models)


def test_memory_grows_neither_with_the_events_nor_with_positions_times_paths():
    def peak(rate, positions):
        model = index(losses=losses({"type": "poisson", "rate": rate}))
        held = [("wind", 1, request(bond(attachment=n, exhaustion=1e5), model)) for n in range(positions)]
        sampling = YEAR._replace(paths=10_000)
        group = group_of(*held, sampling=sampling)
        tracemalloc.start()
        try:
            contributions_of(group, group.sample())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(300, 1) < 1.3 * peak(100, 1) < 100e6
    assert peak(0.1, 200) < 1.3 * peak(0.1, 2)


def test_models_are_grouped_by_the_perils_that_link_them():
    perils = {"a": ["wind"], "b": ["fire"], "c": ["quake"], "d": ["wind", "fire"], "e": ["fire"]}
    assert sharing_events(perils) == [["a", "b", "d", "e"], ["c"]]


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(InputError, match=r"lower risk\.paths"):
        group_of(("wind", 1, request(bond(), index(losses=losses({"type": "poisson", "rate": 1e5})))))
    wild = index(losses=losses(severity={"type": "gpd", "shape": 1.2, "scale": 1, "threshold": 0}))
    for model in (wild, exponential(jump={"location": 0, "scale": 1.5})):
        refuse_unbounded(request(option("index_option", "put", strike=50), model))
        with pytest.raises(InputError, match="no finite real-world mean"):
            refuse_unbounded(request(option("index_option", "call", strike=50), model))
