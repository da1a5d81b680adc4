"""A book's move between any two stored dates, put together from the runs in between."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import pairwise

from catrisk_db import runs
from catrisk_db.database import Database
from catrisk_db.queries import risk
from catrisk_db.runs import Run
from catrisk_models.errors import InputError
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.pnl import PnlAttribution
from catrisk_portfolio.risk.pnl_range import over_span
from catrisk_portfolio.risk.rows import Row, joined, lacking, position_row
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_worker.stored.runs import StoredRun


def runs_between(
    database: Database, book: str, since: dt.date, date: dt.date | None, known_at: dt.datetime | None = None
) -> list[Run]:
    """The runs that history shows from one stored date through another, by default the latest."""
    last = runs.on_date(database, book, date, known_at).date
    if since >= last:
        raise InputError(f"since: should be before {last}, not {since}")
    runs.on_date(database, book, since, known_at)
    return runs.current(database, book, since, last, known_at)


def explain_span(database: Database, chain: Sequence[Run]) -> list[Row]:
    """The move over a book's consecutive stored runs."""
    first, last = (StoredRun(database, run).marks() for run in (chain[0], chain[-1]))
    rows = over_span(chain[0].date, first, last, _moves(database, chain))
    return [dict.fromkeys(risk.SPAN_COLUMNS) | row for row in rows]


def is_overnight(database: Database, start: Run, end: Run) -> bool:
    """Whether the later run has explained this very move."""
    return [row["since"] for row in risk.page(database, end.id, "pnl", level="book")] == [start.date]


def _moves(database: Database, chain: Sequence[Run]) -> Iterator[Row]:
    """A night that was explained is not explained again. Nights without a price are bridged in one step."""
    stored = partial(StoredRun, database)
    explained_through: dict[str, Run] = {}
    for start, end in pairwise(chain):
        if is_overnight(database, start, end):
            moves = risk.stream(database, end.id, "pnl", level="position")
        else:
            moves = _revalued(stored(start), stored(end))
        to_bridge = defaultdict(set)
        for move in moves:
            yield move
            if not move["missing"]:
                explained_through.pop(move["id"], None)
            elif (since := explained_through.setdefault(move["id"], start)) != start:
                to_bridge[since].add(move["id"])
        for since, positions in to_bridge.items():
            for move in _revalued(stored(since), stored(end), positions):
                if not move["missing"]:
                    del explained_through[move["id"]]
                    yield move


def _revalued(start: StoredRun, end: StoredRun, only: Collection[str] | None = None) -> Iterator[Row]:
    """A position whose terms or past trades changed in between has no row, so its move stays unexplained."""
    first, last, marks = start.run.date, end.run.date, end.marks()
    for model, terms in end.day.terms.models.items():
        before = start.positions(model) if start.day.terms.models.get(model, terms).type == terms.type else {}
        after = end.positions(model)
        move = PnlAttribution(model, start.close(model), end.close(model))
        for id, position in (before | after).items():
            is_kept = id in before and position.known_on(first) == before[id]
            is_wanted = only is None or id in only
            if not is_wanted or not (is_kept or position.inception > first) or position.expiry < first:
                continue
            if id in after and marks[id]["price"] is None:
                yield lacking(position, marks[id]["message"])
            elif id in after:
                yield position_row(position, partial(move.explain, position, marks[id]["price"]))
            elif position.expiry < last and _can_settle(position, end.day):
                yield position_row(position, partial(_run_off, move, position, first))


def _run_off(move: PnlAttribution, position: Position, first: dt.date) -> Row:
    """The move of a position that has left the book by the later run, which so knows nothing of it."""
    row = move.explain(position, 0.0)
    if position.trades is None or position.expiry == first:
        return row
    doubt = f"{position.id} expired between runs, so any trades after {first} are left out"
    return row | {"message": joined([row["message"], doubt])}


def _can_settle(position: Position, day: ValuationDay) -> bool:
    return position.actuals is None or position.actuals.events in day.terms.data
