"""The demo: a book of invented contracts, and seeded simulated data to value it on."""

import csv
import datetime as dt
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from catrisk_models.pricing import price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.calendar import Calendar, years_between

FIRST, LANDFALL, LAST = dt.date(2025, 9, 8), dt.date(2025, 9, 19), dt.date(2025, 10, 3)

_SEED = 1
_CATALOGUE_START = dt.date(1985, 1, 1)
_STORM = "Hurricane Marlowe"
_ESTIMATES = {LANDFALL: 52_000, dt.date(2025, 9, 24): 61_000, dt.date(2025, 10, 1): 64_500}
_HARBOR_SHARE_OF_LOSS = 0.055
_HURRICANE_MONTHS = (0, 0, 0, 0, 0.2, 0.8, 1.2, 3.2, 4.0, 2.0, 0.6, 0)
_PAR_YIELDS = {"1 Mo": 4.2, "3 Mo": 4.05, "6 Mo": 3.9, "1 Yr": 3.7, "2 Yr": 3.55, "3 Yr": 3.55, "5 Yr": 3.65}
_OPTION_EXPIRIES = (dt.date(2025, 10, 3), dt.date(2025, 10, 17), dt.date(2025, 10, 31))

Table = Iterable[Sequence[Any]]


class Demo(NamedTuple):
    """The book's file, and the first and last of the 20 business days to value it on."""

    book: Path
    first: dt.date
    last: dt.date


def write_demo(folder: Path) -> Demo:
    """Writes the same bytes on every call."""
    calendar = Calendar("NYSE")
    history = calendar.between(calendar.previous(FIRST, 280), LAST)
    days = calendar.between(calendar.previous(FIRST), LAST)
    harbor = _closes("harbor", history, 80.0, 0.2, fall=0.08)
    tables = {
        "par_yields": _par_yields(days),
        "catastrophes": _catastrophes(),
        "bond_quotes": _bond_quotes(days),
        "wind_index": _wind_index(days),
        "harbor_prices": [("date", "close"), *harbor.items()],
        "harbor_options": _chains({day: harbor[day] for day in days}),
        "harbor_claims": _harbor_claims(),
        "prairie_prices": [("date", "close"), *_closes("prairie", history, 48.0, 0.24).items()],
        "ridge_prices": [("date", "close"), *_closes("ridge", history, 115.0, 0.28).items()],
    }
    (folder / "simulated").mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with (folder / "simulated" / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)
    book = folder / "demo.toml"
    book.write_bytes(files(__name__).joinpath("book.toml").read_bytes())
    return Demo(book, FIRST, LAST)


def _random(stream: str) -> Random:
    return Random(f"{_SEED} {stream}")


def _catastrophes() -> Table:
    wind, hail, fire = _random("hurricane"), _random("hail"), _random("wildfire")
    fire_rates = _spells(fire, quiet=0.8, active=6.0)

    def hail_rate(day: dt.date) -> float:
        return 10 * math.exp(-0.02 * years_between(_CATALOGUE_START, day))

    perils: list[tuple[str, Random, float, Callable[[dt.date], float], Callable[[], float]]] = [
        (
            "Hurricane",
            wind,
            1000,
            lambda day: 2 * _HURRICANE_MONTHS[day.month - 1],
            lambda: wind.lognormvariate(8.6, 1.4),
        ),
        ("Hail", hail, 250, hail_rate, lambda: hail.gammavariate(2, 600)),
        ("Wildfire", fire, 250, lambda _: next(fire_rates), lambda: fire.lognormvariate(7, 1)),
    ]
    yield "id", "name", "peril", "date", "reported", "loss"
    for peril, random, floor, rate, size in perils:
        for offset in range((FIRST - _CATALOGUE_START).days):
            day = _CATALOGUE_START + dt.timedelta(days=offset)
            if random.random() < rate(day) / 365 and (loss := round(size())) > floor:
                yield f"{peril[:3].upper()}-{day:%Y%m%d}", f"{peril} of {day}", peril, day, day, loss
    for reported, loss in _ESTIMATES.items():
        yield f"HUR-{LANDFALL:%Y%m%d}", _STORM, "Hurricane", LANDFALL, reported, loss


def _spells(random: Random, quiet: float, active: float) -> Iterator[float]:
    """Each day's rate, which switches about every four years."""
    while True:
        yield quiet
        if random.random() < 1 / (4 * 365):
            quiet, active = active, quiet


def _harbor_claims() -> Table:
    yield "id", "name", "date", "reported", "loss"
    for reported, loss in _ESTIMATES.items():
        yield "H-2025-1", _STORM, LANDFALL, reported, round(_HARBOR_SHARE_OF_LOSS * loss)


def _par_yields(days: Sequence[dt.date]) -> Table:
    random, shift = _random("yields"), 0.0
    yield "Date", *_PAR_YIELDS
    for day in days:
        shift += random.gauss(0, 0.02)
        yield day, *(f"{level + shift:.2f}" for level in _PAR_YIELDS.values())


def _closes(
    name: str, days: Sequence[dt.date], level: float, volatility: float, fall: float = 0.0
) -> dict[dt.date, float]:
    """Variance gamma returns, scaled to stand at `level` on the first day valued."""
    random, logs, total = _random(name), {}, 0.0
    for day in days:
        total += random.gauss(0, volatility * math.sqrt(random.gammavariate(2, 0.5) / 252)) - fall * (
            day == LANDFALL
        )
        logs[day] = total
    return {day: round(level * math.exp(log - logs[FIRST]), 2) for day, log in logs.items()}


def _chains(closes: dict[dt.date, float]) -> Table:
    """Harbor's options, priced by a model whose events become more frequent after the storm."""
    yield "date", "expiry", "strike", "right", "bid", "ask"
    for day, spot in closes.items():
        expiry = min(_OPTION_EXPIRIES, key=lambda expiry: abs((expiry - day).days - 30))
        model = {
            "type": "cat_equity",
            "volatility": 0.06,
            "variance_gamma": {"theta": 0, "sigma": 0.22, "alpha": 60, "beta": 60},
            "drop": 1,
            "losses": {
                "arrivals": {"type": "poisson", "rate": 0.35 if day < LANDFALL else 0.5},
                "severity": {"type": "gamma", "shape": 2, "scale": 0.11},
            },
        }
        market = {"spot": spot, "rate": 0.041, "dividend_yield": 0.02}
        for strike in range(2 * round(0.41 * spot), 2 * round(0.55 * spot), 2):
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
    random, level, counted = _random("index"), 104.0, 0
    yield "date", "level"
    for day in days:
        estimate = _ESTIMATES.get(day, counted)
        level *= math.exp((estimate - counted) / 100_000 + random.gauss(0, 0.15 / math.sqrt(252)))
        counted = estimate
        yield day, f"{level:.2f}"


def _bond_quotes(days: Sequence[dt.date]) -> Table:
    """A broker's price with accrued coupon. It creeps up, falls with the storm, and sheds a coupon."""
    random, quote = _random("quotes"), 103.5
    yield "date", "position", "price"
    for day in days:
        quote += 0.06 + random.gauss(0, 0.02) - 1.4 * (day == LANDFALL) - 2.65 * (day == dt.date(2025, 10, 1))
        yield day, "gulf-re-2027-a", f"{quote:.2f}"
