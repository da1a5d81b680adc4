"""A layer that resets every risk year, while what it has lost adds up.

Each year's loss to the layer is put on a lattice without changing its mean, and the years are convolved.
Where the intensity is random, years are independent only given its hidden regime, so the total is carried
by regime.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.arrivals import Regimes
from catrisk_models.distributions.perils import Generating, Peril
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.atoms import atoms_of, common_unit
from catrisk_models.engines.exact.compound import Compound
from catrisk_models.errors import AccuracyError

MAX_MOVES = 2500
_FIRST_STEPS = 256
_ROUGH_AIM = 1e-5
"""For the first lattice, which seldom does more than tell how fine the next must be."""
_YEARS_A_BLOCK = 4
_MOST_MIXED = 100
_MANY_ROWS = 2000
_MAX_STEPS = 2**17
_MAX_CELLS = 2**24


@dataclass
class RiskYear:
    """A risk year from `start`, and the weights of its dates, of which the last is its end.

    `distance` is how far its certain losses are below the attachment, and `past` holds its developing ones.
    """

    start: float
    weights: dict[float, float]
    distance: float
    past: tuple[Severity, ...] = ()


class _Years:
    """The perils' regimes taken together, and the distribution of the losses within one risk year."""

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

    def blocks(self, risk_years: list[RiskYear], is_layered: bool) -> list["_Block"]:
        """Successive years that ask the same question share one inversion, if there is only one regime."""
        is_plain = self.source.size == 1
        alike = groupby(risk_years, lambda year: (year.distance, year.past) if is_plain else id(year))
        runs = [list(years) for _, years in alike]
        return [
            self._block(run[first : first + _YEARS_A_BLOCK], risk_years[-1], is_layered)
            for run in runs
            for first in range(0, len(run), _YEARS_A_BLOCK)
        ]

    def _block(self, years: list[RiskYear], last: RiskYear, is_layered: bool) -> "_Block":
        starts, ends = zip(
            *((year.start, end) for year in years for end in sorted(year.weights)), strict=True
        )

        def generating(peril: Peril, regimes: Regimes, picks: Array) -> Generating:
            since, until = peril.clocks(starts), peril.clocks(ends)
            return lambda x: regimes.generating(peril.loading * x, since, until)[:, picks].reshape(-1, x.size)

        cash = [[year.weights[time] for time in sorted(year.weights)] for year in years]
        mix = None
        if self.source.size <= _MOST_MIXED:
            mixes = [_mixed(weights, year is not last) for weights, year in zip(cash, years, strict=True)]
            cash, mix = [weights for weights, _ in mixes], _block_diagonal([rows for _, rows in mixes])
            mix = np.kron(mix, np.eye(self.source.size)) if self.source.size > 1 else mix
        effort = max(
            sum(peril.effort(max(year.weights)) - peril.effort(year.start) for peril in self.perils)
            for year in years
        )
        severities = tuple(peril.severity for peril in self.perils)
        functions = tuple(map(generating, self.perils, self.regimes, self.picks))
        # A layer asks about thousands of amounts, and barely feels the ends of so many rows.
        is_crowded = is_layered and sum(severity.steps.size for severity in severities) > _MANY_ROWS
        total = Compound(severities, functions, effort, mix, sums_single_events=not is_crowded)
        return _Block(total.plus(years[0].past), years[0].distance, cash)


class _Block(NamedTuple):
    """Some years' losses. For each of its years and each weight in its `cash`, `total` has a case by move."""

    total: Compound
    distance: float
    cash: list[list[float]]


def _mixed(weights: list[float], goes_on: bool) -> tuple[list[float], Array]:
    """A year's dates as one mean for those with gains and one for those with debts; and their weights.

    If there is a later year, the last is the year's end alone.
    """
    parts = [np.maximum(sign * np.array(weights), 0.0) * sign for sign in (1, -1)]
    sums, rows = (
        [float(part.sum()) for part in parts if part.any()],
        [part / part.sum() for part in parts if part.any()],
    )
    if not rows or (goes_on and rows[-1][:-1].any()):
        sums, rows = [*sums, 0.0], [*rows, np.eye(1, len(weights), len(weights) - 1)[0]]
    return sums, np.array(rows)


