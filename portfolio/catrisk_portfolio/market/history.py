"""The rows of each data set that one date can use, in parts that repeat from day to day."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import itemgetter

from catrisk_models.calibration.inputs import RETURNS_USED
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.known import LONGEST_GAP, Row
from catrisk_portfolio.market.marks import standing_marks

# How far back a date looks, in business days. The day before is revalued too; its chain or quotes may be a
# whole gap old; and the rates and closes that go with those may be a gap older still.
CHAIN_REACH = 1 + LONGEST_GAP
_REACH = 1 + 2 * LONGEST_GAP
_LEEWAY = 21
"""Calendar days, for coupon dates that move and for the days before the date that are revalued."""

_DATE = itemgetter(0)


class History:
    """A part that repeats is the same object, which must not be changed."""

    def __init__(
        self, terms: BookConfig, positions: Sequence[Position], rows: Mapping[str, list[Row]]
    ) -> None:
        self._terms, self._rows = terms, rows
        self._calendar = Calendar(terms.calendar)
        self._cuts: dict[tuple[str, int, int], list[Row]] = {}
        models = terms.models.values()
        self._whole = {m.fit.restate for m in models} | {m.index for m in models if m.fit.reestimation}
        self._floaters: dict[str, list[tuple[Position, int]]] = {}
        for position in positions:
            if getattr(position.contract, "floating", False):
                index = (
                    terms.rates_of(position.currency) if position.index_rate is None else position.index_rate
                )
                if isinstance(index, str):
                    self._floaters.setdefault(index, []).append((position, _longest_period(position)))

    def parts(self, name: str, date: dt.date) -> list[list[Row]]:
        rows, kind = self._rows[name], self._terms.data[name].kind
        reach = self._calendar.previous(date, CHAIN_REACH if kind in ("options", "quotes") else _REACH)
        start = bisect_left(rows, reach.isoformat(), key=_DATE)
        stop = bisect_right(rows, date.isoformat(), key=_DATE)
        parts = [self._cut(name, *cut) for cut in self._cuts_on(name, date, start, stop)]
        if start and self._terms.marks and self._terms.marks.quotes == name:
            if (name, -1, start) not in self._cuts:
                self._cuts[name, -1, start] = list(standing_marks(rows[:start]))
            parts.insert(0, self._cuts[name, -1, start])
        return parts

    def _cuts_on(self, name: str, date: dt.date, start: int, stop: int) -> Iterator[tuple[int, int]]:
        rows, kind = self._rows[name], self._terms.data[name].kind
        if kind == "events" or name in self._whole:
            this_year = bisect_left(rows, f"{date.year}", key=_DATE)
            yield from ((a, b) for a, b in ((0, this_year), (this_year, stop)) if a < b)
        elif kind == "prices" and start < stop:
            yield from _by_month(rows, max(start - RETURNS_USED - 1, 0), stop)
        elif first := self._first_fixing(name, date):
            standing = bisect_right(rows, first.isoformat(), key=_DATE) - 1
            yield from _by_month(rows, max(min(standing, start), 0), stop)
        else:
            standing = kind == "index" and start > 0
            yield from ((row, row + 1) for row in range(start - standing, stop))

    def _first_fixing(self, name: str, date: dt.date) -> dt.date | None:
        """Two coupon periods back: the running one, and one whose coupon has just been paid."""
        previous = self._calendar.previous(date)
        held = (floater for floater in self._floaters.get(name, ()) if floater[0].has_row(date, previous))
        days = (max(p.inception, date - dt.timedelta(2 * longest + _LEEWAY)) for p, longest in held)
        return min(days, default=None)

    def _cut(self, name: str, start: int, stop: int) -> list[Row]:
        if (name, start, stop) not in self._cuts:
            self._cuts[name, start, stop] = self._rows[name][start:stop]
        return self._cuts[name, start, stop]


def _longest_period(bond: Position) -> int:
    """In days."""
    listed = pairwise((bond.inception, *bond.coupon_dates, bond.expiry)) if bond.coupon_dates else ()
    usual: int = 31 * 12 // vars(bond.contract)["coupons_per_year"]
    return max([usual, *((end - start).days for start, end in listed)])


def _by_month(rows: list[Row], start: int, stop: int) -> Iterator[tuple[int, int]]:
    """From the first row of the month that `start` is in."""
    start = bisect_left(rows, rows[start][0][:7], key=_DATE) if start < stop else stop
    while start < stop:
        month_end = bisect_right(rows, rows[start][0][:7] + "-31", key=_DATE)
        yield start, min(month_end, stop)
        start = month_end
