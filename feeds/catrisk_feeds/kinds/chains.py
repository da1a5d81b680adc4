"""Option chains, with calls and puts as rows or side by side."""

import re
from datetime import date

import numpy as np
import pandas as pd

from catrisk_feeds.dates import WrittenDates
from catrisk_feeds.facts import stated_date, stated_spot
from catrisk_feeds.headers import key
from catrisk_feeds.kinds.sides import QUOTE_NAMES, check_sides, split_sides
from catrisk_feeds.numbers import is_number
from catrisk_feeds.options import column_setting
from catrisk_feeds.rows import (
    date_of_file,
    days_from_parts,
    drop_repeats,
    keep_data,
    labelled_totals,
    numeric,
    require_one,
)
from catrisk_feeds.shares import FRACTION, PERCENT, fractions
from catrisk_feeds.sheet import Days, Floats
from catrisk_feeds.table import Table, quoted
from catrisk_feeds.values import amounts, dates, report_missing
from catrisk_models.errors import InputError

_COLUMNS = ["date", "expiry", "strike", "right", "bid", "ask", "price", "implied_vol", "spot"]
_RIGHTS = {
    **dict.fromkeys(("c", "call", "calls", "ce"), "call"),
    **dict.fromkeys(("p", "put", "puts", "pe"), "put"),
}
# The Options Clearing Corporation's symbol: root, expiry, right, and strike in thousandths.
_CONTRACT = re.compile(r"(?:O:)?([A-Z][A-Z.\d]{0,6}?) *(\d{6})([CP])(\d{8})")
# Vendors write 0, 0.00001 or 0.001 where they could not imply a volatility.
_NO_VOLATILITY = 0.0011


def read_options(table: Table, given: date | None) -> pd.DataFrame:
    sides = split_sides(table)
    for side in sides.values():
        _clarify_headings(side)
    first = next(iter(sides.values()))
    strike, contract = first.find("strike"), _contract_column(first)
    if strike is None and contract is None:
        raise table.lacks("strike")
    quotes = [column for side in sides.values() for n in QUOTE_NAMES if (column := side.find(n)) is not None]
    if not quotes:
        raise table.lacks("price")
    if strike is not None:
        keep_data(table, numeric(table, strike) & ~labelled_totals(table, 0), strike, quotes, "strike")
    elif contract is not None:
        valid = np.array([bool(_CONTRACT.fullmatch(text)) for text in table.texts(contract)], dtype=bool)
        keep_data(table, valid, contract, quotes, "contract symbol")
    for side in sides.values():
        side.rows = table.rows
    days = _quote_dates(first, given)
    frames = {right: _read_side(side, right, days) for right, side in sides.items()}
    check_sides(table, frames)
    table.symbol = first.symbol
    frame = pd.concat(frames.values()).sort_index(kind="stable")
    if frame["spot"].isna().all() and (spot := stated_spot(table)):
        frame["spot"] = spot
    return frame[_COLUMNS]


def _clarify_headings(table: Table) -> None:
    """Headers whose meaning depends on what is under them or beside them."""
    found = {name for name, _ in table.recognised.values()} | set(table.options.columns)
    for column, heading in enumerate(table.headings):
        name, word = table.recognised.get(column, ("", 0))[0], key(heading.own)
        is_figure = any(map(is_number, table.texts(column, 20)))
        if word == "underlying" and is_figure:
            table.recognised[column] = ("spot", 1)
        elif name == "mid" or (word in ("call", "calls", "put", "puts") and is_figure):
            # Without bids to speak for today, a mid is a better price than a trade that may be weeks old.
            table.recognised[column] = ("price", 9 if "bid" in found else 1)


def _read_side(table: Table, right: str | None, days: Days) -> pd.DataFrame:
    contracts = _contracts(table)
    frame = pd.DataFrame({"date": days, "expiry": _expiries(table, days, contracts)})
    strike = table.find("strike")
    frame["strike"] = contracts["strike"] if strike is None else amounts(table, strike)
    if strike is not None:
        table.refuse((frame["strike"] == 0).to_numpy(), strike, "is not a strike")
        if _strikes_are_in_thousandths(table, strike, frame["strike"] / contracts["strike"]):
            table.notes.append("strikes are in thousandths, as OptionMetrics writes them")
            frame["strike"] /= 1000
    frame["right"] = pd.Series(right, frame.index, dtype=object) if right else _rights(table, contracts)
    for name in ("bid", "ask", "price", "spot"):
        frame[name] = amounts(table, table.find(name))
    # A bid of 0 is a quote; a last price of 0 means that nothing has traded.
    frame[["price", "spot"]] = frame[["price", "spot"]].replace(0.0, np.nan)
    frame["implied_vol"] = _volatilities(table)
    frame["root"] = contracts["root"]
    empty = frame[list(QUOTE_NAMES)].isna().all(axis=1).to_numpy()
    table.skip(empty, f"the {right or 'option'} has no quote")
    frame = frame[~empty]
    for name in QUOTE_NAMES:
        what = " ".join(filter(None, ("the", right, name.replace("_", " "))))
        report_missing(table, table.find(name), frame[name].isna().to_numpy(), what)
    quote = next(column for name in QUOTE_NAMES if (column := table.find(name)) is not None)
    return drop_repeats(table, frame, ["date", "root", "expiry", "strike", "right"], quote, "quotes")


