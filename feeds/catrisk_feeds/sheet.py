"""A rectangle of text cells: what every file format is reduced to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from catrisk_models.errors import InputError

MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_COLUMNS = 20_000
MAX_CHARACTERS = 2**29
# A rectangle larger than this is not laid out in memory for the sake of a few stray cells.
_MOST_EMPTY_CELLS = 5_000_000
_BLOCK_ROWS = 2000

UNSTORED = "#FORMULA!"
"""Stands in a cell whose formula has never been calculated."""
_ERRORS = (
    "#REF! #DIV/0! #VALUE! #NAME? #NUM! #NULL! #N/A #SPILL! #CALC! #FIELD! #BLOCKED! #CONNECT! #BUSY! "
    "#UNKNOWN! #GETTING_DATA #ERROR! #BEZUG! #WERT! #ZAHL! #NV #VALEUR! #NOM? #¡REF! #¡VALOR! #RIF! #VALORE!"
)
SPREADSHEET_ERRORS = {
    **{
        text: f"holds the spreadsheet error {text}, not a number, date or name; correct the cell"
        for text in (*_ERRORS.split(), *(f"Err:{code}" for code in range(501, 541)))
    },
    UNSTORED: "holds a formula with no stored value; open the workbook in a spreadsheet program and save it",
}

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Days = NDArray[np.datetime64]
Indices = NDArray[np.intp]
Cells = np.ndarray[Any, Any]


@dataclass
class Sheet:
    """A text file, one sheet of a workbook, or one list in a JSON document."""

    cells: Cells
    widths: Indices
    """How many fields each row had before it was padded."""
    format: Literal["text", "workbook", "JSON", "Parquet"] = "text"
    name: str = ""
    description: str = ""
    encoding: str = "utf-8"
    delimiter: str | None = None
    typed: Mask | None = None
    """The cells that the format itself stores as numbers, which no locale affects."""
    percents: Mask | None = None
    """The numbers that a workbook shows with a percent sign, and stores as fractions."""
    facts: list[str] = field(default_factory=list)
    """What the file says outside the table, as `name: value`."""
    first_row: int = 1
    """The number of the top row: 0 if it holds the names of JSON or Parquet fields."""
    may_have_row_names: bool = False
    origins: Indices | None = None
    """For cells spread out of another sheet, the row that each came from."""


def check_shape(rows: int, columns: int, place: str, filled: int | None = None) -> None:
    """Refuse a rectangle before it is laid out. One stray cell in a far corner can make a small file vast."""
    cells = rows * columns
    is_stray = filled is not None and cells > _MOST_EMPTY_CELLS and cells > 50 * filled
    advice = (
        f"; it reaches row {rows:,} and column {columns:,} but is nearly empty, so delete the stray cells"
    )
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise InputError(
            f"{place}: is larger than the size limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
            f"or {MAX_CELLS:,} cells" + advice * is_stray
        )
    if is_stray:
        raise InputError(
            f"{place}: is larger than the size limit of {_MOST_EMPTY_CELLS:,} empty cells{advice}"
        )


def check_count(separators: int, place: str) -> None:
    """Refuse text from its separators, before it is split."""
    if separators > MAX_CELLS:
        raise InputError(f"{place}: is larger than the size limit of {MAX_CELLS:,} cells")


def check_text(characters: int, place: str) -> None:
    if characters > MAX_CHARACTERS:
        raise InputError(f"{place}: is larger than the size limit of {MAX_CHARACTERS >> 20} MiB of cells")


def pick_sheet(names: list[str], wanted: str | int, place: str) -> str:
    choices = {str(number): name for number, name in enumerate(names, start=1)}
    choices |= {name.strip().casefold(): name for name in names}
    if (found := choices.get(str(wanted).strip().casefold())) is None:
        raise InputError(f"{place}: has no sheet {wanted!r}; its sheets are {', '.join(map(repr, names))}")
    return found


def sheet_of_text(rows: Iterable[list[str]], place: str) -> Sheet:
    """Packed block by block, since Python's strings take several times the memory of numpy's."""
    blocks: list[Cells] = []
    widths: list[int] = []
    widest, filled = 1, 0
    remaining = iter(rows)
    while block := list(islice(remaining, _BLOCK_ROWS)):
        lengths = list(map(len, block))
        widths += lengths
        widest = max(widest, *lengths)
        check_shape(len(widths), widest, place, filled := filled + sum(lengths))
        if min(lengths) < widest:
            block = [row + [""] * (widest - len(row)) for row in block]
        blocks.append(np.strings.strip(np.array(block, dtype="T")))
    cells = np.zeros((len(widths), widest), dtype="T")
    while blocks:
        packed = blocks.pop()
        start = len(blocks) * _BLOCK_ROWS
        cells[start : start + len(packed), : packed.shape[1]] = packed
    return Sheet(cells, np.array(widths, dtype=np.intp))


def sheet_of_values(
    rows: Sequence[Sequence[object]], place: str, format: Literal["workbook", "JSON"]
) -> Sheet:
    """The cells of a workbook or a JSON document, which have types of their own."""
    sheet = sheet_of_text(([_as_text(value) for value in row] for row in rows), place)
    typed = np.zeros(sheet.cells.shape, dtype=bool)
    for index, row in enumerate(rows):
        typed[index, : len(row)] = [type(value) in (int, float) for value in row]
    sheet.format, sheet.description, sheet.typed = format, format, typed
    return sheet


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return value if value.isascii() else normalize("NFC", value.encode(errors="replace").decode())
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)
