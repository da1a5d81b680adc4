"""The totals that have positive probability: sums of fixed sizes, caps and rows of a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft

from catrisk_models.distributions.arrays import Array, spans
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.perils import Generating
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.inversion import DAMPING
from catrisk_models.engines.exact.light_atoms import LONG_TABLE
from catrisk_models.engines.exact.nufft import power_of_two

_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class Atoms:
    """Rising totals, and their weights in each case. `complete` if no total that matters is missing."""

    values: Array
    weights: Array
    complete: bool = True

    @property
    def is_only_zero(self) -> bool:
        return self.values.size == 1 and not self.values[0]

    def mixed(self, mix: Array | None) -> "Atoms":
        """With the cases summed by the weights `mix`, if there are any."""
        return self if mix is None else Atoms(self.values, mix @ self.weights, self.complete)

    def heaviest(self, count: int) -> "Atoms":
        if self.values.size <= count:
            return self
        size = np.abs(self.weights).max(axis=0)
        order = np.argpartition(-size, count)
        kept = np.sort(order[:count])
        complete = self.complete and size[order[count:]].sum() < 1e-11 * size.sum()
        return Atoms(self.values[kept], self.weights[:, kept], complete)

    def plus(self, other: "Atoms", reach: float, budget: int) -> "Atoms":
        """The sums with an independent total, up to `reach`, from about `budget` pairs at most."""
        first, second, complete = _pairs(self, other, reach, budget)
        values = self.values[first] + other.values[second]
        weights = self.weights[:, first] * other.weights[:, second]
        return _merged(values, weights, complete and self.complete and other.complete)


def _pairs(left: Atoms, right: Atoms, reach: float, budget: int) -> tuple[Array, Array, bool]:
    """Every pair within reach if the budget allows, or else the heaviest."""
    counts = right.values.searchsorted(reach - left.values, side="right")
    if counts.sum() <= budget:
        return *spans(counts), True
    sizes, others = np.abs(left.weights).max(axis=0), np.abs(right.weights).max(axis=0)
    order = (-others).argsort()
    ranked, low, high = -others[order], -700.0, 700.0
    for _ in range(14):
        middle = (low + high) / 2
        too_many = ranked.searchsorted(-math.exp(middle) / sizes).sum() > budget
        low, high = (middle, high) if too_many else (low, middle)
    first, rank = spans(ranked.searchsorted(-math.exp(high) / sizes))
    second = order[rank]
    complete = sizes[first] @ others[second] > (1 - 1e-12) * sizes.sum() * others.sum()
    inside = left.values[first] + right.values[second] <= reach
    return first[inside], second[inside], bool(complete)


def _merged(values: Array, weights: Array, complete: bool) -> Atoms:
    if values.size < 2:
        return Atoms(values, weights, complete)
    order = values.argsort(kind="stable")
    values = values[order]
    starts = np.flatnonzero(np.append(True, np.diff(values) > 0.01 * TIE * values[1:]))
    return Atoms(values[starts], np.add.reduceat(weights[:, order], starts, axis=1), complete)


def common_unit(amounts: Array) -> float:
    """The largest unit of which these positive amounts are whole multiples, or 0 if it is absurdly small."""
    unit, largest = float(amounts.min()), float(amounts.max())
    while largest < 1e10 * unit:
        ratios = amounts / unit
        misfits = ratios[np.abs(ratios - np.rint(ratios)) > 0.05 * TIE * ratios]
        if not misfits.size:
            return unit
        ratio = float(misfits.min())
        parts = Fraction(ratio).limit_denominator(int(1 / math.sqrt(0.1 * TIE * ratio)) + 1).denominator
        if parts == 1 or abs(ratio * parts - round(ratio * parts)) > 0.05 * TIE * ratio * parts:
            break
        unit /= parts
    return 0.0


@remembered(256)
def lattice_unit(severity: Severity, reach: float) -> float:
    """The common unit of a severity's atoms up to `reach`, or 0 if there is none."""
    sizes = severity.sizes[(severity.sizes > 0) & (severity.sizes <= reach)]
    return common_unit(sizes) if sizes.size else 0.0


def lattice_weights(generating: Generating, steps: Array, chances: Array, mass: float, count: int) -> Array:
    """The weights of the totals 0 to count − 1, when events have these whole sizes and `mass` in all."""
    length = fft.next_fast_len(4 * count, real=True)
    damping = np.exp(np.arange(count) * (-DAMPING / length))
    one_event = np.bincount(steps[steps < count], chances[steps < count], count) * damping
    if np.iscomplexobj(generating(np.zeros((1, 1)) - mass)):
        return np.asarray(fft.ifft(generating(fft.fft(one_event, length)[None] - mass))[:, :count] / damping)
    transform = generating(fft.rfft(one_event, length)[None] - mass)
    return np.asarray(fft.irfft(transform, length)[:, :count] / damping)


def most_events(generating: Generating, chances: float, mass: float) -> float:
    """A count that the events of total weight `chances` exceed with negligible weight (Chernoff's bound).

    `generating` must be real: a complex one stays finite beyond the point where its moments end.
    """
    powers = 2.0 ** np.arange(-20, 4)
    moments = np.abs(generating((chances * np.exp(powers) - mass)[None])).max(axis=0)
    return max(float(np.nanmin((np.log(moments + 1e-300) + 32) / powers, initial=math.inf)), 0.0)


