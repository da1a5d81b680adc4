"""E[e^(zX); L ≤ level] where all sizes are atoms and one peril's intensity is random.

Given that peril's count of events, the total loss is independent of its intensity. So the totals are listed
once for each count, instead of once for each z.
"""

import math
from functools import partial

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.perils import Generating
from catrisk_models.engines.exact.atoms import atoms_of, lattice_weights, most_events
from catrisk_models.engines.exact.fourier import Transform
from catrisk_models.engines.exact.inversion import ROUNDING
from catrisk_models.engines.exact.nufft import frequencies, power_of_two, spectra
from catrisk_models.engines.exact.share import Shocks, shifted

_MAX_COUNTS = 128
_MAX_TOTALS = 2**14
_BLOCK = 256


def untriggered_by_count(
    shocks: Shocks, level: float, power: float, period: float, count: int
) -> Transform | None:
    """At z = power + 2πik/period for k below `count`; None where the totals cannot be listed this way."""
    random = [index for index, peril in enumerate(shocks.perils) if peril.arrivals.random]
    if len(random) != 1 or shocks.has_uncounted or any(severity.density for severity in shocks.severities):
        return None
    (which,), tilt = random, power * shocks.drop
    severity, generating, kappa = shocks.severities[which], shocks.functions[which], shocks.kappas[which]
    functions: list[Generating] = [
        partial(shifted, f, np.array(power * k)) for f, k in zip(shocks.functions, shocks.kappas, strict=True)
    ]
    mass = float(severity.chances @ np.exp(-tilt * severity.sizes))
    fitting = level / severity.sizes[0] if severity.sizes[0] else math.inf
    most = min(most_events(functions[which], mass, 1.0), fitting)
    if not (mass > 1e-3 and most < _MAX_COUNTS):
        return None
    counts = np.arange(int(most) + 2)[:, None]

    def count_weights(function: Generating) -> Array:
        return lattice_weights(function, np.ones(1, int), np.array([mass]), 1.0, counts.size)

    # Each count's totals carry its weight, so that those of the unlikely counts may be left out.
    scales = np.abs(count_weights(functions[which])).T + 1e-18
    functions[which] = lambda x: scales * ((1 + x) / mass) ** counts
    atoms = atoms_of(shocks.severities, functions, level, _MAX_TOTALS, tilt)
    if not atoms.complete:
        return None
    inside = atoms.values <= level
    places, weights = atoms.values[inside] * (shocks.drop / period), atoms.weights[:, inside] / scales
    size, groups = power_of_two(max(count, 16)), np.split(weights, range(8, counts.size, 8))
    losses = np.vstack([spectra(places, rows, size)[:, :count] for rows in groups])
    z, total = frequencies(power, period, count), np.empty(count, complex)
    for first in range(0, count, _BLOCK):
        block = slice(first, first + _BLOCK)
        by_count = count_weights(partial(shifted, generating, kappa * z[block, None]))
        total[block] = (by_count.T * losses[:, block]).sum(axis=0)
    known = shocks.compensation - kappa * shocks.perils[which].events(shocks.expiry)
    noise = ROUNDING * (4 + shocks.effort) * 100 * abs(total[0])
    return Transform((total * np.exp(1j * known * z.imag))[None], noise)
