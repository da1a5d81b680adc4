"""Brokers' marks. A row of quotes is a date, each position's mid price, and what else the book needs."""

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


def latest_marks(rows: Iterable[Sequence[Any]]) -> dict[str, Mark]:
    """Each position's mark in the last of `rows` that has one."""
    latest = {position: row for row in rows for position in row[3]}
    return {
        position: Mark(row[3][position][0], dt.date.fromisoformat(row[0]), row[2], row[3][position][1])
        for position, row in latest.items()
    }
