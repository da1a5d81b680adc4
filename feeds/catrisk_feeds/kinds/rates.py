"""Interest rates: a column for each tenor, a row for each, or a single series."""

import re
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from catrisk_feeds.dates import holds_dates
from catrisk_feeds.headers import Heading
from catrisk_feeds.kinds.rate_bases import basis_of
from catrisk_feeds.kinds.rate_units import judge_unit, refuse_change_of_unit, stacked
from catrisk_feeds.kinds.series import only_figure
from catrisk_feeds.kinds.several_series import dated_blocks, keep_to_block, take_own_dates
from catrisk_feeds.kinds.tenors import tenor_of
from catrisk_feeds.options import RATE_BASES, column_setting, setting
from catrisk_feeds.rows import date_columns, drop_repeats, keep_dated, require_one
from catrisk_feeds.shares import fractions
from catrisk_feeds.sheet import Floats
from catrisk_feeds.table import Table, count, quoted
from catrisk_feeds.values import amounts
from catrisk_models.errors import InputError

_LONGEST_TENOR = 100
# Ways of quoting one curve. Two money-market rates of one tenor are two markets.
_CURVE_BASES = {"par", "zero", "discount"}
_UNITS = setting("units", "percent", "fraction")


def read_rates(table: Table, given: date | None) -> pd.DataFrame:
    """Rates are as published: par yields are not turned into zero rates, nor is compounding changed."""
    first = next((column for column in table.headed() if tenor_of(table.headings[column].text)), None)
    if first is not None and holds_dates(table.texts(first, 50)):
        first = first + 1 if first + 1 < len(table.headings) else None
    if "rate" in table.options.columns and (named := table.find("rate")) is not None:
        take_own_dates(table, named)
    elif first is not None and (blocks := dated_blocks(table, first)):
        return _read_blocks(table, blocks, given)
    return _read_curve(table, given)


def _read_blocks(table: Table, blocks: list[range], given: date | None) -> pd.DataFrame:
    """Tenors side by side, each with dates of its own."""
    frames = []
    for block in blocks:
        headings = [
            heading if column in block else Heading() for column, heading in enumerate(table.headings)
        ]
        # A terminal writes each series' name over its dates.
        if not headings[block[1]].above and tenor_of(headings[block[0]].text):
            headings[block[1]] = replace(headings[block[1]], above=headings[block[0]].text)
        keep_to_block(view := replace(table, headings=headings), block)
        frames.append(_read_curve(view, given))
    frame = pd.concat(frames, ignore_index=True)
    if frame["tenor"].isna().any() or frame.duplicated(["date", "tenor"]).any():
        raise InputError(
            f"{table.place}: holds several series that are not tenors of one curve; "
            f"read one alone with {column_setting('rate')}"
        )
    return frame.sort_values(["date", "tenor"], kind="stable")


def _read_curve(table: Table, given: date | None) -> pd.DataFrame:
    dated = date_columns(table)
    tenor = table.find("tenor")
    if tenor is not None and not table.is_filled(tenor):
        tenor = None
    passed = _other_bases(table)
    by_column = {} if tenor is not None else _tenors_in_headers(table, passed)
    if not by_column:
        rate = only_figure(table, "rate") if (found := table.find("rate")) is None else found
        by_column = {rate: np.nan}
    columns = list(by_column)
    days = keep_dated(table, dated, columns, given)
    require_one(table, table.find("currency"), "currencies")
    if tenor is not None:
        tenors = _tenors_in_cells(table, tenor)[:, None]
    elif (series := _tenors_of_series(table)) is not None and len(columns) == 1:
        tenors = series[:, None]
    else:
        require_one(table, table.find("symbol"), "series")
        tenors = np.array([[_tenor_of_column(table, c) if np.isnan(t) else t for c, t in by_column.items()]])
    _note_bases(table, columns, tenors)
    rates = fractions(table, columns, "rates", partial(judge_unit, table, columns, days, tenors))
    for place, column in enumerate(columns):
        table.refuse(np.abs(rates[:, place]) > 1, column, f"is over 100% a year; check it, and {_UNITS}")
    known = ~np.isnan(rates)
    if (gaps := int((~known[known.any(axis=1)]).sum())) > 0:
        table.warnings.append(f"skipped {count(gaps, 'missing rate')} on dates that have other tenors")
    cells = replace(table, rows=table.rows[np.nonzero(known)[0]])
    table.skip(np.asarray(~known.any(axis=1)), "the rate is missing")
    frame = drop_repeats(cells, stacked(days, tenors, rates), ["date", "tenor"], columns[0], "rates")
    refuse_change_of_unit(cells, frame)
    return frame.sort_values(["date", "tenor"], kind="stable")


def _note_bases(table: Table, columns: list[int], tenors: Floats) -> None:
    """The basis of each tenor that the user states or its name shows."""
    terms, firsts = np.unique(np.nan_to_num(tenors), return_index=True)
    labels = [*table.every("symbol"), *table.every("tenor"), *table.spare()]
    for term, first in zip(terms.tolist(), firsts.tolist(), strict=True):
        index, place = divmod(first, tenors.shape[1])
        heading = table.headings[columns[place]]
        basis = basis_of([heading.text, *(table.cell(index, column) for column in labels)])
        titles = {basis_of([line]) for line in table.preamble} - {None}
        basis = basis or (titles.pop() if len(titles) == 1 else None)
        basis = basis or (basis_of([_series_in_name(table)]) if len(terms) == 1 else None)
        # Beyond a year, a rate that is named after a money-market one is a swap on it.
        basis = None if term > 1 and basis not in ("par", "zero") else basis
        if basis and table.quoted in RATE_BASES and basis != table.quoted:
            warning = f"the rates are taken as {RATE_BASES[table.quoted]}, but seem to be {RATE_BASES[basis]}"
            table.warnings += [] if warning in table.warnings else [warning]
        if chosen := table.quoted or basis:
            table.bases[term] = chosen
    for found in dict.fromkeys(() if table.quoted else table.bases.values()):
        some = [f"{term:.4g}" for term, other in table.bases.items() if other == found]
        which = "the rates" if len(some) == len(terms) else f"the rates for {', '.join(some)} years"
        table.notes.append(f"by their name, {which} are {RATE_BASES[found]}")


