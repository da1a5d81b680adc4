"""The year loss table: what a contract loses in each simulated year, and the sums of such losses."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.year_loss.draws import NO_ID
from catrisk_models.year_loss.streams import Keys, only

Part = tuple[str, str]
"""Some of a book's positions: a tag and one of its values."""

BOOK: Part = ("", "")

_MOST_PENDING = 1_000_000


class YearLosses(NamedTuple):
    """One unit of a contract loses `losses` in the increasing `years`, and nothing in any other.

    Of its model's events, each of `events` would alone cost it `event_losses`.
    """

    years: Integers
    losses: Floats
    events: Integers
    event_losses: Floats


class EventLosses(NamedTuple):
    """What each of some occurrences would cost alone. `origin` stands for its peril or catalogue."""

    loss: Floats
    year: Integers
    key: Keys
    id: Integers
    origin: Integers


class Sample(NamedTuple):
    """For each year, the whole loss and the largest that any one of its events would cause alone."""

    aggregate: Floats
    occurrence: Floats


class WorstEvents(NamedTuple):
    """For each year, the occurrence that gives the book's `Sample.occurrence`, as `EventLosses` names it."""

    key: Keys
    id: Integers
    origin: Integers


class BookYears:
    """The samples of a book and of some of its parts, on the same years."""

    def __init__(self, count: int) -> None:
        self.samples = defaultdict[Part, Sample](lambda: Sample(np.zeros(count), np.zeros(count)))
        self.worst = WorstEvents(np.zeros(count, np.uint64), np.full(count, NO_ID), np.zeros(count, np.int64))

    @property
    def book(self) -> Sample:
        return self.samples[BOOK]

    def plain(self) -> tuple[list[Part], dict[str, NDArray[Any]]]:
        """The form in which some of a book's years pass from one task to another: parts, and their arrays."""
        parts = sorted(self.samples)
        return parts, {"samples": np.array([self.samples[part] for part in parts]), **self.worst._asdict()}

    @classmethod
    def joined(cls, blocks: Sequence[tuple[Sequence[Sequence[str]], Mapping[str, NDArray[Any]]]]) -> Self:
        """From the `plain` forms of consecutive years."""
        worst = WorstEvents(
            *(np.concatenate([own[name] for _, own in blocks]) for name in WorstEvents._fields)
        )
        years, start = cls(len(worst.key)), 0
        years.worst = worst
        for parts, arrays in blocks:
            span = slice(start, start := start + len(arrays["key"]))
            for (tag, value), given in zip(parts, arrays["samples"], strict=True):
                for column, own in zip(years.samples[tag, value], given, strict=True):
                    column[span] = own
        return years

    def include(self, other: "BookYears", start: int = 0) -> None:
        """Add positions that no event strikes together with those here, on the years from `start`."""
        span = slice(start, start + len(other.worst.key))
        worse = np.flatnonzero(other.book.occurrence > self.book.occurrence[span])
        for own, theirs in zip(self.worst, other.worst, strict=True):
            own[start + worse] = theirs[worse]
        for part, sample in other.samples.items():
            aggregate, occurrence = self.samples[part]
            aggregate[span] += sample.aggregate
            np.maximum(occurrence[span], sample.occurrence, out=occurrence[span])


class Tally:
    """Adds up the contracts of models that share events, on one batch of years."""

    def __init__(self, count: int) -> None:
        self._years = BookYears(count)
        self._struck = defaultdict[Part, list[EventLosses]](list)
        self._pending = 0

    def add_years(self, unit: YearLosses, quantities: Mapping[Part, float]) -> None:
        for part, quantity in quantities.items():
            aggregate = self._years.samples[part].aggregate
            aggregate[unit.years if len(unit.years) < len(aggregate) else ...] += quantity * unit.losses

    def add_events(self, part: Part, losses: EventLosses) -> None:
        self._struck[part].append(losses)
        self._pending += len(losses.loss)
        if self._pending > _MOST_PENDING:
            self._struck.update({part: [_merged(own)] for part, own in self._struck.items()})
            self._pending = 0

    def total(self) -> BookYears:
        for part, own in self._struck.items():
            struck, occurrence = _merged(own), self._years.samples[part].occurrence
            np.maximum.at(occurrence, struck.year, struck.loss)
            if part == BOOK:
                worst = only(
                    struck, np.flatnonzero((struck.loss > 0) & (struck.loss == occurrence[struck.year]))
                )
                # Of events that cost the same, the one with the least key leads its year.
                order = np.lexsort((worst.key, worst.year))
                worst = only(worst, order[np.diff(worst.year[order], prepend=-1) > 0])
                for column, found in zip(self._years.worst, (worst.key, worst.id, worst.origin), strict=True):
                    column[worst.year] = found
        return self._years


def _merged(models: Iterable[EventLosses]) -> EventLosses:
    """Each occurrence once. Its losses are added in turn, so it does not matter when this is done."""
    every = EventLosses(*map(np.concatenate, zip(*models, strict=True)))
    _, place, owner = np.unique(every.key, return_index=True, return_inverse=True)
    return only(every, place)._replace(loss=np.asarray(np.bincount(owner, every.loss), float))