def _block_diagonal(parts: list[Array]) -> Array:
    whole, row, column = np.zeros(np.sum([part.shape for part in parts], axis=0)), 0, 0
    for part in parts:
        whole[row : row + part.shape[0], column : column + part.shape[1]] = part
        row, column = row + part.shape[0], column + part.shape[1]
    return whole


_TOO_MANY = f"the annual basis is limited to {MAX_MOVES:,} joint moves of the perils' random intensities"


@dataclass
class _Lattice:
    """`steps` steps over the `room` that is left in a layer; none for a layer without width."""

    room: float
    steps: int
    holds_atoms: bool

    @cached_property
    def step(self) -> float:
        return self.room / self.steps if self.steps else 0.0

    def year(self, total: Compound, distance: float, slack: float, aim: Array) -> tuple[Array, Array]:
        """The weights of (L − distance)⁺ at each node by case, and their error.

        Beside them go the weights of the paths that were on a node already.
        """
        nodes = np.arange(1, self.steps + 3 if self.steps else 2)
        if self.room > 0.1 * (distance + self.room) and self.steps > 1:
            # What is left at any later date is a convex function of this year's loss, and so a mixture of
            # differences of two shortfalls. These need far less resolution than each thin step would.
            ends = distance + self.step * np.append(0, nodes)
            shortfalls, error = total.shortfall_curve(ends, aim * self.room / max(ends[-1], self.room) / 2)
            below, error = np.diff(shortfalls) / self.step, 2 * error / self.room
        else:
            below, errors = total.below(distance + self.step * nodes, self.step, slack, aim)
            error = errors.mean(axis=1)
        weights = np.diff(below, prepend=0.0)
        exact = weights * (nodes == 1)
        if self.holds_atoms:
            reach = max(distance + self.room + self.step / 2, 0.0)
            atoms = atoms_of(total.severities, total.functions, reach, 2**18).mixed(total.mix)
            places = np.rint((atoms.values - distance) / self.step).astype(int)
            inside = (places > 0) & (places < nodes.size)
            exact[:, places[inside]] = atoms.weights[:, inside]
        return np.array([weights, exact]), error

    def left(self, weights: Array, years: int) -> tuple[Array, Array]:
        """By date, the expected share of the room that is left, and a bound on what the lattice adds to it.

        Moving one year's loss to the nodes beside it changes the payoff only on paths that end within a
        step of the room, and there by a quarter of a step at most. The second row of `weights` holds the
        paths that it cannot harm: those that are on nodes already, or lose in one year only.
        """
        if not self.steps:
            return weights[0, :, 0], np.zeros(weights.shape[1])
        near = weights[..., -3:].sum(axis=-1)
        share = weights[0, :, :-1] @ (np.arange(self.steps, -1, -1) / self.steps)
        return share, np.abs(near[0] - near[1]) * (years - 1) / (4 * self.steps)


