"""The rows of a long event table that have secondary uncertainty, merged into one density.

A sum of thousands of beta densities is smooth in the logarithm of the loss, so a few hundred values describe
it to rounding error. They depend on the table alone and are kept by its content; every price then costs what
it would with a parametric severity. Rows that would spoil the smoothness are left as they are.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from catrisk_models.distributions.arrays import Array, spans
from catrisk_models.distributions.densities import NARROW, Beta, Density, log_beta

FEW_ROWS = 100
"""Merging no more than this does not pay."""

_ORDER = 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_PANEL_ERROR = 3e-13
_MOST_ERROR = 5e-10
_MAX_PANELS = 2000
_NEGLIGIBLE = -46.0
"""The logarithm of a density, per unit of ln y, that a row need not be evaluated for."""
_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Merged(Density):
    """The density of t = ln(y/unit), as a Chebyshev series between each two of the `knots`.

    The mass `below` lies under the first knot. `error` bounds the mass that is out of place.
    """

    unit: float
    knots: Array
    series: Array
    below: float
    error: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "upper", self.unit * math.exp(self.knots[-1]))

    def edges(self, reach: float) -> Array:
        # Sizes that are at most e apart, so that a rule in y suits a polynomial in ln y.
        widths = np.diff(self.knots)
        parts = np.maximum(np.ceil(widths), 2).astype(int)
        piece, place = spans(parts)
        return np.append(self.unit * np.exp(self.knots[piece] + place * (widths / parts)[piece]), self.upper)

    def is_resolved(self, row: Array) -> Array:
        return np.ones(row.shape, bool)

    def misplaced(self, weights: Array) -> float:
        return self.error * float(weights[-1])

    def _place(self, sizes: Array) -> tuple[Array, Array]:
        """Each size's panel, and its place in it from −1 to 1."""
        logs = np.clip(np.log(np.maximum(sizes / self.unit, 1e-300)), self.knots[0], self.knots[-1])
        panel = self.knots[1:-1].searchsorted(logs)
        start = self.knots[panel]
        return panel, (logs - start) * (2 / (self.knots[panel + 1] - start)) - 1

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        sizes = start + offset
        panel, place = self._place(sizes)
        values = _summed(self.series.take(panel, axis=1), place)
        return np.asarray(np.log(np.maximum(values, 1e-100) / sizes))

    @cached_property
    def _integrals(self) -> tuple[Array, Array]:
        """The series of the mass from a place to its panel's end, and the mass from each knot on."""
        series = -chebyshev.chebint(self.series, lbnd=1) * (np.diff(self.knots) / 2)
        return series, np.append(np.asarray(chebyshev.chebval(-1.0, series))[::-1].cumsum()[::-1], 0.0)

    def survival(self, size: Array) -> Array:
        (series, beyond), (panel, place) = self._integrals, self._place(size)
        above = np.maximum(_summed(series[:, panel], place) + beyond[panel + 1], 0.0) * (size < self.upper)
        return np.asarray(above + self.below * (size < 0.75 * self.unit * math.exp(self.knots[0])))


def _summed(series: Array, place: Array) -> Array:
    """Clenshaw's recurrence, with a series of its own for each place."""
    twice, near, far = 2 * place, series[-1], np.zeros(place.shape)
    for coefficient in series[-2:0:-1]:
        far = coefficient - far
        far += twice * near
        near, far = far, near
    return np.asarray(series[0] + place * near - far)


@dataclass(frozen=True, eq=False)
class RowsAndMerged(Density):
    """The `rows` that were left as they are, and after them one more for the rest."""

    rows: Density
    merged: Density

    def edges(self, reach: float) -> Array:
        raise NotImplementedError("each part is cut into panels by itself")

    def survival(self, size: Array) -> Array:
        return np.append(self.rows.survival(size), self.merged.survival(size))

    def is_resolved(self, row: Array) -> Array:
        return np.asarray(row == np.size(self.rows.upper))

    def misplaced(self, weights: Array) -> float:
        return self.merged.misplaced(weights)

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        """For a column of starts and rows, and a line of offsets for each."""
        logs, last = np.empty(offset.shape), self.is_resolved(row[:, 0])
        for density, some in ((self.rows, ~last), (self.merged, last)):
            if some.any():
                logs[some] = density.log_density(start[some], offset[some], row[some])
        return logs


