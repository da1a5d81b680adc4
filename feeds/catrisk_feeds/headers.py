"""Finding the header among titles and notes, and recognising each column from it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from catrisk_feeds.dates import is_date
from catrisk_feeds.numbers import CURRENCIES, MISSING, is_number
from catrisk_feeds.options import ReadOptions
from catrisk_feeds.sheet import Sheet
from catrisk_feeds.vocabulary import Vocabulary

_SEARCHED_ROWS = 200
_MAX_EXTRA_ROWS = 4
_BRACKETS = re.compile(r"(?<=\S)\s*(\(.*?\)|\[.*?\])")
_UNIT_OR_COPY = re.compile(rf"([ _,]+(in|{CURRENCIES}|pct|percent|bps?|utc|gmt))+$|\.\d$", re.IGNORECASE)


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """A header without case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    return "".join(filter(str.isalnum, letters))


@dataclass(frozen=True)
class Heading:
    """What stands over one column: its header, a group's name above it, and units or a symbol below."""

    own: str = ""
    above: str = ""
    below: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return " ".join(filter(None, (self.above, self.own, *self.below)))

    def is_called(self, name: str) -> bool:
        return bool(key(name)) and key(name) in map(key, (self.text, self.own, *self._joined(), *self.below))

    def recognise(self, vocabulary: Vocabulary) -> tuple[str, int] | None:
        """Our name for the column, and its rank among the headers for that name."""
        joined = self._joined()
        # yfinance heads its dates `Price`, and says `Date` two rows down.
        alone = [*(text for text in self.below if key(text) in ("date", "datetime")), self.own or self.above]
        for texts, loosely in ((joined, False), (alone, False), (alone + joined, True), (self.below, False)):
            for text in texts:
                if found := _look_up(text, vocabulary, loosely):
                    return found
        return None

    def _joined(self) -> list[str]:
        pairs = [(self.above, self.own), *((self.own, text) for text in self.below[:1])]
        return [" ".join(pair) for pair in pairs if all(pair)]


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    row: int | None
    """Its index in the sheet, or None for a file that starts with its data."""
    data_row: int


def find_header(sheet: Sheet, vocabulary: Vocabulary, options: ReadOptions) -> Header:
    """The row with most known names that has data under it, with the header rows next to it."""
    rows: list[list[str]] = sheet.cells[:_SEARCHED_ROWS].tolist()
    named = {key(str(header)) for header in options.columns.values() if not str(header).isdigit()}
    filled = [index for index, row in enumerate(rows) if any(row)]
    best, anchor, run = (0, False, 0), None, 0
    for place, index in enumerate(filled):
        row = rows[index]
        if any(map(is_date, row)):
            # A second table further down must not displace the first.
            if (run := run + 1) > 3 and best[0] > 1:
                break
            continue
        names = {found[0] for cell in row if cell and (found := _cell_name(cell, vocabulary, named))}
        following = [rows[later] for later in filled[place + 1 : place + 2 + _MAX_EXTRA_ROWS]]
        # A row of data may hold one of our words, such as Storm, but a header holds numbers only as tenors.
        known = 0 if "date" not in names and any(map(is_number, row)) and len(names) < 3 else len(names)
        score = (known, "date" in names, sum(map(bool, row)))
        is_wide = any(row[1:]) or len(row) == 1
        if known and is_wide and score > best and (not following or any(map(_has_values, following))):
            best, anchor, run = score, index, 0
    if anchor is None:
        first = next((index for index in filled if _is_data(rows[index])), filled[0] if filled else 0)
        before = [index for index in filled if index < first]
        if not before or sum(map(bool, rows[before[-1]])) < 2:
            return Header([Heading()] * sheet.cells.shape[1], None, first)
        anchor = before[-1]
    return _header_at(rows, anchor, sheet.first_row == 0)


def _cell_name(cell: str, vocabulary: Vocabulary, named: set[str]) -> tuple[str, int] | None:
    if key(cell) and key(cell) in named:
        return cell, 0
    return None if len(cell) > 100 else Heading(cell).recognise(vocabulary)


def _header_at(rows: list[list[str]], anchor: int, single_row: bool) -> Header:
    own = [cell.lstrip("#").strip() if column == 0 else cell for column, cell in enumerate(rows[anchor])]
    below = []
    for row in [] if single_row else rows[anchor + 1 : anchor + 1 + _MAX_EXTRA_ROWS]:
        if _has_values(row) or any(cell and cell.lower() in MISSING - {"-"} for cell in row):
            break
        below.append(row)
    above = [""] * len(own)
    groups = rows[anchor - 1] if anchor else []
    if any(groups[1:]) and not _has_values(groups) and not any(":" in cell for cell in groups):
        # A merged cell holds its text in the first of its columns.
        for column, group in enumerate(groups):
            above[column] = group or (above[column - 1] if column and own[column] else "")
    headings = [
        Heading(own[column], above[column], tuple(row[column] for row in below if row[column]))
        for column in range(len(own))
    ]
    return Header(headings, anchor, anchor + 1 + len(below))


def _is_value(cell: str) -> bool:
    return bool(cell) and (is_number(cell) or is_date(cell))


def _has_values(row: Sequence[str]) -> bool:
    return any(map(_is_value, row))


def _is_data(row: Sequence[str]) -> bool:
    return _has_values(row) and sum(map(bool, row)) > 1


def _look_up(text: str, vocabulary: Vocabulary, loosely: bool) -> tuple[str, int] | None:
    for spelling in dict.fromkeys((key(text), key(_UNIT_OR_COPY.sub("", _BRACKETS.sub("", text))))):
        for name, patterns in vocabulary.items():
            for rank, pattern in enumerate(patterns):
                if (".*" in pattern.pattern) == loosely and spelling and pattern.fullmatch(spelling):
                    return name, rank
    return None
