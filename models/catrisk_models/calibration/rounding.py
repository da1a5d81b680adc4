"""How losses were rounded when they were written down."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from catrisk_models.calibration.arrays import Array
from catrisk_models.errors import FitError

NEGLIGIBLE = 0.002
"""Rounding by less than this share of a typical loss's excess over the floor is taken as none."""

_FINEST_DIGITS = 7
_FEWEST_TELLING = 7
"""So many different losses must share a pattern, such as being even, before it is taken as a rule."""


class Rounding(NamedTuple):
    """To the nearest `step`, and then perhaps to so many significant `digits`."""

    step: float
    digits: int | None = None

    def widths(self, losses: Array) -> Array:
        if self.digits is None:
            return np.full_like(losses, self.step)
        return np.asarray(np.maximum(self.step, 10 ** (np.floor(np.log10(losses)) + 1 - self.digits)))

    def rounded(self, losses: Array) -> Array:
        widths = self.widths(losses)
        return np.asarray(np.maximum(np.round(losses / widths), 1) * widths)

    def intervals(self, recorded: Array) -> tuple[Array, Array]:
        """The least and the greatest loss that is recorded as each."""
        below, above = (self.widths(recorded * (1 + side * 1e-9)) / 2 for side in (-1, 1))
        return recorded - below, recorded + above

    def edge(self, floor: float) -> float:
        """The least loss that is recorded as `floor` or more."""
        width = self.widths(np.array([max(floor, self.step)]))
        return float(f"{self.intervals(np.maximum(np.ceil(floor / width - 1e-9), 1) * width)[0][0]:.12g}")


def rounding_of(recorded: Array, floor: float, step: float | None) -> Rounding | None:
    """The rounding to a given `step`, or else the one that the losses show, if it matters."""
    if step:
        if not (even := _are_multiples(recorded, step)).all():
            raise FitError(f"the losses are not rounded to {step:,.12g}: one is {recorded[~even][0]:,.12g}")
        return Rounding(step)
    found = None if step == 0 or recorded.min() <= 0 else _detected(np.unique(recorded))
    if found and np.median(found.widths(recorded)) > NEGLIGIBLE * (np.median(recorded) - floor):
        return found
    return None


def _detected(distinct: Array) -> Rounding | None:
    top = int(np.floor(np.log10(distinct[0])))
    decimals = [float(f"1e{power}") for power in range(top + 1, top - _FINEST_DIGITS, -1)]
    step = _first(decimals, lambda step: _are_multiples(distinct, step).all())
    if step is None:
        return None
    if len(distinct) >= _FEWEST_TELLING:
        coarser = [multiple * step for multiple in (25, 5, 2)]
        step = _first(coarser, lambda step: _are_multiples(distinct, step).all()) or step
    for digits in (1, 2, 3):
        widths = Rounding(step, digits).widths(distinct * (1 + 1e-9))
        if _are_multiples(distinct, widths).all() and np.sum(widths > step) >= _FEWEST_TELLING:
            return Rounding(step, digits)
    return Rounding(step)


def _first(steps: list[float], suits: Callable[[float], object]) -> float | None:
    return next(filter(suits, steps), None)


def _are_multiples(losses: Array, step: Array | float) -> np.ndarray:
    ratios = losses / step
    return np.asarray((np.abs(ratios - np.round(ratios)) < 1e-11 * np.abs(ratios)) | (ratios == 0))
