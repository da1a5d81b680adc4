"""What every family of contract has in common: events change its state, and it settles on that state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from catrisk_models.spec.instruments import Contract
from catrisk_models.spec.market import Market

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Amount = Any
"""A number, or an array with one for each path."""

Valuer = Callable[[Contract], float]
Figures = Iterator[tuple[str, Callable[[], float | None]]]
"""Names, each with the way to compute its figure, which is None where it does not apply."""

C = TypeVar("C", bound=Contract)

ON_THE_TRIGGER = 1e-11
"""A sum this near a trigger, relatively, is on it: 0.1 + 0.2 does not exceed 0.3."""

JUST_UNDER = 1 - 1e-10
"""Reaching a level is exceeding this much of it."""


def exceeds(loss: Amount, trigger: float) -> Amount:
    return loss > trigger * (1 + ON_THE_TRIGGER)


class SoFar(NamedTuple):
    """A contract's state, in the market's fields of the same names."""

    accrued_loss: Amount = 0.0
    accrued_events: Amount = 0
    written_down: Amount = 0.0


@dataclass(frozen=True)
class Events:
    """Events of a loss period on `paths` paths, in any order, at their sizes before the contract's terms.

    `time` orders a path's events, in any unit; without it they are in order already. `year` is each event's
    risk year, where 0 is the one that is running today; without it all are in that year.
    """

    paths: int
    path: Integers
    size: Floats
    time: NDArray[Any] | None = None
    year: Integers | None = None

    def total(self, amounts: Floats) -> Amount:
        """Each path's sum of one amount for each event."""
        return np.bincount(self.path, amounts, self.paths).astype(float, copy=False)

    def where(self, kept: NDArray[Any]) -> Self:
        """The events that a mask or a list of places picks."""
        time, year = (None if column is None else column[kept] for column in (self.time, self.year))
        return type(self)(self.paths, self.path[kept], self.size[kept], time, year)

    def ranks(self) -> Integers:
        """How many events come before each on its path."""
        order = np.lexsort((self.path,) if self.time is None else (self.time, self.path))
        paths, ranks = self.path[order], np.empty(order.size, np.int64)
        ranks[order] = np.arange(order.size) - np.searchsorted(paths, paths)
        return ranks


class _History(Events):
    """What really happened: one path, whose sums are exact whatever their order."""

    def total(self, amounts: Floats) -> float:
        return math.fsum(amounts.tolist())


class Terms(ABC, Generic[C]):
    """What one unit of a contract pays. States and levels may be numbers, or arrays by path."""

    underlying: ClassVar[Literal["share", "index", "losses"]]
    """What `settlement` needs the level of. A contract on `losses` needs none."""

    is_discounted = True
    """A future is quoted without discounting."""

    pays_losses = False
    """Whether its payments are themselves in the unit of losses."""

    loss_amounts: tuple[str, ...] = ()
    """The contract's fields that are in the unit of losses."""

    def __init__(self, contract: C) -> None:
        self.contract = contract

    @property
    @abstractmethod
    def scale(self) -> float:
        """The strike, face or limit, against which errors are measured."""

    @abstractmethod
    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        """The payment at expiry, without coupons."""

    def needs_level(self, so_far: SoFar) -> bool:
        """Whether the settlement depends on the level. An untriggered put needs no share price."""
        return self.underlying != "losses"

    @property
    def settles_on_a_sum(self) -> bool:
        """Whether the total of a risk year's losses is enough, without their number or each one's size."""
        return True

    def counts(self, sizes: Amount) -> Amount:
        """Whether an event of each size counts toward the contract."""
        return sizes > 0

    def after(self, so_far: SoFar, events: Events, year: int | None = None) -> SoFar:
        """The state on each path once `events` have happened too.

        `year` is the risk year that is then running. It does not change the settlement, and is by default
        that of the latest event.
        """
        count = events.total(self.counts(events.size).astype(float))
        return SoFar(so_far.accrued_loss + events.total(events.size), so_far.accrued_events + count, 0.0)

    def share_lost(self, so_far: SoFar) -> Amount:
        """The share of a bond, a warranty or a layer's whole cover that is used up. Others lose none."""
        return 0.0

    def headroom(self, so_far: SoFar) -> tuple[float, float]:
        """Only events of at least the first size, on a path whose sizes add up to the second, can matter."""
        return 0.0, 0.0

    def progress(self, so_far: SoFar, level: float | None = None) -> tuple[float | None, float | None]:
        """What counts toward the trigger so far, and the trigger in the same unit. `level` is an index's."""
        return None, None

    def in_unit(self, unit: float) -> C:
        """The same contract on losses that are counted in a unit this many times as large."""
        given = {name: vars(self.contract).get(name) for name in self.loss_amounts}
        return self.contract.replace(**{name: amount / unit for name, amount in given.items() if amount})

    def figures(self, mean: Valuer, price: Valuer) -> Figures:
        """The family's own figures, from real-world `mean` payoffs and prices of simpler contracts."""
        yield from ()

    def to_date(self, sizes: Sequence[float], years_back: Sequence[int] | None = None) -> SoFar:
        """The state after the events that really happened, oldest first. `years_back` is 0 this year."""
        return self._after_history(SoFar(), sizes, years_back)

    def today(self, market: Market, sizes: Floats | None = None) -> SoFar:
        """The state that a market gives, with its `past_events` at their estimates.

        With `sizes`, a row for each path and a column for each of those events, it is the state on each path.
        """
        before = SoFar(market.accrued_loss or 0.0, market.accrued_events or 0, market.written_down or 0.0)
        past = market.past_events or ()
        years_back = [event.years_back for event in past]
        if sizes is None or not past:
            return self._after_history(before, [event.loss for event in past], years_back)
        paths = len(sizes)
        path, year = np.arange(paths).repeat(len(past)), -np.tile(years_back, paths)
        return self.after(before, Events(paths, path, sizes.ravel(), None, year), 0)

    def _after_history(
        self, before: SoFar, sizes: Sequence[float], years_back: Sequence[int] | None
    ) -> SoFar:
        if not len(sizes):
            return before
        year = None if years_back is None else -np.array(years_back, np.int64)
        history = _History(1, np.zeros(len(sizes), np.int64), np.array(sizes, float), None, year)
        loss, count, written_down = self.after(before, history, 0)
        return SoFar(float(loss), int(count), float(written_down))
