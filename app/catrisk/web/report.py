"""The day's main pages as one HTML file."""

import datetime as dt
from collections.abc import Iterable
from copy import copy
from itertools import islice
from pathlib import Path

from catrisk.dates import DateLike
from catrisk.functions.risk import find_run
from catrisk.storage import opened
from catrisk.web.pages.contents import build
from catrisk.web.rendering import render
from catrisk.web.view import Place, View
from catrisk_db.database import Database
from catrisk_db.queries.browsing import Holdings
from catrisk_db.runs import Run
from catrisk_models.errors import InputError

_MOST_OF_A_KIND = 15


def report(book: str, path: str | Path, date: DateLike | None = None) -> Path:
    """Write a book's report for a date, by default the latest that was run, and give its path.

    It is one HTML file that opens with no server or network.
    """
    with opened() as database:
        text = _html(database, find_run(database, book, date), is_latest=date is None)
    file = Path(path).expanduser().absolute()
    try:
        file.write_text(text, encoding="utf-8", errors="replace", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None
    return file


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