def merge(rows: Beta, weights: Array, floor: float, tilt: float) -> dict[str, Array]:
    """The fields of a `Merged` of mass 1 above the `floor`, its `weight`, and the rows `left` out of it.

    It is empty if no rows are merged.
    """
    a, b, width = rows.a, rows.b, rows.width
    mean, spread = width * a / (a + b), np.sqrt(b / a / (a + b + 1))
    surviving = weights * rows.survival(np.array([floor])) if floor > 0 else weights
    if not (total := surviving.sum()) > 1e-250:
        return {}
    shares = weights / total
    # Beyond this a row's tail is below e^−50, by Bernstein's bound for a gamma of like mean and variance.
    top = np.minimum(width, mean * (1 + 12 * spread + 100 / a))
    # A density ends at its exposure like (1 − y/exposure)^(b − 1). This is about the mass where that shows.
    abruptness = np.log(shares / b) + b * math.log(0.003) - log_beta(a, b) + (a - 1) * math.log1p(-0.003)
    typical = np.average(mean, weights=surviving)
    is_smooth = (b > 1.5) & (abruptness < math.log(_PANEL_ERROR)) & (abs(tilt) * top <= 2)
    is_smooth &= (mean > 1e-12 * typical) & (mean < 1e6 * typical) & (top > floor) & (shares < 1e4)
    # Narrow rows make spikes in the distribution of a sum, unless they are many, light and of all sizes.
    broad, narrow = is_smooth & (spread >= 0.18), is_smooth & (spread >= 0.01) & (spread < 0.18)
    narrow &= surviving < 2e-3 * total
    may_spike = narrow.sum() <= FEW_ROWS or np.std(mean[narrow]) < NARROW * np.mean(mean[narrow])
    for chosen in [broad] if may_spike else [broad | narrow, broad]:
        weight = surviving[chosen].sum()
        if chosen.sum() > FEW_ROWS and weight > 1e-6 * total:
            mixture = _Mixture(a[chosen], b[chosen], width[chosen] / typical, weights[chosen] / weight)
            lowest = max(floor, 1e-14 * mean[chosen].min())
            ends = math.log(lowest / typical), math.log(top[chosen].max() / typical)
            found = mixture.interpolated(
                *ends, spread[chosen].min(), has_floor=lowest == floor, floor=floor / typical
            )
            if found and found["error"] < _MOST_ERROR:
                return found | {"unit": np.array(typical), "weight": weight, "left": np.flatnonzero(~chosen)}
    return {}


class _Mixture:
    """Beta densities on [0, width] with their weights, as densities of t = ln y."""

    def __init__(self, a: Array, b: Array, width: Array, weights: Array) -> None:
        self.a, self.b, self.width = a, b, width
        self.log_width, self.constant = np.log(width), np.log(weights) - log_beta(a, b)
        self.mode = self.log_width + np.log(a / (a + b - 1))

    def _logs(self, t: Array, rows: Array | slice) -> Array:
        """A line for each t, or one line for a t of each row's own."""
        logs = np.exp(t) * (-1 / self.width[rows])
        np.log1p(np.maximum(logs, -1 + 1e-16, out=logs), out=logs)
        logs *= self.b[rows] - 1
        logs += self.a[rows] * (t - self.log_width[rows]) + self.constant[rows]
        return np.asarray(logs)

    def _values(self, start: float, stop: float, rows: Array) -> tuple[Array, Array]:
        """The sum at a panel's nodes, and those of `rows` that matter on it. Each has one peak."""
        rows = rows[self.log_width[rows] > start]
        rows = rows[self._logs(np.clip(self.mode[rows], start, stop), rows) > _NEGLIGIBLE]
        nodes, values = start + (stop - start) / 2 * (_NODES[:, None] + 1), np.zeros(_ORDER)
        for first in range(0, rows.size, _BLOCK):
            block = rows[first : first + _BLOCK]
            logs = np.maximum(self._logs(nodes, block), 2 * _NEGLIGIBLE)
            values += np.exp(logs, out=logs).sum(axis=1, where=nodes < self.log_width[block])
        return values, rows

    def interpolated(
        self, low: float, high: float, spread: float, has_floor: bool, floor: float
    ) -> dict[str, Array]:
        """Panels from `low` to `high`, halved until their series have converged. `spread` is the least."""
        # Far below every peak the rows are plain powers. Among the peaks none may fall between two nodes.
        body = min(max(float(self.mode.min()) - 2, low), high)
        edges = np.linspace(body, high, math.ceil((high - body) / min(3.0, 16 * spread)) + 1)
        edges = np.append(np.linspace(low, body, math.ceil((body - low) / 12) + 1)[:-1], edges)
        every = np.arange(self.a.size)
        pending = [(start, stop, every) for start, stop in zip(edges[-2::-1], edges[:0:-1], strict=True)]
        starts, series, masses = [], [], []
        error = 0.0
        while pending:
            start, stop, rows = pending.pop()
            values, rows = self._values(start, stop, rows)
            terms = _TO_SERIES @ values
            # The last terms stand for those that are left out, which integrate to far less than their size.
            missed = np.abs(terms[-3:]).sum() * (stop - start) / 4
            if missed > _PANEL_ERROR and stop - start > 1e-6:
                pending += [((start + stop) / 2, stop, rows), (start, (start + stop) / 2, rows)]
                continue
            starts.append(start)
            series.append(terms)
            error += missed
            masses.append(values @ _WEIGHTS * (stop - start) / 2)
            if len(starts) > _MAX_PANELS:
                return {}
        held = np.flatnonzero(masses)
        first, last = held[0], held[-1] + 1
        below = (
            0.0
            if has_floor
            else self._power_mass(low) - (self._power_mass(math.log(floor)) if floor > 0 else 0.0)
        )
        return {
            "knots": np.array([*starts, high][first : last + 1]),
            "series": np.array(series[first:last]).T,
            "below": np.array(below),
            "error": np.array(error + abs(math.fsum(masses) + below - 1)),
        }

    def _power_mass(self, t: float) -> float:
        """The mass below a t that is so low that every row is a plain power."""
        return float((np.exp(self.a * (t - self.log_width) + self.constant) / self.a).sum())
