"""A sheet whose header is known: its columns by our names, and messages that say where."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from catrisk_feeds.dates import holds_dates
from catrisk_feeds.header_search import find_header
from catrisk_feeds.headers import Heading
from catrisk_feeds.options import ReadOptions, column_setting
from catrisk_feeds.sheet import (
    SPREADSHEET_ERRORS,
    Floats,
    Indices,
    Mask,
    Sheet,
    Texts,
    as_list,
    as_mask,
    as_texts,
)
from catrisk_feeds.vocabulary import Vocabulary
from catrisk_models.errors import InputError

_SHOWN = 5
_DATE_NAMES = ("date", "reported", "expiry", "inception")


class MissingColumnError(InputError):
    """The sheet is not of the kind asked for; another in the workbook may be."""


class RowError(InputError):
    """A fault that lies in some rows, given by their places in the sheet, and leaves the others sound."""

    rows: dict[int, str]


@dataclass
class Table:
    """The rows still in play. Methods take and give arrays with one entry for each of them."""

    file_name: str
    place: str
    sheet: Sheet
    options: ReadOptions
    vocabulary: Vocabulary
    headings: list[Heading]
    header_row: int | None
    rows: Indices
    preamble: list[str]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    taken: dict[str, list[int]] = field(default_factory=dict)
    keeps_going: bool = False
    """Whether a bad cell fails only its own row, so that every one must be found."""
    faults: dict[int, str] = field(default_factory=dict)
    """Why each of those rows failed, by its place in the sheet."""
    quoted: str | None = None
    """The basis of prices or rates that the user states, or that a header of prices does."""
    bases: dict[float, str] = field(default_factory=dict)
    symbol: str | None = None
    periods: int | None = None

    @classmethod
    def of(
        cls, sheet: Sheet, file_name: str, place: str, vocabulary: Vocabulary, options: ReadOptions
    ) -> "Table":
        header = find_header(sheet, vocabulary, options)
        filled = np.flatnonzero(sheet.filled.any(axis=1))
        top = header.data_row if header.row is None else header.row
        preamble = [", ".join(filter(None, sheet.row(row))) for row in filled[filled < top]]
        preamble += [", ".join(filter(None, sheet.row(row))) for row in header.passed]
        rows = filled[filled >= header.data_row]
        table = cls(
            file_name,
            place,
            sheet,
            options,
            vocabulary,
            header.headings,
            header.row,
            rows,
            preamble + sheet.facts,
        )
        if preamble:
            table.notes.append(
                f"skipped {count(len(preamble), 'line')} above the table: {quoted(preamble, 2)}"
            )
        if lower := [text for heading in header.headings for text in heading.below]:
            table.notes.append(f"the header runs on to row {header.data_row}: {quoted(lower)}")
        for column, heading in enumerate(header.headings):
            if header.row is not None and heading.own in SPREADSHEET_ERRORS and table.is_filled(column):
                table.warnings.append(str(table.fault_at(header.row, column, "")).removeprefix(f"{place}, "))
        if header.row is not None and sheet.may_have_row_names and len(rows):
            table._allow_for_row_names(header.row)
        return table

    def _allow_for_row_names(self, header_row: int) -> None:
        first, width = self.rows[:20], self.sheet.widths[header_row]
        if np.median(self.sheet.widths[first]) == width + 1 and self.sheet.filled[first, width].any():
            self.headings = [Heading(), *self.headings[:-1]]
            self.sheet.widths[header_row] += 1
            self.notes.append("the header is one short, so the first column holds row names")

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def recognised(self) -> dict[int, tuple[str, int]]:
        found = {column: heading.recognise(self.vocabulary) for column, heading in enumerate(self.headings)}
        named = {c for header in self.options.columns.values() for c in self._columns_called(header)}
        return {column: match for column, match in found.items() if match and column not in named}

    def find(self, name: str) -> int | None:
        """The column that has our `name`, by the user's word or else by its header."""
        if name in self.options.columns:
            header = self.options.columns[name]
            return None if header == "" else self.take(name, self.column_called(header))
        ranks = {column: rank for column, (found, rank) in self.recognised.items() if found == name}
        if len(ranks) > 1:
            ranks = {column: rank for column, rank in ranks.items() if self.is_filled(column)} or ranks
        if len(ranks) > 1:
            # `Loss Date` is no loss, and `Begin Time` no date, however like one the header is.
            wanted = name in _DATE_NAMES
            suited = [c for c in ranks if holds_dates(self.texts(c, 50), or_numbers=wanted) == wanted]
            ranks = {column: ranks[column] for column in suited} or ranks
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        if any(self.cells(column) != self.cells(best[0]) for column in best[1:]):
            raise InputError(
                f"{self._header_place()}: {name} could be any of the columns {self._listed(best)}; "
                f"name one, as in {column_setting(name, self._reference(best[0]))}"
            )
        return self.take(name, best[0]) if best else None

    def every(self, name: str) -> list[int]:
        """All the columns that have our `name`, for names that several may share."""
        header = self.options.columns.get(name)
        if header == "":
            return []
        found = [column for column, (other, _) in self.recognised.items() if other == name]
        return found if header is None else [self.column_called(header), *found]

    def set_aside(self, columns: Iterable[int]) -> None:
        """Columns of another symbol or basis than the one that is read."""
        for column in columns:
            self.recognised[column] = ("other", 0)

    def need(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise self.lacks(name)
        return column

    def take(self, name: str, column: int) -> int:
        if column not in self.taken.setdefault(name, []):
            self.taken[name].append(column)
        return column

    def lacks(self, name: str, why: str = "") -> MissingColumnError:
        if self.header_row is None:
            return MissingColumnError(
                f"{self.place}: no header names the {name} column; give each column's number, "
                f"counting from 1, as in {column_setting(name, '1')}"
            )
        return MissingColumnError(
            f"{self._header_place()}: no {name} column among {self._listed(self.headed())}{why}; "
            f"name it with {column_setting(name)}"
        )

    def column_called(self, header: str | int) -> int:
        columns = self._columns_called(header)
        if not columns:
            raise MissingColumnError(
                f"{self._header_place()}: has no column {header!r}; it has "
                f"{self._listed(self.headed()) or count(len(self.headings), 'column') + ' and no header'}"
            )
        if len(columns) > 1:
            numbers = " or ".join(str(column + 1) for column in columns)
            raise InputError(
                f"{self._header_place()}: {header!r} heads several columns; give a number, {numbers}"
            )
        return columns[0]

    def _columns_called(self, header: str | int) -> list[int]:
        text = str(header).strip()
        if isinstance(header, str) and text:
            exact = [column for column, heading in enumerate(self.headings) if heading.own == text]
            if found := exact or [c for c, heading in enumerate(self.headings) if heading.is_called(text)]:
                return found
        return [int(text) - 1] if text.isdecimal() and 1 <= int(text) <= len(self.headings) else []

    def headed(self) -> list[int]:
        return [column for column, heading in enumerate(self.headings) if heading.text]

    def spare(self) -> list[int]:
        """The columns with something in them that have not been taken, recognised or named."""
        used = {column for columns in self.taken.values() for column in columns} | set(self.recognised)
        for header in (*self.options.columns.values(), *self.options.select):
            used.update(self._columns_called(header))
        return [c for c in range(len(self.headings)) if c not in used and self.is_filled(c)]

    def cells(self, column: int, limit: int | None = None) -> Texts:
        rows = self._span(self.rows[:limit])
        return (
            self.sheet.columns[column][rows]
            if isinstance(rows, slice)
            else self.sheet.columns[column].take(rows)
        )

    @staticmethod
    def _span(rows: Indices) -> slice | Indices:
        """Rows in an unbroken run need not be gathered."""
        is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (rows[1:] > rows[:-1]).all()
        return slice(rows[0], rows[-1] + 1) if is_run else rows

    def texts(self, column: int, limit: int | None = None) -> list[str]:
        return as_list(self.cells(column, limit))

    def distinct(self, column: int) -> list[str]:
        return as_list(self.cells(column).unique())

    def coded(self, column: int) -> tuple[Indices, list[str]]:
        """Each cell as a place in the list of distinct ones, so that work on a text is done once."""
        coded = self.cells(column).dictionary_encode()
        return coded.indices.to_numpy().astype(np.intp), as_list(coded.dictionary)

    def where(self, column: int, test: Callable[[str], object]) -> Mask:
        codes, texts = self.coded(column)
        return np.fromiter(map(bool, map(test, texts)), bool, len(texts))[codes]

    def figures(self, column: int) -> Floats | None:
        """Plain numbers, with NaN for a blank, or None if any cell is written otherwise."""
        cells, filled = self.cells(column), self.filled(column)
        try:
            # Arrow words a fault for every cell that it cannot read, so a few are tried first.
            for part in (slice(20), slice(None)):
                some = cells[part] if filled.all() else pc.if_else(filled[part], cells[part], None)
                values = some.cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        figures: Floats = np.array(values.to_numpy(zero_copy_only=False))
        return figures if np.isfinite(figures[filled]).all() else None

    def cell(self, index: int, column: int) -> str:
        return self.sheet.cell(self.rows[index], column)

    def filled(self, column: int) -> Mask:
        return self.sheet.filled[:, column][self._span(self.rows)].copy()

    def typed(self, column: int) -> Mask:
        return np.zeros(len(self), bool) if self.sheet.typed is None else self.sheet.typed[self.rows, column]

    def percents(self, column: int) -> Mask:
        shown = self.sheet.percents
        return np.zeros(len(self), bool) if shown is None else shown[self.rows, column]

    def is_filled(self, column: int) -> bool:
        return bool(self.filled(column).any())

    def row_number(self, index: int) -> int:
        return self.sheet.row_number(int(self.rows[index]))

    def label(self, column: int) -> str:
        heading = self.headings[column]
        repeated = Counter(other.own for other in self.headings)[heading.own] > 1
        text = heading.text if repeated or heading.below or not heading.own else heading.own
        return repr(" ".join(text.split())) if text else str(column + 1)

    def fault(self, index: int, column: int | None, problem: str) -> RowError:
        return self.fault_at(int(self.rows[index]), column, problem)

    def fault_at(self, row: int, column: int | None, problem: str) -> RowError:
        """Whatever a reader expected of a cell, an error in it is the cause."""
        where = "" if column is None else f", column {self.label(column)}"
        if column is not None and (text := self.sheet.cell(row, column)) in SPREADSHEET_ERRORS:
            problem = SPREADSHEET_ERRORS[text]
        error = RowError(f"{self.place}, row {self.sheet.row_number(row)}{where}: {problem}")
        error.rows = {row if self.sheet.origins is None else int(self.sheet.origins[row]): str(error)}
        return error

    def refuse(self, wrong: Mask, column: int, problem: str) -> None:
        """Raise for the first wrong cell, if there is one."""
        if wrong.any():
            first, *others = (
                self.fault_at(row, column, f"{quoted([self.sheet.cell(row, column)])} {problem}")
                for row in self.rows[wrong][: None if self.keeps_going else 1].tolist()
            )
            for other in others:
                first.rows.update(other.rows)
            raise first

    def which(self, mask: Mask) -> str:
        """Some rows, for a message."""
        indices = np.flatnonzero(mask)
        numbers = ", ".join(str(self.row_number(index)) for index in indices[:_SHOWN])
        more = ", …" if len(indices) > _SHOWN else ""
        return f"{count(len(indices), 'row')} (row{'s' * (len(indices) > 1)} {numbers}{more})"

    def skip(self, mask: Mask, reason: str) -> None:
        if mask.any():
            self.warnings.append(f"skipped {self.which(mask)}: {reason}")
            self.rows = self.rows[~mask]

    def refuse_errors(self, column: int) -> None:
        """For a column of text, in which an error would pass for a name. `#N/A` is a missing one."""
        errors = as_texts([text for text in SPREADSHEET_ERRORS if text != "#N/A"])
        wrong = as_mask(pc.is_in(self.cells(column), errors))
        self.refuse(wrong, column, "is a spreadsheet error")

    def _header_place(self) -> str:
        known = self.header_row is not None and self.sheet.first_row
        return f"{self.place}, row {(self.header_row or 0) + 1}" if known else self.place

    def _listed(self, columns: list[int]) -> str:
        return ", ".join(map(self.label, columns[:40]))

    def _reference(self, column: int) -> str:
        """What to type for a column: its header if that is unique."""
        heading = self.headings[column]
        unique = (text for text in (heading.own, heading.text) if self._columns_called(text) == [column])
        return next(unique, str(column + 1))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def quoted(texts: Iterable[str], limit: int = _SHOWN) -> str:
    distinct = list(dict.fromkeys(texts))
    shown = [repr(text if len(text) <= 90 else text[:89] + "…") for text in distinct[:limit]]
    return ", ".join(shown) + (f" and {len(distinct) - limit:,} more" if len(distinct) > limit else "")
