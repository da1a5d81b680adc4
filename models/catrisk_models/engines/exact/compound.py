"""The distribution of the total loss L, by filtered inversion of its Laplace transform.

A question about L near x is answered at a level whose top is just above x, from the events up to half
as large again, so a heavy tail is never represented.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.perils import Peril, once
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.atoms import atoms_of, beside, lattice_unit
from catrisk_models.engines.exact.few_events import few_events
from catrisk_models.engines.exact.inversion import AIM, MAX_FREQUENCIES, REACH, Estimate, span_for
from catrisk_models.engines.exact.lattice import exact_unit, lattice_probability
from catrisk_models.engines.exact.level import Level, Paths
from catrisk_models.engines.exact.light_atoms import FAR, LONG_TABLE
from catrisk_models.engines.exact.nufft import power_of_two
from catrisk_models.engines.exact.periodicity import spacing_near

Aim = Array | float
"""The error to settle for, or a column of them by case."""

FIRST_COUNT = 256
_MOST_BEFORE_LATTICE = 2**16
_MAX_LATTICE_CASES = 64
"""The most cases for which a lattice is counted step by step."""
_MAX_CELLS = 2**22
_FEW_ATOMS = 5
_EFFORTS = ((2**10, 0), (2**12, 0), (2**13, 3e5), (2**14, 3e6), (2**16, 3e6), (2**16, 2e7), (2**18, 2e7))
"""The frequencies, and the searches for paths with few events, to try in turn on a table with no unit."""
_MAX_PAST_SINGLES = 24

# Tops are this times a power of two, so that round amounts, and small bumps of them, stay within a level.
_RUNG = 1.0905077


def top_above(amounts: Array) -> Array:
    """The top of the level that answers for each amount."""
    return np.asarray(np.ldexp(_RUNG, np.frexp(amounts / _RUNG)[1]))


@dataclass(eq=False)
class Compound(Paths):
    """Questions about L, each answered at the level and resolution that it needs."""

    _levels: dict[tuple[float, int, bool], Level] = field(default_factory=dict, init=False)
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
        most = max(min(MAX_FREQUENCIES, power_of_two(_MAX_CELLS / max(self._cases, self._rows / 4))), 1024)
        first = power_of_two(max(FIRST_COUNT * span / 4, min(3 * span * top / spacing, 64 * most)))
        return [first << step for step in range(0, 12, 2) if first << step < most] + [max(most, first)]

    @cached_property
    def _cases(self) -> int:
        return self._rows if self.mix is None else self.mix.shape[0]

    @cached_property
    def _rows(self) -> int:
        """The cases before they are mixed."""
        return max(len(generating(np.zeros((1, 1)))) for generating in self.functions)

    def has_light_atoms(self, top: float) -> bool:
        """Whether a long table has rows up to `top` that do not lie on a lattice which is quick to list."""
        return self._has_no_lattice(top, LONG_TABLE)

    def _has_no_lattice(self, top: float, rows: int) -> bool:
        reach = REACH * top
        return not self.needs_continuous_event and any(
            one.sizes.size > rows and one.sizes[0] <= reach and 2**14 * lattice_unit(one, reach) < reach
            for one in self.severities
        )

    def is_hard_to_list(self, top: float) -> bool:
        """Whether a table's sums up to `top` are neither few nor on a coarse lattice."""
        return self.has_light_atoms(top) or (
            self._has_no_lattice(top, _FEW_ATOMS)
            and not atoms_of(self.severities, self.functions, top, 2**12).complete
        )

    def level(self, top: float, count: int, lists_all: bool = True) -> Level:
        level = self._levels.get((top, count, lists_all)) or Level(self, top, count, lists_all)
        if count <= 1024 and len(self._levels) < 24:
            self._levels[top, count, lists_all] = level
        return level

    def _finer_on_table(self, top: float, amounts: int, efforts: int = len(_EFFORTS)) -> Iterator[Level]:
        """Ever finer levels that list no sums, for a question about this many `amounts` together."""
        counts = self.counts(top)
        is_long = any(one.sizes.size > LONG_TABLE for one in self.severities)
        tried = ((min(max(count, counts[0]), counts[-1]), work) for count, work in _EFFORTS[:efforts])
        for count, work in dict.fromkeys(tried):
            if work:
                yield Level(self, top, count, False, few_events(self.severities, top, amounts, work))
            elif is_long:
                yield self.level(top, count, False)

    def _tries(self, top: float, most: float) -> Iterator[Level]:
        """Ever finer levels. Listing a long table's sums is slow and seldom needed, so it comes last."""
        counts = self.counts(top)
        if most == math.inf and self.is_hard_to_list(top):
            yield from self._finer_on_table(top, 2, 5)
        for count in counts:
            yield self.level(top, count)
            if 4 * count > most:
                return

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

        value, error = np.zeros((2, self._cases, amounts.size))
        pending = amounts > 0
        for at in np.flatnonzero(pending) if atoms > _FEW_ATOMS else ():
            top = float(top_above(amounts[at]))
            if self.is_hard_to_list(top):
                value[:, at], error[:, at] = self._by_large_event(float(amounts[at]), float(slack[at]), aim)
                pending[at] = not (error[:, at, None] <= 2 * aim).all()
        if pending.any():
            value[:, pending], error[:, pending] = (
                part[:, pending] for part in self._solve(amounts * pending, ask, aim, most_frequencies)
            )
        for at in np.flatnonzero((error > 2 * aim).any(axis=0)) if is_discrete else ():
            counted = self._by_steps(float(amounts[at] + slack[at]), aim)
            if counted.error.max() < error[:, at].max():
                value[:, at], error[:, at] = counted
        return Estimate(np.where(amounts == 0, self.nothing, value) if not amounts.all() else value, error)

    def _by_large_event(self, amount: float, slack: float, aim: Aim) -> Estimate:
        """P(L ≤ amount) by case, from the paths with no atom above half the amount and those with one.

        It is a large atom with small ones beside it that makes the finest steps. Here each large atom leaves
        a room of its own for the rest, whose distribution is then resolved on the scale of that room.
        """
        edge, terms = (amount + slack) / 2, []
        small = tuple(
            _first_atoms(one, int(one.sizes.searchsorted(edge, "right"))) for one in self.severities
        )
        # Where every step of a lattice can be counted quickly, only the cheap tries are worth making.
        unit = exact_unit(self.severities, amount)
        efforts = 2 if unit and amount / unit * self._rows < 2**22 else len(_EFFORTS)
        terms.append((replace(self, severities=small), np.array([amount]), np.ones(1)))
        value, error = np.zeros((self._cases, 1)), np.full((self._cases, 1), 3e-9)
        for index, severity in enumerate(self.severities):
            large = slice(*severity.sizes.searchsorted([edge, amount + slack], side="right"))
            rooms, chances = amount - severity.sizes[large], severity.chances[large]
            others = replace(self, functions=beside(self.functions, index, self.effort))
            value += others.nothing * chances[rooms <= slack].sum()
            scales = np.floor(np.log(edge / np.maximum(rooms, slack)) / math.log(8))
            for scale in np.unique(scales[rooms > slack]):
                at = (scales == scale) & (rooms > slack)
                terms.append((others, rooms[at], chances[at]))
        for left, (paths, rooms, chances) in zip(range(len(terms), 0, -1), terms[::-1], strict=True):
            top, share = float(top_above(rooms.max())), np.maximum(1.9 * aim - error, aim / 10) / min(left, 3)
            found = Estimate(np.zeros(1), np.full(1, np.inf))
            for level in paths._finer_on_table(top, rooms.size, efforts):
                found = level.mean_below(rooms, np.array(slack), chances)
                if (found.error <= share).all():
                    break
            value, error = value + found.value, error + found.error
            if (error > 2 * aim).any():
                return Estimate(value[:, 0], np.full(self._cases, np.inf))
        return Estimate(value[:, 0], error[:, 0])

    def _by_steps(self, amount: float, aim: Aim) -> Estimate:
        """P(L ≤ amount) by case, from the atoms on their lattice and the smoother other paths."""
        if amount not in self._on_lattice:
            value, error = lattice_probability(self.severities, self.functions, self.effort, amount)
            if self.mix is not None:
                value, error = self.mix @ value, abs(self.mix) @ error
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

    def shortfall_curve(self, amounts: Array, aim: Aim) -> tuple[Array, Array]:
        """The shortfalls at many rising amounts, and their largest error. `aim` is a share of the last."""
        if amounts[0] < amounts[-1] / 4:
            value, error = self.shortfall(amounts, aim)
            return value, error.max(axis=1)
        # This question is asked often and of many cases, so its level fits it closely.
        top = _RUNG * 2 ** (math.ceil(4 * math.log2(amounts[-1] / _RUNG) + 0.1) / 4 - 0.025)
        counts = self.counts(top)
        levels: Iterator[Level] = (self.level(top, min(2 * count, counts[-1])) for count in counts)
        if self.is_hard_to_list(top):
            levels = chain(self._finer_on_table(top, amounts.size, 5), levels)
        for level in levels:
            value, error = (part * amounts for part in level.shortfall(amounts, is_range=True))
            if (error <= aim * amounts[-1]).all() or not np.isfinite(value).all():
                break
        return value, error.max(axis=1)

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
            (at,) = (tops == top).nonzero()
            for level in self._tries(top, most_frequencies(top)):
                found = value[:, at], error[:, at] = ask(level, at)
                # No finer level mends an overflow.
                at = at[(found.error > aim).any(axis=0) & np.isfinite(found.value).all(axis=0)]
                if not at.size:
                    break
        return Estimate(value, error)


@remembered(64)
def _first_atoms(severity: Severity, count: int) -> Severity:
    """With all but its first `count` atoms out of reach."""
    sizes, chances = severity.sizes[:count], severity.chances[:count]
    if count == severity.sizes.size:
        return severity
    return replace(
        severity, sizes=np.append(sizes, FAR), chances=np.append(chances, severity.chances[count:].sum())
    )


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
