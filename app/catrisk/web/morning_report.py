"""Which pages go into the report, and the one file that holds them."""

import datetime as dt
from collections.abc import Iterable
from copy import copy
from itertools import islice

from catrisk.web.pages.contents import build
from catrisk.web.rendering import render
from catrisk.web.view import Place, View
from catrisk_db.database import Database
from catrisk_db.queries.browsing import Holdings
from catrisk_db.runs import Run

_MOST_OF_A_KIND = 15


def report_html(database: Database, run: Run, *, is_latest: bool) -> str:
    anchors: dict[Place, str] = {}
    asked = {"book": run.book} | ({} if is_latest else {"date": run.date.isoformat()})
    base = View(database, "book", asked, anchors=anchors)
    largest = Holdings(base.run.id).page(database, None, _MOST_OF_A_KIND)
    terms = base.stored.terms
    models = (model for model in (*(row["model"] for row in largest), *terms.models) if model in terms.models)
    places = [
        *((page, None) for page in ("book", "marks", "risk", "sign-off")),
        *_first("position", (row["position"] for row in largest)),
        *_first("model", dict.fromkeys(models)),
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
