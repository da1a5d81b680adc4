"""Business days, and the date arithmetic of contracts."""

import calendar
import datetime as dt
from functools import cache, lru_cache

import holidays

from catrisk_models.errors import InputError
from catrisk_portfolio.books.problems import not_among

WEEKDAYS = "weekdays"
ONE_DAY = dt.timedelta(days=1)

# Each country's main exchange, by the codes of the `holidays` package.
_EXCHANGE_CODES = """
    AT XWBO  AU ASX  BE XBRU  BR B3  CA TSX  CH SIX  CN SSE  DE XETR  DK XCSE  ES BME  FI XHEL  FR XPAR
    GB LSE  HK HKEX  IE XDUB  IN NSE  IT XMIL  JP JPX  KR KRX  MX BMV  NL XAMS  NO XOSL  NZ NZX  PL XWAR
    PT XLIS  SE XSTO  SG SGX  TW TWSE  US NYSE  ZA JSE
"""
_EXCHANGES = dict(zip(_EXCHANGE_CODES.split()[::2], _EXCHANGE_CODES.split()[1::2], strict=True))


class Calendar:
    """The days on which a market is open: an exchange's (NYSE, LSE), a country's (CH), or all weekdays."""

    def __init__(self, name: str = WEEKDAYS) -> None:
        self.name = name

    def is_business_day(self, date: dt.date) -> bool:
        return date not in _closed_days(self.name, date.year)

    def previous(self, date: dt.date, count: int = 1) -> dt.date:
        """The business day `count` of them before `date`."""
        while count:
            date -= ONE_DAY
            count -= self.is_business_day(date)
        return date

    def between(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """The business days from `first` through `last`."""
        return [day for day in _days(first, last) if self.is_business_day(day)]


def calendar_name(name: str) -> str:
    """A calendar's name in its usual case, or an InputError if there is no such calendar."""
    if name.strip().lower() == WEEKDAYS:
        return WEEKDAYS
    code = name.strip().upper()
    if code in holidays.registry.EntityLoader.get_financial_codes():
        return code
    if code in holidays.registry.EntityLoader.get_country_codes():
        return code
    markets = [WEEKDAYS, *holidays.registry.EntityLoader.get_financial_codes()]
    raise InputError(
        not_among("calendar", name, markets, "use weekdays, an exchange such as NYSE, or a country code")
    )


def calendar_doubt(name: str) -> str | None:
    """Why a country's calendar may not be what was meant: markets keep their own holidays."""
    exchanges = set(holidays.registry.EntityLoader.get_financial_codes())
    if name == WEEKDAYS or name in exchanges:
        return None
    own = _EXCHANGES.get(getattr(holidays, name)().country)
    advice = f"for the exchange, write {own}" if own in exchanges else "check its days against the market's"
    return f"calendar: {name} has a country's public holidays, which are not its market's; {advice}"


@cache
def _closed_days(name: str, year: int) -> frozenset[dt.date]:
    days = _days(dt.date(year, 1, 1), dt.date(year, 12, 31))
    if name == WEEKDAYS:
        return frozenset(day for day in days if day.weekday() >= calendar.SATURDAY)
    closures = getattr(holidays, calendar_name(name))(years=year)
    return frozenset(day for day in days if not closures.is_working_day(day))


def _days(first: dt.date, last: dt.date) -> list[dt.date]:
    return [first + dt.timedelta(days=offset) for offset in range((last - first).days + 1)]


def years_between(start: dt.date, end: dt.date) -> float:
    return (end - start).days / 365


@lru_cache(maxsize=1 << 14)
def dates_back(expiry: dt.date, months: int, inception: dt.date) -> tuple[dt.date, ...]:
    """Expiry and the dates every `months` before it that fall after inception, oldest first.

    Each is counted from expiry itself, so a short February does not shorten the months before it.
    """
    dates = [expiry]
    while True:
        year, month = divmod(expiry.year * 12 + expiry.month - 1 - months * len(dates), 12)
        day = expiry.day if expiry.day <= 28 else min(expiry.day, calendar.monthrange(year, month + 1)[1])
        date = dt.date(year, month + 1, day)
        if date <= inception:
            return tuple(reversed(dates))
        dates.append(date)
