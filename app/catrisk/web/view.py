"""What a page is asked for: by whom, with which parameters, and of which book on which date."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from catrisk.dates import as_date
from catrisk.web import display
from catrisk.web.parts import Choices, Link
from catrisk.web.stored import StoredRun
from catrisk_db import books, restatements, runs, schedules
from catrisk_db.database import Database
from catrisk_db.restatements import Restatement
from catrisk_db.runs import Run
from catrisk_db.tokens import Role, Token
from catrisk_models.errors import InputError, NotFoundError
from catrisk_scheduler.nightly.timetable import overview

Place = tuple[str, str | None]
"""A page, and the id of what it shows."""

_MOST_DATES = 1300
_GRACE = dt.timedelta(minutes=10)


@dataclass
class View:
    """The dashboard's has a `token`. The report's has `anchors`: where each of its pages is in the file."""

    database: Database
    page: str
    asked: Mapping[str, str]
    token: Token | None = None
    anchors: Mapping[Place, str] | None = None

    @property
    def is_offline(self) -> bool:
        return self.anchors is not None

    @property
    def may_submit(self) -> bool:
        return self.token is not None and self.token.role.covers(Role.SUBMIT)

    def href(self, page: str, id: Any = None, **parameters: Any) -> str | None:
        """Another page, for the same book and date. Ids go in the query, where no character is special."""
        if self.anchors is not None:
            return None if parameters else self.anchors.get((page, id))
        return address(page, self.kept | {"id": id} | parameters)

    @property
    def kept(self) -> dict[str, Any]:
        """The parameters that go from page to page."""
        return {"book": self.book, "date": self.asked.get("date")}

    def here(self, anchor: str = "", **changes: Any) -> str | None:
        """This page with some parameters changed."""
        if self.is_offline:
            return None
        return address(self.page, {"book": self.book, **self.asked, **changes}) + (anchor and f"#{anchor}")

    def kept_beside(self, names: Collection[str]) -> dict[str, str]:
        """The parameters that go with a form of some fields. Each table starts again at its first page."""
        given = {"book": self.book or "", **self.asked}
        return {
            name: text for name, text in given.items() if name not in names and not name.endswith("-page")
        }

    def link(self, page: str, id: str) -> Link:
        return Link(id, self.href(page, id))

    def whole_number(self, name: str) -> int | None:
        if not (text := self.asked.get(name)):
            return None
        if not (text.isascii() and text.isdecimal() and len(text) < 16):
            raise InputError(f"{name} should be a whole number, not {text[:40]!r}")
        return int(text)

    def choose(self, noun: str, ids: Iterable[str]) -> tuple[str, list[Choices]]:
        """The model or grid that was asked for, or else the first, and links to any others."""
        known = list(ids)
        if (chosen := self.asked.get("id") or known[0]) not in known:
            raise NotFoundError(f"{self.book} has no {noun} {chosen!r} on {display.day(self.run.date)}")
        links = [Link(id, self.href(self.page, id), id == chosen) for id in known]
        return chosen, [] if self.is_offline or not known[1:] else [Choices(links, title=f"{noun.title()}s")]

    @cached_property
    def books(self) -> list[str]:
        with self.database.read() as connection:
            return sorted(books.names(connection))

    @cached_property
    def nights(self) -> list[dict[str, Any]]:
        """Each scheduled book's last night and next, without the paths and cells in a reader's message."""
        rows = [overview(self.database, book) for book in schedules.registered(self.database)]
        for row in rows:
            row["is_overdue"] = row["next_due"] + _GRACE < dt.datetime.now(dt.UTC)
            if row["status"] == "failed" and row["job"] is None:
                row["message"] = "its files could not be read; `catrisk check` on the book's file says why"
        return rows

    @cached_property
    def book(self) -> str | None:
        """The one asked for, or else the one last planned."""
        if name := self.asked.get("book"):
            if name not in self.books:
                raise NotFoundError(f"there is no book named {name!r}")
            return name
        latest = [run.book for run in runs.recent(self.database, 1)]
        return next(iter(latest or self.books), None)

    @cached_property
    def finished(self) -> list[Run]:
        """The run that history shows for each of the book's dates, oldest first."""
        is_run = self.book in runs.book_names(self.database)
        return runs.current(self.database, self.book) if self.book and is_run else []

    @cached_property
    def date_asked(self) -> dt.date | None:
        return as_date(self.asked.get("date") or None, "the date")

    @cached_property
    def past(self) -> list[Run]:
        """Some years of runs, up to the date asked for, or the nearest date before it that has one."""
        last = self.date_asked or dt.date.max
        return [run for run in self.finished if run.date <= last][-_MOST_DATES:] or self.finished[:1]

    @property
    def run(self) -> Run:
        return self.past[-1]

    @cached_property
    def signed_through(self) -> dt.date | None:
        return runs.signed_through(self.database, self.book or "")

    def is_signed(self, date: dt.date) -> bool:
        return self.signed_through is not None and date <= self.signed_through

    @cached_property
    def restatements(self) -> list[Restatement]:
        """All the book's, by date."""
        return restatements.of_book(self.database, self.book or "")

    @property
    def dateline(self) -> str:
        return f"{self.run.book} on {display.day(self.run.date)}"

    @cached_property
    def stored(self) -> StoredRun:
        return StoredRun(self.database, self.run)

    def money(self, value: float | None, *, signed: bool = False) -> str:
        return display.ABSENT if value is None else display.money(value, self.run.currency, signed=signed)

    def in_currency(self, label: str) -> str:
        return f"{label} ({self.run.currency})"


def address(page: str, parameters: Mapping[str, Any]) -> str:
    """Relative, so that the dashboard works under any prefix of a proxy's."""
    query = urlencode({name: value for name, value in parameters.items() if value not in (None, "")})
    return f"./{page}?{query}" if query else f"./{page}"
