"""A density cut into panels, on each of which one Gauss–Legendre rule is exact to rounding."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from catrisk_models.distributions.arrays import Array, spans
from catrisk_models.distributions.densities import Density
from catrisk_models.errors import AccuracyError

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(16)
POINTS, WEIGHTS = (POINTS + 1) / 2, WEIGHTS / 2
_PROBES = np.array([0.0, 0.15, 0.5, 0.85, 1.0])
_BLOCK = 1024
_MAX_PANELS = 20_000_000


@dataclass(frozen=True)
class Panels:
    """The measure e^(log_weight[row] + tilt·y)·density(y) dy on [start, stop], at the sizes y − shift."""

    density: Density
    start: Array
    stop: Array
    row: Array
    log_weight: Array
    tilt: float = 0.0
    shift: float = 0.0

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        log = self.density.log_density(start, offset, row) + self.log_weight[row]
        return log + self.tilt * (start + offset) if self.tilt else log

    def rule(self, start: Array, stop: Array, row: Array) -> tuple[Array, Array]:
        """Sizes and their probabilities, a line for each interval."""
        width, start = (stop - start)[:, None], start[:, None]
        offset = width * POINTS
        chances = np.exp(self.log_density(start, offset, row[:, None])) * (width * WEIGHTS)
        return (start - self.shift) + offset, chances

    def _rules(self, start: Array, stop: Array, row: Array) -> Iterator[tuple[Array, Array]]:
        for first in range(0, max(row.size, 1), _BLOCK):
            block = slice(first, first + _BLOCK)
            yield self.rule(start[block], stop[block], row[block])

    def nodes(self) -> Iterable[tuple[Array, Array]]:
        """The rule on every panel, in blocks. A long table has too many nodes to keep."""
        return self._kept_nodes if self.row.size <= _BLOCK else self._rules(self.start, self.stop, self.row)

    @cached_property
    def _kept_nodes(self) -> list[tuple[Array, Array]]:
        return [self.rule(self.start, self.stop, self.row)]

    @cached_property
    def sums(self) -> Array:
        """Each panel's mass, and its parts of the first two moments, as three rows."""
        parts = [
            np.array([chances, chances * sizes, chances * sizes * sizes]).sum(axis=2)
            for sizes, chances in self.nodes()
        ]
        return np.concatenate(parts, axis=1)

    def fine_nodes(self, reach: float, step: float) -> Iterator[tuple[Array, Array]]:
        """The rule for sizes up to `reach` on panels no wider than `step`, in blocks."""
        inside = self.start < reach + self.shift
        start, row = self.start[inside], self.row[inside]
        stop = np.minimum(self.stop[inside], reach + self.shift)
        parts = np.ceil((stop - start) / step).astype(int)
        if parts.sum() > _MAX_PANELS:
            raise AccuracyError(f"the severity needs more than {_MAX_PANELS:,} quadrature panels")
        for first in range(0, row.size, _BLOCK):
            block = slice(first, first + _BLOCK)
            for sizes, chances in self._rules(*_split(start[block], stop[block], row[block], parts[block])):
                yield sizes.ravel(), chances.ravel()

    def mass_above(self, size: float) -> float:
        limit = size + self.shift
        cut = np.flatnonzero((self.start < limit) & (limit < self.stop))
        _, chances = self.rule(np.full(cut.size, limit), self.stop[cut], self.row[cut])
        return float(self.sums[0, self.start >= limit].sum() + chances.sum())

    def above(self, size: float) -> Self:
        """The part beyond `size`."""
        kept = self.stop > size + self.shift
        start = np.maximum(self.start[kept], size + self.shift)
        return replace(self, start=start, stop=self.stop[kept], row=self.row[kept])

    def up_to(self, size: float) -> Self:
        kept = self.start < size + self.shift
        stop = np.minimum(self.stop[kept], size + self.shift)
        return replace(self, start=self.start[kept], stop=stop, row=self.row[kept])

    def below(self, sizes: Array) -> tuple[Array, Array]:
        """P(Y ≤ size) and E[(size − Y)⁺] for each of `sizes`."""
        ends, mass, moment = self._running_sums
        whole = ends.searchsorted(sizes + self.shift, side="right")
        chance, shortfall = mass[whole], sizes * mass[whole] - moment[whole]
        count = max(_BLOCK * 256 // max(self.row.size, 1), 1)
        for first in range(0, sizes.size, count):
            block = slice(first, first + count)
            limit = sizes[block] + self.shift
            point, panel = np.nonzero((self.start < limit[:, None]) & (limit[:, None] < self.stop))
            nodes, chances = self.rule(self.start[panel], limit[point], self.row[panel])
            gaps = sizes[block][point, None] - nodes
            chance[block] += np.bincount(point, chances.sum(axis=1), limit.size)
            shortfall[block] += np.bincount(point, (gaps * chances).sum(axis=1), limit.size)
        return chance, shortfall

    @cached_property
    def _running_sums(self) -> tuple[Array, Array, Array]:
        order = self.stop.argsort()
        mass, moment = self.sums[:2, order]
        return self.stop[order], np.append(0.0, mass.cumsum()), np.append(0.0, moment.cumsum())

    def refined(self) -> tuple[Self, float]:
        """Panels split until the density is gentle on each, without those that hold nothing.

        Also the logarithm of the largest panel's mass, roughly. A narrow peak cannot be missed: the
        probes include each panel's ends, so the highest of them lies on a panel that holds the peak.
        """
        start, stop, row = self.start, self.stop, self.row
        peak = np.full(self.log_weight.size, -np.inf)
        resolved = self.density.is_resolved(row)
        done = [(start[resolved], stop[resolved], row[resolved])]
        peak[row[resolved]] = self.log_weight[row[resolved]]
        start, stop, row = start[~resolved], stop[~resolved], row[~resolved]
        for _ in range(40 if row.size else 0):
            width = stop - start
            logs = self.log_density(start[:, None], width[:, None] * _PROBES, row[:, None])
            high, low = logs.max(axis=1), logs.min(axis=1)
            variation = np.fmin(high - low, 1e300)
            most = high + np.log(width)
            # The high end of a steep panel need not hold much, so rank panels by a cautious mass.
            np.maximum.at(peak, row, most - np.log1p(variation))
            depth = peak[row] - most
            # A heavy tail holds some of the variance where it holds none of the probability, and a fall
            # in the share makes rare negative sizes count.
            margin = np.where(stop > 0, 2 * np.log(np.maximum(stop / _typical(stop, depth), 1.0)), 100.0)
            kept = depth < 45 + margin
            parts = np.ceil(variation / (5 + 0.5 * np.maximum(depth - margin * (stop > 0), 0.0)))
            rough = kept & (parts > 1) & (width > 1e-13 * np.abs(stop))
            gentle = kept & ~rough
            done.append((start[gentle], stop[gentle], row[gentle]))
            if not rough.any():
                break
            counts = np.minimum(parts[rough] + 1, 12).astype(int)
            start, stop, row = _split(start[rough], stop[rough], row[rough], counts)
        start, stop, row = (np.concatenate(column) for column in zip(*done, strict=True))
        return replace(self, start=start, stop=stop, row=row), float(peak.max())


def _typical(stop: Array, depth: Array) -> float:
    return abs(float(stop[depth.argmin()])) + 1e-300 if stop.size else 1.0


def _split(start: Array, stop: Array, row: Array, parts: Array) -> tuple[Array, Array, Array]:
    panel, place = spans(parts)
    first, step = start[panel], ((stop - start) / parts)[panel]
    last = np.where(place + 1 == parts[panel], stop[panel], first + step * (place + 1))
    return first + step * place, last, row[panel]
