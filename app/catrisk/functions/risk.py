"""A book's risk: the figures that a night stored, and scenarios and moves worked out on demand."""

import datetime as dt
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from catrisk.dates import DateLike, as_date, as_moment
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk_db import runs, schema
from catrisk_db.database import Database
from catrisk_db.queries import history
from catrisk_db.queries import risk as stored
from catrisk_db.queries.history import Row
from catrisk_db.runs import Run
from catrisk_db.tokens import Role
from catrisk_models.errors import ConflictError

if TYPE_CHECKING:
    import pandas as pd


class Report(NamedTuple):
    """`about` says which run it is of. A part's stored rows are read as they are wanted."""

    about: Row
    parts: dict[str, Iterable[Row]]
    warnings: list[str]
    has_figures: bool


def risk(
    book: str,
    date: DateLike | None = None,
    *,
    since: DateLike | None = None,
    known_at: DateLike | None = None,
    by: str | None = None,
) -> "dict[str, pd.DataFrame]":
    """A book's risk on a date, by default the latest that was run, as a frame for each part.

    The parts are `pnl`, `sensitivities`, `exposures`, `hedges`, `scenarios`, `losses`, `exceedance`,
    `contributions`, `tag_losses`, `tag_exceedance`, `drivers` and `catalogues`. `pnl` explains the last
    night, or the whole move from the stored date `since`. With `by`, the name of a tag, the parts are
    `values` and those that can be added up, with a row for the book and for each value of that tag.
    """
    found = report_of(book, date, since, known_at, by=by)
    for doubt in found.warnings:
        warnings.warn(doubt, stacklevel=2)
    return {part: _frame(part, list(rows), columns_of(part, since, by)) for part, rows in found.parts.items()}


def scenario(book: str, date: DateLike | None = None, **changes: Any) -> "pd.DataFrame":
    """The change in value of a stored run's book, models and positions in a scenario, worked out here.

    `changes` are the keys of a book's [[scenarios]]: `replay=2005`, `event_id=1042`, and so on.
    """
    _, rows = stress(book, as_date(date, "the date"), changes)
    return _frame("scenarios", rows, columns_of("scenarios"))


def report_of(
    book: str,
    date: DateLike | None,
    since: DateLike | None,
    known_at: DateLike | None,
    part: str | None = None,
    by: str | None = None,
) -> Report:
    day, first = as_date(date, "the date"), as_date(since, "the since date")
    moment = as_moment(known_at, "the known-at time")
    about, filled = risk_heading(book, day, moment)
    names = [part] if part else list(stored.PARTS)
    has_figures = any(name in filled for name in names)
    if by is not None:
        by_tag, doubts = risk_by_tag(about["run"], by, part, first, moment)
        return Report(about, dict(by_tag), doubts, has_figures)
    parts: dict[str, Iterable[Row]] = {name: _when_wanted(about["run"], name, filled) for name in names}
    if first and "pnl" in parts:
        parts["pnl"] = move_since(about["run"], first, moment)
    return Report(about, parts, [], has_figures)


def _when_wanted(run: int, part: str, filled: Sequence[str]) -> Iterator[Row]:
    if part in filled:
        yield from risk_rows(run, part)


@operation(Role.READ)
def risk_heading(
    caller: Caller, book: str, date: dt.date | None = None, known_at: dt.datetime | None = None
) -> tuple[Row, list[str]]:
    """The heading of a date's report, and the parts that have rows."""
    run = runs.on_date(caller.database, book, date, known_at)
    filled = [part for part in stored.PARTS if stored.page(caller.database, run.id, part, limit=1)]
    return heading(caller.database, run), filled


@operation(Role.READ)
def risk_rows(caller: Caller, run: int, part: str) -> Iterator[Row]:
    return stored.stream(caller.database, _finished(caller, run).id, part)


@operation(Role.READ, heavy=True)
def move_since(caller: Caller, run: int, since: dt.date, known_at: dt.datetime | None = None) -> list[Row]:
    return list(_pnl_rows(caller.database, _finished(caller, run), since, known_at))


