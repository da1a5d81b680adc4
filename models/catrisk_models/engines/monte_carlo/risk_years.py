"""Models that give a risk year's amount directly: period loss tables, and stated probabilities.

A price needs the distribution of the amount at each date, but not how the dates depend on one another. So
each risk year draws one uniform number, and takes that quantile at every date.
"""

import calendar
import datetime as dt
import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo.arrivals import seasonal
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.engines.whole_years.scope import uses_whole_years
from catrisk_models.spec.dynamics import LossIndex, Stated
from catrisk_models.spec.instruments import Cover, LayerContract
from catrisk_models.spec.request import Request

Source = Callable[[int, Generator, Integers], Floats]
"""What is added between given times on a number of new paths, of which each must first skip some events."""

_POOL = 16


def year_ends(request: Request) -> Floats:
    contract, model = request.instrument, request.model
    assert isinstance(contract, Cover)
    if isinstance(model, LossIndex) and (table := model.perils[0].years) and uses_whole_years(request):
        return np.array(contract.risk_year_ends_on(table.date))
    return np.array(contract.risk_year_ends_on(model.date if isinstance(model, Stated) else None))


def _risk_years(request: Request, times: Floats) -> Iterator[tuple[float, float, Floats]]:
    """What is left of each, and the times held within it."""
    contract = request.instrument
    assert isinstance(contract, Cover)
    for start, end in pairwise([0.0, *year_ends(request)]):
        if (start := max(start, contract.cover[0])) < end:
            yield start, end, np.clip(times, start, end)


def on_stated_figures(request: Request, times: Floats) -> Source:
    contract, model = request.instrument, request.model
    assert isinstance(contract, LayerContract)
    assert isinstance(model, Stated)
    attaching, expected, exhausting = contract.probabilities
    shares, multiple = model.shares_of(contract.perils), model.premium.multiple if model.premium else 1.0

    def risk(when: Floats) -> Floats:
        return np.asarray(
            multiple * sum(c * seasonal(model.season_of(name), when) for name, c in shares.items())
        )

    exposures = [risk(held) - risk(np.array([start])) for start, _, held in _risk_years(request, times)]

    def draw(count: int, rng: Generator, waiting: Integers) -> Floats:
        lost = np.zeros((count, len(times)))
        for exposure in exposures:
            chance = -np.expm1(-rng.exponential(size=(count, 1)) / np.maximum(exposure, 0.0))
            if expected in (attaching, exhausting):
                lost += chance < expected
            else:
                power = (attaching - exhausting) / (expected - exhausting) - 1
                lost += 1 - np.clip((chance - exhausting) / (attaching - exhausting), 0, 1) ** (1 / power)
        return np.diff(lost, prepend=0.0)

    return draw


def on_whole_years(request: Request, times: Floats, weigh: Callable[[Floats], Floats] | None) -> Source:
    model = request.model
    assert isinstance(model, LossIndex)
    peril, table = model.perils[0], model.perils[0].years
    assert table is not None
    today, multiple = table.date or dt.date.min, peril.premium.multiple if peril.premium else 1.0
    chances = np.ones(table.periods) if table.weights is None else table.weights.array
    chances, period = chances / chances.sum(), table.period.array.astype(int) - 1
    sizes = np.clip(table.loss.array, 0, peril.severity.cap)
    amounts = weigh(sizes) if weigh else sizes
    anniversaries, kinds = np.unique(100 * table.month.array + table.day.array, return_inverse=True)

    @cache
    def by_period(last: dt.date, start: float, until: float, skipped: int) -> Floats:
        """Each period's amount between two times, when it is laid on the twelve months up to `last`."""
        days = np.array([(_date(*divmod(int(one), 100), last) - today).days for one in anniversaries])[kinds]
        rows = np.flatnonzero((amounts > 0) & (days > 365 * start + 1e-6) & (days <= 365 * until + 1e-6))
        rows = rows[np.lexsort((days[rows], period[rows]))]
        rows = rows[np.arange(rows.size) - np.searchsorted(period[rows], period[rows]) >= skipped]
        return np.asarray(np.bincount(period[rows], amounts[rows], table.periods), float)

    @cache
    def ladder(*cut: object) -> tuple[Floats, Floats]:
        totals, places = np.unique(by_period(*cut), return_inverse=True)
        return totals, np.bincount(places, chances).cumsum()

    def risk_year(start: float, end: float, held: Floats, skipped: int, count: int, rng: Generator) -> Floats:
        last = today + dt.timedelta(math.floor(365 * end + 1e-6))
        lasts = [_earlier(last, back) for back in range(math.ceil(end - start) + 1)]
        lasts = [one for one in lasts if (one - today).days > 365 * start + 1e-6] or [last]
        quantiles = rng.random(count) ** (1 / multiple)
        # A longer risk year adds up periods. Its quantiles come from a much larger sample of such sums.
        pool = _POOL * count * math.ceil(min(multiple, 4)) if len(lasts) > 1 else 0
        picks = rng.choice(table.periods, (len(lasts), pool), p=chances)
        dates, columns = np.unique(held, return_inverse=True)
        drawn = np.zeros((len(dates), count))
        for row, until in enumerate(dates.tolist()):
            if pool:
                sums = sum(
                    by_period(one, start, until, skipped)[own] for one, own in zip(lasts, picks, strict=True)
                )
                drawn[row] = np.sort(sums)[np.minimum(quantiles * pool, pool - 1).astype(int)]
            else:
                totals, below = ladder(last, start, until, skipped)
                drawn[row] = totals[np.searchsorted(below, quantiles * below[-1])]
        return drawn[columns].T

    def draw(count: int, rng: Generator, waiting: Integers) -> Floats:
        total = np.zeros((count, len(times)))
        for skipped in np.unique(waiting).tolist():
            paths = np.flatnonzero(waiting == skipped)
            for start, end, held in _risk_years(request, times):
                total[paths] += risk_year(start, end, held, skipped, paths.size, rng)
        return np.diff(total, prepend=0.0)

    return draw


def _earlier(date: dt.date, years: int) -> dt.date:
    is_lost = (date.month, date.day) == (2, 29) and not calendar.isleap(date.year - years)
    return date.replace(year=date.year - years, day=date.day - is_lost)


def _date(month: int, day: int, last: dt.date) -> dt.date:
    """That day in the twelve months up to `last`. Where they have no 29 February, the 28th."""
    for year in (last.year, last.year - 1):
        if (
            day <= calendar.monthrange(year, month)[1]
            and _earlier(last, 1) < dt.date(year, month, day) <= last
        ):
            return dt.date(year, month, day)
    return _date(month, day - 1, last)
