"""The demo's simulated markets: rates, shares, options, an index and brokers' marks."""

import datetime as dt
import math
from collections.abc import Sequence
from itertools import product

from catrisk.demo_book.setting import ESTIMATES, FIRST, LANDFALL, LAST, Table, seeded
from catrisk_models.pricing import price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.calendar import Calendar, years_between

_PAR_YIELDS = {"1 Mo": 4.2, "3 Mo": 4.05, "6 Mo": 3.9, "1 Yr": 3.7, "2 Yr": 3.55, "3 Yr": 3.55, "5 Yr": 3.65}
_OPTION_EXPIRIES = (dt.date(2025, 10, 31), dt.date(2026, 1, 16), dt.date(2026, 6, 18))
# Each bond's clean mark before the storm, and after each of its estimates.
_MARKS = {
    "gulf-re-2027": (103.2, 102.3, 102.2, 102.4),
    "pelican-re-a": (102.1, 100.8, 100.4, 100.3),
    "pelican-re-b": (103.4, 88.0, 77.5, 72.0),
    "sierra-quake-2028": (101.3,) * 4,
    "pacific-rim-2027": (100.6,) * 4,
    "north-sea-2028": (101.9,) * 4,
}


def tables(calendar: Calendar) -> dict[str, Table]:
    history = calendar.between(calendar.previous(FIRST, 280), LAST)
    days = calendar.between(calendar.previous(FIRST), LAST)
    harbor = _closes("harbor", history, 80.0, 0.2, fall=0.08)
    header = ("date", "close")
    return {
        "par_yields": _par_yields(history[-120:]),
        "eurusd": [header, *_closes("eurusd", days, 1.17, 0.07, digits=4).items()],
        "marks": _marks(days),
        "wind_index": _wind_index(days),
        "harbor_prices": [header, *harbor.items()],
        "harbor_options": _chains({day: harbor[day] for day in days}),
        "prairie_prices": [header, *_closes("prairie", history, 48.0, 0.24).items()],
        "ridge_prices": [header, *_closes("ridge", history, 115.0, 0.28).items()],
    }


def _par_yields(days: Sequence[dt.date]) -> Table:
    random, shift = seeded("yields"), 0.0
    yield "Date", *_PAR_YIELDS
    for day in days:
        shift += random.gauss(0, 0.02)
        yield day, *(f"{level + shift:.2f}" for level in _PAR_YIELDS.values())


def _closes(
    name: str, days: Sequence[dt.date], level: float, volatility: float, fall: float = 0.0, digits: int = 2
) -> dict[dt.date, float]:
    """Variance gamma returns, scaled to stand at `level` on the first day valued."""
    random, logs, total = seeded(name), {}, 0.0
    for day in days:
        total += random.gauss(0, volatility * math.sqrt(random.gammavariate(2, 0.5) / 252)) - fall * (
            day == LANDFALL
        )
        logs[day] = total
    return {day: round(level * math.exp(log - logs[FIRST]), digits) for day, log in logs.items()}


def _chains(closes: dict[dt.date, float]) -> Table:
    """Harbor's options, priced by a model whose events become larger after the storm."""
    yield "date", "expiry", "strike", "right", "bid", "ask"
    for day, spot in closes.items():
        model = {
            "type": "cat_equity",
            "volatility": 0.06,
            "variance_gamma": {"theta": 0, "sigma": 0.22, "alpha": 60, "beta": 60},
            "drop": 1,
            "losses": {
                "arrivals": {"type": "poisson", "rate": 0.35},
                "severity": {"type": "gamma", "shape": 2, "scale": 0.11 if day < LANDFALL else 0.125},
            },
        }
        market = {"spot": spot, "rate": 0.041, "dividend_yield": 0.02}
        strikes = range(3 * round(0.27 * spot), 3 * round(0.38 * spot), 3)
        for expiry, strike in product(_OPTION_EXPIRIES, strikes):
            right = "put" if strike < spot else "call"
            option = {
                "type": "european_option",
                "right": right,
                "strike": strike,
                "expiry": years_between(day, expiry),
            }
            mid = price(parse(Request, {"instrument": option, "model": model, "market": market})).price
            yield day, expiry, strike, right, f"{0.97 * mid:.2f}", f"{1.03 * mid:.2f}"


def _wind_index(days: Sequence[dt.date]) -> Table:
    random, level, counted = seeded("index"), 104.0, 0
    yield "date", "level"
    for day in days:
        estimate = ESTIMATES.get(day, counted)
        level *= math.exp((estimate - counted) / 100_000 + random.gauss(0, 0.15 / math.sqrt(252)))
        counted = estimate
        yield day, f"{level:.2f}"


def _marks(days: Sequence[dt.date]) -> Table:
    """Two brokers' sheets, sent on Fridays and whenever there is news of the storm."""
    random = seeded("marks")
    yield "date", "position", "source", "bid", "ask"
    for day in (day for day in days if day.weekday() == 4 or day in ESTIMATES):
        estimates = sum(reported <= day for reported in ESTIMATES)
        for (position, levels), broker in product(_MARKS.items(), ("Alder & Co", "Birch Securities")):
            bid = levels[estimates] + random.gauss(0, 0.08)
            yield day, position, broker, f"{bid:.2f}", f"{bid + 0.3:.2f}"
