"""Reading on past a bad row, for files whose rows stand alone: positions and their quotes."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from catrisk_feeds.sheet import SPREADSHEET_ERRORS
from catrisk_feeds.table import RowError, Table
from catrisk_feeds.values import words

T = TypeVar("T")

# Each bad cell makes its column be read again. Past this many, the file itself is wrong.
_MOST_ATTEMPTS = 200


def record_fault(table: Table, error: RowError) -> None:
    """Keep the first fault of each row, or raise it if the reading is not to go on."""
    if not table.keeps_going:
        raise error
    for row, message in error.rows.items():
        table.faults.setdefault(row, message)


def without_bad_rows(table: Table, read: Callable[[Table], T]) -> T:
    """What `read` gives once the rows that it refuses have been taken out of the table."""
    rows, notes, warnings = table.rows, len(table.notes), len(table.warnings)
    for _ in range(_MOST_ATTEMPTS):
        try:
            return read(table)
        except RowError as error:
            record_fault(table, error)
            table.rows = rows = rows[~np.isin(rows, list(error.rows))]
            del table.notes[notes:], table.warnings[warnings:]
    return read(table)


def names_in_bad_rows(table: Table, column: int) -> dict[int, str | None]:
    """Whose each failed row is, as far as its cell in `column` can be read."""
    rows = [row for row in table.faults if table.sheet.cell(row, column) not in SPREADSHEET_ERRORS]
    names = words(replace(table, rows=np.array(rows, dtype=np.intp)), column)
    return dict.fromkeys(table.faults) | dict(zip(rows, names, strict=True))
