"""The amounts at which events that have happened will settle, as fine discrete distributions."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from catrisk_models.contracts import CoverTerms
from catrisk_models.engines.whole_years.atoms import Atoms
from catrisk_models.engines.whole_years.totals import Lattice

_REACH = 8.5
_FEW_CELLS = 64


def developed_amount(terms: CoverTerms[Any], loss: float, mean: float, sd: float, lattice: Lattice) -> Atoms:
    """That of an event whose size is `loss` times a lognormal factor.

    Sizes are cut into cells in which the amount is linear and lies around one node, and each cell is
    replaced by its mean.
    """
    if not (sd and loss):
        return Atoms.certain(float(terms.amount(loss * math.exp(mean))))
    centre = math.log(loss) + mean
    cuts = np.append(terms.bends[0] + lattice.step * (np.arange(lattice.size) + 0.5), terms.bends)
    scores = (np.log(cuts[cuts > 0]) - centre) / sd
    scores = scores[np.abs(scores) < _REACH]
    if scores.size < _FEW_CELLS:
        scores = np.append(scores, np.linspace(-_REACH, _REACH, _FEW_CELLS))
    scores = np.unique(np.append(scores, [-_REACH, _REACH]))
    chances, edges = np.diff(ndtr(scores)), np.exp(centre + sd * scores)
    means = math.exp(centre + sd * sd / 2) * np.diff(ndtr(scores - sd)) / np.maximum(chances, 1e-300)
    inset = 1e-6 * np.diff(edges)
    return Atoms.of(terms.amount(np.clip(means, edges[:-1] + inset, edges[1:] - inset)), chances)
