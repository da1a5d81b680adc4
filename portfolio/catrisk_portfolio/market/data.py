"""A book's files, read once, and the parts of them that each date knows."""

import datetime as dt
import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from catrisk_feeds import Reading, read, select_events
from catrisk_models.calibration.inputs import RETURNS_USED
from catrisk_models.errors import InputError
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.fields import Selection
from catrisk_portfolio.books.load import Book
from catrisk_portfolio.books.problems import Findings, Problem
from catrisk_portfolio.market import rows as plain
from catrisk_portfolio.market.known import LONGEST_GAP, Row
from catrisk_portfolio.market.loss_tables import table_severity

# How far back a date looks, in business days. The day before is revalued too; its chain or quotes may be a
# whole gap old; and the rates and closes that go with those may be a gap older still.
_CHAIN_REACH = 1 + LONGEST_GAP
_REACH = 1 + 2 * LONGEST_GAP

_DATE = itemgetter(0)


class BookData:
    """`sources` says, for each data set, which files were read and what was understood of them."""

    def __init__(
        self, book: Book, findings: Findings, first: dt.date | None = None, last: dt.date | None = None
    ) -> None:
        self.sources: dict[str, list[dict[str, Any]]] = {}
        self.rows: dict[str, list[Row]] = {}
        self._book = book
        self._findings = findings
        self._calendar = Calendar(book.terms.calendar)
        self._span = (
            self._calendar.previous(first, _CHAIN_REACH) if first else dt.date.min,
            last or dt.date.max,
        )
        self._cuts: dict[tuple[str, int, int], list[Row]] = {}
        for name in book.files:
            with findings.at(f"data.{name}"):
                self.rows[name] = self._read_data_set(name)

    @classmethod
    def read(cls, book: Book, first: dt.date | None = None, last: dt.date | None = None) -> "BookData":
        """Raises an InputError that lists every file at fault.

        Given the dates to be valued, it leaves unread the `{date}` files of chains that they cannot use.
        """
        findings = Findings(str(book.path))
        data = cls(book, findings, first, last)
        findings.refuse_errors()
        return data

    @property
    def warnings(self) -> list[Problem]:
        """What is doubtful in the book, and what the readers skipped or found missing."""
        found = (*self._book.warnings, *self._findings.problems)
        return [problem for problem in found if problem.severity == "warning"]

    def known_on(self, date: dt.date) -> dict[str, list[list[Row]]]:
        """The rows that `date` and the business day before can use, in parts that repeat from day to day.

        A part that repeats is the same object, which must not be changed.
        """
        return {name: [self._cut(name, *cut) for cut in self._cuts_on(name, date)] for name in self.rows}

    def _cuts_on(self, name: str, date: dt.date) -> Iterator[tuple[int, int]]:
        rows, kind = self.rows[name], self._book.terms.data[name].kind
        if kind == "event-table":
            yield 0, len(rows)
            return
        reach = self._calendar.previous(date, _CHAIN_REACH if kind in ("options", "quotes") else _REACH)
        start = bisect_left(rows, reach.isoformat(), key=_DATE)
        stop = bisect_right(rows, date.isoformat(), key=_DATE)
        if kind == "events":
            this_year = bisect_left(rows, f"{date.year}", key=_DATE)
            yield from ((a, b) for a, b in ((0, this_year), (this_year, stop)) if a < b)
        elif kind == "prices" and start < stop:
            start = bisect_left(rows, rows[max(start - RETURNS_USED - 1, 0)][0][:7], key=_DATE)
            while start < stop:
                month_end = bisect_right(rows, rows[start][0][:7] + "-31", key=_DATE)
                yield start, min(month_end, stop)
                start = month_end
        else:
            standing = kind == "index" and start > 0
            yield from ((row, row + 1) for row in range(start - standing, stop))

    def _cut(self, name: str, start: int, stop: int) -> list[Row]:
        if (name, start, stop) not in self._cuts:
            self._cuts[name, start, stop] = self.rows[name][start:stop]
        return self._cuts[name, start, stop]

    def _read_data_set(self, name: str) -> list[Row]:
        kind = self._book.terms.data[name].kind
        tables, unreadable = self._read_files(name)
        match kind:
            case "events":
                self._check_selections(name, pd.concat(tables.values(), ignore_index=True))
                named = bool(self._book.files[name].options.columns.get("settlement_loss"))
                return plain.event_rows(tables, settles_apart=named)
            case "event-table":
                rows = plain.table_rows(tables)
                table_severity(rows, "the table, in order of rate")
                return rows
            case "options":
                chains = plain.chain_rows(tables)
                return sorted({row[0]: row for row in (*unreadable, *chains)}.values(), key=_DATE)
            case "prices":
                return plain.price_rows(tables)
            case "rates":
                return plain.rate_rows(tables)
            case "quotes":
                return plain.quote_rows(tables)
            case "index":
                return plain.index_rows(tables)

    def _read_files(self, name: str) -> tuple[dict[str, pd.DataFrame], list[Row]]:
        """Each file's table, and a row for each day's chain that cannot be read, which is only a gap."""
        files, kind = self._book.files[name], self._book.terms.data[name].kind
        daily_chains = files.is_dated and kind == "options"
        matches = files.matches()
        if not matches and not files.is_dated:
            raise InputError(f"file: there is no file {files.folder / files.pattern}")
        tables, unreadable = {}, list[Row]()
        refusals = []
        self.sources[name] = []
        for path, date in matches:
            if daily_chains and date and not self._span[0] <= date <= self._span[1]:
                continue
            try:
                reading = read(kind, path, files.options, date=date, may_be_empty=True)
            except InputError as refusal:
                refusals.append(str(refusal))
                unreadable.append([str(date), None, str(refusal).replace(str(path), path.name)])
                continue
            tables[str(path)] = reading.table
            self._record(name, path, reading)
        if refusals and (not daily_chains or len(refusals) == len(matches)):
            raise InputError(
                refusals[0] + (f" (and {len(refusals) - 1:,} more files)" if refusals[1:] else "")
            )
        for refusal_text in refusals:
            self._findings.warn(f"data.{name}", refusal_text)
        return tables, unreadable

    def _record(self, name: str, path: Path, reading: Reading) -> None:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        source = {"file": path.name, "sha256": digest, "rows": len(reading.table)}
        self.sources[name].append(source | {"notes": reading.notes, "warnings": reading.warnings})
        for warning in reading.warnings:
            self._findings.warn(f"data.{name}", f"{path.name}: {warning}")

    def _check_selections(self, name: str, events: pd.DataFrame) -> None:
        """A misspelt peril would otherwise mean, silently, that nothing has happened."""
        checked = set()
        for place, key, selection in _selections(self._book):
            if (
                selection.events == name
                and selection.where
                and len(events)
                and repr(selection) not in checked
            ):
                checked.add(repr(selection))
                with self._findings.at(place):
                    select_events(events, selection.where, key)


def _selections(book: Book) -> Iterator[tuple[str, str, Selection]]:
    for name, model in book.terms.models.items():
        if model.fit.events:
            yield f"models.{name}", "fit.where", Selection(events=model.fit.events, where=model.fit.where)
        if model.actuals:
            yield f"models.{name}", "actuals.where", model.actuals
    for position in book.positions:
        if position.actuals:
            yield f"position {position.id}", "actuals.where", position.actuals
