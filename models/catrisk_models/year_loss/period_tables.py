"""Period loss tables on a catalogue. Each year of a path is one whole period, the same in every table."""

import calendar
import datetime as dt
from functools import lru_cache

import numpy as np

from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.spec.period_tables import MONTH_DAYS, PeriodTable
from catrisk_models.spec.seasons import DAYS_A_YEAR
from catrisk_models.year_loss.draws import NEVER, NO_ID, Clock, Occurrences
from catrisk_models.year_loss.streams import Batch, Keys, Sampling, branch, counted_off, digest


class PeriodCatalogue:
    """`count` periods, numbered from 0, which weigh the same unless `weights` say."""

    def __init__(self, name: str, count: int, weights: Floats | None = None) -> None:
        self.name, self.count, self.weights = name, count, weights
        self._drawn: dict[tuple[Sampling, int], Integers] = {}

    def periods(self, sampling: Sampling, year: int = 0) -> Integers:
        """The period of each path in one of its years. Periods are dealt out in proportion to weight."""
        if sampling.periods_of == self.name and not year:
            return np.arange(self.count)
        if (sampling, year) not in self._drawn:
            rng = np.random.default_rng(digest(sampling.seed, "periods", self.name, year))
            chances = (rng.permutation(sampling.paths) + rng.random()) / sampling.paths
            ladder = np.cumsum(np.ones(self.count) if self.weights is None else self.weights)
            self._drawn[sampling, year] = np.searchsorted(ladder[:-1], chances * ladder[-1], side="right")
        return self._drawn[sampling, year]


class PeriodLosses:
    """One table of a `catalogue`, with rows in order of period. `ids` are those of its rows' events."""

    def __init__(self, catalogue: PeriodCatalogue, table: PeriodTable, ids: Integers, clock: Clock) -> None:
        assert table.date is not None
        self.origin, self.catalogue, self.table, self.ids = catalogue.name, catalogue, table, ids
        self.clock = clock
        self.period = table.period.array.astype(np.int64) - 1
        self.counts = np.bincount(self.period, minlength=catalogue.count)
        self.firsts = np.cumsum(self.counts) - self.counts
        self.calendar = _days_ahead(table.date, len(clock.ticks) - 1)
        self.rate = float(np.average(self.counts, weights=catalogue.weights))
        self.draws = 1 + self.rate * len(self.calendar)

    def draw(self, batch: Batch) -> Occurrences:
        years = [self.catalogue.periods(batch.sampling, year) for year in range(len(self.calendar))]
        periods = np.stack([drawn[batch.start : batch.stop] for drawn in years], axis=1).ravel()
        slot, number = counted_off(self.counts[periods])
        return _InPeriods(self, batch, slot, self.firsts[periods][slot] + number)

    def days_of(self, rows: Integers, year: Integers | int) -> Integers:
        month, day = (column.array[rows].astype(np.int64) for column in (self.table.month, self.table.day))
        return np.asarray(self.calendar[year, month, day])

    def identities(self, rows: Integers) -> tuple[Integers, Integers]:
        """Each row's event, known by its day if it has no id, and how often it came earlier in its period."""
        asked, number = counted_off(self.counts[self.period[rows]])
        others = self.firsts[self.period[rows]][asked] + number
        (event, day), (other_event, other_day) = self._named(rows), self._named(others)
        earlier = (other_day < day[asked]) | ((other_day == day[asked]) & (others < rows[asked]))
        return event, np.bincount(asked[earlier & (other_event == event[asked])], minlength=len(rows))

    def _named(self, rows: Integers) -> tuple[Integers, Integers]:
        day = (32 * self.table.month.array[rows] + self.table.day.array[rows]).astype(np.int64)
        return np.where(self.ids[rows] < 0, -day, self.ids[rows]), day


class _InPeriods(Occurrences):
    """A `slot` is one year of one path."""

    def __init__(self, losses: PeriodLosses, batch: Batch, slot: Integers, row: Integers) -> None:
        self._losses, self._slot, self._row, self._years = losses, slot, row, len(losses.calendar)
        self._key, self._first_slot = batch.key("periods", losses.origin), batch.start * self._years
        path = slot if self._years == 1 else slot // self._years
        super().__init__(path, losses.table.loss.array[row])

    def days(self, which: Integers) -> Integers:
        return self._losses.days_of(self._row[which], self._slot[which] % self._years)

    def keys(self, which: Integers) -> Keys:
        event, repeat = self._losses.identities(self._row[which])
        return branch(branch(branch(self._key, self._slot[which] + self._first_slot), event), repeat)

    def ids(self, which: Integers) -> Integers:
        return np.maximum(self._losses.ids[self._row[which]], NO_ID)

    def intensity(self, day: int) -> float:
        return float(self._losses.rate * self._losses.clock.ticks[day])


@lru_cache(maxsize=4)
def _days_ahead(today: dt.date, horizon: int) -> Integers:
    """By year, month and day of the month: the days to that anniversary after today, within the horizon.

    A horizon of whole years takes whole periods, even if a leap day makes them a day longer.
    """
    whole, rest = divmod(horizon, DAYS_A_YEAR)
    last = (_in_year(today.year + whole, today.month, today.day) - today).days + rest
    ahead = np.full((whole + bool(rest), 13, 32), NEVER)
    for month in range(1, 13):
        for day in range(1, MONTH_DAYS[month] + 1):
            first = today.year + (_in_year(today.year, month, day) <= today)
            for year in range(len(ahead)):
                days = (_in_year(first + year, month, day) - today).days
                ahead[year, month, day] = days if year < whole or days <= last else NEVER
    return ahead


def _in_year(year: int, month: int, day: int) -> dt.date:
    return dt.date(year, month, min(day, calendar.monthrange(year, month)[1]))
