"""What stands over a column, and our name for it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from catrisk_feeds.dates import is_date
from catrisk_feeds.numbers import CURRENCIES, is_number
from catrisk_feeds.sheet import SPREADSHEET_ERRORS
from catrisk_feeds.vocabulary import Vocabulary

DATE_IN_TEXT = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d\d?(?:st|nd|rd|th)?[ .-]*(?:of )?[^\W\d]{3,}[ .,-]*(?:\d{4}|\d\d)"
    r"|[^\W\d]{3,}[ .-]+\d\d?(?:st|nd|rd|th)?,? \d{4}"
    r"|\d{4}-[^\W\d]{3,}-\d\d?|\d[\d/.-]{4,11}\d)(?!\d)"
)
_DATE_AFTER = re.compile(rf"(?<=[a-z)])(?: as of| as at| at| on)? {DATE_IN_TEXT}$", re.IGNORECASE)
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
    passed: Sequence[int] = ()
    """Rows between the two that are no part of a heading, such as the date of the last update."""


def own_cells(row: list[str]) -> list[str]:
    first = row[0] if row[0] in SPREADSHEET_ERRORS else row[0].lstrip("#").strip()
    return [first, *row[1:]]


def is_value(cell: str) -> bool:
    return bool(cell) and (is_number(cell) or is_date(cell))


def has_values(row: Sequence[str]) -> bool:
    return any(map(is_value, row))


def is_data(row: Sequence[str]) -> bool:
    return has_values(row) and sum(map(bool, row)) > 1


def _look_up(text: str, vocabulary: Vocabulary, loosely: bool) -> tuple[str, int] | None:
    if "source" in vocabulary or "tenor" in vocabulary:  # Marks and curves may be headed with their day.
        text = _DATE_AFTER.sub("", text)
    for spelling in dict.fromkeys((key(text), key(_UNIT_OR_COPY.sub("", _BRACKETS.sub("", text))))):
        for name, patterns in vocabulary.items():
            for rank, pattern in enumerate(patterns):
                if (".*" in pattern.pattern) == loosely and spelling and pattern.fullmatch(spelling):
                    return name, rank
    return None
