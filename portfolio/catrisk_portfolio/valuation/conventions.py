"""The market's named rules for counting days and for moving a date off a holiday."""

import calendar
import datetime as dt
from collections.abc import Callable

from catrisk_portfolio.books.calendar import ONE_DAY, Calendar


def months_on(date: dt.date, months: int, *, end_of_month: bool = False) -> dt.date:
    """The same day of another month, or that month's last day if it is shorter."""
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    if date.day <= 28 and not end_of_month:
        return dt.date(year, month + 1, date.day)
    last = calendar.monthrange(year, month + 1)[1]
    return dt.date(year, month + 1, last if end_of_month else min(date.day, last))


def _thirty_360(start: dt.date, end: dt.date) -> float:
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


DAY_COUNTS: dict[str, Callable[[dt.date, dt.date], float]] = {
    "act/360": lambda start, end: (end - start).days / 360,
    "act/365": lambda start, end: (end - start).days / 365,
    "30/360": _thirty_360,
}
"""Years between two dates. `act/act` is not here, since it depends on the coupon period that they lie in."""

INDEX_DAYS = {"act/360": 360, "30/360": 360, "act/365": 365, "act/act": 365}
"""What a published index rate is divided by, to give one day's interest."""


def _following(date: dt.date, days: Calendar) -> dt.date:
    while not days.is_business_day(date):
        date += ONE_DAY
    return date


def _modified_following(date: dt.date, days: Calendar) -> dt.date:
    moved = _following(date, days)
    return moved if moved.month == date.month else days.previous(date)


BUSINESS_DAY_RULES: dict[str | None, Callable[[dt.date, Calendar], dt.date]] = {
    None: lambda date, days: date,
    "following": _following,
    "modified_following": _modified_following,
}
