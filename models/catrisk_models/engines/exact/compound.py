"""The law of the total loss L, by filtered inversion of its Laplace transform.

A question about L near x is answered at a level whose top is just above x, from the events up to half
as large again, so a heavy tail is never represented.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.perils import Peril, once
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.atoms import LONG_TABLE, atoms_of
from catrisk_models.engines.exact.inversion import AIM, MAX_FREQUENCIES, REACH, Estimate, span_for
from catrisk_models.engines.exact.lattice import exact_unit, lattice_probability
from catrisk_models.engines.exact.level import Level, Paths
from catrisk_models.engines.exact.nufft import power_of_two
from catrisk_models.engines.exact.periodicity import spacing_near

Aim = Array | float
"""The error to settle for, or a column of them by case."""

FIRST_COUNT = 256
_MOST_BEFORE_LATTICE = 2**16
_MAX_LATTICE_CASES = 64
"""The most cases for which a staircase is counted step by step."""
_MAX_CELLS = 2**22
_MAX_PAST_SINGLES = 24

# Tops are this times a power of two, so that round amounts, and small bumps of them, stay within a level.
_RUNG = 1.0905077


def top_above(amounts: Array) -> Array:
    """The top of the level that answers for each amount."""
    return np.asarray(np.ldexp(_RUNG, np.frexp(amounts / _RUNG)[1]))


@dataclass(eq=False)
class Compound(Paths):
    """Questions about L, each answered at the level and resolution that it needs."""

    _levels: dict[tuple[float, int], Level] = field(default_factory=dict, init=False)
    _on_lattice: dict[float, Estimate] = field(default_factory=dict, init=False)

    def plus(self, past: tuple[Severity, ...]) -> "Compound":
        """With one more independent event of each of these severities."""
        if not past:
            return self
        return replace(
            self,
            severities=self.severities + past,
            functions=self.functions + (once,) * len(past),
            effort=self.effort + len(past),
            # The work of summing single events apart grows with the square of their number.
            sums_single_events=self.sums_single_events and len(past) <= _MAX_PAST_SINGLES,
        )

    @cached_property
    def nothing(self) -> Array:
        """P(L = 0), as a column."""
        return atoms_of(self.severities, self.functions, 0.0, 1).mixed(self.mix).weights

    def counts(self, top: float) -> list[int]:
        """The numbers of frequencies to try in turn."""
        span, spacing = span_for(self.effort), spacing_near(self.severities, self.functions, REACH * top)
        most = max(min(MAX_FREQUENCIES, power_of_two(_MAX_CELLS / max(self._cases, self._rows / 4))), 4096)
        first = power_of_two(max(FIRST_COUNT * span / 4, min(3 * span * top / spacing, 64 * most)))
        return [first << step for step in range(0, 12, 2) if first << step < most] + [max(most, first)]

    @cached_property
    def _cases(self) -> int:
        return 1 if self.mix is not None else self._rows

    @cached_property
    def _rows(self) -> int:
        """The cases before they are mixed."""
        return max(len(generating(np.zeros((1, 1)))) for generating in self.functions)

    def level(self, top: float, count: int) -> Level:
        level = self._levels.get((top, count))
        level = level or Level(self, top, count)
        if count <= 1024 and len(self._levels) < 24:
            self._levels[top, count] = level
        return level

    def below(
        self, amounts: Array, width: float = 0.0, slack: Array | float = 0.0, aim: Aim = AIM
    ) -> Estimate:
        """The expected share that is left of layers of this `width` ending at `amounts`, by case and amount.

        At width 0 that is P(L ≤ amount), where a total within `slack` of the amount counts as on it.
        """
        sizes = np.abs(amounts)
        slack = TIE * sizes + slack
        amounts = amounts * (sizes > slack)
        if not width:
            return self._probability(amounts, slack, aim)
        # A layer that starts near zero has its two ends at different levels.
        wide = width > 0.75 * amounts
        value, error = self._solve(amounts * ~wide, lambda level, at: level.layer(amounts[at], width), aim)
        if wide.any():
            upper, lower = (self.shortfall(amounts[wide] - end, aim / 2) for end in (0.0, width))
            value[:, wide] = (upper.value - lower.value) / width
            error[:, wide] = (upper.error + lower.error) / width
        return Estimate(value, error)

    def _probability(self, amounts: Array, slack: Array, aim: Aim) -> Estimate:
        atoms = 0 if self.needs_continuous_event else sum(one.sizes.size for one in self.severities)
        is_discrete = atoms > 2 and self._rows <= _MAX_LATTICE_CASES

        def most_frequencies(top: float) -> float:
            """Those beyond which counting the steps is quicker."""
            if not is_discrete or (atoms <= LONG_TABLE and any(one.density for one in self.severities)):
                return math.inf
            unit = exact_unit(self.severities, top)
            return max(top / unit / 2000, 1024) if unit else _MOST_BEFORE_LATTICE

        def ask(level: Level, at: Array) -> Estimate:
            return level.below(amounts[at], slack[at])

        value, error = self._solve(amounts, ask, aim, most_frequencies)
        for at in np.flatnonzero((error > 2 * aim).any(axis=0)) if is_discrete else ():
            counted = self._by_steps(float(amounts[at] + slack[at]), aim)
            if counted.error.max() < error[:, at].max():
                value[:, at], error[:, at] = counted
        return Estimate(np.where(amounts == 0, self.nothing, value) if not amounts.all() else value, error)

    def _by_steps(self, amount: float, aim: Aim) -> Estimate:
        """P(L ≤ amount) by case, from the staircase of the atoms and the smoother law of the other paths."""
        if amount not in self._on_lattice:
            value, error = lattice_probability(self.severities, self.functions, self.effort, amount)
            if self.mix is not None:
                value, error = self.mix @ value, np.abs(self.mix) @ error
            if len(self._on_lattice) > 1000:
                self._on_lattice.clear()
            self._on_lattice[amount] = Estimate(value, error)
        value, error = self._on_lattice[amount]
        if any(severity.density for severity in self.severities):
            others = replace(self, needs_continuous_event=True).below(np.array([amount]), aim=aim)
            return Estimate(value + others.value[:, 0], error + others.error[:, 0])
        return Estimate(value, error)

    def shortfall(self, amounts: Array, aim: Aim = AIM) -> Estimate:
        """E[(amount − L)⁺], to within `aim` of the amount."""
        value, error = self._solve(amounts, lambda level, at: level.shortfall(amounts[at]), aim)
        return Estimate(value * amounts, error * np.abs(amounts))

    def _solve(
        self,
        amounts: Array,
        ask: Callable[[Level, Array], Estimate],
        aim: Aim,
        most_frequencies: Callable[[float], float] = lambda top: math.inf,
    ) -> Estimate:
        """Refine each positive amount until its own error is small, whatever the others need."""
        value, error = np.zeros((2, self._cases, amounts.size))
        tops = top_above(amounts) * (amounts > 0)
        for top in set(tops.tolist()) - {0.0}:
            (at,), most = (tops == top).nonzero(), most_frequencies(top)
            for count in self.counts(top):
                found = value[:, at], error[:, at] = ask(self.level(top, count), at)
                at = at[~(found.error <= aim).all(axis=0)]
                if not at.size or 4 * count > most:
                    break
        return Estimate(value, error)


@remembered(128)
def compound_of(
    perils: tuple[Peril, ...],
    times: tuple[float, ...],
    mix: tuple[float, ...] = (),
    past: tuple[Severity, ...] = (),
) -> Compound:
    """The total loss at each of these rising `times`, or the sum over them with the weights `mix`.

    It includes one event of each severity in `past`.
    """
    return Compound(
        tuple(peril.severity for peril in perils),
        tuple(peril.generating(times) for peril in perils),
        sum(peril.effort(times[-1]) for peril in perils),
        np.array([mix]) if mix else None,
    ).plus(past)
