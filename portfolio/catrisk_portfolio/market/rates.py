"""Published interest rates as zero curves. A row is a date, its tenors, its rates and their bases."""

import datetime as dt
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from catrisk_models.bootstrap import zero_curve
from catrisk_models.spec.market import ZeroCurve


class Fixings(NamedTuple):
    """An index's rates, as fractions a year, on increasing `dates`. A constant is dated `date.min`.

    They reach back past the start of every running coupon period, unless the data set starts later.
    """

    dates: tuple[dt.date, ...]
    rates: tuple[float, ...]
    name: str | None = None
    stale: tuple[str, ...] = ()


def shortest_tenor(row: Sequence[Any]) -> list[Any]:
    return [row[0], *(column[:1] for column in row[1:])]


def curve_of(row: Sequence[Any], quoted: str | None) -> ZeroCurve:
    if quoted == "zero":
        return ZeroCurve(tenors=row[1], rates=row[2])
    return _bootstrapped(tuple(row[1]), tuple(row[2]))


_bootstrapped = lru_cache(maxsize=1024)(zero_curve)
