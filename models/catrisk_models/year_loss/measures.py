"""Figures of a sample of losses, each with its standard error. Years weigh the same unless `weights` say."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from catrisk_models.engines.monte_carlo.families import Floats, Integers

TAILS = {"95": Fraction(1, 20), "99": Fraction(1, 100), "99_5": Fraction(1, 200)}
"""The share of the years that lies beyond each level."""

MEASURES = ("expected_loss", *(f"{kind}_{level}" for kind in ("var", "tvar") for level in TAILS))

RETURN_PERIODS = (
    *(2, 3, 5, 7, 10, 15, 20, 25, 30, 35, 50, 75),
    *(100, 150, 200, 250, 500, 1000, 2000, 5000, 10_000),
)
FEWEST_BEYOND = 10

_ROUNDING = 1e-12
_RESAMPLES = 200


class Estimate(NamedTuple):
    loss: float
    error: float

    def times(self, quantity: float) -> "Estimate":
        return Estimate(quantity * self.loss, abs(quantity) * self.error)


class Point(NamedTuple):
    """The loss at a return period, and the mean loss in the years that are at least so bad."""

    loss: float
    error: float
    tail_mean: float
    tail_mean_error: float


def mean(losses: Floats, weights: Floats | None = None) -> Estimate:
    count = len(losses)
    shares = np.full(count, 1 / count) if weights is None else weights / weights.sum()
    average = float(losses.mean() if weights is None else (weights * losses).sum() / weights.sum())
    variance = float(np.square(shares * (losses - average)).sum()) * count / max(count - 1, 1)
    return Estimate(average, math.sqrt(variance))


class Ranking:
    """Years in order of their loss. Weights are scaled to a mean of 1, so that they count as years do."""

    def __init__(self, losses: Floats, weights: Floats | None = None) -> None:
        self.losses, count = losses, len(losses)
        self.weights = np.ones(count) if weights is None else weights * (count / weights.sum())
        self._order = np.argsort(-losses, kind="stable")
        self._worst_first, ranked = losses[self._order], self.weights[self._order]
        self._through, self._squares = np.cumsum(ranked), np.cumsum(ranked * ranked)

    def worst(self, count: int) -> tuple[Integers, Floats]:
        """The years with the largest losses, and for each the share of all years that are at least as bad."""
        last = np.searchsorted(-self._worst_first, -self._worst_first[:count], side="right") - 1
        return self._order[:count], self._through[last] / len(self.losses)

    def quantile(self, tail: Fraction) -> Estimate:
        """The least loss that at most `tail` of the years exceed.

        Its error is a quarter of the span of the losses two standard errors of rank to either side, which
        needs no density and is zero well inside an atom.
        """
        low, middle, high = self._around(tail, 2)
        return Estimate(middle, (high - low) / 4)

    def years_beyond(self, tail: Fraction) -> int:
        return self._rank(float(tail * len(self.losses)))

    def tail(self, tail: Fraction) -> tuple[Floats, Floats]:
        """Each year's weight in the mean of the tail, and in the mean on its edge.

        A year beyond the value at risk counts in full, and those on it share what is left of the tail.
        """
        losses, weights, size = self.losses, self.weights, float(tail * len(self.losses))
        low, at_risk, high = self._around(tail, 1)
        beyond, tied = weights * (losses > at_risk), weights * (losses == at_risk)
        near = tied if np.count_nonzero(tied) > 1 else weights * ((low <= losses) & (losses <= high))
        return (beyond + tied * max(size - beyond.sum(), 0.0) / tied.sum()) / size, near / near.sum()

    def point(self, tail: Fraction) -> Point:
        """The same tail mean as `Tails` gives, from the years beyond the value at risk alone."""
        at_risk, count, beyond = self.quantile(tail), len(self.losses), self.years_beyond(tail)
        weights = self.weights[self._order[:beyond]]
        excess = self._worst_first[:beyond] - at_risk.loss
        average = float((weights * excess).sum()) / float(tail * count)
        others = (self._squares[-1] - (self._squares[beyond - 1] if beyond else 0.0)) / count**2
        variance = (
            float(np.square(weights / count * (excess / float(tail) - average)).sum()) + others * average**2
        )
        return Point(*at_risk, at_risk.loss + average, math.sqrt(variance))

    def measures(self) -> dict[str, Estimate]:
        """Each of `MEASURES`."""
        points = [self.point(tail) for tail in TAILS.values()]
        figures = (Estimate(*point[start : start + 2]) for start in (0, 2) for point in points)
        return dict(zip(MEASURES, (mean(self.losses, self.weights), *figures), strict=True))

    def _around(self, tail: Fraction, deviations: int) -> tuple[float, float, float]:
        """The quantile, between the losses that are some standard errors of rank away from it."""
        size, share = float(tail * len(self.losses)), float(tail)
        rank = self._rank(size)
        inside = self._squares[rank] * size / self._through[rank]
        reach = deviations * math.sqrt(inside * (1 - share) ** 2 + (self._squares[-1] - inside) * share**2)
        lower = min(max(self._rank(size + reach) + 1, rank + 1), len(self.losses) - 1)
        higher = max(min(self._rank(size - reach), rank - 1), 0)
        low, middle, high = self._worst_first[[lower, rank, higher]].tolist()
        return low, middle, high

    def _rank(self, size: float) -> int:
        """How many of the worst years together weigh no more than `size`."""
        found = int(np.searchsorted(self._through, size * (1 + 1e-9), side="right"))
        return min(found, len(self.losses) - 1)


def exceedance_curve(
    losses: Floats, weights: Floats | None = None, fewest_beyond: int = FEWEST_BEYOND
) -> dict[int, Point]:
    """The loss at each return period that the sample is large enough to show."""
    ranking, tails = Ranking(losses, weights), {period: Fraction(1, period) for period in RETURN_PERIODS}
    return {
        period: ranking.point(tail)
        for period, tail in tails.items()
        if ranking.years_beyond(tail) >= fewest_beyond
    }


class Tails:
    """The years that make up a book's tail values at risk, over which any part of it can be averaged.

    Every part is averaged with the same weights, so the parts add up to the book.
    """

    def __init__(self, losses: Floats, weights: Floats | None = None) -> None:
        self.ranking = ranking = Ranking(losses, weights)
        self.value_at_risk = {level: ranking.quantile(tail) for level, tail in TAILS.items()}
        inside, edge = np.swapaxes([ranking.tail(tail) for tail in TAILS.values()], 0, 1)
        self.shares = dict(zip(TAILS, inside, strict=True))
        """Each year's weight in each tail."""
        chances, used = ranking.weights / len(losses), np.flatnonzero((inside + edge).any(axis=0))
        factors = np.array([inside, edge, inside * chances, inside**2])
        self._totals, self._squared_chance = factors[2:].sum(axis=2), float(np.square(chances).sum())
        self._factors = np.ascontiguousarray(factors[[0, 1, 2, 3, 3]][:, :, used].transpose(2, 0, 1))
        self._place = np.full(len(losses), -1)
        self._place[used] = np.arange(len(used))

    def no_sums(self, *parts: int) -> Floats:
        """Zeros, from which `sums` starts: for one part, or for a number of them."""
        return np.zeros((*parts, 5, len(TAILS)))

    def sums(self, losses: Floats, years: Integers | None = None, so_far: Floats | None = None) -> Floats:
        """What `averages` needs of a part's losses in some increasing `years`, after any earlier ones.

        The years are added strictly in turn, so it makes no difference how they are cut into batches.
        """
        places = self._place if years is None else self._place[years]
        chosen = np.flatnonzero(places >= 0)
        terms = np.empty((len(chosen) + 1, 5, len(TAILS)))
        terms[0] = 0.0 if so_far is None else so_far
        np.multiply(self._factors[places[chosen]], losses[chosen, None, None], out=terms[1:])
        terms[1:, 4] *= losses[chosen, None]
        # numpy sums pairwise only along the last axis.
        return np.asarray(terms.sum(axis=0))

    def averages(self, sums: Floats) -> dict[str, Estimate]:
        """The mean loss in each tail.

        Sampling also moves the tail's edge, so the error is that of the loss less its mean on that edge.
        """
        average, on_edge, by_chance, linear, square = sums
        excess, (chance, squared) = average - on_edge, self._totals
        variance = square - 2 * on_edge * linear + on_edge**2 * squared
        variance += excess * (excess * self._squared_chance - 2 * (by_chance - on_edge * chance))
        # A loss that is the same throughout the tail leaves only rounding.
        errors = np.sqrt(np.where(variance > _ROUNDING * square, variance, 0.0))
        return dict(zip(TAILS, map(Estimate, average.tolist(), errors.tolist()), strict=True))


