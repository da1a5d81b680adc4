"""Simulated catalogues, prices and chains, made without the code under test."""

import datetime as dt

import numpy as np
from scipy import stats

from catrisk_models import pricing
from catrisk_models.calibration.inputs import ArrivalSample, Chain, Quote, ReturnSample
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request

START = dt.date(1975, 1, 1)
TODAY = dt.date(2025, 3, 3)


def days_sample(daily_means, seed, **settings):
    counts = np.random.default_rng(seed).poisson(daily_means)
    dates = [START + dt.timedelta(int(day)) for day in np.repeat(np.arange(len(counts)), counts)]
    return ArrivalSample(dates=dates, start=START, end=START + dt.timedelta(len(counts) - 1), **settings)


def regimes(rates, generator, days, seed):
    """Each day's expected count along one path of a Markov chain."""
    rng, generator, state, path = np.random.default_rng(seed), np.array(generator), 0, []
    while len(path) < days:
        path += [rates[state] / 365] * round(365 * rng.exponential(-1 / generator[state, state]))
        state = rng.choice(len(rates), p=np.maximum(generator[state], 0) / -generator[state, state])
    return np.array(path[:days])


def student_returns(seed=0, daily=0.014):
    return daily * np.random.default_rng(seed).standard_t(5, 250) * np.sqrt(3 / 5)


def history(returns, end=TODAY, **settings):
    closes = 100 * np.exp(np.append(0, np.cumsum(returns)) - np.sum(returns))
    dates = np.busday_offset(end, np.arange(-len(returns), 1), roll="backward")
    return ReturnSample(dates=dates.tolist(), closes=closes.tolist(), **settings)


def black(right, forward, strike, vol, years, rate):
    sign, deviation = (1 if right == "call" else -1), vol * np.sqrt(years)
    d = np.log(forward / strike) / deviation + deviation / 2
    value = forward * stats.norm.cdf(sign * d) - strike * stats.norm.cdf(sign * (d - deviation))
    return float(sign * value * np.exp(-rate * years))


def skew(strike):
    k = np.log(strike / 100)
    return float(0.26 - 0.3 * k + 1.5 * k * k)


def quotes(days=30, dividend_yield=0.0, strikes=range(85, 116, 5)):
    """Calls and puts on a spot of 100 at a rate of 4%, with the volatilities of `skew`."""
    years = days / 365
    forward = 100 * np.exp((0.04 - dividend_yield) * years)
    mids = {(k, r): black(r, forward, k, skew(k), years, 0.04) for k in strikes for r in ("call", "put")}
    expiry = TODAY + dt.timedelta(days)
    return [Quote(expiry=expiry, strike=k, right=r, bid=0.98 * m, ask=1.02 * m) for (k, r), m in mids.items()]


def chain(listed=None, **settings):
    return Chain(date=TODAY, quotes=quotes() if listed is None else listed, spot=100, rate=0.04, **settings)


def developed(ages, random, volatility, decay, drift, first=100.0):
    """An estimate at each age."""
    clocks = -np.diff(np.exp(-decay * np.asarray(ages))) / decay
    steps = random.normal((drift - volatility**2 / 2) * clocks, volatility * np.sqrt(clocks))
    return (first * np.exp(np.append(0, np.cumsum(steps)))).tolist()


def quoted_index(**truth):
    """A model without its risk load, and the exact prices of options under a `premium` and `reestimation`."""
    losses = {
        "arrivals": {"type": "poisson", "rate": 3},
        "severity": {"type": "gamma", "shape": 2, "scale": 5},
    }
    model, market = {"type": "loss_index", "losses": losses}, {"rate": 0.03}
    priced = model | {
        "losses": losses | {"premium": truth.get("premium")},
        "reestimation": truth.get("reestimation"),
    }
    options = [
        {"type": "index_option", "right": "call", "strike": strike, "loss_period_end": 1, "expiry": expiry}
        for strike in (20, 50, 90)
        for expiry in (1, 1.3, 2)
    ]
    requests = (parse(Request, {"instrument": each, "model": priced, "market": market}) for each in options)
    listed = [
        {"instrument": each, "price": pricing.price(asked).price}
        for each, asked in zip(options, requests, strict=True)
    ]
    return {"model": model, "market": market, "quotes": listed}
