"""A contract's total on a table's years: what its past events and each of its risk years add."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from catrisk_models.contracts import SoFar, cover_terms
from catrisk_models.contracts.base import ON_THE_TRIGGER, Floats
from catrisk_models.contracts.cover import Profile
from catrisk_models.engines.whole_years.atoms import NOTHING, ZERO, Atoms
from catrisk_models.engines.whole_years.developing import Developed, developed_amount, developed_sum
from catrisk_models.engines.whole_years.totals import EFFORTS, Effort, Lattice, Total
from catrisk_models.engines.whole_years.years import Window, Years, windows
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import SAME_TIME
from catrisk_models.spec.market import PastEvent
from catrisk_models.spec.request import Request


class Past(NamedTuple):
    """Some outcomes of the events that have happened: all those after which `skipped` more take nothing."""

    skipped: int
    added: Atoms
    """What they add to the total, and with what chance."""
    running: Atoms | None = None
    """What they add to the running risk year, where that goes through a layer of its own."""
    is_smooth: bool = False
    """Whether `running`, or without it `added`, stands for a density."""


class Outlook:
    """`elapsed` years have passed without an event, and events to come are `size` times the table's."""

    def __init__(self, request: Request, elapsed: float = 0.0, size: float = 1.0) -> None:
        model, market = request.model, request.market
        assert isinstance(model, LossIndex)
        self.terms, self._development, self._elapsed = (
            cover_terms(request.instrument),
            model.development,
            elapsed,
        )
        self._peril, self._size = model.perils[0], size
        past = market.past_events or ()
        # Events that are certain join the state, unless one that is not may change their place or their year.
        unsettled = {event.years_back for event in past if self._revision(event) != (0.0, 0.0)}
        self._in_order = self.terms.events_to_skip(SoFar(accrued_events=market.accrued_events or 0)) > 0
        self._open = tuple(
            event
            for event in past
            if self._revision(event) != (0.0, 0.0)
            or (unsettled and self._in_order)
            or (self.terms.yearly_layer and event.years_back and event.years_back in unsettled)
        )
        is_open = set(map(id, self._open))
        settled = tuple(event for event in past if id(event) not in is_open)
        self.so_far = self.terms.today(market.replace(past_events=settled))
        self.profile = self.terms.profile(self.so_far)
        assert self._peril.years is not None
        self._table = self._peril.years
        self.ends: tuple[float, ...] = self.terms.contract.risk_year_ends_on(self._table.date)
        self._market, self._is_exact = market, True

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
        if (layer := self.terms.yearly_layer) and max(draws) <= 1 and not self._open:
            ignored = layer[0] - self.so_far.accrued_loss
        elif not layer and sum(draws) <= 1 and not self._open:
            ignored = self.profile.levels[0]
        sizes = self._size * np.minimum(self._table.loss.array, self._peril.severity.cap or np.inf)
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

    def expect(
        self, profile: Profile, weights: Mapping[float, float], multiple: float, aim: float
    ) -> tuple[float, float]:
        """The sum over times of weight times the expected profile, and its error."""
        before = math.inf
        for effort in EFFORTS:
            self._is_exact = True
            value, error = self._expect(profile, weights, multiple, effort)
            # A distribution that was itself put on a lattice is judged by how much a finer one changes.
            error += 0.0 if self._is_exact else abs(value - before)
            if error <= aim:
                break
            before = value
        return value, error

    def _expect(
        self, profile: Profile, weights: Mapping[float, float], multiple: float, effort: Effort
    ) -> tuple[float, float]:
        if profile.levels[-1] < 0:
            return 0.0, 0.0
        sharp = profile.is_step or (self.terms.yearly_layer or (0, 1))[1] == 0
        value = error = 0.0
        last = max(map(self.year_of, weights), default=0)
        for past in self.pasts(effort, sharp):
            finished = [self._year(year, math.inf, past, multiple, effort, sharp) for year in range(last)]
            amounts = [past.added, *finished]
            smooth = past.is_smooth and past.running is None
            lattice = Lattice.under(profile.levels[-1], effort, amounts, sharp=profile.is_step and not smooth)
            totals = [Total.of([past.added], lattice, smooth=smooth)]
            for amount in finished:
                totals.append(totals[-1].plus(amount))
            for time, weight in weights.items():
                year = self.year_of(time)
                mean, doubt = totals[year].mean(
                    profile, self._year(year, time, past, multiple, effort, sharp)
                )
                # A density hides no atom, and is judged by what a finer lattice changes.
                doubt *= not smooth
                value, error = value + weight * mean, error + abs(weight) * doubt
        return value, error

    def _year(
        self, year: int, until: float, past: Past, multiple: float, effort: Effort, sharp: bool
    ) -> Atoms:
        """What a risk year has added to the total by a time."""
        top, spans = self.year_top(year), self.windows(year, until)
        periods = [self.years.distribution(window, past.skipped) for window in spans]
        amount = self._sum(periods, top, effort, sharp).loaded(multiple)
        if past.running is not None and not year:
            amount = self._sum([past.running, amount], top, effort, sharp, smooth=past.is_smooth)
        if not self.terms.yearly_layer:
            return amount
        return Atoms.of(self.passed_on(amount.values, year), amount.chances)

    def _sum(
        self, amounts: Sequence[Atoms], top: float, effort: Effort, sharp: bool, *, smooth: bool = False
    ) -> Atoms:
        if len(amounts) < 2 or top < 0:
            return (amounts[0] if amounts else ZERO).up_to(top)
        total = Total.of(
            amounts, Lattice.under(top, effort, amounts, sharp=sharp and not smooth), smooth=smooth
        )
        self._is_exact &= total.is_exact
        return total.atoms()

    def _revision(self, event: PastEvent) -> tuple[float, float]:
        if event.final or self._development is None:
            return 0.0, 0.0
        return self._development.log_factor(
            event.age + self._elapsed, self.terms.contract.expiry - self._elapsed
        )

    def _each_developed(self, events: Sequence[PastEvent], lattice: Lattice) -> Iterator[Developed]:
        for event in events:
            self._is_exact = False
            yield developed_amount(self.terms, event.loss, *self._revision(event), lattice)

    def _developed(self, events: Sequence[PastEvent], top: float, effort: Effort) -> Developed:
        if top < 0:
            return Developed(NOTHING)
        lattice = Lattice.under(top, effort)
        return developed_sum(self._each_developed(events, lattice), lattice)

    def pasts(self, effort: Effort, sharp: bool) -> Iterator[Past]:
        skipped, top = self.terms.events_to_skip(self.so_far), self.profile.levels[-1]
        if not self._open:
            yield Past(skipped, ZERO)
        elif self.terms.yearly_layer:
            yield from self._past_years(effort, sharp)
        elif self._in_order:
            yield from self._past_in_order(skipped, top, effort)
        else:
            parts = zip(self._developed(self._open, top, effort), (False, True), strict=True)
            yield from (Past(0, part, None, is_smooth) for part, is_smooth in parts if len(part))

    def _past_years(self, effort: Effort, sharp: bool) -> Iterator[Past]:
        finished = []
        for back in sorted({event.years_back for event in self._open} - {0}):
            events = [event for event in self._open if event.years_back == back]
            loss = self._developed(events, self.year_top(1), effort).together
            finished.append(Atoms.of(self.passed_on(loss.values, 1), loss.chances))
        added = self._sum(finished, self.profile.levels[-1], effort, sharp)
        running = self._developed(
            [event for event in self._open if not event.years_back], self.year_top(0), effort
        )
        for part, is_smooth in zip(running, (False, True), strict=True):
            if len(part):
                yield Past(0, added, part, is_smooth)

    def _past_in_order(self, skipped: int, top: float, effort: Effort) -> Iterator[Past]:
        """Which events take nothing depends on which of them end up above the attachment."""
        waiting, added = np.eye(1, skipped)[0], Atoms.certain(0.0, 0.0)
        for event in self._each_developed(self._open, Lattice.under(top, effort)):
            amount = event.together
            hit = 1 - float(amount.below(np.zeros(1))[0])
            added = Atoms.mixed(
                self._sum([added, amount], top, effort, False), Atoms.certain(0.0, hit * waiting[-1])
            )
            waiting = (1 - hit) * waiting + hit * np.append(0.0, waiting[:-1])
        yield Past(0, added)
        for seen in np.flatnonzero(waiting).tolist():
            yield Past(skipped - seen, Atoms.certain(0.0, waiting[seen]))
