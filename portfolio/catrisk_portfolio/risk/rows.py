"""Rows of the risk tables, and their totals by model and book."""

import datetime as dt
import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from catrisk_models.errors import NO_FIGURE
from catrisk_portfolio.books.position import Position, RejectedPosition

Row = dict[str, Any]

BOOK = {"level": "book", "id": "book", "model": None}
SEPARATOR = "; "
STALE = "rests on stale data"
MOST_NOTES = 3
MOST_EVENTS = 10
MOST_NAMES = 25


def position_row(position: Position, figures: Callable[[], Row], note: str | None = None) -> Row:
    """The position's row, with a `note` after any message of its own. On an error it has no figures."""
    try:
        found = figures()
    except NO_FIGURE as error:
        return lacking(position, str(error))
    return _place(position) | found | {"missing": 0, "message": joined([found.get("message"), note])}


def lacking(position: Position, reason: str) -> Row:
    return _place(position) | {"missing": 1, "message": reason}


def rejected_rows(positions: Iterable[RejectedPosition], date: dt.date) -> list[Row]:
    """Of the live positions that a night which kept going could not load. They count for the book alone."""
    return [
        {"level": "position", "id": one.id, "model": None, "missing": 1, "message": one.reason}
        for one in positions
        if date <= (one.last or date)
    ]


def joined(notes: Iterable[str | None]) -> str | None:
    return SEPARATOR.join(dict.fromkeys(filter(None, notes))) or None


def largest_first(sizes: Mapping[str, float]) -> str | None:
    """The names of the largest few events."""
    return joined(sorted(sizes, key=lambda name: (-sizes[name], name))[:MOST_EVENTS])


def shortfall(missing: int, reasons: Iterable[str] = ()) -> str | None:
    """What a total lacks, and why."""
    if not missing:
        return None
    return f"lacks {missing:,} position{'s' * (missing > 1)}: {_first_few(reasons)}".removesuffix(": ")


def left_out_note(positions: Collection[str]) -> str | None:
    """Names the positions that a loss distribution lacks. Their rows of contributions say why."""
    if not positions:
        return None
    return f"{shortfall(len(positions))}: {listed(sorted(positions))}"


def listed(names: Sequence[str]) -> str:
    """As in a sentence, and cut short if there are many."""
    *first, last = (
        [*names[:MOST_NAMES], f"{len(names) - MOST_NAMES:,} more"] if len(names) > MOST_NAMES else names
    )
    return f"{', '.join(first)} and {last}" if first else last


class Total:
    """Sums that are exact, so that they do not depend on the order in which rows come.

    A `carried` column is the same throughout a model, or is a flag that any one row can raise.
    """

    def __init__(self, summed: Iterable[str], carried: Iterable[str] = ()) -> None:
        self._terms = {name: array("d") for name in summed}
        self._carried: Row = dict.fromkeys(carried)
        self._missing = 0
        self._reasons: set[str] = set()
        self._notes: set[str] = set()

    def add(self, row: Row) -> None:
        self._missing += row["missing"]
        if row["missing"]:
            self._reasons.add(row["message"])
        elif row.get("message"):
            self._notes.update(row["message"].split(SEPARATOR))
        for name, terms in self._terms.items():
            if row.get(name) is not None:
                terms.append(row[name])
        for name, so_far in self._carried.items():
            if not so_far and row.get(name) is not None:
                self._carried[name] = row[name]

    def row(self) -> Row:
        """A figure that no position has is None."""
        sums = {name: math.fsum(terms) + 0.0 if terms else None for name, terms in self._terms.items()}
        message = joined([shortfall(self._missing, self._reasons), _first_few(self._notes)])
        return sums | self._carried | {"missing": self._missing, "message": message}


def totals(
    rows: Iterable[Row], new_total: Callable[[], Total], zero_if_none: Iterable[str] = ()
) -> list[Row]:
    """The book's row, and then one for each model. With no rows at all, the book has some figures at 0."""
    book, models = new_total(), defaultdict[str, Total](new_total)
    zeros = dict.fromkeys(zero_if_none, 0.0)
    for row in rows:
        zeros.clear()
        book.add(row)
        if row["model"]:
            models[row["model"]].add(row)
    by_model = ({"level": "model", "id": name, "model": name} | models[name].row() for name in sorted(models))
    return [BOOK | book.row() | zeros, *by_model]


def _place(position: Position) -> Row:
    return {"level": "position", "id": position.id, "model": position.model}


def _first_few(notes: Iterable[str]) -> str:
    ordered = sorted(notes)
    more = [f"and {len(ordered) - MOST_NOTES:,} more"] if len(ordered) > MOST_NOTES else []
    return SEPARATOR.join([*ordered[:MOST_NOTES], *more])
