"""Which dates a book is valued on."""

import datetime as dt
from zoneinfo import ZoneInfo

from catrisk_models.errors import InputError
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.load import Book

EARLIEST, LATEST = dt.date(1900, 1, 1), dt.date(2200, 1, 1)
MAX_DATES = 10_000


def is_month_end(date: dt.date) -> bool:
    return (date + dt.timedelta(days=1)).day == 1


def valuation_dates(
    book: Book, date: dt.date | None = None, first: dt.date | None = None, last: dt.date | None = None
) -> list[dt.date]:
    """One date of any kind, or a range's business days and any month-ends that the book's schedule adds.

    By default it is the latest business day in the book's time zone.
    """
    if date and (first or last):
        raise InputError("give one date or a range of dates, not both")
    if last and not first:
        raise InputError(f"the range ends on {last} but has no first date")
    for given in filter(None, (date, first, last)):
        if not EARLIEST <= given < LATEST:
            raise InputError(f"{given} is outside the years {EARLIEST.year} to {LATEST.year - 1}")
    calendar = Calendar(book.terms.calendar)
    today = dt.datetime.now(ZoneInfo(book.schedule.timezone)).date()
    if first is None:
        return [date or calendar.previous(today + dt.timedelta(days=1))]
    last = last or today
    if first > last:
        raise InputError(f"the range ends on {last}, before it starts on {first}")
    dates = calendar.between(first, last)
    if book.schedule.month_ends:
        days = (first + dt.timedelta(days=offset) for offset in range((last - first).days + 1))
        dates = sorted({*dates, *filter(is_month_end, days)})
    if not dates:
        raise InputError(
            f"{book.name}'s calendar ({calendar.name}) has no business day from {first} to {last}; "
            "any one date can be valued with --date"
        )
    if len(dates) > MAX_DATES:
        raise InputError(f"the range has {len(dates):,} business days; the limit is {MAX_DATES:,}")
    return dates
