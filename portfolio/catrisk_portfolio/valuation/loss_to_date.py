"""What has happened so far to one contract."""

import datetime as dt
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from catrisk_models.contracts import SoFar, Terms, terms_of
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import Event, named

_DATE = attrgetter("date")


@dataclass(frozen=True)
class Experience:
    """All that is known on some date of the losses that a contract settles on. Events are oldest first."""

    events: tuple[Event, ...] = ()
    below_floor: tuple[Event, ...] = ()
    """Listed, but too small to be the model's events."""
    starts: tuple[tuple[str, dt.date], ...] = ()
    """Each event list, and the first day that it covers."""
    notes: tuple[str, ...] = ()
    stale: tuple[str, ...] = ()
    index: float | None = None
    """The published level, which overrides the sum of events."""
    index_notes: tuple[str, ...] = ()

    def with_events(self, extra: Iterable[Event]) -> "Experience":
        """As if some more events had happened, at their final size. They add to a published index too."""
        added = tuple(event._replace(final=True) for event in extra)
        total = math.fsum(event.settlement_loss or 0 for event in added)
        index = None if self.index is None else self.index + total
        return replace(self, events=tuple(sorted((*self.events, *added), key=_DATE)), index=index)


class LossToDate(NamedTuple):
    """The market's fields of the same names, and the `events` that count toward them."""

    accrued_loss: float = 0.0
    accrued_events: int = 0
    written_down: float = 0.0
    events: tuple[Event, ...] = ()
    notes: tuple[str, ...] = ()
    stale: tuple[str, ...] = ()
    estimated: tuple[Event, ...] = ()
    """All the loss period's events with an estimate: one that does not count yet may grow until it does."""
    declared: SoFar = SoFar()
    """What declared write-downs add to the events, which the first three fields include."""
    is_from_index: bool = False

    @property
    def so_far(self) -> SoFar:
        return SoFar(self.accrued_loss, self.accrued_events, self.written_down)


def count_losses(position: Position, date: dt.date, experience: Experience) -> LossToDate:
    """Over the loss period, as far as `date`."""
    terms = terms_of(position.contract)
    counted = _from_events(position, terms, date, experience)
    declared = position.written_down_on(date)
    return _with_write_down(position, terms, date, counted, declared) if declared else counted


def years_back(position: Position, date: dt.date, events: Sequence[Event]) -> list[int]:
    """Each event's risk year, where 0 is the running one. A year finishes at the close of its last day."""
    finished = [end for end in position.risk_year_ends[:-1] if end <= date]
    return [len(finished) - bisect_left(finished, event.date) for event in events]


def _from_events(position: Position, terms: Terms[Any], date: dt.date, experience: Experience) -> LossToDate:
    first, last = position.loss_period
    if date < first:
        return LossToDate()
    last = min(last, date)
    events = _between(experience.events, first, last)
    if experience.index is not None and terms.settles_on_a_sum and not _has_resets(position):
        return LossToDate(experience.index, events=events, notes=experience.index_notes, is_from_index=True)
    notes = (*experience.notes, *_omissions(experience, events, first, last))
    if not events:
        return LossToDate(notes=notes, stale=experience.stale)
    sizes = [event.settlement_loss or 0.0 for event in events]
    loss, count, written_down = terms.to_date(sizes, years_back(position, date, events))
    # An event without an estimate has happened, so it counts; the notes say that its loss is lacking.
    flags = zip(events, terms.counts(np.array(sizes)).tolist(), strict=True)
    counting = tuple(event for event, counts in flags if counts or event.settlement_loss is None)
    if terms.underlying != "losses":
        count = len(counting)
    estimated = tuple(event for event in events if event.settlement_loss)
    return LossToDate(loss, count, written_down, counting, notes, experience.stale, estimated)


def _has_resets(position: Position) -> bool:
    """An index cannot say in which risk year its losses fell."""
    return getattr(position.contract, "basis", None) == "annual" and len(position.risk_year_ends) > 1


def _with_write_down(
    position: Position, terms: Terms[Any], date: dt.date, counted: LossToDate, declared: float
) -> LossToDate:
    """A declared share and the events are two accounts of the same loss, so the larger stands."""
    estimated, bond = float(terms.share_lost(counted.so_far)), terms.contract
    if counted.events and abs(declared - estimated) > 1e-9:
        differing = (
            f"{declared:.2%} is declared lost and the estimates give {estimated:.2%}: the larger is used"
        )
        counted = counted._replace(notes=(*counted.notes, differing))
    if declared <= estimated:
        return counted
    attachment, width = bond.layer
    is_one_sum = bond.basis == "aggregate" or (bond.basis == "annual" and date < position.risk_year_ends[0])
    if width and is_one_sum and declared < 1:
        # The total is inside the layer, so every further loss takes more of it.
        loss = attachment + declared * width
        return counted._replace(accrued_loss=loss, declared=SoFar(accrued_loss=loss - counted.accrued_loss))
    added = declared - estimated
    return counted._replace(
        written_down=min(counted.written_down + added, 1.0), declared=SoFar(written_down=added)
    )


def _omissions(
    experience: Experience, events: Sequence[Event], first: dt.date, last: dt.date
) -> Iterable[str]:
    if unknown := [event for event in events if event.settlement_loss is None]:
        yield f"no loss is estimated yet for {named(unknown)}, so what has accrued is understated"
    if small := _between(experience.below_floor, first, last):
        yield f"below the model's floor and not accrued (name `actuals` to count them): {named(small)}"
    for name, start in experience.starts:
        if start > first:
            yield f"{name} lists no events before {start}, so nothing is assumed to have accrued until then"


def _between(events: tuple[Event, ...], first: dt.date, last: dt.date) -> tuple[Event, ...]:
    return events[bisect_left(events, first, key=_DATE) : bisect_right(events, last, key=_DATE)]
