"""A share's shocks on the paths that meet a trigger: all paths, less those that do not."""

import math
from functools import cached_property

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.memory import remembered
from catrisk_models.engines.exact.atoms import Atoms, most_events
from catrisk_models.engines.exact.by_count import untriggered_by_count
from catrisk_models.engines.exact.fourier import LogDistribution, Transform
from catrisk_models.engines.exact.inversion import ALIASING, DAMPING, REACH, span_for
from catrisk_models.engines.exact.nufft import frequencies, power_of_two
from catrisk_models.engines.exact.periodicity import spacing_near
from catrisk_models.engines.exact.share import Shocks
from catrisk_models.engines.exact.untriggered import EXTRA_DAMPING, Untriggered, rows_for
from catrisk_models.errors import AccuracyError

_FIRST_COUNT = 128
_BLOCK = 2**16


class _Triggered(LogDistribution):
    def __init__(self, shocks: Shocks) -> None:
        self.shocks, self.effort = shocks, shocks.effort

    def log_moments(self) -> Array:
        return self.shocks.moments

    def spacing(self, period: float) -> float:
        return self.shocks.spacing(period)

    def _atoms_above(self, loss: float, power: float, period: float, budget: int) -> Atoms:
        return self.shocks.as_shocks(self.shocks.losses(period, budget, loss), power)

    def _exponents(self, power: float, period: float, count: int) -> list[Array]:
        """The perils' exponents along a line, if there are uncounted events to need them."""
        return (
            [x[0] for x in self.shocks.exponents(power, period, count)] if self.shocks.has_uncounted else []
        )


