"""Rates and volatilities, which come as percentages, basis points or fractions."""

import re
from collections.abc import Callable

import numpy as np

from catrisk_feeds.numbers import SHARES
from catrisk_feeds.options import setting
from catrisk_feeds.sheet import Floats
from catrisk_feeds.table import Table
from catrisk_feeds.values import written_numbers

FRACTION, PERCENT, BASIS_POINTS = 1.0, 100.0, 1e4
_NAMES = {FRACTION: "fractions", PERCENT: "percent", BASIS_POINTS: "basis points"}
_DECLARATIONS = {
    BASIS_POINTS: re.compile(r"(?<![a-z])bps?\b|basis points", re.IGNORECASE),
    PERCENT: re.compile(r"%|per ?cent|prozent|(?<![a-z])pct\b", re.IGNORECASE),
    FRACTION: re.compile(r"fraction|decimal", re.IGNORECASE),
}


def declared_unit(text: str) -> float | None:
    """What a header or a title says that its figures must be divided by."""
    return next((unit for unit, words in _DECLARATIONS.items() if words.search(text)), None)


def fractions(table: Table, columns: list[int], what: str, judge: Callable[[Floats], float | None]) -> Floats:
    """The columns side by side, as fractions.

    A sign in the cell comes first, then the setting, then the header. `judge` gives the unit of the cells
    that are left, from their size, or None if it cannot tell.
    """
    values = np.empty((len(table), len(columns)))
    units = np.full(values.shape, np.nan)
    chosen = table.options.units and (PERCENT if table.options.units == "percent" else FRACTION)
    for place, column in enumerate(columns):
        numbers = written_numbers(table, column, SHARES)
        values[:, place] = numbers.values
        units[:, place] = chosen or declared_unit(table.headings[column].text) or np.nan
        units[table.percents(column), place] = FRACTION
        units[list(numbers.units), place] = [SHARES[unit] for unit in numbers.units.values()]
    undecided = np.isnan(units) & (np.nan_to_num(values) != 0)
    if undecided.any():
        if (unit := judge(np.where(undecided, values, np.nan))) is None:
            index, place = np.argwhere(undecided)[0].tolist()
            raise table.fault(
                index,
                columns[place],
                f"{table.cell(index, columns[place])!r} could be a percentage or a fraction; "
                f"give {setting('units', 'percent', 'fraction')}",
            )
        units[np.isnan(units)] = unit
    used = np.unique(units[~np.isnan(values) & ~np.isnan(units)]).tolist()
    if used and (note := f"{what} are in {' and '.join(_NAMES[unit] for unit in used)}") not in table.notes:
        table.notes.append(note)
    return divide(values, np.nan_to_num(units, nan=FRACTION))


def divide(values: Floats, units: Floats | float) -> Floats:
    """Rounded so that 4.37 percent is the same number as 0.0437."""
    result: Floats = np.where(np.equal(units, FRACTION), values, np.round(values / units, 15))
    return result
