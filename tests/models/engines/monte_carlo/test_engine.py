import tracemalloc

import numpy as np
import pytest

from catrisk_models.engines.monte_carlo.engine import simulate_price
from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.shared import reference_cases


def simulate(request, paths=20_000, seed=0):
    engine = {"type": "monte_carlo", "paths": paths, "seed": seed}
    return simulate_price(parse(Request, {**request, "engine": engine}))


def on_losses(instrument, rate=1, severity=None, **market):
    severity = severity or {"type": "lognormal", "mu": 0, "sigma": 3}
    losses = {"arrivals": {"type": "poisson", "rate": rate}, "severity": severity}
    return {
        "instrument": {"expiry": 1, **instrument},
        "model": {"type": "loss_index", "losses": losses},
        "market": {"rate": 0, **market},
    }


WARRANTY = {"type": "ilw", "limit": 1, "attachment": 5}
CALL = {"type": "index_option", "right": "call", "strike": 50}


@pytest.mark.parametrize("case", reference_cases("prices.json"))
def test_reference_prices_lie_within_four_standard_errors(case):
    price, error = simulate(case["request"], paths=10_000)
    assert abs(price - case["price"]) < 4 * error


def test_the_seed_decides_the_answer():
    request = on_losses(WARRANTY)
    assert simulate(request, seed=7) == simulate(request, seed=7) != simulate(request, seed=8)


@pytest.mark.parametrize("instrument", [WARRANTY, CALL])
def test_the_standard_error_is_the_spread_between_seeds_even_for_a_heavy_tail(instrument):
    prices, errors = zip(*(simulate(on_losses(instrument), 2000, seed) for seed in range(60)), strict=True)
    assert np.std(prices) == pytest.approx(np.mean(errors), rel=0.25)


def test_the_error_is_not_zero_when_no_path_pays():
    price, error = simulate(on_losses({**WARRANTY, "attachment": 0}, rate=1e-6))
    assert price == 0
    assert error > 1e-6


def test_expiry_today_is_certain():
    assert simulate(on_losses({**WARRANTY, "expiry": 0}, accrued_loss=6)) == (1, 0)


def test_a_short_rate_over_an_instant_discounts_nothing():
    request = on_losses({**WARRANTY, "expiry": 1e-300}, accrued_loss=6)
    request["model"]["short_rate"] = {"type": "cir", "speed": 1, "mean": 0.03, "volatility": 0.1}
    assert simulate(request)[0] == 1


def test_a_sum_on_the_attachment_does_not_exceed_it():
    tenths = on_losses({**WARRANTY, "attachment": 0.3}, 3, {"type": "table", "sizes": [0.1]})
    price, error = simulate(tenths)
    assert price == pytest.approx(1 - 13 * np.exp(-3), abs=4 * error)


@pytest.mark.parametrize(("rate", "paths"), [(1, 2_000_000), (5_000, 1_000), (2_000_000, 2)])
def test_memory_grows_with_neither_paths_nor_events(rate, paths):
    tracemalloc.start()
    simulate(on_losses(WARRANTY, rate), paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6


def test_endless_work_is_refused():
    with pytest.raises(InputError, match=r"engine\.paths.*limit"):
        simulate(on_losses(WARRANTY, rate=1e5), paths=10**7)


def test_a_call_on_an_infinite_mean_is_refused():
    with pytest.raises(InputError, match="infinite mean"):
        simulate(on_losses(CALL, severity={"type": "gpd", "shape": 1, "scale": 1, "threshold": 0}))
