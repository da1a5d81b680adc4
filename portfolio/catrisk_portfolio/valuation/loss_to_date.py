"""What has happened so far to one contract."""

import datetime as dt
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

from catrisk_models.spec.instruments import CatBond, CatEquityPut, LayerContract
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import Event, named

ON_THE_TRIGGER = 1e-11
"""A sum this near a trigger, relatively, is on it: 0.1 + 0.2 does not exceed 0.3."""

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
        """As if some more events had happened. They add to a published index too."""
        added = tuple(extra)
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


def count_losses(position: Position, date: dt.date, experience: Experience) -> LossToDate:
    """From inception through `date` or the end of the loss period, whichever is earlier."""
    contract = position.contract
    last = min(date, position.loss_period_end or position.expiry)
    events = _between(experience.events, position.inception, last)
    if experience.index is not None and _settles_on_a_sum(position):
        return LossToDate(experience.index, events=events, notes=experience.index_notes)
    notes = (*experience.notes, *_omissions(experience, events, position.inception, last))
    franchise = (contract.franchise or 0.0) if isinstance(contract, LayerContract) else 0.0
    # An event without an estimate has happened, so it counts; the notes say that its loss is lacking.
    events = tuple(e for e in events if e.settlement_loss is None or 0 < e.settlement_loss >= franchise)
    loss, written_down = _total(events), 0.0
    if isinstance(contract, LayerContract) and contract.basis == "occurrence":
        written_down = math.fsum(layer(contract, event.settlement_loss or 0) for event in events)
    elif isinstance(contract, LayerContract) and contract.basis == "annual":
        *finished, loss = _losses_by_risk_year(position, date, events)
        written_down = math.fsum(layer(contract, total) for total in finished)
    return LossToDate(loss, len(events), min(written_down, 1.0), events, notes, experience.stale)


def layer(contract: LayerContract, loss: float) -> float:
    """The share of the contract that a loss uses up."""
    if isinstance(contract, CatBond) and contract.exhaustion is not None:
        return min(max((loss - contract.attachment) / (contract.exhaustion - contract.attachment), 0.0), 1.0)
    return float(exceeds(loss, contract.attachment))


def exceeds(loss: float, trigger: float) -> bool:
    return loss > trigger * (1 + ON_THE_TRIGGER)


def _settles_on_a_sum(position: Position) -> bool:
    """An index cannot say how many events there were, how large each was, or in which risk year."""
    contract = position.contract
    if isinstance(contract, LayerContract):
        single_year = contract.basis == "annual" and len(position.risk_year_ends) == 1
        return (contract.basis == "aggregate" or single_year) and not contract.franchise
    return not isinstance(contract, CatEquityPut) or contract.trigger.events is None


def _losses_by_risk_year(position: Position, date: dt.date, events: tuple[Event, ...]) -> list[float]:
    """The finished years', then the running one's. A year finishes at the close of its last day."""
    ends = [end for end in position.risk_year_ends[:-1] if end <= date]
    cuts = [bisect_right(events, end, key=_DATE) for end in ends]
    return [_total(events[start:stop]) for start, stop in zip([0, *cuts], [*cuts, len(events)], strict=True)]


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


def _total(events: Iterable[Event]) -> float:
    return math.fsum([event.settlement_loss for event in events if event.settlement_loss is not None])
