"""Sheets that have a column for each date or each position, laid out again with a row for each figure."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from catrisk_feeds.dates import is_date
from catrisk_feeds.headers import Heading
from catrisk_feeds.numbers import is_missing, is_number
from catrisk_feeds.sheet import Mask, Sheet, as_texts, check_shape
from catrisk_feeds.vocabulary import Vocabulary
from catrisk_models.errors import InputError

_SEARCHED_ROWS = 30


def lengthened(sheet: Sheet, vocabulary: Vocabulary, figure: str, place: str) -> Sheet | None:
    """None if the sheet has neither layout. `figure` is our name for what its cells hold."""
    rows = sheet.rows(np.arange(min(_SEARCHED_ROWS, len(sheet.widths))))
    for top, row in enumerate(rows[:-1]):
        names = {c: (Heading(cell).recognise(vocabulary) or ("",))[0] for c, cell in enumerate(row) if cell}
        dated = [column for column in names if is_date(row[column])]
        if dated and {"position", "tenor"} & set(names.values()) and _has_figures(rows[top + 1 :], dated):
            return _stacked(sheet, top, dated, "date", figure, place)
        named = [column for column, name in names.items() if not name]
        is_history = "position" in vocabulary and set(names.values()) == {"date", ""} and len(named) > 1
        if is_history and _has_figures(rows[top + 1 :], named):
            return _stacked(sheet, top, named, "position", figure, place)
    return None


def _has_figures(rows: list[list[str]], columns: list[int]) -> bool:
    """By the first row that has anything in these columns."""
    filled = ([row[column] for column in columns if not is_missing(row[column])] for row in rows)
    return any(map(is_number, next(filter(None, filled), ())))


def _uneven(sheet: Sheet, top: int) -> Mask:
    is_data = (np.arange(len(sheet.widths)) > top) & (sheet.filled.sum(axis=1) > 1)
    return np.asarray(is_data & (sheet.widths != sheet.widths[top]))


def _stacked(sheet: Sheet, top: int, across: list[int], label: str, figure: str, place: str) -> Sheet:
    """The rows through the header at `top` stay, and every cell under it in `across` becomes a row."""
    if sheet.delimiter and (uneven := np.flatnonzero(_uneven(sheet, top))).size:
        raise InputError(
            f"{place}, row {uneven[0] + sheet.first_row}: has not as many fields as the header, so cells may "
            "be under the wrong headers; look for a missing or unquoted separator"
        )
    height, kept = len(sheet.widths), [c for c in range(len(sheet.columns)) if c not in across]
    below, sides = np.nonzero(sheet.filled[top + 1 :, across])
    origins = np.concatenate([np.arange(top + 1), top + 1 + below])
    check_shape(len(origins), len(kept) + 2, place)
    places = np.concatenate([np.zeros(top + 1, np.intp), sides])

    def spread(mask: Mask | None) -> Mask | None:
        if mask is None:
            return None
        own = mask[:, across][origins, places]
        return np.column_stack([mask[:, kept][origins], np.zeros_like(own), own])

    headers = as_texts([sheet.cell(top, column) for column in across])
    figures = pa.concat_arrays([sheet.columns[column] for column in across])
    columns = [sheet.columns[column].take(origins) for column in kept]
    for name, cells in (
        (label, headers.take(sides)),
        (figure, figures.take(sides * height + top + 1 + below)),
    ):
        columns.append(pa.concat_arrays([as_texts([""] * top + [name]), cells]))
    return replace(
        sheet,
        columns=columns,
        widths=np.full(len(origins), len(columns)),
        description=f"{sheet.description}, with a column for each {label}",
        typed=spread(sheet.typed),
        percents=spread(sheet.percents),
        shown_rows=origins,
    )
