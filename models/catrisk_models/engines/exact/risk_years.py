"""Each risk year's total loss, in the cases that a layer which resets yearly has to ask about.

Where the intensity is random, years are independent only given its hidden regime. So a year's end is asked
about for each move from one regime to the next, and its payment dates for each regime that it starts in.
"""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.arrivals import Regimes
from catrisk_models.distributions.perils import Generating, Peril
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.compound import Compound
from catrisk_models.errors import AccuracyError

MAX_MOVES = 10_000
_TOO_MANY = f"the annual basis is limited to {MAX_MOVES:,} joint moves of the perils' random intensities"
_YEARS_A_BLOCK = 4
_MANY_ROWS = 2000
_NEGLIGIBLE = 1e-13


@dataclass
class RiskYear:
    """A risk year from `start`, and the weights of its dates, of which the last is its end.

    `distance` is how far its certain losses are below the attachment, and `past` holds its developing ones.
    """

    start: float
    weights: dict[float, float]
    distance: float
    past: tuple[Severity, ...] = ()


class Cases(NamedTuple):
    """One year's cases. Each is the distribution of its loss at some dates, given how its regime moves."""

    source: Array
    target: Array
    """The regime that the next year starts in, or −1 where the case is not carried on."""
    mass: Array
    """The probability of the move, given its source."""
    cash: Array
    """The weight of the payments that it stands for."""
    at_stake: Array
    """Its probability times all the cash that depends on it, which is how much its error matters."""


class Block(NamedTuple):
    """Successive years with the same `distance` to the attachment, whose cases share one inversion."""

    total: Compound
    distance: float
    years: list[Cases]


