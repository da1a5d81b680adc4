"""The fit to the options of every expiry and to the returns, with an anchor on the catastrophe rate.

The objective Q is a sum of squares, so damped Gauss–Newton steps are taken from many points at once.
Points are those of `smile_errors`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from catrisk_models.calibration import black
from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.chain import Smile
from catrisk_models.calibration.smile_errors import Integrals
from catrisk_models.calibration.smile_search import USUAL_MEAN, USUAL_SHAPE, feasible, inverse, short, times

VOLATILITY_FLOOR = 0.005
"""No quote counts as sharper than this much volatility, however tight its spread."""

MOST_QUOTES = 20
"""Misses of neighbouring quotes go together, so a chain counts as at most this many independent ones."""

RETURNS_WEIGHT = 6.0
ANCHORED = np.array([0, 0, 1 / 0.35, 1 / 0.5, 1 / 0.5])
"""One over the standard deviation that each coordinate is allowed about its usual value."""

Residuals = Callable[[Array], Array]
"""Indexed [point, 0 for the residual and then its slope in each coordinate, residual]."""


class Surface:
    """The residuals whose squares add up to Q."""

    def __init__(self, smiles: Sequence[Smile], returns: Array, rate: float, fineness: float = 1.0) -> None:
        self.integrals = integrals = Integrals(smiles, returns, fineness)
        self.years = np.concatenate([np.full(len(smile.strikes), smile.years) for smile in smiles])
        self.mids = black.value(integrals.distances, integrals.deviations)
        self.half_spreads = np.concatenate(
            [smile.half_spreads / np.sqrt(smile.forward * smile.strikes) for smile in smiles]
        )
        vegas = black.vega(integrals.distances, integrals.deviations) * np.sqrt(self.years)
        self._tolerances = np.hypot(self.half_spreads, VOLATILITY_FLOOR * vegas)
        self._weight = math.sqrt(min(1, MOST_QUOTES / len(self.mids)))
        self._usual = np.log([1, 1, rate, USUAL_SHAPE, USUAL_MEAN])

    def residuals(self, x: Array, pulls: Array = ANCHORED) -> Array:
        quotes, chances = self.integrals.values_and_chances(x)
        quotes[:, 0] -= self.mids
        quotes /= self._tolerances
        # The square of this residual is 2(√(1 + z²) − 1), which a few bad quotes cannot dominate.
        root = np.hypot(1, quotes[:, :1])
        shrink = np.sqrt(2 / (1 + root))
        quotes[:, :1] *= self._weight * shrink
        quotes[:, 1:] *= self._weight / (root * shrink)
        priors = np.empty((len(x), 6, 5))
        priors[:, 0], priors[:, 1:] = pulls * (x - self._usual), np.diag(pulls)
        return np.concatenate([quotes, math.sqrt(RETURNS_WEIGHT) * chances, priors], axis=2)

    def best(self) -> Array:
        """From clocks that are rough or smooth, and catastrophes that are small or large."""
        variance = float(np.median(self.integrals.deviations**2 / self.years))
        starts = [
            (math.sqrt(0.5 * variance), alpha, math.exp(self._usual[2]), USUAL_SHAPE, mean)
            for alpha in (3, 20, 200)
            for mean in (0.08, 0.3)
        ]
        x, squares = descend(self.residuals, feasible(np.log(starts)), steps=12)
        return np.asarray(descend(self.residuals, x[[squares.argmin()]], steps=60, gain=1e-10)[0][0])


def descend(residuals: Residuals, x: Array, steps: int, gain: float = 1e-4) -> tuple[Array, Array]:
    """Each point's nearest minimum, and its sum of squares. It ends once no step promises `gain`."""
    x, here = x.copy(), residuals(x)
    squares = np.vecdot(here[:, 0], here[:, 0])
    damping = np.full(len(x), 1e-2)
    for _ in range(steps):
        gradient = times(here[:, 1:], here[:, 0])
        curvature = here[:, 1:] @ here[:, 1:].mT + damping[:, None, None] * np.eye(5)
        step = -gradient
        for _ in range(2):  # the second pass holds coordinates that the first takes out of bounds
            step = -times(inverse(curvature, x, step), gradient)
        if np.all(-np.vecdot(step, gradient) < gain):
            break
        trial = feasible(x + short(step))
        there = residuals(trial)
        trial_squares = np.vecdot(there[:, 0], there[:, 0])
        better = trial_squares < squares
        x[better], here[better], squares[better] = trial[better], there[better], trial_squares[better]
        damping = np.where(better, damping / 5, np.maximum(damping * 10, 0.1))
    return x, squares
