"""What calamine does not tell: a sheet's size before it is loaded, its errors and its percent cells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from catrisk_feeds.sheet import UNSTORED, check_shape, check_text

Cell = tuple[int, int]

_BUILT_IN_PERCENTS = (9, 10)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def percent_styles(styles: Sequence[int], custom: Mapping[int, str]) -> set[int]:
    """Which of Excel's cell styles, each given by its format's number, show a hundred times the value."""
    formats = {*_BUILT_IN_PERCENTS, *(n for n, code in custom.items() if "%" in _LITERAL.sub("", code))}
    return {style for style, number in enumerate(styles) if number in formats}


@dataclass
class Survey:
    """One sheet. Rows and columns count from 0."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    characters: int = 0
    """The length of text that the file stores once and the sheet repeats."""
    errors: dict[Cell, str] = field(default_factory=dict)
    percents: list[Cell] = field(default_factory=list)
    placeholders: list[Cell] = field(default_factory=list)
    """Formulas that hold what a program writes when it cannot calculate them, which may also be right."""
    is_calculated: bool = False

    def add(self, row: int, column: int, height: int = 1, width: int = 1) -> None:
        self.rows, self.columns = max(self.rows, row + height), max(self.columns, column + width)
        self.filled += height * width

    def check(self, place: str) -> None:
        check_shape(self.rows, self.columns, place, self.filled)
        check_text(self.characters, place)

    def hidden_cells(self) -> dict[Cell, str]:
        """The cells that calamine gives as blank, or as a value that was never calculated."""
        return self.errors | dict.fromkeys(() if self.is_calculated else self.placeholders, UNSTORED)
