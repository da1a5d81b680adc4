"""The expected value of a function of a contract's total, on ever finer lattices until it is accurate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from catrisk_models.contracts.cover import Profile
from catrisk_models.engines.whole_years.atoms import NOTHING, ZERO, Atoms
from catrisk_models.engines.whole_years.developing import Developed, developed_amount, developed_sum
from catrisk_models.engines.whole_years.outlook import Outlook
from catrisk_models.engines.whole_years.totals import EFFORTS, Effort, Lattice, Total
from catrisk_models.spec.market import PastEvent


class Past(NamedTuple):
    """Some outcomes of the events that have happened: all those after which `skipped` more take nothing."""

    skipped: int
    added: Atoms
    """What they add to the total, and with what chance."""
    running: Atoms | None = None
    """What they add to the running risk year, where that goes through a layer of its own."""
    is_smooth: bool = False
    """Whether `running`, or without it `added`, stands for a density."""


def expected(
    outlook: Outlook, profile: Profile, weights: Mapping[float, float], multiple: float, aim: float
) -> tuple[float, float]:
    """The sum over times of weight times the expected profile, and its error."""
    if profile.levels[-1] < 0:
        return 0.0, 0.0
    before, layer = math.inf, outlook.terms.yearly_layer
    for effort in EFFORTS:
        attempt = Attempt(outlook, effort, sharp=profile.is_step or bool(layer and not layer[1]))
        value, error = attempt.mean(profile, weights, multiple)
        # A distribution that was itself put on a lattice is judged by how much a finer one changes.
        error += 0.0 if attempt.is_exact else abs(value - before)
        if error <= aim:
            break
        before = value
    return value, error


class Attempt:
    """The distributions at one effort. They are `sharp` if they will meet an all-or-nothing trigger."""

    def __init__(self, outlook: Outlook, effort: Effort, *, sharp: bool = False) -> None:
        self._outlook, self._effort, self._sharp, self.is_exact = outlook, effort, sharp, True

    def mean(self, profile: Profile, weights: Mapping[float, float], multiple: float) -> tuple[float, float]:
        value = error = 0.0
        years = {time: self._outlook.year_of(time) for time in weights}
        for past in self.pasts():
            finished = [
                self._year(year, math.inf, past, multiple) for year in range(max(years.values(), default=0))
            ]
            smooth = past.is_smooth and past.running is None
            sharp = profile.is_step and not smooth
            lattice = Lattice.under(profile.levels[-1], self._effort, [past.added, *finished], sharp=sharp)
            totals = [Total.of([past.added], lattice, smooth=smooth)]
            for amount in finished:
                totals.append(totals[-1].plus(amount))
            for time, year in years.items():
                mean, doubt = totals[year].mean(profile, self._year(year, time, past, multiple))
                value += weights[time] * mean
                # A density hides no atom, and is judged by what a finer lattice changes.
                error += 0.0 if smooth else abs(weights[time]) * doubt
        return value, error

    def pasts(self) -> Iterator[Past]:
        outlook, events = self._outlook, self._outlook.open_events
        skipped, top = outlook.terms.events_to_skip(outlook.so_far), outlook.profile.levels[-1]
        if not events:
            yield Past(skipped, ZERO)
        elif outlook.terms.yearly_layer:
            yield from self._past_years(events, top)
        elif outlook.in_order:
            yield from self._past_in_order(events, skipped, top)
        else:
            parts = zip(self._developed(events, top), (False, True), strict=True)
            yield from (Past(0, part, None, is_smooth) for part, is_smooth in parts if len(part))

    def _year(self, year: int, until: float, past: Past, multiple: float) -> Atoms:
        """What a risk year has added to the total by a time."""
        outlook, top = self._outlook, self._outlook.year_top(year)
        periods = [
            outlook.years.distribution(window, past.skipped) for window in outlook.windows(year, until)
        ]
        amount = self._sum(periods, top).loaded(multiple)
        if past.running is not None and not year:
            amount = self._sum([past.running, amount], top, smooth=past.is_smooth)
        return self._passed_on(amount, year) if outlook.terms.yearly_layer else amount

    def _passed_on(self, amount: Atoms, year: int) -> Atoms:
        return Atoms.of(self._outlook.passed_on(amount.values, year), amount.chances)

    def _sum(self, amounts: Sequence[Atoms], top: float, *, smooth: bool = False) -> Atoms:
        if len(amounts) < 2 or top < 0:
            return (amounts[0] if amounts else ZERO).up_to(top)
        lattice = Lattice.under(top, self._effort, amounts, sharp=self._sharp and not smooth)
        total = Total.of(amounts, lattice, smooth=smooth)
        self.is_exact &= total.is_exact
        return total.atoms()

    def _each_developed(self, events: Sequence[PastEvent], lattice: Lattice) -> Iterator[Developed]:
        for event in events:
            self.is_exact = False
            yield developed_amount(self._outlook.terms, event.loss, *self._outlook.revision(event), lattice)

    def _developed(self, events: Sequence[PastEvent], top: float) -> Developed:
        if top < 0:
            return Developed(NOTHING)
        lattice = Lattice.under(top, self._effort)
        return developed_sum(self._each_developed(events, lattice), lattice)

    def _past_years(self, events: Sequence[PastEvent], top: float) -> Iterator[Past]:
        def loss(back: int) -> Developed:
            own = [event for event in events if event.years_back == back]
            return self._developed(own, self._outlook.year_top(back))

        finished = sorted({event.years_back for event in events} - {0})
        added = self._sum([self._passed_on(loss(back).together, back) for back in finished], top)
        parts = zip(loss(0), (False, True), strict=True)
        yield from (Past(0, added, part, is_smooth) for part, is_smooth in parts if len(part))

    def _past_in_order(self, events: Sequence[PastEvent], skipped: int, top: float) -> Iterator[Past]:
        """Which events take nothing depends on which of them end up above the attachment."""
        waiting, added = np.eye(1, skipped)[0], NOTHING
        for event in self._each_developed(events, Lattice.under(top, self._effort)):
            amount = event.together
            hit = 1 - float(amount.below(np.zeros(1))[0])
            added = Atoms.mixed(self._sum([added, amount], top), Atoms.certain(0.0, hit * waiting[-1]))
            waiting = (1 - hit) * waiting + hit * np.append(0.0, waiting[:-1])
        yield Past(0, added)
        for seen in np.flatnonzero(waiting).tolist():
            yield Past(skipped - seen, Atoms.certain(0.0, waiting[seen]))
