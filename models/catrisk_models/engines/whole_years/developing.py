"""The amounts at which events that have happened will settle, as fine discrete distributions."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from catrisk_models.contracts import CoverTerms
from catrisk_models.engines.whole_years.atoms import NOTHING, Atoms
from catrisk_models.engines.whole_years.totals import Lattice

_REACH = 8.5
_FEW_CELLS = 64


class Developed(NamedTuple):
    """The amounts that have a chance of their own, and the cells of a density, each at its mean."""

    atoms: Atoms
    cells: Atoms = NOTHING

    @property
    def together(self) -> Atoms:
        return Atoms.mixed(*self)


def developed_amount(
    terms: CoverTerms[Any], loss: float, mean: float, sd: float, lattice: Lattice
) -> Developed:
    """That of an event whose size is `loss` times a lognormal factor.

    Sizes are cut into cells in which the amount is linear and lies around one node. A distribution that is
    too narrow for the lattice is cut finer, and its cells count as atoms.
    """
    if not (sd and loss):
        return Developed(Atoms.certain(float(terms.amount(loss * math.exp(mean)))))
    centre = math.log(loss) + mean
    cuts = np.append(terms.bends[0] + lattice.step * (np.arange(lattice.size) + 0.5), terms.bends)
    scores = (np.log(cuts[cuts > 0]) - centre) / sd
    scores = scores[np.abs(scores) < _REACH]
    if is_narrow := scores.size < _FEW_CELLS:
        scores = np.append(scores, np.linspace(-_REACH, _REACH, lattice.size // _FEW_CELLS | 1))
    scores = np.unique(np.append(scores, [-_REACH, _REACH]))
    chances, edges = np.diff(ndtr(scores)), np.exp(centre + sd * scores)
    means = math.exp(centre + sd * sd / 2) * np.diff(ndtr(scores - sd)) / np.maximum(chances, 1e-300)
    inset = 1e-6 * np.diff(edges)
    low, high = edges[:-1] + inset, edges[1:] - inset
    amounts, is_atom = (
        terms.amount(np.clip(means, low, high)),
        is_narrow | (terms.amount(low) == terms.amount(high)),
    )
    return Developed(Atoms.of(amounts, chances * is_atom), Atoms.of(amounts, chances * ~is_atom))


def developed_sum(events: Iterable[Developed], lattice: Lattice) -> Developed:
    """The sum has a density wherever one of its terms has."""
    top, atoms, cells = lattice.top, Atoms.certain(0.0), None
    for event in events:
        own_atoms, own_cells = (part.up_to(top) for part in event)
        if len(atoms) * len(own_atoms) > lattice.pairs:
            own_atoms, own_cells = NOTHING, Atoms.mixed(own_atoms, own_cells)
        spread = lattice.spread(own_cells)
        cells = lattice.convolved(
            (cells, spread + lattice.spread(own_atoms)), (lattice.spread(atoms), spread)
        )
        atoms = atoms.plus(own_atoms, top)
    return Developed(atoms, NOTHING if cells is None else lattice.atoms(np.maximum(cells, 0.0)).up_to(top))