def annual_share_left(
    perils: tuple[Peril, ...],
    risk_years: list[RiskYear],
    width: float,
    intact: float,
    slack: float,
    aim: float,
) -> tuple[float, float]:
    """The sum over the years' dates of weight·E[1 − w(date)], and a bound on its error."""
    if intact <= 0:
        return 0.0, 0.0
    years = _Years(perils, tuple(max(year.weights) for year in risk_years))
    blocks, room = years.blocks(risk_years, width > 0), intact * width
    multiple = _steps_for_atoms(blocks, room) if width else 0
    cases = years.source.size * max(sum(map(len, block.cash)) for block in blocks)
    most = min(_MAX_STEPS, _MAX_CELLS // cases)
    steps = (_FIRST_STEPS if len(risk_years) > 1 else 1) if width else 0
    settle_for = aim if steps <= 1 or years.source.size == 1 else _ROUGH_AIM
    while True:
        steps = multiple * math.ceil(steps / multiple) if multiple else steps
        value, coarseness, error = _convolve(
            years, blocks, _Lattice(room, steps, multiple > 0), slack, settle_for
        )
        if not math.isfinite(value + coarseness + error):
            return math.nan, math.nan
        is_fine = coarseness <= aim or steps >= most
        if is_fine and (settle_for == aim or error <= aim):
            return intact * value, intact * (coarseness + error)
        if not is_fine:
            steps = min(math.ceil(steps * max(1.15 * math.sqrt(coarseness / aim), 1.5)), most)
        settle_for = aim


def _steps_for_atoms(blocks: list[_Block], room: float) -> int:
    """A number of steps that puts every atom on a node, as do its multiples; 0 if there is none."""
    distances = [block.distance for block in blocks]
    reach = 1.01 * (max(distances) + room)
    severities = dict.fromkeys(one for block in blocks for one in block.total.severities)
    within = [
        one.sizes[slice(*one.sizes.searchsorted([TIE * room, reach], side="right"))] for one in severities
    ]
    if not 0 < sum(sizes.size for sizes in within) <= _MAX_STEPS:
        return 0
    amounts = np.abs([room, *distances])
    # A few sizes are enough to rule out most long tables.
    for some in (slice(16), slice(None)):
        unit = common_unit(
            np.concatenate([*(sizes[some] for sizes in within), amounts[amounts > TIE * room]])
        )
        if not (unit and room / unit <= _MAX_STEPS / 8):
            return 0
    return round(room / unit)


def _convolve(
    years: _Years, blocks: list[_Block], lattice: _Lattice, slack: float, aim: float
) -> tuple[float, float, float]:
    """The weighted share of the room that is left, the lattice's error, and that of the years' losses."""
    nodes, moves = lattice.steps + 2 if lattice.steps else 1, years.source.size
    length = fft.next_fast_len(2 * nodes, real=True)
    cash = [np.array(weights) for block in blocks for weights in block.cash]
    # An error matters as much as the cash that depends on its date, and as its move is likely.
    at_stake = [np.abs(weights) for weights in cash]
    for later, earlier in pairwise(at_stake[::-1]):
        earlier[-1] += later.sum()
    # All paths, those that the lattice cannot harm, and those that have lost nothing.
    state = np.zeros((3, years.initial.size, nodes))
    state[..., 0] = years.initial
    value, coarseness, error, count = 0.0, 0.0, 0.0, 0
    for block in blocks:
        likelihood = np.abs(state[0].sum(axis=1))[years.source]
        stakes = np.concatenate(at_stake[count : count + len(block.cash)])
        roots = np.sqrt(np.outer(stakes, likelihood) + 1e-20).reshape(-1, 1)
        found, errors = lattice.year(
            block.total, block.distance, slack, aim * len(block.cash) / len(cash) / roots.sum() / roots
        )
        error += stakes @ errors.reshape(-1, moves) @ likelihood
        found = found.reshape(2, -1, moves, nodes)
        spectra, first = fft.rfft(found, length), 0
        for weights in cash[count : count + len(block.cash)]:
            dates, first, count = slice(first, first + weights.size), first + weights.size, count + 1
            (every, safe, clear), (new, on_nodes) = (
                fft.rfft(state, length)[:, years.source],
                spectra[:, dates],
            )
            after = np.array(
                [every * new, safe * on_nodes + clear * (new - on_nodes), clear * found[0, dates, :, :1]]
            )
            shares, moved = lattice.left(fft.irfft(after[:2].sum(axis=2), length)[..., :nodes], count)
            value, coarseness = value + weights @ shares, coarseness + np.abs(weights) @ moved
            if count < len(cash):
                arrived = np.zeros((years.initial.size, 3, after.shape[-1]), complex)
                np.add.at(arrived, years.target, after[:, -1].swapaxes(0, 1))
                state = fft.irfft(arrived.swapaxes(0, 1), length)[..., :nodes]
    return float(value), float(coarseness), float(error + 1e-9 * (years.initial.size > 1))
