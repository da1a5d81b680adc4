"""Catastrophe model output: event loss tables, and period loss tables turned into them."""

import re
from datetime import date

import numpy as np
import pandas as pd

from catrisk_feeds.kinds.events import is_sum
from catrisk_feeds.numbers import SHARES
from catrisk_feeds.options import select_setting, setting
from catrisk_feeds.rows import keep_data, labelled_totals, matching, numeric, require_one
from catrisk_feeds.shares import FRACTION, declared_unit, divide
from catrisk_feeds.sheet import Floats
from catrisk_feeds.table import Table, count
from catrisk_feeds.values import amounts, report_missing, words, written_numbers
from catrisk_models.errors import InputError

_PERIODS = (
    f"give the number of simulated years, those without a loss included, with {setting('periods', 'N')}"
)
# Oasis computes in single precision, so a total loss may exceed its exposure in the last digits.
_ROUNDING = 1e-6


def read_event_table(table: Table, _: date | None) -> pd.DataFrame:
    """Each row is an event that arrives at its own yearly rate, independently of the others."""
    loss, event, rate = table.need("loss"), table.find("event"), table.find("rate")
    period = table.find("period") if rate is None else None
    leading = rate if rate is not None else period
    if leading is None:
        raise table.lacks("rate")
    _keep_events(table, leading, loss, event)
    _choose_sample(table)
    require_one(table, table.find("summary"), "summaries")
    if rate is not None and table.options.periods is not None:
        raise InputError(f"{table.place}: has a rate for each event, so the setting periods does not apply")
    rates = _event_rates(table, leading) if period is None else _period_rates(table, period)
    losses, exposures = amounts(table, loss), amounts(table, exposure := table.find("exposure"))
    table.refuse(np.isnan(losses), loss, "is no loss, and the table would understate the risk without it")
    table.refuse(losses > exposures * (1 + _ROUNDING), loss, "is more than the event's exposure")
    report_missing(table, exposure, np.isnan(exposures), "the exposure")
    frame = pd.DataFrame(
        {"event": pd.Series(words(table, event), dtype=object), "rate": rates, "loss": losses}
    )
    frame["sd"], frame["exposure"] = _deviations(table), np.maximum(exposures, losses)
    if event is not None and period is None:
        table.refuse(
            (frame["event"].duplicated() & frame["event"].notna()).to_numpy(),
            event,
            "is listed twice; add up its parts, or keep one region or perspective "
            f"with {select_setting('HEADER', 'VALUE')}",
        )
    table.notes.append(f"total rate {rates.sum():.7g} a year, annual average loss {rates @ losses:,.2f}")
    return frame


def _keep_events(table: Table, leading: int, loss: int, event: int | None) -> None:
    valid = numeric(table, leading)

    label = 0 if event is None else event
    totals = labelled_totals(table, label) | labelled_totals(table, 0)
    doubtful = ~valid & ~totals
    if doubtful.any():
        below = np.arange(len(table)) > np.flatnonzero(valid).max(initial=-1)
        table.refuse(
            doubtful & numeric(table, loss) & (~below | numeric(table, label)),
            leading,
            "is not a number, and the table would understate the risk without this row",
        )
    keep_data(table, valid & ~totals, leading, [loss], "number")
    if len(table) > 2 and (event is None or not table.cell(-1, event)):
        sums = [is_sum(written_numbers(table, leading, SHARES).values), is_sum(amounts(table, loss))]
        if all(sums) or (event is not None and any(sums)):
            table.skip(np.arange(len(table)) == len(table) - 1, "totals")


def _choose_sample(table: Table) -> None:
    """Oasis lists each event once for each way of computing its loss; the analytical mean is the default."""
    for name, analytical in (("sample_type", "1"), ("sample", "-1")):
        column = table.find(name)
        if column is None or not numeric(table, column).all():
            table.taken.pop(name, None)
            continue
        texts = table.texts(column)
        if len(set(texts)) > 1 and (chosen := matching(texts, analytical)).any():
            other = select_setting(table.headings[column].own, texts[int(chosen.argmin())])
            table.notes.append(
                f"took the {count(int(chosen.sum()), 'row')} with {table.label(column)} = {analytical}, "
                f"the analytical mean; for another, give {other}"
            )
            table.rows = table.rows[chosen]
        require_one(table, column, "samples")


def _event_rates(table: Table, column: int) -> Floats:
    numbers = written_numbers(table, column, SHARES)
    table.refuse(numbers.values < 0, column, "is a negative rate")
    chosen = {"percent": SHARES["%"], "fraction": FRACTION, None: None}[table.options.units]
    units = np.full(len(table), chosen or declared_unit(table.headings[column].text) or FRACTION)
    units[list(numbers.units)] = [SHARES[unit] for unit in numbers.units.values()]
    return divide(numbers.values, units)


def _period_rates(table: Table, period: int) -> Floats:
    """An occurrence in one of N equally likely years has the rate 1/N. Quiet years are not listed."""
    periods, numbers = table.options.periods, amounts(table, period)
    weights = amounts(table, weight := table.find("weight"))
    if weight is not None:
        table.refuse(~(weights >= 0), weight, "is not a weight")
        if weights.min() < weights.max():
            if periods is not None:
                raise InputError(
                    f"{table.place}: its periods have unequal weights, so periods does not apply"
                )
            if weights[np.unique(numbers, return_index=True)[1]].sum() > 1.001:
                raise table.fault(0, weight, "the weights of the periods add up to more than 1")
            table.notes.append("a period loss table: each row's rate is its period's weight")
            return weights
    if periods is None:
        periods = (
            _count_periods(table, period) if weight is None else _invert(table, weight, float(weights[0]))
        )
    listed = len(np.unique(numbers))
    if listed > periods or (numbers.max() > periods and numbers.min() < 1000):
        raise table.fault(
            int(numbers.argmax()), period, f"there are more than {periods:,} periods; {_PERIODS}"
        )
    table.notes.append(f"a period loss table of {count(periods, 'period')}, {listed:,} of them with a loss")
    return np.full(len(table), 1 / periods)


def _count_periods(table: Table, period: int) -> int:
    stated = {
        int(re.sub(r"\D", "", found))
        for line in table.preamble
        for found in re.findall(
            r"(?i)^\W*(?:number of |no\.? of )?(?:periods|simulated years)\W+(\d[\d,]*)$", line
        )
    }
    if len(stated) != 1 or 0 in stated:
        raise table.fault(
            0, period, f"the table has no rates or weights, and may omit quiet years; {_PERIODS}"
        )
    return stated.pop()


def _invert(table: Table, column: int, weight: float) -> int:
    """Weights are printed to six decimals, and 0.000333 is not 1/3003."""
    periods = round(1 / weight) if 1e-12 < weight <= 1 else 0
    decimals = len(np.format_float_positional(weight).partition(".")[2])
    is_exact = abs(periods * weight - 1) < 1e-12
    if not periods or not (is_exact or 10.0**-decimals < weight**2):
        raise table.fault(
            0, column, f"{table.cell(0, column)!r} is too rounded to count the periods; {_PERIODS}"
        )
    return periods


def _deviations(table: Table) -> Floats:
    columns = [table.find("sd")]
    if columns[0] is None:
        columns = [
            c for name in ("independent_sd", "correlated_sd") if (c := table.find(name)) is not None
        ] or [None]
    if len(columns) == 2:
        table.notes.append("sd is the sum of its independent and correlated parts")
    deviations: Floats = np.sum([amounts(table, column) for column in columns], axis=0)
    report_missing(table, columns[0], np.isnan(deviations), "the sd")
    return deviations
