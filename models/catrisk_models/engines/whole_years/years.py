"""What each period of a table adds to a contract, in each of its risk years and up to each date."""

import datetime as dt
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from catrisk_models.contracts import CoverTerms, Events
from catrisk_models.contracts.base import Floats, Integers
from catrisk_models.distributions.memory import remembered
from catrisk_models.engines.whole_years.atoms import Atoms
from catrisk_models.spec.columns import Column
from catrisk_models.spec.period_tables import PeriodTable
from catrisk_models.spec.seasons import whole_days, years_before

_LEAP_DAY = 2 * 32 + 29


class Window(NamedTuple):
    """The days after `start` up to `end`, counted from today, of a period that ends on the date `last`."""

    start: int
    end: int
    last: dt.date


def windows(today: dt.date, start: float, end: float, until: float) -> tuple[Window, ...]:
    """The periods that a risk year from `start` to `end` draws, each cut at `until`. Times are in years."""
    first, cut, final = whole_days(start), whole_days(min(until, end)), today + dt.timedelta(whole_days(end))
    found: list[Window] = []
    last, back = final, 0
    while (last - today).days > first:
        back += 1
        before = years_before(final, back)
        window = Window(max((before - today).days, first), min((last - today).days, cut), last)
        found += [window] if window.start < window.end else []
        last = before
    return tuple(found)


@lru_cache(maxsize=1024)
def _days_to_go(last: dt.date) -> Integers:
    """For each 32·month + day, how long before `last` it falls in the twelve months that end then."""
    dates = np.arange(np.datetime64(years_before(last, 1)), np.datetime64(last)) + 1
    months = dates.astype("datetime64[M]")
    days = np.full(13 * 32, -1)
    days[32 * (months.astype(int) % 12 + 1) + (dates - months).astype(int) + 1] = np.arange(dates.size)[::-1]
    if days[_LEAP_DAY] < 0:
        days[_LEAP_DAY] = days[_LEAP_DAY - 1]
    return days


@remembered(4)
def _places(period: Column, month: Column, day: Column) -> tuple[Integers, Integers]:
    return period.array.astype(np.int64) - 1, (32 * month.array + day.array).astype(np.int64)


class Years:
    """The periods whose amounts add up to more than `ignored`, and then one that stands for the rest."""

    def __init__(self, table: PeriodTable, sizes: Floats, terms: CoverTerms[Any], ignored: float) -> None:
        assert table.date is not None
        self.today = table.date
        period, day = _places(table.period, table.month, table.day)
        if (least := terms.bends[0] * (1 - 1e-6)) > 0:  # Few rows reach a layer on each event.
            large = np.flatnonzero(sizes >= least)
            period, day, sizes = period[large], day[large], sizes[large]
        amounts = terms.amount(sizes)
        matters = np.bincount(period, amounts, table.periods) > max(ignored, 0.0)
        rows, kept = np.flatnonzero(matters[period] & (amounts > 0)), np.flatnonzero(matters)
        place = np.empty(table.periods, np.int64)
        place[kept] = np.arange(kept.size)
        self._period, self._day, self._amount = place[period[rows]], day[rows], amounts[rows]
        self._weights, self._kept, self._periods = table.weights, kept, table.periods
        self._known: dict[tuple[Window, int], Atoms] = {}
        if table.weights is None:
            self.chances = np.append(np.ones(kept.size), table.periods - kept.size) / table.periods
        else:
            weights = table.weights.array
            self.chances = np.append(weights[kept], weights[~matters].sum()) / weights.sum()

    @cached_property
    def squared_chances(self) -> Floats:
        """The sum of the squares of the periods' own chances, which a sampling error is made of."""
        if self._weights is None:
            return np.asarray(self.chances / self._periods)
        squares = np.square(self._weights.array / self._weights.array.sum())
        return np.append(squares[self._kept], max(squares.sum() - squares[self._kept].sum(), 0.0))

    def amounts(self, window: Window, skipped: int = 0) -> Floats:
        """Each period's amount in the window, without that of its first `skipped` events."""
        day = (window.last - self.today).days - _days_to_go(window.last)
        inside = ((window.start < day) & (day <= window.end))[self._day]
        if not skipped:
            return np.bincount(self._period, self._amount * inside, self.chances.size).astype(float)
        events = Events(self.chances.size, self._period, self._amount, day[self._day]).where(inside)
        return np.asarray(events.total(events.size * (events.ranks() >= skipped)))

    def distribution(self, window: Window, skipped: int = 0) -> Atoms:
        if (window, skipped) not in self._known:
            self._known[window, skipped] = Atoms.of(self.amounts(window, skipped), self.chances)
        return self._known[window, skipped]
