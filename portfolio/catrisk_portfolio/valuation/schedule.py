"""A bond's coupon periods. Prices, cash, accrued interest and yields all read this one schedule."""

import datetime as dt
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple

from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.valuation.conventions import BUSINESS_DAY_RULES, DAY_COUNTS, months_on

_HOLIDAY_SLACK = 7
"""Days by which holidays can stretch or shrink a whole period between two listed dates."""


class CouponDates(NamedTuple):
    """The terms that decide when a bond's coupons fall, and how their days are counted."""

    inception: dt.date
    expiry: dt.date
    per_year: int = 4
    day_count: str = "act/act"
    end_of_month: bool = False
    business_day: str | None = None
    listed: tuple[dt.date, ...] | None = None
    extended_to: dt.date | None = None
    calendar: str = "weekdays"

    def stepped(self, date: dt.date, periods: int) -> dt.date:
        """Steps are taken from one anchor, so that a short February does not shorten later months."""
        return months_on(date, periods * 12 // self.per_year, end_of_month=self.end_of_month)

    def moved(self, date: dt.date) -> dt.date:
        return BUSINESS_DAY_RULES[self.business_day](date, Calendar(self.calendar))


class Period(NamedTuple):
    """Interest runs from `start`, and is paid on `end`. `years` is the day-count fraction of all of it.

    `whole` holds the bounds of the whole periods that it lies in, which `act/act` measures by.
    """

    start: dt.date
    end: dt.date
    years: float
    whole: tuple[dt.date, ...]


def year_fraction(terms: CouponDates, whole: tuple[dt.date, ...], start: dt.date, end: dt.date) -> float:
    """The day-count fraction between two dates of one period."""
    if terms.day_count in DAY_COUNTS:
        return DAY_COUNTS[terms.day_count](start, end)
    shares = (max((min(end, b) - max(start, a)).days, 0) / (b - a).days for a, b in pairwise(whole))
    return sum(shares) / terms.per_year


@lru_cache(maxsize=1 << 14)
def coupon_periods(terms: CouponDates) -> tuple[Period, ...]:
    """From inception through expiry, and on through any extension."""
    spans = [*(_listed(terms) if terms.listed is not None else _counted_back(terms)), *_extension(terms)]
    return tuple(Period(a, b, year_fraction(terms, whole, a, b), whole) for a, b, whole in spans)


_Span = tuple[dt.date, dt.date, tuple[dt.date, ...]]


def _counted_back(terms: CouponDates) -> list[_Span]:
    spans: list[_Span] = []
    end, whole_end = terms.expiry, terms.stepped(terms.expiry, 0)
    for back in count(1):
        due = terms.stepped(terms.expiry, -back)
        start = terms.moved(due)
        if min(due, start) <= terms.inception:
            # A first coupon that was due to run from a holiday has still been earned from that day.
            whole_start = due if due == terms.inception or start > terms.inception else start
            spans.append((terms.inception, end, (whole_start, whole_end)))
            break
        if start < end:
            spans.append((start, end, (start, whole_end)))
            end = whole_end = start
    return spans[::-1]


def _extension(terms: CouponDates) -> Iterator[_Span]:
    start = terms.expiry
    for forward in count(1):
        if terms.extended_to is None or start >= terms.extended_to:
            return
        due = terms.stepped(terms.expiry, forward)
        whole_end = due if due == terms.extended_to else terms.moved(due)
        end = min(whole_end, terms.extended_to)
        # An expiry in the middle of a month falls inside a whole period of month-end coupons.
        month_end = terms.stepped(terms.expiry, 0)
        before = (terms.moved(terms.stepped(start, -1)), month_end) if start < month_end else (start,)
        yield start, end, (*before, whole_end)
        start = end


def _listed(terms: CouponDates) -> Iterator[_Span]:
    """Interest runs to expiry, whether or not that is listed."""
    moved = {terms.moved(date) for date in terms.listed or () if date < terms.expiry}
    dates = [terms.inception, *sorted(d for d in moved if terms.inception < d < terms.expiry), terms.expiry]
    for start, end in pairwise(dates):
        if _is_whole(terms, start, end):
            yield start, end, (start, end)
        elif start == terms.inception:
            yield start, end, _bounds(terms, end, start, -1)[::-1]
        else:
            yield start, end, _bounds(terms, start, end, 1)


def _is_whole(terms: CouponDates, start: dt.date, end: dt.date) -> bool:
    """Listed dates have often been moved off holidays already. Inception and expiry never are."""
    due_end, due_start = terms.stepped(start, 1), terms.stepped(end, -1)
    if end == due_end or start == due_start:
        return True
    if start != terms.inception and end != terms.expiry:
        return abs((end - due_end).days) <= _HOLIDAY_SLACK
    listed, due = (end, due_end) if start == terms.inception else (start, due_start)
    return any(listed == rule(due, Calendar(terms.calendar)) for rule in BUSINESS_DAY_RULES.values())


def _bounds(terms: CouponDates, anchor: dt.date, reach: dt.date, direction: int) -> tuple[dt.date, ...]:
    """Whole periods from `anchor`, until they cover `reach`."""
    bounds = [anchor, terms.stepped(anchor, direction)]
    while direction * (reach - bounds[-1]).days > 0:
        bounds.append(terms.stepped(anchor, direction * len(bounds)))
    return tuple(bounds)
