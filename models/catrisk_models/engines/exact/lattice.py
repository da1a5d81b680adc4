"""P(L ≤ x) on the paths that have only atoms, when their sums are too many to list.

A long event table gives the distribution of L millions of steps, each too high to blur. Its transform is
then summed over every frequency of a lattice, a block at a time so that memory stays small.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.perils import Generating
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.atoms import common_unit
from catrisk_models.engines.exact.inversion import AIM, ROUNDING, Estimate

_MAX_STEPS = 2**26
_BLOCK = 2**16
_DAMPING = 24.0


def exact_unit(severities: tuple[Severity, ...], amount: float) -> float:
    """The common unit of the atoms up to `amount`, or 0 if it is too small to count in."""
    sizes = np.concatenate([severity.sizes for severity in severities])
    sizes = sizes[(sizes > 0) & (sizes <= amount)]
    unit = common_unit(sizes) if sizes.size else amount
    return unit if amount <= _MAX_STEPS * unit else 0.0


def lattice_probability(
    severities: tuple[Severity, ...], functions: tuple[Generating, ...], effort: float, amount: float
) -> Estimate:
    """By case. Without a common unit, the answer lies between those for sizes rounded up and down."""

    def below(unit: float, rounding: Callable[[Array], Array]) -> Estimate:
        steps = [np.where(one.sizes <= amount, rounding(one.sizes / unit), np.inf) for one in severities]
        return _lattice_below(severities, functions, effort, steps, int(amount / unit))

    if unit := exact_unit(severities, amount):
        return below(unit, np.rint)
    # A power of ten, halved, leaves round sizes where they are.
    unit = 10.0 ** math.floor(math.log10(amount) - 5)
    while True:
        most = below(unit, lambda places: np.floor(places * (1 + TIE)))
        least = below(unit, lambda places: np.ceil(places * (1 - TIE)))
        error, room = np.abs(most.value - least.value) / 2 + most.error, _MAX_STEPS * unit / amount
        if not error.max() > 2 * AIM or room < 2:
            return Estimate((most.value + least.value) / 2, error)
        unit /= 2 ** int(math.log2(min(2 * error.max() / AIM, room)))


def _lattice_below(
    severities: tuple[Severity, ...],
    functions: tuple[Generating, ...],
    effort: float,
    steps: list[Array],
    last: int,
) -> Estimate:
    """When the atoms have these whole sizes, and the total must not exceed `last`."""
    blocks = 2 * last // _BLOCK + 1
    length = blocks * _BLOCK

    def wave(frequency: Array | int, place: Array | int) -> Array:
        return np.asarray(np.exp((frequency * place % length) * (-2j * np.pi / length)))

    events = []
    for severity, sizes in zip(severities, steps, strict=True):
        whole = sizes[sizes <= last].astype(np.int64)
        events.append((whole, severity.chances[sizes <= last] * np.exp(whole * (-_DAMPING / length))))
    # Block r holds the frequencies r + blocks·j. Block −r is its conjugate.
    turns = np.rint(fft.fftfreq(_BLOCK) * _BLOCK).astype(np.int64)
    gaps, phases = -np.expm1(turns * (-2j * np.pi / _BLOCK)), wave(-blocks * turns, last)
    total = magnitude = np.zeros(1)
    for block in range(blocks // 2 + 1):
        transform = np.ones((1, 1))
        for severity, generating, (whole, damped) in zip(severities, functions, events, strict=True):
            folded = np.zeros(_BLOCK, complex)
            np.add.at(folded, whole % _BLOCK, damped * wave(block, whole))
            transform = transform * generating(fft.fft(folded, overwrite_x=True)[None] - severity.mass)
        s = (_DAMPING + 2j * np.pi * block) / length
        terms = transform * (phases / (np.exp(-s) * gaps - np.expm1(-s)))
        copies = 1 if 2 * block in (0, blocks) else 2
        total = total + copies * (terms.sum(axis=1) * wave(-block, last)).real
        magnitude = magnitude + copies * np.abs(terms).sum(axis=1)
    growth = math.exp(_DAMPING * last / length) / length
    return Estimate(total * growth, 2 * math.exp(-_DAMPING) + ROUNDING * (4 + effort) * magnitude * growth)
