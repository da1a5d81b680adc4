"""A book's move between any two stored dates, put together from the runs in between."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import pairwise

from catrisk_db import runs, schema
from catrisk_db.database import Database
from catrisk_db.queries import history, risk
from catrisk_db.runs import Run
from catrisk_models.errors import InputError
from catrisk_portfolio.books.position import NO_MODEL, Position
from catrisk_portfolio.risk.pnl import PnlAttribution
from catrisk_portfolio.risk.pnl_range import over_span
from catrisk_portfolio.risk.rows import Row, joined, lacking, position_row
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_worker.stored.runs import StoredRun

_LONGEST_BREAK = 15
"""Days for which a market may be closed."""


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
    first, last = (_prices(database, run) for run in (chain[0], chain[-1]))
    rows = over_span(chain[0].date, first, last, _moves(database, _without_holidays(database, chain)))
    return [dict.fromkeys(risk.SPAN_COLUMNS) | row for row in rows]


def is_overnight(database: Database, start: Run, end: Run) -> bool:
    """Whether the later run has explained this very move."""
    return [row["since"] for row in risk.page(database, end.id, "pnl", level="book")] == [start.date]


def _prices(database: Database, run: Run) -> dict[str, Row]:
    columns = ("position", "model", "price", "model_price", "source", "value", "message")
    return {row["position"]: row for row in history.of_run(database, schema.prices, run.id, *columns)}


def _without_holidays(database: Database, chain: Sequence[Run]) -> list[Run]:
    """A date between two consecutive business days is passed over, so that running it changes nothing."""
    calendar = StoredRun(database, chain[-1]).day.known.calendar
    kept: list[Run] = []
    for run in chain:
        if calendar.is_business_day(run.date):
            before = calendar.previous(run.date)
            if any(earlier.date == before for earlier in kept[-_LONGEST_BREAK:]):
                while kept[-1].date > before:
                    kept.pop()
        kept.append(run)
    return kept


def _moves(database: Database, chain: Sequence[Run]) -> Iterator[Row]:
    """A night that was explained is not explained again. Nights without a price are bridged in one step."""
    stored = partial(StoredRun, database)
    explained_through: dict[str, Run] = {}
    for start, end in pairwise(chain):
        if is_overnight(database, start, end):
            moves = risk.stream(database, end.id, "pnl", level="position")
        else:
            moves = _revalued(database, stored(start), stored(end))
        to_bridge = defaultdict(set)
        for move in moves:
            yield move
            if not move["missing"]:
                explained_through.pop(move["id"], None)
            elif (since := explained_through.setdefault(move["id"], start)) != start:
                to_bridge[since].add(move["id"])
        for since, positions in to_bridge.items():
            for move in _revalued(database, stored(since), stored(end), positions):
                if not move["missing"]:
                    del explained_through[move["id"]]
                    yield move


def _revalued(
    database: Database, start: StoredRun, end: StoredRun, only: Collection[str] | None = None
) -> Iterator[Row]:
    """A position whose terms or past trades changed in between has no row, so its move stays unexplained."""
    first, last, prices = start.run.date, end.run.date, _prices(database, end.run)
    old, new = start.day.terms.models, end.day.terms.models
    for model in (*new, NO_MODEL):
        is_alike = model not in old or old[model].type == new[model].type
        before, after = start.positions(model) if is_alike else {}, end.positions(model)
        if not (before or after):
            continue
        move = PnlAttribution(model, start.close(model), end.close(model))
        for id, position in (before | after).items():
            is_kept = id in before and position.known_on(first) == before[id]
            is_wanted = only is None or id in only
            if not is_wanted or not (is_kept or position.held_from > first):
                continue
            if position.settlement_on(first) < first:
                continue
            if id in after and prices[id]["value"] is None:
                yield lacking(position, prices[id]["message"])
            elif id in after and prices[id]["price"] is not None:
                yield position_row(position, partial(move.explain, position, prices[id]))
            elif id not in after and position.settlement_on(last) < last and _can_settle(position, end.day):
                yield position_row(position, partial(_run_off, move, position, first))


def _run_off(move: PnlAttribution, position: Position, first: dt.date) -> Row:
    """The move of a position that has left the book by the later run, which so knows nothing of it."""
    row = move.explain(position, {"price": 0.0})
    if position.trades is None or position.settlement_on(first) == first:
        return row
    doubt = f"{position.id} expired between runs, so any trades after {first} are left out"
    return row | {"message": joined([row["message"], doubt])}


def _can_settle(position: Position, day: ValuationDay) -> bool:
    needed = [position.actuals.events] if position.actuals else []
    needed += [position.index_rate] if isinstance(position.index_rate, str) else []
    has_currency = position.currency is None or position.currency in (day.terms.currencies or {})
    return has_currency and all(name in day.terms.data for name in needed)
