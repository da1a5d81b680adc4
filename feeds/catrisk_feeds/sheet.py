"""A rectangle of text cells: what every file format is reduced to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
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
Texts = Any
"""An Arrow array of text with no nulls: a tenth of the memory of Python's strings, and quick to search."""


@dataclass
class Sheet:
    """A text file, one sheet of a workbook, or one list in a JSON document."""

    columns: list[Texts]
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
    """For cells spread out of another sheet, the row that each came from. A fault fails that row."""
    shown_rows: Indices | None = None
    """For a sheet that has been laid out again, the row of the file that each row is from."""

    @cached_property
    def filled(self) -> Mask:
        return np.transpose([as_mask(pc.binary_length(column)) for column in self.columns])

    def row_number(self, row: int) -> int:
        """As the user sees it."""
        row = row if self.origins is None else int(self.origins[row])
        return self.first_row + (row if self.shown_rows is None else int(self.shown_rows[row]))

    def cell(self, row: int, column: int) -> str:
        return str(self.columns[column][row].as_py())

    def row(self, row: int) -> list[str]:
        return [column[row].as_py() for column in self.columns]

    def rows(self, chosen: Indices) -> list[list[str]]:
        return list(map(list, zip(*(as_list(column.take(chosen)) for column in self.columns), strict=True)))


def as_mask(values: Any) -> Mask:
    return np.array(values.to_numpy(zero_copy_only=False), dtype=bool)


def as_list(texts: Texts) -> list[str]:
    return list(texts.to_numpy(zero_copy_only=False))


def as_texts(texts: Sequence[str]) -> Texts:
    return pa.array(texts, pa.string())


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
    """Packed block by block, so that the whole is never held as Python's strings."""
    kind = pa.list_(pa.string())
    blocks, remaining = [pa.array([], kind)], iter(rows)
    while block := list(islice(remaining, _BLOCK_ROWS)):
        blocks.append(pa.array(block, kind))
    lists = pa.concat_arrays(blocks)
    del blocks
    return sheet_of_cells(pc.utf8_trim_whitespace(lists.values), lists.offsets.to_numpy(), place)


def sheet_of_cells(cells: Texts, offsets: Indices, place: str) -> Sheet:
    """From all the cells in a line, and where each row starts among them. Short rows are padded."""
    widths = np.diff(offsets).astype(np.intp)
    widest = int(widths.max(initial=1))
    check_shape(len(widths), widest, place, len(cells))
    columns = [
        cells.take(pa.array(offsets[:-1] + column, mask=widths <= column)).fill_null("")
        for column in range(widest)
    ]
    return Sheet(columns, widths)


def sheet_of_values(
    rows: Sequence[Sequence[object]], place: str, format: Literal["workbook", "JSON"]
) -> Sheet:
    """The cells of a workbook or a JSON document, which have types of their own."""
    sheet = sheet_of_text(([_as_text(value) for value in row] for row in rows), place)
    typed = np.zeros(sheet.filled.shape, dtype=bool)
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