class Years:
    """The perils' regimes taken together."""

    def __init__(self, perils: tuple[Peril, ...], resets: tuple[float, ...]) -> None:
        self.perils = perils
        self.regimes = [
            peril.arrivals.regimes(peril.events(resets[-1]) * peril.severity.mass, peril.clocks(resets))
            for peril in perils
        ]
        self.initial: Array = np.ones(1)
        self.picks = np.zeros((0, 1), int)
        self.source = self.target = np.zeros(1, int)
        if all(regimes.source.size == 1 for regimes in self.regimes):
            self.picks = np.zeros((len(perils), 1), int)
            return
        for regimes in self.regimes:
            if self.source.size * regimes.source.size > 20 * MAX_MOVES:
                raise AccuracyError(_TOO_MANY)
            old, new = np.divmod(np.arange(self.source.size * regimes.source.size), regimes.source.size)
            self.source = self.source[old] * regimes.initial.size + regimes.source[new]
            self.target = self.target[old] * regimes.initial.size + regimes.target[new]
            self.initial, self.picks = (
                np.kron(self.initial, regimes.initial),
                np.vstack([self.picks[:, old], new]),
            )
        # A move matters only if its source is likely at the start, or can be entered from one that is.
        entered = np.bincount(self.target, self.initial[self.source], self.initial.size)
        kept = entered[self.source] > 1e-13
        states, numbers = np.unique(np.append(self.source[kept], self.target[kept]), return_inverse=True)
        (self.source, self.target), self.picks = np.split(numbers, 2), self.picks[:, kept]
        self.initial = self.initial[states]
        if self.source.size > MAX_MOVES:
            raise AccuracyError(_TOO_MANY)

    def blocks(self, risk_years: list[RiskYear], is_layered: bool) -> list[Block]:
        is_plain = self.source.size == 1
        alike = groupby(risk_years, lambda year: (year.distance, year.past) if is_plain else id(year))
        runs = [list(years) for _, years in alike]
        blocks, chances = [], self.initial
        later = sum(abs(weight) for year in risk_years for weight in year.weights.values())
        for years in (
            run[at : at + _YEARS_A_BLOCK] for run in runs for at in range(0, len(run), _YEARS_A_BLOCK)
        ):
            functions, cases, mixes = self._functions(years), [], []
            masses = np.ones(sum(len(year.weights) for year in years))
            if not is_plain:
                masses = np.asarray(math.prod(function(np.zeros((1, 1))) for function in functions)).ravel()
            for year in years:
                weights = np.array([year.weights[time] for time in sorted(year.weights)])
                later -= np.abs(weights).sum()
                own, masses = (
                    masses[: weights.size * self.source.size],
                    masses[weights.size * self.source.size :],
                )
                found, mix = self._cases(
                    weights, own, chances, None if year is risk_years[-1] else max(later, 0.0)
                )
                chances = np.bincount(
                    self.target, chances[self.source] * own[-self.source.size :], chances.size
                )
                cases.append(found)
                mixes.append(mix)
            total = self._total(
                years, functions, _block_diagonal(mixes) if is_plain else mixes[0], is_layered
            )
            blocks.append(Block(total, years[0].distance, cases))
        return blocks

    def _functions(self, years: list[RiskYear]) -> tuple[Generating, ...]:
        """With a row for each date and move."""
        starts, ends = zip(
            *((year.start, end) for year in years for end in sorted(year.weights)), strict=True
        )

        def generating(peril: Peril, regimes: Regimes, picks: Array) -> Generating:
            since, until = peril.clocks(starts), peril.clocks(ends)
            return lambda x: regimes.generating(peril.loading * x, since, until)[:, picks].reshape(-1, x.size)

        return tuple(map(generating, self.perils, self.regimes, self.picks))

    def _total(
        self, years: list[RiskYear], functions: tuple[Generating, ...], mix: Any, is_layered: bool
    ) -> Compound:
        effort = max(
            sum(peril.effort(max(year.weights)) - peril.effort(year.start) for peril in self.perils)
            for year in years
        )
        severities = tuple(peril.severity for peril in self.perils)
        # A layer asks about thousands of amounts, and barely feels the ends of so many rows.
        is_crowded = is_layered and sum(severity.steps.size for severity in severities) > _MANY_ROWS
        return Compound(severities, functions, effort, mix, sums_single_events=not is_crowded).plus(
            years[0].past
        )

    def _cases(self, weights: Array, masses: Array, chances: Array, later: float | None) -> tuple[Cases, Any]:
        """A year's cases, and the matrix that mixes its dates and moves into them.

        Its dates are averaged, those with gains apart from those with debts. `later` is the cash of later
        years, if there are any, and `chances` are those of the regimes at its start.
        """
        parts = [part for part in (np.maximum(weights, 0.0), np.minimum(weights, 0.0)) if part.any()]
        cash, means = [part.sum() for part in parts], [part / part.sum() for part in parts]
        end, moves = np.eye(1, weights.size, weights.size - 1)[0], self.source.size
        if moves == 1:
            if not means or (later is not None and means[-1][:-1].any()):
                cash, means = [*cash, 0.0], [*means, end]
            is_last = np.arange(len(cash)) == len(cash) - 1
            stakes = np.abs(cash) + (later or 0.0) * is_last
            return Cases(0 * is_last, is_last - 1, np.ones(len(cash)), np.array(cash), stakes), np.array(
                means
            )
        from scipy import sparse

        leaving = sparse.csr_array((np.ones(moves), (self.source, np.arange(moves))), (chances.size, moves))
        rows = [sparse.kron(mean[None], leaving) for mean in means]
        source, paid = np.tile(np.arange(chances.size), len(means)), np.repeat(cash, chances.size)
        target = np.full(source.size, -1)
        if later is not None or not rows:
            rows.append(sparse.kron(end[None], sparse.eye_array(moves)))
            source, target = np.append(source, self.source), np.append(target, self.target)
            paid = np.append(paid, np.zeros(moves))
        mix = sparse.vstack(rows, "csr")
        mass = mix @ masses
        kept = np.flatnonzero(chances[source] * mass > _NEGLIGIBLE)
        stakes = chances[source] * mass * (np.abs(paid) + (later or 0.0) * (target >= 0))
        cases = Cases(source[kept], target[kept], mass[kept], paid[kept], stakes[kept])
        return cases, sparse.csr_array(sparse.diags_array(1 / mass[kept]) @ mix[kept])


def _block_diagonal(parts: list[Array]) -> Array:
    whole, row, column = np.zeros(np.sum([part.shape for part in parts], axis=0)), 0, 0
    for part in parts:
        whole[row : row + part.shape[0], column : column + part.shape[1]] = part
        row, column = row + part.shape[0], column + part.shape[1]
    return whole
