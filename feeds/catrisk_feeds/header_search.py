"""Finding the header among titles and notes."""

import numpy as np

from catrisk_feeds.dates import is_date
from catrisk_feeds.headers import Header, Heading, has_values, is_data, is_value, key, own_cells
from catrisk_feeds.numbers import MISSING, is_number
from catrisk_feeds.options import ReadOptions
from catrisk_feeds.sheet import Sheet
from catrisk_feeds.stacked_headers import first_dated_row, run_on, stacked_header
from catrisk_feeds.vocabulary import Vocabulary

_SEARCHED_ROWS = 200
_MAX_EXTRA_ROWS = 4


def find_header(sheet: Sheet, vocabulary: Vocabulary, options: ReadOptions) -> Header:
    """The row with most known names that has data under it, with the header rows next to it."""
    rows = sheet.rows(np.arange(min(_SEARCHED_ROWS, len(sheet.widths))))
    if sheet.first_row == 0:
        return Header([Heading(cell) for cell in rows[0]], 0, 1)
    named = {key(str(header)) for header in options.columns.values() if not str(header).isdigit()}
    filled = [index for index, row in enumerate(rows) if any(row)]
    anchor, is_sure = _best_row(rows, filled, vocabulary, named)
    header = _above_first_data(rows, filled) if anchor is None else _header_at(rows, anchor)
    start = first_dated_row(rows, filled, after=anchor if is_sure else None)
    if start is None or (header.data_row <= start[0] and not any(map(any, rows[header.data_row : start[0]]))):
        return header
    has_tenors = "tenor" in vocabulary
    stacked = None if is_sure else stacked_header(rows, *start, has_tenors)
    return stacked or run_on(header, rows, *start, has_tenors)


def _above_first_data(rows: list[list[str]], filled: list[int]) -> Header:
    first = next((index for index in filled if is_data(rows[index])), filled[0] if filled else 0)
    before = [index for index in filled if index < first]
    if not before or sum(map(bool, rows[before[-1]])) < 2:
        return Header([Heading()] * len(rows[0] if rows else [""]), None, first)
    return _header_at(rows, before[-1])


def _best_row(
    rows: list[list[str]], filled: list[int], vocabulary: Vocabulary, named: set[str]
) -> tuple[int | None, bool]:
    """The likeliest header, and whether it has more to show for it than one word that a title might use."""
    best, anchor, run = (0, False, 0), None, 0
    for place, index in enumerate(filled):
        row = rows[index]
        has_date = any(map(is_date, row))
        # A second table further down must not displace the first.
        if has_date and any(map(is_number, row)) and (run := run + 1) > 3 and best[0] > 1:
            break
        names = {
            column: found[0]
            for column, cell in enumerate(row)
            if cell and not is_value(cell) and (found := _cell_name(cell, vocabulary, named))
        }
        names |= {column: cell for column, cell in enumerate(row) if cell and key(cell) in named}
        following = [rows[later] for later in filled[place + 1 : place + 2 + _MAX_EXTRA_ROWS]]
        if has_date and not _is_stamped_header(row, names, following):
            continue
        known = set(names.values())
        # A row of data may hold one of our words, such as Storm, but a header holds numbers only as tenors.
        if "date" not in known and any(map(is_number, row)) and len(known) < 3:
            # Nothing but numbers, row after row, is the table itself.
            if (run := run + (not known)) > 20 and best[0] > 2:
                break
            continue
        score = (len(known), "date" in known, sum(map(bool, row)))
        is_wide = any(row[1:]) or len(row) == 1
        if known and is_wide and score > best and (not following or any(map(has_values, following))):
            best, anchor, run = score, index, 0
    return anchor, best[:2] > (1, False)


def _is_stamped_header(row: list[str], names: dict[int, str], following: list[list[str]]) -> bool:
    """A header may carry a date, such as that of the download. In `Date, 2024-01-16` the date is a fact."""
    dated = [column for column, name in names.items() if name == "date"]
    if not following or any(is_date(cell) for column in dated for cell in row[column + 1 : column + 2]):
        return False
    heads_values = [column for column in names if is_value(following[0][column])]
    return bool(set(dated) & set(heads_values)) or (len(heads_values) > 1 and not any(map(is_number, row)))


def _cell_name(cell: str, vocabulary: Vocabulary, named: set[str]) -> tuple[str, int] | None:
    if key(cell) and key(cell) in named:
        return cell, 0
    return None if len(cell) > 100 else Heading(cell).recognise(vocabulary)


def _header_at(rows: list[list[str]], anchor: int) -> Header:
    own = own_cells(rows[anchor])
    below = []
    for row in rows[anchor + 1 : anchor + 1 + _MAX_EXTRA_ROWS]:
        if has_values(row) or any(cell and cell.lower() in MISSING - {"-"} for cell in row):
            break
        below.append(row)
    above = [""] * len(own)
    groups = rows[anchor - 1] if anchor else []
    if any(groups[1:]) and not has_values(groups) and not any(":" in cell for cell in groups):
        # A merged cell holds its text in the first of its columns.
        for column, group in enumerate(groups):
            above[column] = group or (above[column - 1] if column and own[column] else "")
    headings = [
        Heading(own[column], above[column], tuple(row[column] for row in below if row[column]))
        for column in range(len(own))
    ]
    return Header(headings, anchor, anchor + 1 + len(below))
