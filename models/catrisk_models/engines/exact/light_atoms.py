"""A long table's rows, parted into the few heavy ones and the many light ones.

The sums of light rows are too many to list, and each is too rare to matter by itself. So they are treated as
a density is: paths with one of them are summed exactly, and the rest stay in the transform, as noise whose
size is measured.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.memory import hold, remembered
from catrisk_models.distributions.severity import Severity

LONG_TABLE = 32
"""More rows than this have more sums than can be listed, unless they lie on a coarse lattice."""

FAR = 1e300
"""A size beyond any total in question, for the mass that is to be left out of a sum."""

_HEAVY = 0.05


@dataclass(frozen=True, eq=False)
class LightAtoms:
    """Rising sizes, with the mass and the first moment of those before each."""

    sizes: Array
    mass: Array
    moment: Array

    def below(self, sizes: Array) -> tuple[Array, Array]:
        """P(Y ≤ size) and E[(size − Y)⁺] over these atoms."""
        passed = self.sizes.searchsorted(sizes, side="right")
        return self.mass[passed], sizes * self.mass[passed] - self.moment[passed]


class Parted(NamedTuple):
    """`heavy` has the mass of the whole severity, with all but its heavy atoms out of reach."""

    heavy: Severity
    light: LightAtoms | None


@remembered(64)
def parted(severity: Severity) -> Parted:
    sizes, chances = severity.sizes, severity.chances
    if sizes.size <= LONG_TABLE:
        return Parted(severity, None)
    is_heavy = (chances > _HEAVY * chances.sum()) | (sizes == 0)
    light = np.append(0.0, np.where(is_heavy, 0.0, chances))
    atoms = LightAtoms(sizes, light.cumsum(), (light * np.append(0.0, sizes)).cumsum())
    hold(atoms.mass, atoms.moment)
    others = max(severity.mass - chances[is_heavy].sum(), 0.0)
    heavy = Severity(np.append(sizes[is_heavy], FAR), np.append(chances[is_heavy], others), sizes[:0], None)
    return Parted(heavy, atoms)
