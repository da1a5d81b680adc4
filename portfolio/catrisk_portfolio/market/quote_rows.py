"""Files of quotes as the rows that `marks` describes."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

from catrisk_feeds import Reading
from catrisk_models.errors import InputError
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.market.known import Row
from catrisk_portfolio.market.rows import merged

_SIDES = ["price", "bid", "ask"]


def quote_rows(
    name: str, readings: Mapping[str, Reading], terms: BookConfig, warn: Callable[[str], None]
) -> list[Row]:
    """Several brokers on one date are averaged."""
    side = terms.marks.side if terms.marks and terms.marks.quotes == name else None
    basis = _basis(name, readings, terms, is_marks=side is not None)
    keys = ["date", "position", "source"]
    tables = {file: reading.table.reindex(columns=keys + _SIDES) for file, reading in readings.items()}
    tables = {
        file: table.assign(source=table["source"].astype(object).fillna("")) for file, table in tables.items()
    }
    mids, marks = _Means(), _Means()
    unsided = 0
    quotes = merged(tables, keys, _SIDES, "prices", "; for several brokers, add a column `source`")
    for date, position, _, price, bid, ask in quotes:
        mids.add(date, position, price)
        has_no_sides = bid is None and ask is None
        unsided += has_no_sides
        marks.add(date, position, price if has_no_sides or side == "mid" else bid if side == "bid" else ask)
    if side is None:
        return [[date, mids.on(date), *([] if basis == "dirty" else [basis])] for date in sorted(mids.quotes)]
    if quotes and not marks.quotes:
        raise InputError(f"no quote has a {side} price; set marks.side to the side that is quoted")
    if unsided and side != "mid":
        warn(f"{unsided:,} quotes have one price and no {side}, so that price is taken")
    days = {date: marks.counted_on(date) for date in mids.quotes.keys() | marks.quotes.keys()}
    for position, day, fault in bad_quotes(readings):
        if day:
            days.setdefault(day.isoformat(), {})[position] = [None, fault]
    return [[date, mids.on(date), basis, days[date]] for date in sorted(days)]


def bad_quotes(readings: Mapping[str, Reading]) -> list[tuple[str, dt.date | None, str]]:
    """The position, the date if it can be read, and the fault of each row that was left out."""
    return [
        (record["position"], record["date"], reading.faults[index].replace(file, PurePath(file).name))
        for file, reading in readings.items()
        for index, record in enumerate(reading.records)
        if record["position"]
    ]


class _Means:
    def __init__(self) -> None:
        self.quotes: dict[str, dict[str, list[float]]] = defaultdict(dict)

    def add(self, date: str, position: str, price: float | None) -> None:
        if price is not None:
            self.quotes[date].setdefault(position, []).append(price)

    def on(self, date: str) -> dict[str, float]:
        return {position: mean for position, (mean, _) in self.counted_on(date).items()}

    def counted_on(self, date: str) -> dict[str, list[Any]]:
        day = self.quotes.get(date, {})
        return {position: [math.fsum(prices) / len(prices), len(prices)] for position, prices in day.items()}


def _basis(name: str, readings: Mapping[str, Reading], terms: BookConfig, *, is_marks: bool) -> str:
    """The book decides, then the headers, then the use that is made of the quotes."""
    if quoted := terms.data[name].quoted:
        return quoted
    is_fitted = any(model.fit.quotes == name for model in terms.models.values())
    usual = None if is_marks and is_fitted else "clean" if is_marks else "dirty"
    bases = {reading.quoted or usual: file for file, reading in readings.items()}
    if None in bases:
        raise InputError(
            'quoted: is required, as "clean" or "dirty", since the quotes serve both marks and fit.quotes'
        )
    if len(bases) > 1:
        raise InputError(
            f"{bases['clean']} is read as clean prices and {bases['dirty']} as dirty ones; "
            "if they are alike, say which with `quoted`"
        )
    return next(iter(bases), usual) or "clean"
