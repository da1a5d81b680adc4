"""The simulated years of a period loss table: their number, their weights, and each event's day."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from catrisk_feeds.dates import holds_dates, month_number
from catrisk_feeds.headers import key
from catrisk_feeds.options import column_setting, setting
from catrisk_feeds.sheet import Days, Floats
from catrisk_feeds.table import Table, count
from catrisk_feeds.values import amounts, dates
from catrisk_models.errors import InputError

PERIODS = f"give the number of simulated years, those without a loss included, with {setting('periods', 'N')}"
_MONTH_LENGTHS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP_DAY = 60


def period_weights(table: Table, period: int, numbers: Floats, weight: int | None) -> Floats:
    """An occurrence in one of N equally likely years has the rate 1/N. Quiet years are not listed."""
    periods, weights = table.options.periods, amounts(table, weight)
    listed, firsts, places = np.unique(numbers, return_index=True, return_inverse=True)
    unequal = bool(weights.min() < weights.max())
    if weight is not None:
        table.refuse(~(weights >= 0), weight, "is not a weight")
        table.refuse(weights != weights[firsts][places], weight, "differs from its period's earlier weight")
        if unequal and weights[firsts].sum() > 1.001:
            raise table.fault(0, weight, "the weights of the periods add up to more than 1")
    if periods is None:
        periods = _stated_periods(table)
    if periods is None and not unequal:
        if weight is None:
            raise table.fault(
                0, period, f"the table has no rates or weights, and may omit quiet years; {PERIODS}"
            )
        periods = _invert(table, weight, float(weights[0]))
    if periods is not None and (len(listed) > periods or (listed[-1] > periods and listed[0] < 1000)):
        raise table.fault(
            int(numbers.argmax()), period, f"there are more than {periods:,} periods; {PERIODS}"
        )
    table.periods = periods
    if unequal or periods is None:
        table.notes.append("a period loss table: each row's rate is its period's weight")
        return weights
    if weight is not None and abs(weights[0] - 1 / periods) > _last_place(weights[0]):
        table.warnings.append(
            f"the weight {table.cell(0, weight)} is replaced by that of one in {count(periods, 'period')}"
        )
    table.notes.append(
        f"a period loss table of {count(periods, 'period')}, {len(listed):,} of them with a loss"
    )
    return np.full(len(table), 1 / periods)


def _stated_periods(table: Table) -> int | None:
    stated = {
        int(re.sub(r"\D", "", found))
        for line in table.preamble
        for found in re.findall(
            r"(?i)^\W*(?:number of |no\.? of )?(?:periods|simulated years)\W+(\d[\d,]*)$", line
        )
    }
    return stated.pop() if len(stated) == 1 and 0 not in stated else None


def _last_place(weight: float) -> float:
    return 10.0 ** -len(np.format_float_positional(weight).partition(".")[2])


def _invert(table: Table, column: int, weight: float) -> int:
    """Weights are printed to six decimals, and 0.000333 is not 1/3003."""
    periods = round(1 / weight) if 1e-12 < weight <= 1 else 0
    is_exact = abs(periods * weight - 1) < 1e-12
    if not periods or not (is_exact or _last_place(weight) < weight**2):
        raise table.fault(
            0, column, f"{table.cell(0, column)!r} is too rounded to count the periods; {PERIODS}"
        )
    return periods


def months_and_days(table: Table) -> dict[str, Floats]:
    """From a month and a day, a date, or a day of the year. NaN in a row without one."""
    month, day = table.find("month"), table.find("day")
    dated = table.find("date") if month is None or day is None else None
    if dated is None and day is not None and holds_dates(table.texts(day, 50)):
        dated = day
    if dated is not None:
        return _split(_simulated_dates(table, dated))
    if month is None:
        return {} if day is None else _from_day_of_year(table, day)
    months = _months(table, month)
    months[months == 0] = np.nan
    table.refuse(~np.isin(months, range(1, 13)) & ~np.isnan(months), month, "is not a month")
    if day is None:
        table.notes.append("events have a month and no day, so each is put on the 15th")
        return {"month": months, "day": np.where(np.isnan(months), np.nan, 15.0)}
    days = np.floor(amounts(table, day))
    if np.nanmax(days, initial=0) > 31:
        counted = _from_day_of_year(table, day)
        if (np.abs(counted["month"] - months) <= 1).all():
            return counted
    lengths = _MONTH_LENGTHS[np.nan_to_num(months, nan=1).astype(int) - 1]
    table.refuse(((days < 1) | (days > lengths)) & ~np.isnan(months), day, "is not a day of that month")
    undated = np.isnan(months + days)
    return {"month": np.where(undated, np.nan, months), "day": np.where(undated, np.nan, days)}


def _simulated_dates(table: Table, column: int) -> Days:
    """A simulated year may be year 1 or year 99,999, and only the day within it matters."""
    columns = list(table.sheet.columns)
    columns[column] = pc.replace_substring_regex(columns[column], r"^\d{3,6}(-\d\d-\d\d)", r"2000\1")
    return dates(replace(table, sheet=replace(table.sheet, columns=columns)), column)


def _months(table: Table, column: int) -> Floats:
    if not any(map(month_number, table.texts(column, 20))):
        return amounts(table, column)
    named = {text: month_number(text) if text else np.nan for text in set(table.texts(column))}
    return np.array([named[text] for text in table.texts(column)], dtype=float)


def _from_day_of_year(table: Table, column: int) -> dict[str, Floats]:
    """In a year of 365 days, unless some row has day 366; counted from 1, unless some row has day 0."""
    written = amounts(table, column)
    largest = np.nanmax(written, initial=0)
    if largest <= 31 and len(table) > 10 and key(table.headings[column].own) == "day":
        raise InputError(
            f"{table.place}: column {table.label(column)} never passes 31, and there is no month; name the "
            f"month with {column_setting('month')}, or leave events undated with {column_setting('day', '')}"
        )
    days = np.floor(written) + bool((written < 1).any())
    table.refuse(days > 366, column, "is not a day of the year")
    if not (days == 366).any():
        days += days >= _LEAP_DAY
    table.notes.append(f"column {table.label(column)} is taken as the day of the year")
    return _split(np.datetime64("1999-12-31") + days.astype("timedelta64[D]"))


def _split(days: Days) -> dict[str, Floats]:
    months, undated = days.astype("datetime64[M]"), np.isnat(days)
    return {
        "month": np.where(undated, np.nan, months.astype(int) % 12 + 1),
        "day": np.where(undated, np.nan, (days - months).astype(int) + 1),
    }
