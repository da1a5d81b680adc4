"""A layer that resets every risk year, while what it has lost adds up.

Each year's loss to the layer is put on a lattice without changing its mean, and the years are convolved.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.perils import Peril
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.atoms import atoms_of, common_unit
from catrisk_models.engines.exact.compound import Compound
from catrisk_models.engines.exact.risk_years import Block, RiskYear, Years

_FIRST_STEPS = 256
_ROUGH_AIM = 1e-5
"""For the first lattice, which seldom does more than tell how fine the next must be."""
_MAX_STEPS = 2**17
_MAX_CELLS = 2**22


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
            atoms = atoms_of(total.severities, total.functions, reach, total.most_atoms(2**18)).mixed(
                total.mix
            )
            places = np.rint((atoms.values - distance) / self.step).astype(int)
            inside = (places > 0) & (places < nodes.size)
            exact[:, places[inside]] = atoms.weights[:, inside]
        return np.array([weights, exact]), error

    def left(self, weights: Array, years: int) -> tuple[float, float]:
        """The expected share of the room that is left, and a bound on what the lattice adds to it.

        Moving one year's loss to the nodes beside it changes the payoff only on paths that end within a
        step of the room, and there by a quarter of a step at most. The second row of `weights` holds the
        paths that it may harm: those that lose in several years, and are not on nodes already.
        """
        if not self.steps:
            return float(weights[0, 0]), 0.0
        share = weights[0, :-1] @ (np.arange(self.steps, -1, -1) / self.steps)
        return float(share), float(abs(weights[1, -3:].sum()) * (years - 1) / (4 * self.steps))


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
    years = Years(perils, tuple(max(year.weights) for year in risk_years))
    blocks, room = years.blocks(risk_years, width > 0), intact * width
    multiple = _steps_for_atoms(blocks, room) if width else 0
    cases = max(sum(year.cash.size for year in block.years) for block in blocks)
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


def _steps_for_atoms(blocks: list[Block], room: float) -> int:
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
    years: Years, blocks: list[Block], lattice: _Lattice, slack: float, aim: float
) -> tuple[float, float, float]:
    """The weighted share of the room that is left, the lattice's error, and that of the years' losses."""
    nodes = lattice.steps + 2 if lattice.steps else 1
    length, last = fft.next_fast_len(2 * nodes, real=True), sum(len(block.years) for block in blocks)
    # All paths, those that the lattice cannot harm, and those that have lost nothing.
    state = np.zeros((3, years.initial.size, nodes))
    state[..., 0] = years.initial
    value, coarseness, error, count = 0.0, 0.0, 0.0, 0
    for block in blocks:
        stakes = np.concatenate([year.at_stake for year in block.years])
        roots = np.sqrt(stakes + 1e-20)[:, None]
        aims = aim * len(block.years) / last / roots.sum() / roots
        found, errors = lattice.year(block.total, block.distance, slack, aims)
        error += stakes @ errors
        for year in block.years:
            own, found, count = (
                found[:, : year.mass.size] * year.mass[:, None],
                found[:, year.mass.size :],
                count + 1,
            )
            (every, safe, clear), (new, on_nodes) = (
                fft.rfft(state, length)[:, year.source],
                fft.rfft(own, length),
            )
            after = np.array([every * new, safe * on_nodes + clear * (new - on_nodes), clear * own[0, :, :1]])
            paid = year.cash @ after[0], np.abs(year.cash) @ (after[0] - after[1])
            share, moved = lattice.left(fft.irfft(paid, length)[:, :nodes], count)
            value, coarseness = value + share, coarseness + moved
            if count < last:
                arriving = year.target == np.arange(years.initial.size)[:, None]
                state = fft.irfft(arriving @ after, length)[..., :nodes]
    return value, coarseness, float(error + 2e-9 * (years.initial.size > 1))
