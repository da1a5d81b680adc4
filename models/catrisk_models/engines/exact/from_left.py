"""P(L ≤ x) where x is itself a singular point of the distribution, by extrapolation from below.

A density such as a gamma's of small shape is infinite at zero, so a cap or a fixed size that lands on a
trigger has a spike just above it that no blur resolves. Just below, the distribution is smooth.
"""

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.atoms import common_unit
from catrisk_models.engines.exact.periodicity import finest_feature

_ORDER = 5
_CLEARANCE = 16
"""How far the filter's blur reaches, in periods over the number of frequencies."""
_MARGIN = 4.0
"""A density that is infinite just below the amount too makes the extrapolation converge slowly."""


def is_smooth_before(severities: tuple[Severity, ...], amount: float, period: float, count: int) -> bool:
    """Whether the distribution of the total is sure to have no singular point among the nodes below `amount`.

    Such points are multiples of the common unit of all the atoms and steps of the sizes.
    """
    if count < 8192:
        return False
    reach = 2 * (_ORDER + 1) * _CLEARANCE * period / count
    points = np.abs(np.concatenate([part for one in severities for part in (one.sizes, one.steps)]))
    points = points[(points > 0) & (points < abs(amount) + reach)]
    unit = common_unit(points) if points.size else abs(amount)
    if unit <= reach:
        return False
    return min((amount - TIE * max(abs(amount), unit)) % unit, finest_feature(severities, period)) > reach


def left_filters(scaled: Array, filters: Array) -> Array:
    """The two `filters`, made to extrapolate. `scaled` is s times the period over the number of frequencies.

    The coarser of the two sums that the second row compares has its nodes twice as far apart, so their
    difference measures the extrapolation's error too. Only the real part of that row's sum may be used: the
    imaginary part feels the spike from afar.
    """
    shift = np.exp(-_CLEARANCE * scaled)
    fine = filters[0] * (1 - (1 - shift) ** _ORDER)
    coarse = (filters[0] - filters[1]) * (1 - (1 - shift * shift) ** _ORDER)
    return np.array([fine, _MARGIN * (fine - coarse)])
