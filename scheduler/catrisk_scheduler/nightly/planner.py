"""A book and a date in; the run's inputs, ready to store, out."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from catrisk_db.documents import Bundle
from catrisk_db.runs import Plan
from catrisk_models.pricing import ENGINE_VERSION
from catrisk_portfolio.books.load import Book, collector_paused
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.table_files import TableFiles
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_portfolio.valuation.revisions import revision_notices
from catrisk_scheduler.nightly.task_graph import Holdings, RunGraph
from catrisk_worker.stored.inputs import RunInputs

# How positions are stored must not depend on the shard size, or changing that would make a new run.
_POSITIONS_PER_DOCUMENT = 800
_MOST_REMEMBERED = 5000


class Planner:
    """Plans any number of a book's dates from one reading of its files."""

    def __init__(self, book: Book, data: BookData, shard_size: int) -> None:
        self._book, self._data, self._shard_size = book, data, shard_size
        self._positions = sorted(data.positions, key=lambda position: position.id)
        self._encoded: dict[Hashable, tuple[str, Bundle]] = {}

    @collector_paused()
    def plan(self, date: dt.date) -> Plan:
        """Only what was known on `date` goes in, so a later row, trade or position changes nothing."""
        book, bundle = self._book, Bundle()
        add = partial(self._add, bundle)
        known = self._data.known_on(date, load_tables=False)
        day = ValuationDay(book.terms, known, date)
        holdings = {
            model: [Holdings(add(_identity(part), partial(_records, part)), part) for part in parts]
            for model, parts in self._held_on(day).items()
        }
        inputs = RunInputs(
            engine_version=ENGINE_VERSION,
            date=date,
            currency=book.currency,
            terms=add("terms", book.terms.plain),
            positions=bundle.add(
                {model: [part.digest for part in parts] for model, parts in holdings.items()}
            ),
            data={name: [self._add_part(bundle, part) for part in parts] for name, parts in known.items()},
            rejected=tuple(row for row in self._data.rejected if row.has_row(date, day.previous_date))
            or None,
            notices=revision_notices(day, self._positions) or None,
        )
        digest = bundle.add(inputs.plain())
        provenance = {
            "book": add("text", lambda: book.text),
            "file": book.path.name,
            "data": self._data.sources,
        }
        return Plan(
            book=book.name,
            date=date,
            currency=book.currency,
            engine_version=ENGINE_VERSION,
            inputs=digest,
            sources=add("sources", lambda: provenance),
            documents=bundle,
            graph=lambda: RunGraph(day, digest, holdings, bundle, self._shard_size).build(),
        )

    def _held_on(self, day: ValuationDay) -> dict[str, list[Sequence[Position]]]:
        by_model = defaultdict(list)
        for position in self._positions:
            if position.has_row(day.date, day.previous_date):
                by_model[position.model_key].append(position.known_on(day.date))
        size = _POSITIONS_PER_DOCUMENT
        return {
            model: [held[i : i + size] for i in range(0, len(held), size)] for model, held in by_model.items()
        }

    def _add_part(self, bundle: Bundle, part: Any) -> str:
        """A loss table is not even loaded unless the database lacks it."""
        if isinstance(part, TableFiles):
            return bundle.add_later(part.digest, part)
        return self._add(bundle, id(part), lambda: part)

    def _add(self, bundle: Bundle, identity: Hashable, content: Callable[[], Any]) -> str:
        """Add a document, encoding it only once for all the dates that share it."""
        if identity not in self._encoded:
            if len(self._encoded) > _MOST_REMEMBERED:
                self._encoded.clear()
            alone = Bundle()
            self._encoded[identity] = alone.add(content()), alone
        digest, alone = self._encoded[identity]
        bundle.include(alone)
        return digest


def _identity(positions: Sequence[Position]) -> Hashable:
    """A position differs from date to date only in how much of its future `known_on` hides."""
    return tuple((p.id, len(p.trades or ()), len(p.write_downs or ()), p.extended_to) for p in positions)


def _records(positions: Sequence[Position]) -> list[dict[str, Any]]:
    return [position.plain() for position in positions]
