"""The demo's simulated losses: past events, estimates of the storm, and a vendor's tables."""

import datetime as dt
import math
from collections.abc import Callable, Iterator
from random import Random
from statistics import NormalDist

from catrisk.demo_book.setting import ESTIMATES, FIRST, LANDFALL, Table, seeded
from catrisk_portfolio.books.calendar import years_between

_HISTORY_START = dt.date(1985, 1, 1)
_PELICAN_SHARE, _HARBOR_SHARE = 0.031, 0.055
_CATALOGUE_EVENTS, _HURRICANES_A_YEAR = 400, 1.7


def tables() -> dict[str, Table]:
    return {
        "catastrophes": _catastrophes(),
        "industry_losses": _estimates(1),
        "pelican_losses": _estimates(_PELICAN_SHARE),
        "harbor_losses": _estimates(_HARBOR_SHARE),
        "industry_table": _event_loss_table(1, scatter=0),
        "pelican_table": _event_loss_table(_PELICAN_SHARE, scatter=0.35),
    }


def _catastrophes() -> Table:
    hail, fire = seeded("hail"), seeded("wildfire")
    fire_rates = _spells(fire, quiet=0.8, active=6.0)

    def hail_rate(day: dt.date) -> float:
        return 10 * math.exp(-0.02 * years_between(_HISTORY_START, day))

    perils: list[tuple[str, Random, Callable[[dt.date], float], Callable[[], float]]] = [
        ("Hail", hail, hail_rate, lambda: hail.gammavariate(2, 600)),
        ("Wildfire", fire, lambda _: next(fire_rates), lambda: fire.lognormvariate(7, 1)),
    ]
    yield "name", "peril", "date", "loss"
    for peril, random, rate, severity in perils:
        for offset in range((FIRST - _HISTORY_START).days):
            day = _HISTORY_START + dt.timedelta(days=offset)
            if random.random() < rate(day) / 365 and (loss := round(severity())) > 250:
                yield f"{peril} of {day}", peril, day, loss


def _spells(random: Random, quiet: float, active: float) -> Iterator[float]:
    """Each day's rate, which switches about every four years."""
    while True:
        yield quiet
        if random.random() < 1 / (4 * 365):
            quiet, active = active, quiet


def _estimates(share: float) -> Table:
    yield "id", "name", "date", "reported", "loss"
    for reported, loss in ESTIMATES.items():
        yield "2025-13", "Hurricane Marlowe", LANDFALL, reported, round(share * loss)


def _event_loss_table(share: float, scatter: float) -> Table:
    """The catalogue's events grow with their ids. As in a vendor's, the large ones are sampled closely."""
    random, industry = seeded(f"table {share}"), NormalDist(8.6, 1.4)
    yield "event", "rate", "loss", "sd", "exposure"
    for number in range(_CATALOGUE_EVENTS):
        above, next_above = ((1 - n / _CATALOGUE_EVENTS) ** 2 for n in (number, number + 1))
        size = min(math.exp(industry.inv_cdf(1 - (above + next_above) / 2)), 400_000)
        loss = share * size * random.lognormvariate(0, scatter)
        rate = _HURRICANES_A_YEAR * (above - next_above)
        yield 1001 + number, f"{rate:.6e}", *(f"{multiple * loss:.2f}" for multiple in (1, 0.3, 10))
