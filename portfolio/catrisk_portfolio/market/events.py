"""Events as they were estimated on a date."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

MOST_NAMED = 3


class Event(NamedTuple):
    """Models are fitted to `loss` and contracts settle on `settlement_loss`: None until estimated."""

    date: dt.date
    loss: float | None
    settlement_loss: float | None
    peril: str | None = None
    id: str | None = None
    name: str | None = None
    final: bool = False
    """Whether this estimate will not be revised."""
    reported: dt.date | None = None
    """The day on which this estimate became known."""
    first_reported: dt.date | None = None

    @property
    def label(self) -> str:
        return self.name or f"{self.id or self.peril or 'the event'} of {self.date}"


def estimate_in(row: Sequence[Any]) -> Event:
    """A row is the day it became known, the day it was reported if the list says, and an Event's fields."""
    known = dt.date.fromisoformat(row[0])
    return Event(dt.date.fromisoformat(row[2]), *row[3:])._replace(reported=known, first_reported=known)


def latest_estimates(rows: Iterable[Sequence[Any]], date: dt.date) -> tuple[Event, ...]:
    """Each event as last reported by `date`, oldest first. Rows come in the order that they became known."""
    today = date.isoformat()
    known = [row for row in rows if row[0] <= today]
    estimates = list(map(estimate_in, known))
    revisable = {event.id for event, row in zip(estimates, known, strict=True) if event.id and row[1]}
    latest: dict[object, Event] = {}
    for number, event in enumerate(estimates):
        key = event.id if event.id in revisable else number
        if earlier := latest.get(key):
            # A revision often gives only what has changed.
            event = Event._make(old if new is None else new for old, new in zip(earlier, event, strict=True))
            event = event._replace(first_reported=earlier.first_reported)
        latest[key] = event
    return tuple(sorted(latest.values(), key=lambda event: event.date))


def matching(events: Iterable[Event], where: Mapping[str, Sequence[str]] | None) -> list[Event]:
    """The events that have one of the wanted values in every column named, in any case and spacing."""
    found = list(events)
    for column, values in (where or {}).items():
        wanted = {_folded(value) for value in values}
        found = [event for event in found if _folded(getattr(event, column) or "") in wanted]
    return found


@lru_cache(maxsize=1024)
def _folded(text: str) -> str:
    return " ".join(text.casefold().replace("_", " ").split())


def named(events: Sequence[Event]) -> str:
    """The latest few of `events`, for a message."""
    labels = ", ".join(event.label for event in events[-MOST_NAMED:])
    return labels + (f" and {len(events) - MOST_NAMED:,} more" if len(events) > MOST_NAMED else "")
