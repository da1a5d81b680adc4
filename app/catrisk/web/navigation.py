"""The tabs, and the pickers of book and date."""

import datetime as dt
from typing import NamedTuple

from catrisk.web.parts import Link
from catrisk.web.view import View

_TABS = {
    "book": "Book",
    "marks": "Marks",
    "risk": "Risk",
    "what-if": "What if",
    "price": "Pricing",
    "model": "Models",
    "grid": "Grids",
    "sign-off": "Sign-off",
    "jobs": "Runs and jobs",
}
_UNDATED = ("jobs", "job")


class DatePicker(NamedTuple):
    """`kept` are the parameters that go with a new date."""

    value: dt.date
    first: dt.date
    last: dt.date
    earlier: str | None
    later: str | None
    kept: dict[str, str]


class Navigation(NamedTuple):
    """Another book opens on `tab`, and another date on `page`."""

    tabs: list[Link]
    tab: str
    page: str
    books: list[str]
    book: str | None
    dates: DatePicker | None


def navigation(view: View, tab: str) -> Navigation:
    tabs = [Link(text, view.href(page), page == tab) for page, text in _TABS.items()]
    dates = _date_picker(view) if view.finished and view.page not in _UNDATED else None
    return Navigation(tabs, tab, view.page, view.books, view.book, dates)


def _date_picker(view: View) -> DatePicker:
    dates = [run.date for run in view.finished]
    place = dates.index(view.run.date)
    earlier, later = (
        view.here(date=dates[other]) if 0 <= other < len(dates) else None for other in (place - 1, place + 1)
    )
    kept = {name: value for name, value in {"book": view.run.book, **view.asked}.items() if name != "date"}
    return DatePicker(view.run.date, dates[0], dates[-1], earlier, later, kept)
