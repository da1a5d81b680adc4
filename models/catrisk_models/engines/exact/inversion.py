"""What every inversion of a transform shares: the damping, the filter, and a value with its error."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from catrisk_models.distributions.arrays import Array

TOLERANCE = 1e-7
"""Of the strike, face or limit."""

AIM = 0.4 * TOLERANCE
"""What one inversion settles for, so that a price may combine two."""

DAMPING = 26.0
"""A function is damped by e^(−26) over one period, which leaves that much of it to wrap around."""

ALIASING = 6e-12
ROUNDING = 4e-15

SAFETY = 4.0
"""The error is put at this multiple of what the upper half of the frequencies contributes."""

NEARBY = np.array([-10, -5, 5, 10])
"""Other places at which to measure that where it is noise, in periods over the number of frequencies."""

MAX_FREQUENCIES = 2**18

REACH = 1.5
"""Events up to this multiple of the largest total in question are represented."""


class Estimate(NamedTuple):
    """Values, and bounds on their errors."""

    value: Array
    error: Array


def span_for(effort: float) -> float:
    """The period over the largest total in question. A longer one magnifies rounding less."""
    return 4.0 if effort < 500 else 8.0


def atom_reach(top: float, period: float, count: int) -> float:
    """How far atoms must be listed. Beyond the filter's blur they do no harm, and their number soars."""
    return min(REACH * top, top + 48 * period / count)


@cache
def filters(count: int) -> Array:
    """Two rows of weights for `count` frequencies: a smooth cut-off, and its upper half alone.

    The cut-off blurs a distribution by a kernel with Gaussian tails and no moments, so the blur does no harm
    where that is smooth, whatever it does elsewhere. The second row measures what harm is left. Its
    sum over positive frequencies is complex, and the modulus cannot vanish by a lucky phase.
    """
    share = np.arange(count) / count
    full, half = special.erfc(10 * (share - 0.5)) / 2, special.erfc(10 * (2 * share - 0.5)) / 2
    weights = np.array([full, full - half])
    weights[:, 0] = 1.0, 0.0
    return weights
