"""The fit to all expiries on simulated markets: whether its range covers the truth, and how long it takes."""

import datetime as dt
import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.frame import Comparison, Side, Target
from catrisk_models import pricing
from catrisk_models.calibration.requests import SmileFitRequest
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request

Model = dict[str, Any]

MARKETS = 100
SPOT, RATE, DATE = 100.0, 0.04, dt.date(2025, 6, 30)
CATASTROPHE_PUT = {"type": "cat_equity_put", "strike": SPOT, "expiry": 1, "trigger": {"times_mean_event": 1}}
_DAYS = (30, 60, 120, 210, 365, 550)


class Trial(NamedTuple):
    """The catastrophe put's true price, its fitted one and its range, and the fit's processor time."""

    truth: float
    fitted: float
    low: float
    high: float
    seconds: float

    @property
    def is_covered(self) -> bool:
        return self.low <= self.truth <= self.high


def measure(size: float) -> Iterator[Comparison]:
    trials = [trial(seed) for seed in range(max(round(MARKETS * size), 2))]
    seconds = [each.seconds for each in trials]
    misses = np.abs(np.log([each.fitted / each.truth for each in trials]))
    spans = [each.high / each.low for each in trials]
    yield Comparison(
        f"The fit to all expiries with its range, on {len(trials)} simulated markets",
        [Side("the median fit", float(np.median(seconds))), Side("the slowest", max(seconds))],
        [
            Target(
                "share of ranges that cover the truth", np.mean([t.is_covered for t in trials]), at_least=0.9
            ),
            Target("seconds for the slowest fit", max(seconds), at_most=2),
        ],
        [
            "a one-year catastrophe put at the money misses its true price by "
            f"{np.expm1(np.median(misses)):.0%} at the median, and its range's top is "
            f"{np.median(spans):.1f} times its bottom"
        ],
    )


def trial(seed: int) -> Trial:
    random = np.random.default_rng(seed)
    truth = random_model(random)
    request = parse(SmileFitRequest, simulated_market(truth, random))
    start = time.process_time()
    fit = request.answer()
    seconds = time.process_time() - start
    prices = [price(model, CATASTROPHE_PUT) for model in (fit["model"], *fit["alternatives"])]
    return Trial(price(truth, CATASTROPHE_PUT), prices[0], min(prices), max(prices), seconds)


def random_model(random: np.random.Generator) -> Model:
    """The rate of catastrophes strays twice as far from the default anchor as the fit supposes."""
    sigma, alpha = random.uniform(0.15, 0.3), math.exp(random.uniform(math.log(20), math.log(300)))
    rate, shape, fall = (np.array([0.25, 2, 0.25]) * random.lognormal(0, [0.7, 0.5, 0.4])).tolist()
    return share_model(sigma, alpha, rate, shape, fall)


def share_model(sigma: float, alpha: float, rate: float, shape: float, fall: float) -> Model:
    return {
        "type": "cat_equity",
        "volatility": 0.3 * sigma,
        "variance_gamma": {"theta": 0, "sigma": sigma, "alpha": alpha, "beta": alpha},
        "drop": fall,
        "losses": {
            "arrivals": {"type": "poisson", "rate": rate},
            "severity": {"type": "gamma", "shape": shape, "scale": 1 / shape},
        },
    }


def simulated_market(model: Model, random: np.random.Generator, noise: float = 1.0) -> dict[str, Any]:
    """The exact engine's prices, each somewhere in a spread as wide as an insurer's, and a year of closes."""
    options = []
    for days in _DAYS:
        years = days / 365
        for strike in np.round(SPOT * np.exp(np.linspace(-0.6, 0.45, 13) * years**0.4), 1).tolist():
            put = price(model, {"type": "european_option", "right": "put", "strike": strike, "expiry": years})
            for right, value in (("put", put), ("call", put + SPOT - strike * math.exp(-RATE * years))):
                half_spread = 0.05 + 0.04 * value
                mid = value + noise * half_spread * random.uniform(-0.8, 0.8)
                sides = {"bid": max(mid - half_spread, 0), "ask": mid + half_spread}
                options.append(
                    {"expiry": DATE + dt.timedelta(days), "strike": strike, "right": right, **sides}
                )

    clock, losses, day = model["variance_gamma"], model["losses"], 1 / 252
    passed = random.gamma(clock["alpha"] * day, 1 / clock["beta"], 250)
    deviations = np.sqrt(model["volatility"] ** 2 * day + clock["sigma"] ** 2 * passed)
    events = random.poisson(losses["arrivals"]["rate"] * day, 250)
    falls = model["drop"] * random.gamma(events * losses["severity"]["shape"], losses["severity"]["scale"])
    logs = np.cumsum([0, *(random.normal(0, deviations) - falls)])
    dates, closes = np.busday_offset(DATE, np.arange(-250, 1)), SPOT * np.exp(logs - logs[-1])
    rows = zip(dates.tolist(), closes.tolist(), strict=True)
    prices = [{"date": date, "close": close, "adjusted_close": close} for date, close in rows]
    return {"options": options, "prices": prices, "date": DATE, "rate": RATE, "expiries": "all"}


def price(model: Model, instrument: dict[str, Any]) -> float:
    request = {"instrument": instrument, "model": model, "market": {"spot": SPOT, "rate": RATE}}
    return pricing.price(parse(Request, request)).price