def _series_in_name(table: Table) -> str:
    """FRED names each file after its series, as in DTB3.csv."""
    stem = table.file_name.partition(".")[0]
    return stem if stem.isalnum() and basis_of([stem]) else ""


def _tenors_in_headers(table: Table, passed: list[int]) -> dict[int, float]:
    # A column headed plainly `Rate` is the series, whatever averages stand beside it.
    plain = [
        table.headings[column].text for column, found in table.recognised.items() if found == ("rate", 0)
    ]
    if "rate" in table.options.columns or any(tenor_of(text) is None for text in plain):
        return {}
    found: dict[int, float] = {}
    dated = {column for name in ("date", "year", "month", "day") for column in table.taken.get(name, [])}
    unknown: list[int] = []
    bare: list[float] = []
    for column in (column for column in table.headed() if column not in (*dated, *passed)):
        heading = table.headings[column]
        tenor = next(filter(None, map(tenor_of, (heading.own, *heading.below, heading.text))), None)
        if tenor is None and re.fullmatch(r"X?\d+([.,]\d+)?", heading.own):
            tenor = float(heading.own.lstrip("X").replace(",", "."))
            bare.append(tenor)
        if tenor is None:
            unknown += [] if column in table.recognised or not table.is_filled(column) else [column]
        elif twin := [other for other in found if found[other] == tenor]:
            raise InputError(
                f"{table.place}: columns {table.label(twin[0])} and {table.label(column)} "
                f"have the same tenor; remove one, "
                f"or read one alone with {column_setting('rate', heading.own)}"
            )
        else:
            found[column] = tenor
    if bare:
        _check_years(table, np.array(bare))
    if found and unknown:
        table.warnings.append(f"skipped columns that name no tenor: {', '.join(map(table.label, unknown))}")
    return {table.take("rate", column): tenor for column, tenor in found.items()}


def _other_bases(table: Table) -> list[int]:
    """Of a tenor that is quoted on several bases, sets aside all but the one asked for, or the plainest."""
    if "rate" in table.options.columns:
        return []
    order = [table.quoted, *RATE_BASES]
    texts = {column: table.headings[column].text for column in table.headed()}
    quotes = {
        column: (tenor, basis)
        for column, text in texts.items()
        if ((tenor := tenor_of(text)) or column in table.every("rate")) and (basis := _rival_basis(text))
    }
    passed = [
        column
        for column, (tenor, basis) in quotes.items()
        if any(
            term == tenor and order.index(other) < order.index(basis) and {basis, other} <= _CURVE_BASES
            for term, other in quotes.values()
        )
    ]
    if passed:
        table.set_aside(passed)
        table.notes.append(
            f"passed over the same tenors on another basis: {quoted(map(texts.__getitem__, passed))}"
        )
    return passed


def _rival_basis(header: str) -> str | None:
    """Side by side, a plain `Discount` and `Yield` are a bill's two bases."""
    plain = "discount" if re.search(r"discount(?!\W*factor)", header, re.I) else None
    return basis_of([header]) or plain or ("par" if "yield" in header.lower() else None)


def _tenors_of_series(table: Table) -> Floats | None:
    """The ECB and others stack series whose keys differ in tenor."""
    if (symbol := table.find("symbol")) is None:
        return None
    texts = table.texts(symbol)
    named = {text: tenor_of(text) for text in set(texts)}
    if None in named.values() or len(set(named.values())) < len(named):
        return None
    return np.array([named[text] for text in texts], dtype=float)


def _tenor_of_column(table: Table, column: int) -> float:
    heading = table.headings[column]
    clues = [heading.own, *heading.below, *table.preamble]
    clues += [*(table.cell(0, other) for other in table.spare()), _series_in_name(table)]
    if (tenor := next(filter(None, map(tenor_of, clues)), None)) is None:
        table.notes.append("no tenor is stated, so the rate holds for every term")
        return np.nan
    table.notes.append(f"the tenor is {tenor:.4g} years")
    return tenor


def _tenors_in_cells(table: Table, column: int) -> Floats:
    texts = table.texts(column)
    named = {text: tenor_of(text) for text in set(texts)}
    tenors = np.array([named[text] for text in texts], dtype=float)
    if (bare := np.isnan(tenors)).any():
        numbers = amounts(replace(table, rows=table.rows[bare]), column)
        unit = re.search("year|month|day", table.headings[column].text.lower())
        tenors[bare] = numbers / {"year": 1, "month": 12, "day": 365}[unit[0] if unit else "year"]
        table.refuse(np.isnan(tenors), column, "is not a tenor")
        if unit is None:
            _check_years(table, numbers)
    return tenors


def _check_years(table: Table, tenors: Floats) -> None:
    """Bare numbers are years, unless they look like the usual months or days."""
    found = set(tenors.tolist())
    if max(found) > _LONGEST_TENOR or (
        min(found) >= 1
        and not found & {5, 10}
        and ({3, 6} <= found or {30, 90} <= found or found & {12, 24, 90})
    ):
        raise InputError(
            f"{table.place}: the tenors {quoted(f'{tenor:g}' for tenor in sorted(found))} may not be years; "
            "write them with their unit, as in 3M or 10Y"
        )
    table.notes.append("tenors are in years")
