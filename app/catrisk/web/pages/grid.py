"""One grid: its charts and its points."""

from collections.abc import Iterable, Iterator

from catrisk.web import display, words
from catrisk.web.blocks import Filters, Notice, Page
from catrisk.web.pages import standing
from catrisk.web.pages.grid_charts import GridCharts
from catrisk.web.pages.grid_cuts import Cut
from catrisk.web.parts import Block, Rows
from catrisk.web.tables import Column, Table, status_column
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queries.history import Row
from catrisk_models.spec.base import parse
from catrisk_models.spec.grid import Axes

_POINTS_LISTED = 10
_NO_GRIDS = "A `[[grids]]` table in its file prices a new contract every night, over a range of terms."


def page(view: View) -> Page:
    grids = view.stored.terms.grids
    if not grids:
        return Page(
            "grid", "Grids", view.dateline, [Notice("info", _NO_GRIDS, title="This book has no grids.")]
        )
    id, others = view.choose("grid", grids)
    terms = grids[id]
    cut = Cut(view, parse(Axes, dict(terms.axes)))
    blocks: list[Block] = [*others, *standing.other_date(view), *_notices(view, id, cut)]
    if cut.fields() and not view.is_offline:
        blocks.append(Filters(view, cut.fields()))
    blocks += [*GridCharts(view, id, cut).blocks(), _points(view, id, cut)]
    fixed = {name: value for name, value in terms.instrument.items() if name != "type"}
    said = "".join(f" {label}: {text}." for label, text in words.facts(fixed, digits=10))
    kind = words.kind(terms.instrument["type"].lower())
    return Page("grid", id, f"{kind} on {terms.model}, in {view.dateline}.{said}", blocks)


def _notices(view: View, id: str, cut: Cut) -> Iterator[Notice]:
    for trouble in browsing.grid_troubles(view.database, view.run.id, id):
        is_failed = trouble["status"] == "failed"
        what = "could not be priced" if is_failed else "priced on stale data"
        title = f"{trouble['points']:,} of {display.counted(cut.size, 'point')} {what}."
        yield Notice("bad" if is_failed else "warning", reasons=[(None, trouble["message"])], title=title)


def axis_columns(names: Iterable[str]) -> list[Column]:
    return [Column(name, words.label(name), display.precise, "text") for name in names]


def _points(view: View, id: str, cut: Cut) -> Table:
    def fetch(limit: int, offset: int) -> list[Row]:
        return [
            row["coordinates"] | row
            for row in browsing.grid_page(view.database, view.run.id, id, limit, offset)
        ]

    has_ratio = view.stored.terms.grids[id].instrument["type"].lower() == "cat_equity_put"
    columns = [
        *axis_columns(cut.axes),
        Column("price", view.in_currency("Price"), display.price),
        Column("error", "Numerical error", display.bound, minor=True),
        *([Column("ratio", words.RATIO, display.number)] if has_ratio else []),
        status_column(),
        Column("message", "Note", unseen=True),
    ]
    return Table("points", view, columns, Rows(cut.size, fetch), page_rows=_POINTS_LISTED, title="Points")
