"""A contract as it stands on a table's years: its risk years, and the past events that are still open."""

import math
from bisect import bisect_left
from functools import cached_property

import numpy as np

from catrisk_models.contracts import SoFar, cover_terms
from catrisk_models.contracts.base import ON_THE_TRIGGER, Floats
from catrisk_models.engines.whole_years.years import Window, Years, windows
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import SAME_TIME
from catrisk_models.spec.market import PastEvent
from catrisk_models.spec.request import Request


class Outlook:
    """`elapsed` years have passed without an event, and events to come are `size` times the table's."""

    def __init__(self, request: Request, elapsed: float = 0.0, size: float = 1.0) -> None:
        model, market = request.model, request.market
        assert isinstance(model, LossIndex)
        self.terms = cover_terms(request.instrument)
        self._development, self._elapsed = model.development, elapsed
        self._peril, self._size = model.perils[0], size
        past = market.past_events or ()
        # Events that are certain join the state, unless one that is not may change their place or their year.
        unsettled = {event.years_back for event in past if self.revision(event) != (0.0, 0.0)}
        self.in_order = self.terms.events_to_skip(SoFar(accrued_events=market.accrued_events or 0)) > 0
        self.open_events = tuple(
            event
            for event in past
            if self.revision(event) != (0.0, 0.0)
            or (unsettled and self.in_order)
            or (self.terms.yearly_layer and event.years_back and event.years_back in unsettled)
        )
        is_open = set(map(id, self.open_events))
        settled = tuple(event for event in past if id(event) not in is_open)
        self.so_far = self.terms.today(market.replace(past_events=settled))
        self.profile = self.terms.profile(self.so_far)
        assert self._peril.years is not None
        self._table = self._peril.years
        self.ends: tuple[float, ...] = self.terms.contract.risk_year_ends_on(self._table.date)
        self._market = market

    @cached_property
    def today(self) -> float:
        """The profile on today's estimates, on which a payment that is due today is made."""
        so_far = self.terms.today(self._market)
        if self.terms.yearly_layer:
            return 1 - float(self.terms.share_lost(so_far))
        return float(self.terms.profile(so_far).at(0.0))

    def windows(self, year: int, until: float = math.inf) -> tuple[Window, ...]:
        start = max(self.terms.contract.cover[0], self._elapsed, self.ends[year - 1] if year else 0.0)
        assert self._table.date is not None
        return windows(self._table.date, start, self.ends[year], until)

    def year_of(self, time: float) -> int:
        return min(bisect_left(self.ends, time - SAME_TIME), len(self.ends) - 1)

    @cached_property
    def years(self) -> Years:
        """Most periods cannot reach a remote attachment, unless something is added to them."""
        draws, ignored = [len(self.windows(year)) for year in range(len(self.ends))], 0.0
        if (layer := self.terms.yearly_layer) and max(draws) <= 1 and not self.open_events:
            ignored = layer[0] - self.so_far.accrued_loss
        elif not layer and sum(draws) <= 1 and not self.open_events:
            ignored = self.profile.levels[0]
        sizes, cap = self._table.loss.array, self._peril.severity.cap
        sizes = np.minimum(sizes, cap) if cap else sizes
        sizes = sizes if self._size == 1 else self._size * sizes
        return Years(self._table, sizes, self.terms, ignored * (1 - 1e-9))

    def year_top(self, year: int) -> float:
        """The largest amount of one risk year that leaves anything."""
        if not (layer := self.terms.yearly_layer):
            return self.profile.levels[-1]
        top = layer[0] + self.profile.levels[-1] if layer[1] else layer[0] * (1 + ON_THE_TRIGGER)
        return top - (0.0 if year else float(self.so_far.accrued_loss))

    def passed_on(self, amounts: Floats, year: int) -> Floats:
        """What a risk year adds to the total, for amounts up to its top."""
        if not (layer := self.terms.yearly_layer):
            return amounts
        accrued = 0.0 if year else self.so_far.accrued_loss
        return np.maximum(amounts + accrued - layer[0], 0.0) * bool(layer[1])

    def revision(self, event: PastEvent) -> tuple[float, float]:
        """The mean and standard deviation of the logarithm of an estimate's factor."""
        if event.final or self._development is None:
            return 0.0, 0.0
        wait = self.terms.contract.expiry - self._elapsed
        return self._development.log_factor(event.age + self._elapsed, wait)
