"""Headers of many labelled rows, which are known by the run of dates that starts under them."""

import re
from collections.abc import Sequence

from catrisk_feeds.dates import is_date
from catrisk_feeds.headers import Header, Heading, has_values, is_data, is_value, own_cells
from catrisk_feeds.numbers import is_number

_ABOUT_A_SERIES = re.compile(
    r"\b(units?|einheit|frequency|source|type|multiplier|scale|decimals|currency|category|notes?)\b", re.I
)
_TENOR_LABEL = re.compile(r"\W*(?:(?:maturity|tenor|term|laufzeit)\b.*?)?(year|month|week|day|$)", re.I)


def first_dated_row(rows: list[list[str]], filled: list[int], after: int | None) -> tuple[int, int] | None:
    """The row and column at which a run of rows that each start with a date begins."""
    later = [index for index in filled if after is None or index > after]
    for place, index in enumerate(later):
        column = next(column for column, cell in enumerate(rows[index]) if cell)
        if is_date(rows[index][column]):
            run = [rows[other] for other in later[place : place + 5]]
            if 2 * sum(is_date(row[column]) for row in run) > len(run) and any(map(is_data, run)):
                return (index, column) if is_data(run[0]) or place else None
    return None


def stacked_header(rows: list[list[str]], start: int, dated: int, has_tenors: bool) -> Header | None:
    """A header of labelled rows, as central banks write: `Series code`, `Unit`, `Last update`, `years:`."""
    figures = [
        c
        for c in range(dated + 1, len(rows[start]))
        if any(is_number(r[c]) for r in rows[start : start + 20])
    ]
    above = [index for index in range(start) if 2 * sum(bool(rows[index][c]) for c in figures) > len(figures)]
    worded = [index for index in above if not has_values(rows[index])]
    tenors = [index for index in above if has_tenors and _are_tenors(rows, index, dated)]
    proper = tenors or [index for index in worded if not _ABOUT_A_SERIES.search(rows[index][dated])] or worded
    if not proper or not all(_is_about_series(rows[i], dated) for i in range(proper[-1] + 1, start)):
        return None
    anchor = proper[-1]
    own = _with_tenor_unit(rows, anchor, dated) if tenors else own_cells(rows[anchor])
    others = [
        index
        for index in worded
        if index != anchor and (index > anchor or all(map(any, rows[index:anchor])) or rows[index][dated])
    ]
    headings = [
        Heading(own[c], below=tuple(rows[index][c] for index in others if rows[index][c] and c != dated))
        for c in range(len(own))
    ]
    if tenors or others:
        headings[dated] = Heading("Date", below=(own[dated],) if own[dated] and not tenors else ())
    return Header(headings, anchor, start, [index for index in range(anchor + 1, start) if any(rows[index])])


def run_on(header: Header, rows: list[list[str]], start: int, dated: int, has_tenors: bool) -> Header:
    """Rows of tenors or of facts may stand between a header and the first date."""
    between = [index for index in range(header.data_row, start) if any(rows[index])]
    headings = header.headings
    if between and has_tenors and _are_tenors(rows, between[0], dated, under=headings):
        tenors = _with_tenor_unit(rows, between.pop(0), dated)
        headings = [
            h if c == dated or not tenors[c] else Heading(tenors[c], h.own) for c, h in enumerate(headings)
        ]
    elif not between or not all(rows[index][dated] and is_data(rows[index]) for index in between):
        return header
    if not all(_is_about_series(rows[index], dated) for index in between):
        return header
    return Header(headings, header.row, start, between)


def _is_about_series(row: list[str], dated: int) -> bool:
    """Whether a row that lacks a date cannot be one of data."""
    label = row[dated]
    has_figures = any(map(is_number, row))
    return not is_value(label) and (
        not has_figures or label.endswith(":") or bool(_ABOUT_A_SERIES.search(label))
    )


def _are_tenors(rows: list[list[str]], index: int, dated: int, under: Sequence[Heading] = ()) -> bool:
    """Whether a row is of rising numbers, labelled as tenors or under a header that spans them."""
    label, *cells = rows[index][dated:]
    numbers = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"\d+([.,]\d+)?", cell)]
    if not numbers or len(numbers) < sum(map(bool, cells)) or sorted(set(numbers)) != numbers:
        return False
    if label:
        return _TENOR_LABEL.match(label) is not None
    return len({heading.own for heading in under[dated + 1 :]} - {""}) < len(numbers) > 1


def _with_tenor_unit(rows: list[list[str]], index: int, dated: int) -> list[str]:
    labels = [rows[index][dated], *(rows[index - 1] if index else ())]
    unit = next((found[1] for label in labels if (found := _TENOR_LABEL.match(label)) and found[1]), None)
    return [f"{cell} {unit.lower()}s" if unit and is_number(cell) else cell for cell in rows[index]]