def _peril_atoms(
    severity: Severity,
    generating: Generating,
    envelope: Generating,
    reach: float,
    budget: int,
    damping: float,
) -> Atoms:
    if not severity.sizes.size or severity.sizes[0] > reach:
        return Atoms(np.zeros(1), generating(np.array([[-severity.mass]])))
    inside = slice(severity.sizes.searchsorted(reach, side="right"))
    sizes = severity.sizes[inside]
    chances = severity.chances[inside] * np.exp(-damping * sizes)
    mass = severity.mass - float(chances[sizes == 0].sum())
    sizes, chances = sizes[sizes > 0], chances[sizes > 0]
    if not chances.any():
        return Atoms(np.zeros(1), generating(np.zeros((1, 1)) - mass))
    total = float(chances.sum())
    most = int(min(most_events(envelope, total, mass), reach / sizes[0], 1e9))
    unit = lattice_unit(severity, reach)
    if unit and (count := int(min(reach, most * sizes[-1]) / unit + 0.5) + 1) <= budget:
        weights = lattice_weights(generating, np.rint(sizes / unit).astype(int), chances, mass, count)
        return Atoms(unit * np.arange(count), weights)
    if sizes.size > LONG_TABLE:
        # Beyond the first few thousand, a long table's sums are too light to be worth more than frequencies.
        budget = min(budget, max(budget // 8, 2**14))
    # Sum the atoms one more event at a time, the likeliest counts first in line for the budget.
    counts = lattice_weights(
        generating, np.ones(1, int), np.array([total]), mass, min(most, budget // 16) + 1
    )
    likelihood = np.abs(counts).max(axis=0)
    later = likelihood[::-1].cumsum()[::-1]
    one, sums = Atoms(sizes, chances[None] / total), Atoms(np.zeros(1), np.ones((1, 1)))
    values, parts, left = [], [], budget
    for events in range(likelihood.size):
        values.append(sums.values)
        parts.append(counts[:, events, None] * sums.weights)
        if sums.weights.sum() * (later[events] - likelihood[events]) < _NEGLIGIBLE:
            break
        sums = sums.plus(one, reach, 2 * left)
        left -= sums.values.size
        if left <= 0 or not sums.values.size:
            break
    complete = sums.complete and left > 0 and (most < likelihood.size or not sums.values.size)
    return _merged(np.concatenate(values), np.hstack(parts), complete)


def atoms_of(
    severities: Sequence[Severity],
    functions: Sequence[Generating],
    reach: float,
    budget: int,
    damping: float = 0.0,
    envelopes: Sequence[Generating] | None = None,
) -> Atoms:
    """Totals up to `reach` of the paths that have no continuous event, weighted by e^(−damping·total).

    Whatever does not fit the budget is left out, and stays in the transform that is inverted.
    Complex `functions` need real `envelopes`, which bound their moduli.
    """
    perils = zip(severities, functions, envelopes or functions, strict=True)
    parts = [_peril_atoms(*peril, reach, budget, damping) for peril in perils]
    total = parts[0]
    for part in parts[1:]:
        total = _sum(total, part, reach, budget)
    return total


def _sum(left: Atoms, right: Atoms, reach: float, budget: int) -> Atoms:
    """Like `Atoms.plus`, but by FFT where both lie on one lattice."""
    if left.values.size * right.values.size > budget and min(left.values.size, right.values.size) > 1:
        values = np.append(left.values, right.values)
        unit = common_unit(values[values > 0])
        if unit and (count := int(min(reach, left.values[-1] + right.values[-1]) / unit + 0.5) + 1) <= budget:
            product = np.ones(1)
            for part in (left, right):
                spread = np.zeros((len(part.weights), power_of_two(2 * count + 2)), part.weights.dtype)
                spread[:, np.rint(part.values / unit).astype(int)] = part.weights
                product = product * fft.fft(spread)
            weights = fft.ifft(product)[:, :count]
            real = not (np.iscomplexobj(left.weights) or np.iscomplexobj(right.weights))
            return Atoms(
                unit * np.arange(count), weights.real if real else weights, left.complete and right.complete
            )
    return left.plus(right, reach, budget)


def beside_one_event(
    severities: Sequence[Severity],
    functions: Sequence[Generating],
    peril: int,
    events: float,
    reach: float,
    damping: float = 0.0,
    envelopes: Sequence[Generating] | None = None,
) -> Atoms:
    """The likeliest totals of atoms on the paths with exactly one continuous event, which is this `peril`'s.

    The weights need not be exact: what is taken out of a transform with them is put back with them.
    """
    changed = beside(functions, peril, events)
    return atoms_of(severities, changed, reach, 1024, damping, envelopes or functions).heaviest(32)


def beside(functions: Sequence[Generating], peril: int, events: float) -> tuple[Generating, ...]:
    """The generating functions of the other events on a path, for each unit of mass of one event of `peril`.

    That is a derivative, whose relative error is below 2e-9 where about this many `events` are expected.
    """
    step, generating = 1e-4 / (1 + events), functions[peril]

    def slope(x: Array) -> Array:
        return np.asarray((generating(x + step) - generating(x - step)) / (2 * step))

    return tuple(slope if index == peril else function for index, function in enumerate(functions))
