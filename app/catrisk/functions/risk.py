"""A book's risk: the figures that a night stored, and scenarios and moves worked out on demand."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from catrisk.dates import DateLike, as_date, as_moment
from catrisk.storage import opened
from catrisk_db import runs, schema
from catrisk_db.database import Database
from catrisk_db.queries import history
from catrisk_db.queries import risk as stored
from catrisk_db.queries.history import Row
from catrisk_db.runs import Run
from catrisk_worker.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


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
    with opened() as database:
        run = find_run(database, book, date, known_at)
        if by is None:
            parts = {part: list(part_rows(database, run, part, since, known_at)) for part in stored.PARTS}
        else:
            parts, doubts = tag_parts(database, run, by, None, since, known_at)
            for doubt in doubts:
                warnings.warn(doubt, stacklevel=2)
    return {part: _frame(part, rows, columns_of(part, since, by)) for part, rows in parts.items()}


def scenario(book: str, date: DateLike | None = None, **changes: Any) -> "pd.DataFrame":
    """The change in value of a stored run's book, models and positions in a scenario, worked out here.

    `changes` are the keys of a book's [[scenarios]]: `replay=2005`, `event_id=1042`, and so on.
    """
    with opened() as database:
        rows = scenario_rows(database, find_run(database, book, date), changes)
    return _frame("scenarios", rows, columns_of("scenarios"))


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


def part_rows(
    database: Database, run: Run, part: str, since: DateLike | None = None, known_at: DateLike | None = None
) -> Iterable[Row]:
    """Stored rows are read as they are wanted."""
    first = as_date(since, "the since date")
    if part != "pnl" or first is None:
        return stored.stream(database, run.id, part)
    from catrisk_worker.stored.pnl_ranges import explain_span, runs_between

    chain = runs_between(database, run.book, first, run.date, as_moment(known_at, "the known-at time"))
    return explain_span(database, chain)


def tag_parts(
    database: Database,
    run: Run,
    tag: str,
    part: str | None = None,
    since: DateLike | None = None,
    known_at: DateLike | None = None,
    *,
    simulate: bool = True,
) -> tuple[dict[str, list[Row]], list[str]]:
    """One part or all of them, added up by a tag, and any warnings."""
    from catrisk_worker.stored.pnl_ranges import runs_between
    from catrisk_worker.stored.tag_reports import PARTS, TagReport

    first, moment = as_date(since, "the since date"), as_moment(known_at, "the known-at time")
    chain = runs_between(database, run.book, first, run.date, moment) if first else [run]
    report = TagReport(database, chain, tag, simulate=simulate)
    parts = {
        name: report.rows(name, part_rows(database, run, name, since, known_at) if name == "pnl" else None)
        for name in ([part] if part else PARTS)
    }
    return parts, report.warnings


def scenario_rows(database: Database, run: Run, changes: Mapping[str, Any]) -> list[Row]:
    from catrisk_models.spec.base import parse
    from catrisk_portfolio.books.risk_terms import Scenario
    from catrisk_worker.runtime.kept import results_kept
    from catrisk_worker.stored.runs import StoredRun, scenario_report

    asked, stored_run = parse(Scenario, changes), StoredRun(database, run)
    stored_run.check(asked)
    with results_kept(Settings.from_environment()):
        rows = [
            row
            for model, documents in stored_run.holdings.items()
            for digest in documents
            for row in stored_run.stressed(asked, model, digest)
        ]
    return scenario_report(asked, [*rows, *stored_run.rejected])


def _frame(part: str, rows: list[Row], columns: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(rows, columns=list(columns))
    kinds = dict.fromkeys(
        [*(stored.figures_of(part) if part in stored.PARTS else ["value"]), "unexplained"], "float64"
    )
    kinds |= dict.fromkeys(["since", "put_expiry"], "datetime64[ns]")
    kinds |= dict.fromkeys(["period", "periods"], "Int64")
    return table.astype({name: kind for name, kind in kinds.items() if name in columns})
