"""Bonds, warranties and layers as sums: each event adds an amount, and payments depend on the total."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from catrisk_models.contracts.base import Amount, SoFar, Terms
from catrisk_models.spec.instruments import Cover

V = TypeVar("V", bound=Cover)


class Profile(NamedTuple):
    """A function of the total that is still to come. It is flat up to its first level, and 0 beyond its last.

    Between levels it is linear. With one level it is a step, and a total on that level is below it.
    """

    levels: tuple[float, ...]
    values: tuple[float, ...]

    @property
    def is_step(self) -> bool:
        return len(self.levels) == 1

    def at(self, total: Amount) -> Amount:
        if self.is_step:
            return self.values[0] * (total <= self.levels[0])
        return np.interp(total, self.levels, self.values)


class PresentValues(NamedTuple):
    """The price is `safe` plus, for each time, its value in `at_risk` times the profile expected then."""

    safe: float
    at_risk: dict[float, float]


class CoverTerms(Terms[V]):
    underlying = "losses"

    @abstractmethod
    def counted(self, sizes: Amount) -> Amount:
        """What an event of each size counts as, after the terms on each event."""

    def amount(self, sizes: Amount) -> Amount:
        """What it adds to the total."""
        return self.counted(sizes)

    @property
    @abstractmethod
    def bends(self) -> tuple[float, ...]:
        """The sizes between which `amount` is linear. It is 0 up to the first of them."""

    @property
    def yearly_layer(self) -> tuple[float, float] | None:
        """The attachment and width of a layer that each risk year's amounts go through, to join the total."""
        return None

    def events_to_skip(self, so_far: SoFar) -> int:
        """How many of the next events with an amount add nothing."""
        return 0

    @abstractmethod
    def profile(self, so_far: SoFar) -> Profile:
        """For a bond or warranty, the share that is left. Its ends are attachment and exhaustion."""

    @abstractmethod
    def present_values(self, discount: Callable[[float], float]) -> PresentValues:
        """Of every payment still to come, given the discount factor to any time."""
