"""Catastrophe model output: event loss tables and period loss tables."""

from datetime import date

import numpy as np
import pandas as pd

from catrisk_feeds.headers import key
from catrisk_feeds.kinds.events import is_sum
from catrisk_feeds.kinds.periods import months_and_days, period_weights
from catrisk_feeds.kinds.repeats import one_row_an_occurrence
from catrisk_feeds.numbers import SHARES, is_missing
from catrisk_feeds.options import column_setting, select_setting
from catrisk_feeds.rows import keep_data, labelled_totals, matching, numeric, require_one, require_one_view
from catrisk_feeds.shares import FRACTION, declared_unit, divide
from catrisk_feeds.sheet import Floats
from catrisk_feeds.table import MissingColumnError, Table, count
from catrisk_feeds.values import amounts, report_missing, words, written_numbers
from catrisk_models.errors import InputError

# Oasis computes in single precision, so a total loss may exceed its exposure in the last digits.
_ROUNDING = 1e-6
# At the bound itself a loss is all or nothing, which is no beta distribution.
_WIDEST_SD = 1 - 1e-6


def read_event_table(table: Table, _: date | None) -> pd.DataFrame:
    """A row is an event with its yearly rate, or an occurrence in a period, at that period's weight."""
    loss, event = table.need("loss"), table.find("event")
    rate, period, weight = _frequency_columns(table, event)
    leading = rate if period is None else period
    if leading is None:
        raise _lacks_rates(table, event)
    _keep_events(table, leading, loss, event)
    _choose_sample(table)
    require_one(table, table.find("summary"), "summaries")
    require_one(
        table,
        table.find("currency"),
        "currencies",
        f"; if the losses are all in one, give {column_setting('currency', '')}",
    )
    require_one_view(table)
    if period is None and table.options.periods is not None:
        raise InputError(f"{table.place}: has a rate for each event, so the setting periods does not apply")
    if period is None:
        rates, timing = _event_rates(table, leading), {}
    else:
        numbers = amounts(table, period)
        table.refuse((numbers != np.round(numbers)) | (numbers > 2**53), period, "is not a period's number")
        rates = period_weights(table, period, numbers, weight)
        timing = {"period": numbers.astype(np.int64), **months_and_days(table)}
    losses, exposures = amounts(table, loss), amounts(table, exposure := table.find("exposure"))
    table.refuse(np.isnan(losses), loss, "is no loss, and the table would understate the risk without it")
    table.refuse(losses > exposures * (1 + _ROUNDING), loss, "is more than the event's exposure")
    report_missing(table, exposure, np.isnan(exposures), "the exposure")
    frame = pd.DataFrame(
        {
            "event": pd.Series(words(table, event), dtype=object),
            "rate": rates,
            "loss": losses,
            "sd": _deviations(table),
            "exposure": np.maximum(exposures, losses),
            **timing,
        }
    )
    frame = one_row_an_occurrence(table, frame)
    frame["sd"] = _possible_deviations(
        table, *(frame[name].to_numpy() for name in ("loss", "sd", "exposure"))
    )
    rate_sum, average = frame["rate"].sum(), frame["rate"].to_numpy() @ frame["loss"].to_numpy()
    table.notes.append(f"total rate {rate_sum:.7g} a year, annual average loss {average:,.2f}")
    return frame


def _frequency_columns(table: Table, event: int | None) -> tuple[int | None, int | None, int | None]:
    """The column of rates, or else those of periods and their weights."""
    rate = table.find("rate")
    # Oasis writes nan or 0 for a model without rates.
    if rate is not None and _is_no_rate(table.cell(0, rate)) and table.where(rate, _is_no_rate).all():
        del table.taken["rate"]
        rate = None
    if rate is None:
        period = table.find("period")
        return None, period, None if period is None else table.find("weight")
    # A year beside a rate is when a historical event happened. A period beside one has it for its weight.
    named = "period" in table.options.columns
    for period in table.every("period"):
        if named or key(table.headings[period].own).startswith("period"):
            pairs = set(zip(table.texts(period), table.texts(rate), strict=True))
            if len(pairs) == len(dict(pairs)):
                table.taken["weight"] = table.taken.pop("rate")
                return None, table.take("period", period), rate
    return rate, None, None


def _is_no_rate(text: str) -> bool:
    return is_missing(text) or not text.strip("0.")


def _lacks_rates(table: Table, event: int | None) -> InputError:
    if event is None:
        return table.lacks("rate")
    advice = "use the period loss table of the same run (in Oasis, the MPLT or SPLT)"
    if table.every("rate"):
        return InputError(
            f"{table.place}: no event has a rate in {table.label(table.every('rate')[0])}; {advice}"
        )
    return MissingColumnError(f"{table.lacks('rate')}; if the model gives no rates, {advice}")


def _keep_events(table: Table, leading: int, loss: int, event: int | None) -> None:
    valid = numeric(table, leading)

    label = 0 if event is None else event
    totals = np.any([labelled_totals(table, column) for column in {label, 0}], axis=0)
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
        if len(table.distinct(column)) > 1 and (chosen := matching(table, column, analytical)).any():
            other = select_setting(table.headings[column].own, table.cell(int(chosen.argmin()), column))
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
    units[table.percents(column)] = FRACTION
    units[list(numbers.units)] = [SHARES[unit] for unit in numbers.units.values()]
    return divide(numbers.values, units)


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


def _possible_deviations(table: Table, losses: Floats, deviations: Floats, exposures: Floats) -> Floats:
    """A loss between 0 and its exposure has a variance under mean × (exposure − mean)."""
    bounds = losses * (exposures - losses)
    impossible = (deviations > 0) & (deviations * deviations >= bounds)
    if impossible.any():
        table.warnings.append(
            f"changed the sd in {table.which(impossible)} to the largest that the loss and exposure allow"
        )
    return np.where(impossible, np.sqrt(bounds) * _WIDEST_SD, deviations)
