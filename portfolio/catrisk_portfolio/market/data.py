"""A book's files, read once, and the parts of them that each date knows."""

import datetime as dt
import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from operator import itemgetter
from pathlib import PurePath
from typing import Any

import pandas as pd

from catrisk_feeds import Reading, read, select_events
from catrisk_models.errors import InputError
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.fields import Selection
from catrisk_portfolio.books.load import Book
from catrisk_portfolio.books.position import Position, RejectedPosition
from catrisk_portfolio.books.position_rules import RESETS_UNUSED, has_annual_basis
from catrisk_portfolio.books.problems import Findings, Problem
from catrisk_portfolio.market import rows as plain
from catrisk_portfolio.market.doubts import misspelt_marks, rates_note, symbol_doubts
from catrisk_portfolio.market.grouping import Grouping
from catrisk_portfolio.market.history import CHAIN_REACH, History
from catrisk_portfolio.market.known import CATALOGUES, FAULTS, MarketData, Row
from catrisk_portfolio.market.quote_rows import bad_quotes, quote_rows
from catrisk_portfolio.market.table_files import Allowance, TableFiles, source_of

_MOST_THREADS = 3
"""Each holds the text of a table while it parses it."""


class BookData:
    """`sources` says, for each data set, which files were read and what was understood of them.

    A data set is among `rows` or `tables`, or if the book keeps going, among `faults` with the reason.
    `positions` and `rejected` are the book's, with any position that its files contradict among the second.
    """

    def __init__(
        self,
        book: Book,
        findings: Findings,
        first: dt.date | None = None,
        last: dt.date | None = None,
        stored: MarketData | None = None,
    ) -> None:
        """`stored` is the data of a run that `book` is a piece of."""
        self.sources: dict[str, list[dict[str, Any]]] = {}
        self.rows: dict[str, list[Row]] = {}
        self.tables: dict[str, TableFiles] = {}
        self.faults = dict(book.data_faults)
        self._book, self._findings = book, findings
        calendar = Calendar(book.terms.calendar)
        self._span = (calendar.previous(first, CHAIN_REACH) if first else dt.date.min, last or dt.date.max)
        self._symbols: dict[str, dict[str, str]] = {}
        self._unmarkable: dict[str, str] = {}
        self._rejected: dict[str, RejectedPosition] = {}
        self._read_data_sets()
        self._catalogues = self._group_tables(stored)
        self._check_uses_of_tables()
        for place, doubt in symbol_doubts(book.terms, self._symbols):
            findings.warn(place, doubt)
        self.faults |= {name: reason for name in book.files if (reason := findings.excuse(f"data.{name}"))}
        for name in self.faults:
            self.rows.pop(name, None)
            self.tables.pop(name, None)
        self.positions = tuple(position for position in book.positions if position.id not in self._rejected)
        self.rejected = (*book.rejected, *self._rejected.values())
        if (marks := book.terms.marks) and marks.quotes in self.rows:
            ids = {position.id for position in book.positions} | {row.id for row in book.rejected}
            for doubt in misspelt_marks(ids, self.quoted(marks.quotes)):
                findings.warn("marks", doubt)

    def quoted(self, name: str) -> set[str]:
        """Every name that a data set of quotes has a price for."""
        return {position for row in self.rows[name] for prices in row[1::2] for position in prices}

    @classmethod
    def read(cls, book: Book, first: dt.date | None = None, last: dt.date | None = None) -> "BookData":
        """Raises an InputError that lists every file at fault, unless the book was loaded to keep going.

        Given the dates to be valued, it leaves unread the `{date}` files of chains that they cannot use.
        """
        findings = Findings(str(book.path), keep_going=book.keep_going)
        data = cls(book, findings, first, last)
        findings.refuse_errors()
        return data

    @property
    def warnings(self) -> list[Problem]:
        """What is doubtful in the book, and what the readers skipped or found missing."""
        found = (*self._book.warnings, *self._findings.problems)
        return [problem for problem in found if problem.severity == "warning"]

    @property
    def errors(self) -> list[Problem]:
        """The faults in the book and its files that were passed over, to keep going."""
        found = (*self._book.warnings, *self._findings.problems)
        return [problem for problem in found if problem.severity == "error"]

    def known_on(self, date: dt.date, *, load_tables: bool = True) -> dict[str, list[Any]]:
        """What `date` and the business day before can use, in parts that repeat from day to day.

        A part that repeats is the same object, which must not be changed. Without `load_tables`, the part of
        a loss table is its `TableFiles`.
        """
        known: dict[str, list[Any]] = {name: self._history.parts(name, date) for name in self.rows}
        known |= {name: [table() if load_tables else table] for name, table in self.tables.items()}
        return known | self._catalogues | self._faults

    @cached_property
    def _history(self) -> History:
        return History(self._book.terms, self.positions, self.rows)

    @cached_property
    def _faults(self) -> dict[str, list[Any]]:
        faults = {"data": self.faults, "marks": self._unmarkable}
        return {FAULTS: [faults]} if self.faults or self._unmarkable else {}

    def _read_data_sets(self) -> None:
        """Loss tables are parsed side by side, since Arrow and numpy do that outside Python's lock."""
        book, allowance = self._book, Allowance()

        def table(name: str) -> TableFiles:
            return TableFiles(book.files[name], [file for file, _ in self._matches(name)], allowance)

        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
        try:
            names = (name for name in book.files if book.terms.data[name].kind == "event-table")
            tables = {name: pool.submit(table, name) for name in names}
            for name in book.files:
                with self._findings.at(f"data.{name}"):
                    if name in tables:
                        self._take_table(name, tables[name].result())
                    else:
                        self.rows[name] = self._rows(name, *self._read_files(name, self._matches(name)))
        finally:
            pool.shutdown(cancel_futures=True)

    def _matches(self, name: str) -> list[tuple[str, dt.date | None]]:
        files = self._book.files[name]
        if not (matches := files.matches()) and not files.is_dated:
            raise files.absence()
        return matches

    def _take_table(self, name: str, table: TableFiles) -> None:
        self.tables[name], self.sources[name] = table, table.sources
        for source in table.sources:
            self._pass_on_warnings(name, source)

    def _rows(self, name: str, readings: dict[str, Reading], unreadable: list[Row]) -> list[Row]:
        terms, place = self._book.terms.data[name], f"data.{name}"
        tables = {file: reading.table for file, reading in readings.items()}
        self._symbols[name] = {PurePath(file).name: r.symbol for file, r in readings.items() if r.symbol}
        match terms.kind:
            case "events":
                self._check_selections(name, pd.concat(tables.values(), ignore_index=True))
                named = bool(self._book.files[name].options.columns.get("settlement_loss"))
                return plain.event_rows(tables, settles_apart=named)
            case "options":
                chains = plain.chain_rows(tables)
                return sorted({row[0]: row for row in (*unreadable, *chains)}.values(), key=itemgetter(0))
            case "prices":
                return plain.price_rows(tables)
            case "rates":
                self._findings.note(place, rates_note(readings.values(), terms.quoted))
                return plain.rate_rows(
                    tables, {} if terms.quoted else {f: r.bases for f, r in readings.items()}
                )
            case "quotes":
                if (marks := self._book.terms.marks) and marks.quotes == name:
                    self._unmarkable = {id: fault for id, day, fault in bad_quotes(readings) if day is None}
                return quote_rows(name, readings, self._book.terms, partial(self._findings.warn, place))
        return plain.index_rows(tables)

    def _read_files(
        self, name: str, matches: list[tuple[str, dt.date | None]]
    ) -> tuple[dict[str, Reading], list[Row]]:
        """Each file's reading, and a row for each day's chain that cannot be read, which is only a gap."""
        files, terms = self._book.files[name], self._book.terms.data[name]
        daily_chains = files.is_dated and terms.kind == "options"
        keep_going = self._book.keep_going and terms.kind == "quotes"
        read_file = partial(read, terms.kind, may_be_empty=True, quoted=terms.quoted, keep_going=keep_going)
        readings, unreadable, errors = {}, list[Row](), []
        self.sources[name] = []
        for file, date in matches:
            if daily_chains and date and not self._span[0] <= date <= self._span[1]:
                continue
            shown = files.folder.shown(file)
            try:
                content = files.folder.content(file)
                readings[shown] = reading = read_file(shown, files.options, date=date, content=content)
            except InputError as error:
                errors.append(str(error))
                unreadable.append([str(date), None, str(error).replace(shown, PurePath(file).name)])
                continue
            self.sources[name].append(source_of(file, hashlib.sha256(content).hexdigest(), reading))
            self._pass_on_warnings(name, self.sources[name][-1])
            for fault in reading.faults.values():
                self._findings.pass_over(f"data.{name}", fault)
        if errors and (not daily_chains or len(errors) == len(matches)):
            raise InputError(errors[0] + (f" (and {len(errors) - 1:,} more files)" if errors[1:] else ""))
        for message in errors:
            self._findings.warn(f"data.{name}", message)
        return readings, unreadable

    def _pass_on_warnings(self, name: str, source: dict[str, Any]) -> None:
        for warning in source["warnings"]:
            self._findings.warn(f"data.{name}", f"{source['file']}: {warning}")

    def _group_tables(self, stored: MarketData | None) -> dict[str, list[Any]]:
        """The parts that hold the catalogues."""
        if not self.tables:
            return {}
        data = self._book.terms.data
        grouping = Grouping(lambda name, key: self.tables[name].label(key) if name in self.tables else None)
        if stored:
            grouping.restore_all(stored)
        for name in sorted(self.tables, key=lambda name: (data[name].catalogue is None, name)):
            with self._findings.at(f"data.{name}"):
                grouping.add(name, data[name].catalogue, self.tables[name].outline)
        catalogues = grouping.catalogues()
        parts: dict[str, list[Any]] = {CATALOGUES: [[list(catalogue) for catalogue, _ in catalogues]]}
        for catalogue, events in catalogues:
            parts[f"{CATALOGUES} {catalogue.name}"] = [events._asdict()]
            for note in catalogue.notes:
                self._findings.warn(f"data.{catalogue.tables[0]}", note)
        return parts

    def _check_uses_of_tables(self) -> None:
        """Some keys have an effect only on a period loss table, which is known once it has been read."""
        on_events = set()
        for name, model in self._book.terms.models.items():
            if model.fit.table is None or (table := self.tables.get(model.fit.table)) is None:
                continue
            if not table.has_periods and model.fit.years is not None:
                fault = f"fit.years: does not apply, since {model.fit.table} is not a period loss table"
                self._refuse_model(name, model.fit.table, fault)
            if not table.has_periods or model.fit.years is False:
                on_events.add(name)
            elif isinstance(limits := model.own_losses.get("severity"), dict) and "floor" in limits:
                fault = "losses.severity.floor: does not apply to whole years; set fit.years = false"
                self._refuse_model(name, model.fit.table, fault)
        for position in self._book.positions:
            if (
                position.reset_dates
                and position.model in on_events
                and not has_annual_basis(position.contract)
            ):
                self._refuse_position(position, RESETS_UNUSED)

    def _check_selections(self, name: str, events: pd.DataFrame) -> None:
        """A misspelt peril would otherwise mean, silently, that nothing has happened."""
        faults: dict[str, str | None] = {}

        def fault_in(key: str, selection: Selection | None) -> str | None:
            if not (selection and selection.events == name and selection.where and len(events)):
                return None
            if (known := f"{key} {selection.where}") not in faults:
                try:
                    faults[known] = None
                    select_events(events, selection.where, key)
                except InputError as error:
                    faults[known] = str(error)
            return faults[known]

        for model_id, model in self._book.terms.models.items():
            fitted = Selection(events=model.fit.events, where=model.fit.where) if model.fit.events else None
            for fault in filter(
                None, (fault_in("fit.where", fitted), fault_in("actuals.where", model.actuals))
            ):
                self._refuse_model(model_id, name, fault)
        for position in self._book.positions:
            if own := fault_in("actuals.where", position.actuals):
                self._refuse_position(position, own)

    def _refuse_model(self, model_id: str, data_set: str, fault: str) -> None:
        """To keep going, the data set that it misuses is withheld, and so the model cannot be built."""
        self._findings.error(f"models.{model_id}", fault)
        if reason := self._findings.excuse(f"models.{model_id}"):
            self.faults[data_set] = reason

    def _refuse_position(self, position: Position, fault: str) -> None:
        self._findings.error(f"position {position.id}", fault)
        if reason := self._findings.excuse(f"position {position.id}"):
            self._rejected[position.id] = RejectedPosition(
                id=position.id,
                reason=reason,
                model=position.model,
                instrument=position.contract.type,
                first=position.held_from,
                last=position.extended_to or position.expiry,
            )