def _strikes_are_in_thousandths(table: Table, column: int, ratios: "pd.Series[float]") -> bool:
    if ratios.notna().any():
        return bool(np.allclose(ratios.dropna(), 1000))
    headers = [key(heading.own) for heading in table.headings]
    return headers[column] == "strikeprice" and {"cpflag", "exdate"} <= set(headers)


def _contract_column(table: Table) -> int | None:
    if "contract" in table.options.columns:
        return table.find("contract")
    for column, heading in enumerate(table.headings):
        if heading.text and any(map(_CONTRACT.fullmatch, table.texts(column, 5))):
            return table.take("contract", column)
    return None


def _contracts(table: Table) -> pd.DataFrame:
    """What the contract symbols say, where there are any. SPX and SPXW may share expiry and strike."""
    column = _contract_column(table)
    texts = [""] * len(table) if column is None else table.texts(column)
    parts = [found.groups() if (found := _CONTRACT.fullmatch(text)) else (None,) * 4 for text in texts]
    frame = pd.DataFrame(parts, columns=["root", "expiry", "right", "strike"], dtype=object)
    frame["strike"] = frame["strike"].astype(float) / 1000
    symbol = table.find("symbol")
    if symbol is not None and symbol != column:
        symbols = table.texts(symbol)
        # Some vendors give each contract a symbol of their own making.
        if not _is_one_family(set(symbols)) and not all(re.search(r"\d\d", text) for text in symbols if text):
            require_one(table, symbol, "underlyings")
        if column is None:
            frame["root"] = symbols
    if roots := set(frame["root"].dropna()) - {""}:
        table.symbol = min(roots, key=len) if _is_one_family(roots) else None
    if column is not None and not _is_one_family(roots):
        raise InputError(
            f"{table.place}: holds options on several underlyings ({quoted(sorted(roots))}); "
            "save each on its own"
        )
    return frame


def _is_one_family(roots: set[str]) -> bool:
    """Weekly and adjusted series add a W, a P or a digit to the root."""
    stem = min(roots - {""}, key=len, default="")
    endings = ("W", "P", "PM", *"123456789") if len(stem) > 2 else "123456789"
    return roots <= {"", stem, *(stem + ending for ending in endings)}


def _expiries(table: Table, days: Days, contracts: pd.DataFrame) -> Days:
    if (column := table.find("expiry")) is not None:
        expiries = dates(table, column)
        table.refuse(np.isnat(expiries), column, "is not an expiry date")
        return expiries
    if contracts["expiry"].notna().all():
        return WrittenDates.of([f"20{text}" for text in contracts["expiry"]]).days("ymd")
    if (column := table.find("days_to_expiry")) is not None:
        ahead = amounts(table, column)
        table.refuse(ahead != np.round(ahead), column, "is not a whole number of days")
        return np.asarray(days + ahead.astype("timedelta64[D]"))
    if (stated := stated_date(table, "expiry")) is not None:
        return np.full(len(table), np.datetime64(stated, "D"))
    raise table.lacks("expiry")


def _rights(table: Table, contracts: pd.DataFrame) -> "pd.Series[str]":
    column = table.find("right")
    if column is not None:
        rights = [_RIGHTS.get(text.lower()) for text in table.texts(column)]
        table.refuse(np.array([right is None for right in rights]), column, "is neither call nor put")
    elif contracts["right"].notna().all():
        rights = [_RIGHTS[letter.lower()] for letter in contracts["right"]]
    elif any(table.find(name) is not None for name in ("bid", "ask", "price")):
        raise table.lacks("right")
    else:
        rights = [None] * len(table)
    return pd.Series(rights, dtype=object)


def _volatilities(table: Table) -> Floats:
    if (column := table.find("implied_vol")) is None:
        return np.full(len(table), np.nan)
    volatilities = fractions(table, [column], "implied volatilities", _judge)[:, 0]
    return np.where(volatilities < _NO_VOLATILITY, np.nan, volatilities)


def _judge(volatilities: Floats) -> float | None:
    """By the quartiles, since far strikes reach several hundred percent."""
    real = volatilities[volatilities >= _NO_VOLATILITY]
    lower, median, upper = np.quantile(real, [0.25, 0.5, 0.75]) if len(real) else (0, 0, 0)
    if lower < 2 and upper < 8:
        return FRACTION
    return PERCENT if lower >= 2 and median >= 5 else None


def _quote_dates(table: Table, given: date | None) -> Days:
    if (column := table.find("date")) is not None:
        days = dates(table, column)
        table.refuse(np.isnat(days), column, "is not a quote date")
        return days
    recognised = {name for name, _ in table.recognised.values()} | set(table.options.columns)
    # Without an expiry beside them, a year, month and day might be the expiry's.
    if {"year", "month", "day", "expiry"} <= recognised:
        parts = [table.need(name) for name in ("year", "month", "day")]
        days = days_from_parts(table, parts)
        table.refuse(np.isnat(days), parts[2], "is not a day of that year and month")
        return days
    if (day := date_of_file(table, given)) is not None:
        return np.full(len(table), np.datetime64(day, "D"))
    raise InputError(
        f"{table.place}: neither a column nor the file's name gives the quote date; "
        f"give --date YYYY-MM-DD (in a book: {{date}} in the file's name), or {column_setting('date')}"
    )
