"""One workbook of a date's valuation."""

import datetime as dt
from collections.abc import Iterator

from catrisk.functions.history import with_axes
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk.workbooks import Sheet, workbook
from catrisk_db import runs
from catrisk_db.database import Database
from catrisk_db.queries import history, risk
from catrisk_db.queries.history import HISTORIES, History
from catrisk_db.runs import Run
from catrisk_db.tokens import Role


@operation(Role.READ, heavy=True)
def valuation_workbook(caller: Caller, book: str, date: dt.date | None = None) -> bytes:
    """A date's total, prices, parameters, grids and risk as an Excel workbook, with a sheet for each."""
    with workbook(_sheets(caller.database, runs.on_date(caller.database, book, date))) as file:
        return file.read()


def _sheets(database: Database, run: Run) -> Iterator[Sheet]:
    signed = runs.signed_through(database, run.book)
    (total,) = history.rows(database, HISTORIES["portfolio"], [run])
    about = {"book": run.book, "currency": run.currency, **total, "finished_at": run.finished_at}
    about["signed_off"] = bool(signed and run.date <= signed)
    yield Sheet("portfolio", list(about), [about])
    shown: list[History] = [HISTORIES["portfolio"]]
    for each in (HISTORIES["prices"], HISTORIES["parameters"], HISTORIES["grids"], *risk.PARTS.values()):
        if rows := [with_axes(row) for row in history.rows(database, each, [run])]:
            names = dict.fromkeys([*each.shown, *(name for row in rows for name in row)])
            yield Sheet(each.name, [name for name in names if name not in ("date", "run")], rows)
            shown.append(each)
    meanings = (
        {"sheet": each.name, "column": name, "meaning": figure.description, "unit": figure.unit}
        for each in shown
        for name in each.shown
        for figure in [each.declared[name]]
    )
    yield Sheet("columns", ("sheet", "column", "meaning", "unit"), meanings)
