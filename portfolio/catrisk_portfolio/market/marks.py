"""Brokers' quotes.

A row is a date and each position's mid price. Then, unless they are dirty, comes their basis. The data set
of the book's marks adds each position's price on the book's side and its number of brokers, or None and the
reason that its quote could not be read.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from catrisk_portfolio.books.config import PriceBasis


class Mark(NamedTuple):
    """The mean of `brokers` quotes on the book's side, as they were written.

    A bond's clean mark is per 100 of its original face. Every other mark is per unit.
    """

    price: float
    date: dt.date
    quoted: PriceBasis
    brokers: int = 1


def basis_of(row: Sequence[Any]) -> PriceBasis:
    basis: PriceBasis = row[2] if len(row) > 2 else "dirty"
    return basis


def latest_marks(rows: Iterable[Sequence[Any]]) -> dict[str, Mark | str]:
    """Each position's mark in the last of `rows` that has one, or why that cannot be read."""
    marks: dict[str, Mark | str] = {}
    for position, row in _latest_rows(rows).items():
        price, detail = row[3][position]
        marks[position] = (
            detail if price is None else Mark(price, dt.date.fromisoformat(row[0]), row[2], detail)
        )
    return marks


def standing_marks(rows: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """The same rows, with only each position's latest mark."""
    kept: dict[str, list[Any]] = {}
    for position, row in sorted(_latest_rows(rows).items()):
        kept.setdefault(row[0], [row[0], {}, row[2], {}])[3][position] = row[3][position]
    return [kept[date] for date in sorted(kept)]


def _latest_rows(rows: Iterable[Sequence[Any]]) -> dict[str, Sequence[Any]]:
    return {position: row for row in rows for position in row[3]}
