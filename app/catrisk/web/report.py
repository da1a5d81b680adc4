"""The day's main pages as one HTML file."""

import datetime as dt
from collections.abc import Iterable
from copy import copy
from itertools import islice
from pathlib import Path

from catrisk.dates import DateLike, as_date
from catrisk.functions.workbook import valuation_workbook
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk.web.pages.contents import build
from catrisk.web.rendering import render
from catrisk.web.view import Place, View
from catrisk_db import runs
from catrisk_db.database import Database
from catrisk_db.queries.browsing import Holdings
from catrisk_db.runs import Run
from catrisk_db.tokens import Role
from catrisk_models.errors import InputError

_MOST_OF_A_KIND = 15


def report(book: str, path: str | Path, date: DateLike | None = None, *, format: str | None = None) -> Path:
    """Write a book's report for a date, by default the latest that was run, and give its path.

    It is one HTML file that opens with no server or network. If `format` is "xlsx", or the path ends so, it
    is one Excel workbook of the date's prices, parameters, grids and risk.
    """
    file = Path(path).expanduser().absolute()
    makers = {"html": report_page, "xlsx": valuation_workbook}
    if (chosen := format or ("xlsx" if file.suffix.lower() == ".xlsx" else "html")) not in makers:
        raise InputError(f"a report's format is html or xlsx, not {format!r}")
    content = makers[chosen](book, as_date(date, "the date"))
    try:
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None
    return file


@operation(Role.READ, heavy=True)
def report_page(caller: Caller, book: str, date: dt.date | None = None) -> bytes:
    run = runs.on_date(caller.database, book, date)
    return _html(caller.database, run, is_latest=date is None).encode(errors="replace")


def _html(database: Database, run: Run, *, is_latest: bool) -> str:
    anchors: dict[Place, str] = {}
    asked = {"book": run.book} | ({} if is_latest else {"date": run.date.isoformat()})
    base = View(database, "book", asked, anchors=anchors)
    largest = Holdings(base.run.id).page(database, None, _MOST_OF_A_KIND)
    terms = base.stored.terms
    places = [
        ("book", None),
        ("risk", None),
        *_first("position", (row["position"] for row in largest)),
        *_first("model", dict.fromkeys([*(row["model"] for row in largest), *terms.models])),
        *_first("grid", terms.grids),
    ]
    anchors |= {place: f"#{place[0]}-{number}" for number, place in enumerate(places)}
    held = {"position": base.stored.total["positions"], "model": len(terms.models), "grid": len(terms.grids)}
    pages = {place: build(_turned(base, place)) for place in places}
    return render(
        "report.html", run=run, pages=pages, anchors=anchors, held=held, written=dt.datetime.now(dt.UTC)
    )


def _first(page: str, ids: Iterable[str]) -> list[Place]:
    return [(page, id) for id in islice(ids, _MOST_OF_A_KIND)]


def _turned(view: View, place: Place) -> View:
    """A copy keeps what the view has read, so every page is of the same run."""
    turned = copy(view)
    turned.page, turned.asked = place[0], {**view.asked, "id": place[1] or ""}
    return turned