class EnoughEvents(_Triggered):
    """At least `needed` events, which is 1 or more."""

    def __init__(self, shocks: Shocks, needed: int) -> None:
        super().__init__(shocks)
        self.needed = needed
        self.max_count = min(max(power_of_two(2**24 / needed), 1024), self.max_count)

    def transform(self, power: float, period: float, count: int, detail: int) -> Transform:
        shocks, z = self.shocks, frequencies(power, period, count)[:, None]
        exponents = [exponent.T for exponent in shocks.exponents(power, period, count)]
        # Cauchy's formula on a circle gives the sum of the first coefficients of a power series.
        length = 1 if self.needed == 1 else int(span_for(self.effort)) * self.needed
        logs = (2j * np.pi * np.arange(length) - DAMPING) / length
        circle = np.exp(logs) * (self.needed > 1)
        weights = np.expm1(-self.needed * logs) / np.expm1(-logs) / length
        block, fewer = max(_BLOCK // length, 1), []
        for at in range(0, count, block):
            parts = [exponent[at : at + block] for exponent in exponents]
            functions = zip(shocks.weighted(z[at : at + block], parts), parts, strict=True)
            values = np.asarray(math.prod(function((1 + x) * circle - 1) for function, x in functions))
            fewer.append(values @ weights)
            if not at:
                magnitude = float(np.abs(values[0]) @ np.abs(weights))
        rows, noise = shocks.line(power, period, count, 0)
        noise += self.rounded(np.array([[magnitude]])).noise + ALIASING * (power == 0)
        return Transform(rows - np.concatenate(fewer), noise)

    def atoms(self, power: float, period: float, budget: int) -> Atoms:
        # Only a total too large for fewer events is sure to be triggered.
        largest = max(float(severity.sizes.max(initial=0.0)) for severity in self.shocks.severities)
        return self._atoms_above((self.needed - 0.999) * largest, power, period, budget)


class EnoughLoss(_Triggered):
    """L above `level`, where a total within `slack` of it counts as on it."""

    max_count = 2**16

    def __init__(self, shocks: Shocks, level: float, slack: float) -> None:
        super().__init__(shocks)
        self.level, self.slack = level, slack

    def _top(self, power: float) -> float:
        """The distance to the level from the lowest total that matters, rounded up to share transforms."""
        lowest = min(severity.lowest for severity in self.shocks.severities)
        distance = self._signed_distance(lowest, power) if lowest else self.level
        return 2 ** (math.ceil(8 * math.log2(distance) + 0.3) / 8 - 0.0375) if distance else 0.0

    def _signed_distance(self, lowest: float, power: float) -> float:
        """Damping magnifies negative totals, so it must be gentle enough for them not to swamp the rest."""

        def log_laplace(rates: Array) -> Array:
            tilted = np.append(0.0, rates) + power * self.shocks.drop
            logs = self.shocks.log_laplace(tilted, np.full(tilted.size, power))
            return np.asarray(logs[1:] - logs[0])

        rates = 2.0 ** np.arange(-14, 9, 0.5) / -lowest
        logs = log_laplace(rates)
        depth, abyss = (max(float(np.nanmin((logs + rarity) / rates)), 0.0) for rarity in (30, 56))
        distances = max(self.level + depth, depth / 4, lowest / -64) * 2.0 ** np.arange(0, 16, 0.5)
        periods = span_for(self.effort) * distances
        dampings = (DAMPING + EXTRA_DAMPING) / periods
        suits = (periods > self.level + abyss) & (log_laplace(dampings) + dampings * self.level < 9)
        if not suits.any():
            raise AccuracyError("the negative sizes are too heavy for a loss trigger to be resolved")
        return float(distances[suits.argmax()])

    @cached_property
    def _first_count(self) -> int:
        shocks, span, top = self.shocks, span_for(self.effort), self._top(0.0)
        spacing = spacing_near(shocks.severities, shocks.counted_functions, REACH * top) if top else 1.0
        return power_of_two(max(_FIRST_COUNT / 4 * span, 3 * span * top / spacing))

    def max_detail(self, count: int) -> int:
        work = 2**24 if self.shocks.random else 2**27
        return int(math.log2(max(min(work / count, 2**18) / self._first_count, 1)) / 2)

    def atoms(self, power: float, period: float, budget: int) -> Atoms:
        return self._atoms_above(self.level + self.slack, power, period, budget)

    def transform(self, power: float, period: float, count: int, detail: int) -> Transform:
        rows = np.zeros((rows_for(self.shocks), count), complex)
        if self._is_out_of_reach(power):
            return Transform(rows, 1e-19)
        z, width = frequencies(power, period, count), self._first_count * 4**detail
        rows[:1], noise = self.shocks.line(power, period, count, 0)
        if listed := untriggered_by_count(self.shocks, self.level + self.slack, power, period, count):
            noise += listed.noise + ALIASING * abs(rows[0, 0])
            rows[:1] -= listed.rows
            return Transform(rows, noise)
        top, exponents = self._top(power), self._exponents(power, period, count)
        block = max(_BLOCK // width, 1) if self.shocks.random else count
        for at in range(0, count, block):
            some = slice(at, at + block)
            part = Untriggered(self.shocks, self.level, self.slack, z[some], [x[some] for x in exponents])
            below = part.transform(top, width, z[-1].imag, self._budget(width))
            rows[:, at : at + block] -= below.rows
            noise += 0.0 if at else below.noise
        return Transform(rows, noise + ALIASING * (power == 0))

    def _budget(self, width: int) -> int:
        return 16 * width

    def _is_out_of_reach(self, power: float) -> bool:
        """Whether the triggered paths leave the share too low to count at this power."""
        rate = power * self.shocks.drop / 2
        if rate * self.level < 35:
            return False
        return bool(self.shocks.log_laplace(np.array([rate]), np.array([power]))[0] - rate * self.level < -45)


class EnoughDiscreteLoss(EnoughLoss):
    """The same for a known Λ and positive sizes, given the chance that L stays `within` the level.

    Steps of the distribution near the level blur the transform just as they blur that chance. So the blurred
    chance is swapped for the true one, and only the payoff's slope is left to feel them.
    """

    def __init__(self, shocks: Shocks, level: float, slack: float, within: float) -> None:
        super().__init__(shocks, level, slack)
        self.within = within

    def _budget(self, width: int) -> int:
        # Both sums must blur the same atoms, so none is listed.
        return 1

    def transform(self, power: float, period: float, count: int, detail: int) -> Transform:
        rows, noise = super().transform(power, period, count, detail)
        if self._is_out_of_reach(power):
            return Transform(rows, noise)
        paths = Untriggered(
            self.shocks, self.level, self.slack, np.zeros(1, complex), self._exponents(0.0, 1.0, 1)
        )
        blur = paths.transform(self._top(power), self._first_count * 4**detail, 0.0, 1)
        blur.rows[0] -= self.within
        at_level = self.shocks.compensation - self.shocks.drop * self.level
        jumps = np.exp(frequencies(power, period, count) * at_level)
        if self.shocks.has_uncounted:
            jumps *= np.exp(self.shocks.uncounted(self._exponents(power, period, count)))
        return Transform(rows + blur.rows.real * jumps, noise + blur.noise * abs(jumps[0]))


def reachable_events(shocks: Shocks) -> float:
    """A count of events that is never reached, for any purpose."""
    return most_events(lambda x: shocks.joint([x] * len(shocks.perils), np.zeros(1)), 1.0, 1.0)


enough_events = remembered(64)(EnoughEvents)
enough_loss = remembered(128)(EnoughLoss)
