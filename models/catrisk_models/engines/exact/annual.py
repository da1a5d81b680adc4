"""A layer that resets every risk year, while what it has lost adds up.

Each year's loss to the layer is put on a lattice without changing its mean, and the years are convolved.
Where the intensity is random, years are independent only given its hidden regime, so the law is carried
by regime.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import fft

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.arrivals import Regimes
from catrisk_models.distributions.perils import Peril
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.atoms import atoms_of, common_unit
from catrisk_models.engines.exact.compound import Compound
from catrisk_models.errors import AccuracyError

MAX_MOVES = 2500
_FIRST_STEPS = 256
_ROUGH_AIM = 1e-5
"""For the first lattice, which seldom does more than tell how fine the next must be."""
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
    """The perils' regimes taken together, and the law of the losses within one risk year."""

    def __init__(self, perils: tuple[Peril, ...], resets: tuple[float, ...]) -> None:
        self.perils = perils
        self.regimes = [
            peril.arrivals.regimes(peril.events(resets[-1]) * peril.severity.mass, peril.clocks(resets))
            for peril in perils
        ]
        self.initial: Array = np.ones(1)
        self.picks = np.zeros((0, 1), int)
        self.source = self.target = np.zeros(1, int)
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

    def law(self, year: RiskYear, is_layered: bool) -> Compound:
        """The year's losses, with a case for each of its dates and each move."""
        start, ends = year.start, sorted(year.weights)

        def generating(peril: Peril, regimes: Regimes, picks: Array, x: Array) -> Array:
            starts = np.full(len(ends), peril.clock(start))
            moves = regimes.generating(peril.loading * x, starts, peril.clocks(tuple(ends)))
            return moves[:, picks].reshape(-1, x.size)

        parts = zip(self.perils, self.regimes, self.picks, strict=True)
        effort = sum(peril.effort(ends[-1]) - peril.effort(start) for peril in self.perils)
        severities = tuple(peril.severity for peril in self.perils)
        functions = tuple(partial(generating, *part) for part in parts)
        # A layer asks about thousands of amounts, and barely feels the ends of so many rows.
        is_crowded = is_layered and sum(severity.steps.size for severity in severities) > _MANY_ROWS
        return Compound(severities, functions, effort, sums_single_events=not is_crowded).plus(year.past)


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

    def year(
        self, law: Compound, distance: float, slack: float, aim: Array, is_first: bool
    ) -> tuple[Array, Array]:
        """The weights of (L − distance)⁺ at each node by case, and their error.

        Beside them go the weights of paths that the lattice does no harm to: those that stay on its nodes,
        or else those that lose nothing after the first year.
        """
        nodes = np.arange(1, self.steps + 3 if self.steps else 2)
        if self.room > 0.1 * (distance + self.room) and self.steps > 1:
            # What is left at any later date is a convex function of this year's loss, and so a mixture of
            # differences of two shortfalls. These need far less resolution than each thin step would.
            ends = distance + self.step * np.append(0, nodes)
            shortfalls, errors = law.shortfall(ends, aim * self.room / max(ends[-1], self.room) / 2)
            below, error = np.diff(shortfalls) / self.step, (errors[:, 0] + errors.max(axis=1)) / self.room
        else:
            below, errors = law.below(distance + self.step * nodes, self.step, slack, aim)
            error = errors.mean(axis=1)
        weights = np.diff(below, prepend=0.0)
        exact = weights.copy() if is_first and not self.holds_atoms else weights * (nodes == 1)
        if not self.holds_atoms:
            return np.array([weights, exact]), error
        atoms = atoms_of(law.severities, law.functions, max(distance + self.room + self.step / 2, 0.0), 2**18)
        places = np.rint((atoms.values - distance) / self.step).astype(int)
        inside = (places > 0) & (places < nodes.size)
        exact[:, places[inside]] = atoms.weights[:, inside]
        return np.array([weights, exact]), error

    def left(self, weights: Array, years: int) -> tuple[float, float]:
        """The expected share of the room that is left, and a bound on what the lattice adds to it.

        Moving one year's loss to the nodes beside it changes the payoff only on paths that end within a
        step of the room, and there by a quarter of a step at most.
        """
        if not self.steps:
            return float(weights[0, 0]), 0.0
        near = weights[:, -3:].sum(axis=1)
        moved = abs(near[0] - near[1])
        share = weights[0, :-1] @ np.linspace(1, 0, self.steps + 1)
        return float(share), float(moved * (years - 1) / (4 * self.steps))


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
    laws = [years.law(year, width > 0) for year in risk_years]
    cash = [[year.weights[time] for time in sorted(year.weights)] for year in risk_years]
    distances, room = [year.distance for year in risk_years], intact * width
    multiple = _steps_for_atoms(laws, room, distances) if width else 0
    most = min(_MAX_STEPS, _MAX_CELLS // (years.source.size * max(map(len, cash))))
    steps = (_FIRST_STEPS if len(laws) > 1 else 1) if width else 0
    settle_for = aim if steps <= 1 else _ROUGH_AIM
    while True:
        steps = multiple * math.ceil(steps / multiple) if multiple else steps
        lattice = _Lattice(room, steps, multiple > 0)
        value, coarseness, error = _convolve(years, laws, cash, distances, lattice, slack, settle_for)
        is_fine = coarseness <= aim or steps >= most
        if is_fine and (settle_for == aim or error <= aim):
            return intact * value, intact * (coarseness + error)
        if not is_fine:
            steps = min(math.ceil(steps * max(1.15 * math.sqrt(coarseness / aim), 1.5)), most)
        settle_for = aim


def _steps_for_atoms(laws: list[Compound], room: float, distances: list[float]) -> int:
    """A number of steps that puts every atom on a node, as do its multiples; 0 if there is none."""
    sizes = np.concatenate([one.sizes for one in {one: None for law in laws for one in law.severities}])
    sizes = sizes[(sizes > 0) & (sizes <= 1.01 * (max(distances) + room))]
    amounts = np.append(sizes, np.abs([room, *distances]))
    unit = common_unit(amounts[amounts > TIE * room]) if sizes.size else 0.0
    return round(room / unit) if unit and room / unit <= _MAX_STEPS / 8 else 0


def _convolve(
    years: _Years,
    laws: list[Compound],
    cash: list[list[float]],
    distances: list[float],
    lattice: _Lattice,
    slack: float,
    aim: float,
) -> tuple[float, float, float]:
    """The weighted share of the room that is left, the lattice's error, and that of the years' laws."""
    nodes = lattice.steps + 2 if lattice.steps else 1
    length = fft.next_fast_len(2 * nodes, real=True)
    state = np.zeros((1, years.initial.size, nodes))
    state[0, :, 0] = years.initial
    value = coarseness = error = carried = 0.0
    for count, (law, weights, distance) in enumerate(zip(laws, cash, distances, strict=True), start=1):
        # An error matters as much as its move is likely, and as the cash that depends on its date.
        likelihood = np.abs(state[0].sum(axis=1))[years.source]
        at_stake = np.abs(weights)
        at_stake[-1] += sum(abs(weight) for later in cash[count:] for weight in later)
        roots = np.sqrt(np.outer(at_stake, likelihood) + 1e-20).reshape(-1, 1)
        year, errors = lattice.year(law, distance, slack, aim / len(laws) / roots.sum() / roots, count == 1)
        year = year.reshape(len(year), len(weights), -1, nodes)
        errors = errors.reshape(len(weights), -1) @ likelihood
        before = fft.rfft(state, length)[:, years.source]
        for date, weight in enumerate(weights):
            moves = before * fft.rfft(year[:, date], length)
            share, moved = lattice.left(fft.irfft(moves.sum(axis=1), length)[:, :nodes], count)
            value, coarseness = value + weight * share, coarseness + abs(weight) * moved
            error += abs(weight) * (carried + errors[date] + 1e-9 * (years.initial.size > 1))
        carried += errors[-1]
        after = np.zeros((years.initial.size, 2, moves.shape[-1]), complex)
        np.add.at(after, years.target, moves.swapaxes(0, 1))
        state = fft.irfft(after.swapaxes(0, 1), length)[..., :nodes]
    return value, coarseness, error
