"""Published interest rates as zero curves. A row is a date, its tenors, its rates and perhaps their bases."""

import datetime as dt
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from catrisk_models.bootstrap import COUPON_PERIOD, zero_curve
from catrisk_models.errors import InputError
from catrisk_models.spec.market import ZeroCurve

OVERNIGHT = 1 / 365
USUAL_BILL = 91 / 365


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
    """`quoted` is the basis of every rate. Without it each has its own, and is by default a par yield."""
    bases = row[3] if len(row) > 3 and not quoted else [quoted or "par"] * len(row[1])
    return _curve(tuple(row[1]), tuple(row[2]), tuple(bases))


@lru_cache(maxsize=1024)
def _curve(tenors: tuple[float, ...], rates: tuple[float, ...], bases: tuple[str, ...]) -> ZeroCurve:
    if "par" not in bases:
        return ZeroCurve(tenors=tenors, rates=tuple(map(_zero_rate, tenors, rates, bases)))
    yields: list[float] = []
    for tenor, rate, basis in zip(tenors, rates, bases, strict=True):
        if basis == "par":
            yields.append(rate)
        else:
            shorter = zero_curve(tenors[: len(yields)], yields) if yields else None
            yields.append(_par_yield(tenor, _zero_rate(tenor, rate, basis), shorter))
    return zero_curve(tenors, yields)


def _zero_rate(tenor: float, rate: float, basis: str) -> float:
    """A series without a tenor is a 13-week bill if it is on a discount basis, and otherwise overnight."""
    if basis == "zero":
        return rate
    years = tenor or (USUAL_BILL if basis == "discount" else OVERNIGHT)
    interest = rate * years * (1.0 if basis == "simple_365" else 365 / 360)
    sign = -1 if basis == "discount" else 1
    if sign * interest <= -1:
        raise InputError(f"a rate of {rate:.2%} for {years:g} years leaves no price on the basis {basis}")
    return sign * math.log1p(sign * interest) / years


def _par_yield(tenor: float, zero_rate: float, shorter: ZeroCurve | None) -> float:
    """The yield from which the bootstrap gets `zero_rate` back, so that one curve can mix bases."""
    if tenor <= COUPON_PERIOD:
        return math.expm1(zero_rate * tenor) / tenor if tenor else zero_rate
    times = np.arange(tenor, 1e-9, -COUPON_PERIOD)[::-1]
    tenors, rates = (shorter.tenors, shorter.rates) if shorter else ((), ())
    discounts = np.exp(-times * np.interp(times, [*tenors, tenor], [*rates, zero_rate]))
    return float((1 - discounts[-1]) / (np.diff(times, prepend=0.0) @ discounts))