def errors_of_changes(before: Ranking, after: Ranking) -> dict[str, float]:
    """The standard error of the change in each of `MEASURES`, between two books on the same years."""
    errors = {"expected_loss": mean(np.subtract(after.losses, before.losses), before.weights).error}
    scatter = np.std(_resampled_changes(before, after), axis=0, ddof=1)
    for (level, tail), error in zip(TAILS.items(), scatter.tolist(), strict=True):
        first, second = (np.maximum(side.losses - side.quantile(tail).loss, 0) for side in (before, after))
        errors[f"var_{level}"] = error
        errors[f"tvar_{level}"] = mean((second - first) / float(tail), before.weights).error
    return errors


def _resampled_changes(before: Ranking, after: Ranking) -> Floats:
    """The changes in the values at risk, when each year is taken a Poisson number of times on both sides.

    No one formula holds on atoms, between them, and for a change that is small beside the gaps between years.
    """
    count, rng = len(before.losses), np.random.default_rng(0)
    # Only the worst years can come near a value at risk; the weight of the rest is drawn at once.
    reach = min(max(side.years_beyond(Fraction(1, 14)) for side in (before, after)) + 50, count)
    worst = [side.worst(reach)[0] for side in (before, after)]
    years = np.union1d(*worst)
    places, weights = [np.searchsorted(years, own) for own in worst], before.weights[years]
    rest = np.delete(before.weights, years)
    others = rng.normal(rest.sum(), math.sqrt(np.square(rest).sum()), _RESAMPLES)
    tails, changes = np.array([float(tail) for tail in TAILS.values()]), np.empty((_RESAMPLES, len(TAILS)))
    for change, other in zip(changes, others, strict=True):
        taken = weights * rng.poisson(1.0, len(years))
        sizes = tails * (taken.sum() + other)
        ranks = (np.searchsorted(np.cumsum(taken[own]), sizes, side="right") for own in places)
        first, second = (own[np.minimum(rank, reach - 1)] for own, rank in zip(worst, ranks, strict=True))
        change[:] = after.losses[second] - before.losses[first]
    # Less the first, so that equal changes have no scatter from rounding.
    return np.asarray(changes - changes[0])
