import numpy as np
import pytest

from catrisk_models.engines.monte_carlo.engine import simulate_price
from catrisk_models.engines.monte_carlo.paths import sample_paths
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import MonteCarlo, Request
from tests.models.properties.draws import ARRIVALS, draw

PARTS = ("interest", "drift", "brownian", "variance_gamma", "jumps", "catastrophes")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["cat_equity_put", "index_spread", "cat_bond", "exponential_index"])
def test_the_parts_make_up_the_level(kind, seed):
    request = parse(Request, draw(seed, kind=kind))
    paths = sample_paths(request, paths=3, steps=20)
    base = paths["loss"] if request.model.type == "loss_index" else paths["level"][:, :1]
    assert {series.shape for series in paths.values()} == {(3, 21)}
    assert paths["level"] == pytest.approx(base * np.exp(sum(paths.get(part, 0) for part in PARTS)))
    assert np.all(np.diff(paths["events"]) >= 0)
    assert paths["time"][0, -1] == request.instrument.expiry


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_the_discounted_share_is_a_martingale(arrivals, seed):
    request = parse(Request, draw(f"{arrivals}{seed}", kind="european_option", arrivals=arrivals))
    paths = sample_paths(request, paths=10_000, steps=2)
    dividends = (request.market.dividend_yield or 0) * paths["time"]
    worth = (paths["level"] * np.exp(dividends - paths["interest"]))[:, 1:]
    assert np.all(abs(worth.mean(axis=0) - 100) <= 4 * worth.std(axis=0) / 100 + 1e-9)


def test_many_steps_of_a_short_rate_give_the_price_of_one():
    data = draw(1, kind="european_option")
    data["instrument"] |= {"right": "put", "strike": 130, "expiry": 5}
    data["model"]["volatility"] = 0.3
    data["model"]["short_rate"] = {
        "type": "vasicek",
        "speed": 0.4,
        "mean": 0.02,
        "volatility": 0.08,
        "correlation": 0.8,
    }
    request = parse(Request, data)
    paths = sample_paths(request, paths=30_000, steps=8)
    paid = np.maximum(130 - paths["level"][:, -1], 0) * np.exp(-paths["interest"][:, -1])
    price, error = simulate_price(request.replace(engine=MonteCarlo(paths=30_000, seed=1)))
    assert paid.mean() == pytest.approx(price, abs=5 * error)


@pytest.mark.parametrize(
    ("wrong", "field"),
    [({"paths": 0}, "paths"), ({"steps": 1.5}, "steps"), ({"seed": -1}, "seed"), ({"paths": 10**9}, "limit")],
)
def test_nonsense_is_refused(wrong, field):
    with pytest.raises(InputError, match=field):
        sample_paths(parse(Request, draw(0)), **wrong)


def test_an_overflow_is_a_message_and_not_a_path_of_nan():
    data = draw(0, kind="european_option")
    data["model"]["volatility"] = 1e200
    with pytest.raises(AccuracyError, match="overflowed"):
        sample_paths(parse(Request, data))