@operation(Role.READ, heavy=True)
def risk_by_tag(
    caller: Caller,
    run: int,
    tag: str,
    part: str | None = None,
    since: dt.date | None = None,
    known_at: dt.datetime | None = None,
) -> tuple[dict[str, list[Row]], list[str]]:
    from catrisk_worker.runtime.kept import results_kept

    with results_kept(caller.settings):
        return tag_parts(caller.database, _finished(caller, run), tag, part, since, known_at)


def _finished(caller: Caller, run: int) -> Run:
    if (found := runs.get(caller.database, run)).finished_at is None:
        raise ConflictError(f"run {run} has not finished")
    return found


def find_run(database: Database, book: str, date: DateLike | None, known_at: DateLike | None = None) -> Run:
    return runs.on_date(database, book, as_date(date, "the date"), as_moment(known_at, "the known-at time"))


def heading(database: Database, run: Run) -> Row:
    """Which run a report is of, with the value, status and message of its portfolio."""
    (total,) = history.of_run(database, schema.portfolios, run.id, "value", "status", "message")
    return {"book": run.book, "date": run.date, "currency": run.currency, "run": run.id, **total}


def columns_of(part: str, since: DateLike | None = None, by: str | None = None) -> tuple[str, ...]:
    if by is not None:
        from catrisk_worker.stored.tag_reports import columns_by_tag

        return columns_by_tag(part)
    return stored.SPAN_COLUMNS if part == "pnl" and since is not None else stored.PARTS[part].shown


def _pnl_rows(
    database: Database, run: Run, since: dt.date | None, known_at: dt.datetime | None
) -> Iterable[Row]:
    if since is None:
        return stored.stream(database, run.id, "pnl")
    from catrisk_worker.stored.pnl_ranges import explain_span, runs_between

    return explain_span(database, runs_between(database, run.book, since, run.date, known_at))


def tag_parts(
    database: Database,
    run: Run,
    tag: str,
    part: str | None = None,
    since: dt.date | None = None,
    known_at: dt.datetime | None = None,
    *,
    simulate: bool = True,
) -> tuple[dict[str, list[Row]], list[str]]:
    """One part or all of them, added up by a tag, and any warnings."""
    from catrisk_worker.stored.pnl_ranges import runs_between
    from catrisk_worker.stored.tag_reports import PARTS, TagReport

    chain = runs_between(database, run.book, since, run.date, known_at) if since else [run]
    report = TagReport(database, chain, tag, simulate=simulate)
    parts = {
        name: report.rows(name, _pnl_rows(database, run, since, known_at) if name == "pnl" else None)
        for name in ([part] if part else PARTS)
    }
    return parts, report.warnings


@operation(Role.SUBMIT, heavy=True)
def stress(caller: Caller, book: str, date: dt.date | None, changes: dict[str, Any]) -> tuple[Row, list[Row]]:
    """The heading of a date's run, and its rows in a scenario."""
    from catrisk_models.spec.base import parse
    from catrisk_portfolio.books.risk_terms import Scenario
    from catrisk_worker.runtime.kept import results_kept
    from catrisk_worker.stored.runs import StoredRun, scenario_report

    run = runs.on_date(caller.database, book, date)
    asked, stored_run = parse(Scenario, changes), StoredRun(caller.database, run)
    stored_run.check(asked)
    with results_kept(caller.settings):
        rows = [
            row
            for model, documents in stored_run.holdings.items()
            for digest in documents
            for row in stored_run.stressed(asked, model, digest)
        ]
    return heading(caller.database, run), scenario_report(asked, [*rows, *stored_run.rejected])


def _frame(part: str, rows: list[Row], columns: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(rows, columns=list(columns))
    kinds = dict.fromkeys(
        [*(stored.figures_of(part) if part in stored.PARTS else ["value"]), "unexplained"], "float64"
    )
    kinds |= dict.fromkeys(["since", "put_expiry"], "datetime64[ns]")
    kinds |= dict.fromkeys(["period", "periods"], "Int64")
    return table.astype({name: kind for name, kind in kinds.items() if name in columns})
