"""The share of a deal that one risk year loses, from the three figures of its offering circular."""

from typing import NamedTuple, Self

import numpy as np

from catrisk_models.contracts.base import Amount
from catrisk_models.spec.instruments import LayerContract


class LossCurve(NamedTuple):
    """P(U > u) = exhausting + (attaching − exhausting)·(1 − u)^power, for a share u in [0, 1)."""

    attaching: float
    exhausting: float
    power: float

    @classmethod
    def of(cls, contract: LayerContract) -> Self:
        attaching, expected, exhausting = contract.probabilities
        if expected in (attaching, exhausting):
            return cls(expected, expected, 1.0)
        return cls(attaching, exhausting, (attaching - expected) / (expected - exhausting))

    @property
    def is_all_or_nothing(self) -> bool:
        return self.attaching == self.exhausting

    def exceedance(self, share: Amount) -> Amount:
        """The chance that a whole risk year loses more than `share`."""
        return self.exhausting + (self.attaching - self.exhausting) * (1 - share) ** self.power

    def share_at(self, chance: Amount) -> Amount:
        """The largest share whose chance of being exceeded is above `chance`, or 0."""
        if self.is_all_or_nothing:
            return 1.0 * (chance < self.exhausting)
        above = np.clip((chance - self.exhausting) / (self.attaching - self.exhausting), 0.0, 1.0)
        return 1 - above ** (1 / self.power)
