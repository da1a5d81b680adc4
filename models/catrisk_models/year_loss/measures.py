"""Figures of a sample of losses, each with its standard error."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from catrisk_models.engines.monte_carlo.families import Floats

TAILS = {"95": Fraction(1, 20), "99": Fraction(1, 100), "99_5": Fraction(1, 200)}
"""The share of the paths that lies beyond each level."""

RETURN_PERIODS = (2, 3, 5, 7, 10, 15, 20, 25, 35, 50, 75, 100, 150, 200, 250, 500, 1000, 2000, 5000, 10_000)
FEWEST_BEYOND = 10

_ROUNDING = 1e-12


class Estimate(NamedTuple):
    loss: float
    error: float

    def times(self, quantity: float) -> "Estimate":
        return Estimate(quantity * self.loss, abs(quantity) * self.error)


def mean(losses: Floats) -> Estimate:
    return Estimate(float(losses.mean()), float(losses.std(ddof=1)) / math.sqrt(len(losses)))


def quantile(ordered: Floats, tail: Fraction) -> Estimate:
    """The least loss that at most `tail` of the paths exceed.

    Its error is a quarter of the span of the losses two standard errors of rank to either side, which
    needs no density and is zero well inside an atom.
    """
    low, middle, high = _ranked(ordered, tail, 2)
    return Estimate(middle, (high - low) / 4)


def exceedance_curve(losses: Floats) -> dict[int, Estimate]:
    """The loss at each return period that the sample is large enough to show."""
    ordered = np.sort(losses)
    periods = [period for period in RETURN_PERIODS if len(losses) >= FEWEST_BEYOND * period]
    return {period: quantile(ordered, Fraction(1, period)) for period in periods}


class Tails:
    """The paths that make up a book's tail values at risk, over which any part of it can be averaged.

    A path beyond the value at risk counts in full, and those on it share what is left of the tail. Every
    part is averaged with those same weights, so the parts add up to the book.
    """

    def __init__(self, losses: Floats) -> None:
        ordered, weights, edges = np.sort(losses), [], []
        self._paths = len(losses)
        self.value_at_risk = {level: quantile(ordered, tail) for level, tail in TAILS.items()}
        for tail in TAILS.values():
            low, at_risk, high = _ranked(ordered, tail, 1)
            beyond, tied, size = losses > at_risk, losses == at_risk, float(tail * len(losses))
            weights.append((beyond + tied * (size - beyond.sum()) / tied.sum()) / size)
            near = tied if tied.sum() > 1 else (low <= losses) & (losses <= high)
            edges.append(near / near.sum())
        self._used = np.flatnonzero(np.any([*weights, *edges], axis=0))
        weight, edge = np.array(weights)[:, self._used], np.array(edges)[:, self._used]
        self._weights = np.array([weight, edge, weight**2])
        self._squared_weight = self._weights[2].sum(axis=1)

    def no_sums(self, *parts: int) -> Floats:
        """Zeros, to add `sums` to: for one part, or for a number of them."""
        return np.zeros((*parts, 4, len(TAILS)))

    def sums(self, losses: Floats, start: int = 0) -> Floats:
        """What `averages` needs of a part's losses on the paths from `start` on. Those of batches add up."""
        first, last = np.searchsorted(self._used, [start, start + len(losses)])
        weights, chosen = self._weights[:, :, first:last], losses[self._used[first:last] - start]
        # einsum, unlike BLAS, adds in the same order on any number of threads.
        linear = np.einsum("klp,p->kl", weights, chosen)
        return np.vstack([linear, np.einsum("lp,p->l", weights[2], chosen * chosen)])

    def averages(self, sums: Floats) -> dict[str, Estimate]:
        """The mean loss in each tail.

        Sampling also moves the tail's edge, so the error is that of the loss less its mean on that edge.
        """
        average, on_edge, linear, square = sums
        spread = square - 2 * on_edge * linear + on_edge**2 * self._squared_weight
        variance = spread - (average - on_edge) ** 2 / self._paths
        # A loss that is the same throughout the tail leaves only rounding.
        errors = np.sqrt(np.where(variance > _ROUNDING * square, variance, 0.0))
        return dict(zip(TAILS, map(Estimate, average.tolist(), errors.tolist()), strict=True))


def _ranked(ordered: Floats, tail: Fraction, deviations: int) -> tuple[float, float, float]:
    """The quantile, between the losses that are some standard errors of rank away from it."""
    count = len(ordered)
    rank = math.ceil(count * (1 - tail)) - 1
    reach = math.ceil(deviations * math.sqrt(count * tail * (1 - tail)))
    low, middle, high = ordered[[max(rank - reach, 0), rank, min(rank + reach, count - 1)]].tolist()
    return low, middle, high
