"""Brokers' marks against the model, and each bond's spread against its expected loss."""

import datetime as dt
from collections.abc import Iterator, Sequence

from catrisk.web import charts, display
from catrisk.web.blocks import Chart, Notice, Page, Tile, Tiles
from catrisk.web.pages import standing
from catrisk.web.parts import Block
from catrisk.web.tables import Column, Row, Table, id_column, status_column
from catrisk.web.view import View
from catrisk_portfolio.books.calendar import years_between

_LISTED, _REPORTED = 50, 400
_MOST_DRAWN = 2000
_MULTIPLES = (1, 2, 4)
_YEARLY_LOSS = (
    "The share of the outstanding face that is expected to be lost from today on, in the real world, "
    "for each year of cover that is left."
)
_NONE = "A `marks` key in the book's file names the brokers' quotes."


def page(view: View) -> Page:
    held = (row for row in view.stored.holdings if row["source"] == "mark" or row["clean_price"] is not None)
    rows = [_row(view, row) for row in held if row["quantity"]]
    blocks: list[Block] = [*standing.troubles(view)]
    if rows:
        blocks += [Tiles(list(_tiles(view, rows))), *_charts(rows[:_MOST_DRAWN]), _table(view, rows)]
    else:
        blocks.append(Notice("info", _NONE, title="This run has no marks, and no bond with a clean price."))
    return Page("marks", "Marks and spreads", view.dateline, blocks)


def gap(row: Row) -> float | None:
    """By what share of the model's price the mark lies above it."""
    is_comparable = row["source"] == "mark" and row["model_price"] and row["price"] is not None
    return row["price"] / row["model_price"] - 1 if is_comparable else None


def yearly_loss(terms: Row, exposure: Row, date: dt.date) -> float | None:
    """A bond's `annual_expected_loss`, from its stored exposure."""
    if (in_all := exposure.get("expected_loss_rate")) is None or "face" not in terms["contract"]:
        return None
    first = dt.date.fromisoformat(terms.get("loss_period_start") or terms["inception"])
    last = dt.date.fromisoformat(terms.get("loss_period_end") or terms["expiry"])
    years, used = (
        years_between(max(date, first - dt.timedelta(days=1)), last),
        exposure["written_down"] or 0.0,
    )
    if years <= 0 or used >= 1:
        return None
    return float(max(in_all - used * (1 - terms["contract"]["recovery"]), 0.0) / (1 - used) / years)


def _row(view: View, row: Row) -> Row:
    terms = view.stored.positions[row["position"]]
    loss = yearly_loss(terms, row, view.run.date)
    margin, difference = row["discount_margin"], gap(row)
    units = row["quantity"] * (row["fx_rate"] or 1.0)
    return {
        **row,
        "face": terms["contract"].get("face"),
        "gap": difference,
        "excess": None if difference is None else (row["price"] - row["model_price"]) * units,
        "yearly_loss": loss,
        "times": margin / loss if margin is not None and loss else None,
    }


def _tiles(view: View, rows: Sequence[Row]) -> Iterator[Tile]:
    marked = [row for row in rows if row["source"] == "mark"]
    count = f"{len(marked):,} of {display.counted(view.stored.total['positions'], 'position')}"
    if marked:
        yield Tile("Valued on marks", view.money(sum(row["value"] or 0.0 for row in marked)), count)
    if compared := [row["excess"] for row in marked if row["excess"] is not None]:
        note = f"Over the {len(compared):,} with a mark and a model"
        yield Tile("Marks less model", view.money(sum(compared), signed=True), note)
    for key, label in (
        ("discount_margin", "Discount margin"),
        ("yield", "Yield"),
        ("yearly_loss", "Expected loss a year"),
    ):
        if long := [row for row in rows if row[key] is not None and (row["value"] or 0) > 0]:
            mean = sum(row[key] * row["value"] for row in long) / sum(row["value"] for row in long)
            yield Tile(
                label, display.percent(mean), f"Mean of {display.counted(len(long), 'bond')}, by value"
            )


def _charts(rows: Sequence[Row]) -> Iterator[Chart]:
    drawn = [chart for chart in (_against_model(rows), _against_loss(rows)) if chart]
    for chart in drawn:
        chart.width = "half" if drawn[1:] else "full"
        yield chart


def _against_model(rows: Sequence[Row]) -> Chart | None:
    """Bonds alone, since only their prices share a scale."""
    bonds = [row for row in rows if row["gap"] is not None and row["clean_price"] is not None]
    if not bonds:
        return None
    ids = [row["position"] for row in bonds]
    model, market = (
        [100 * (row[key] - row["accrued_interest"]) / row["face"] for row in bonds]
        for key in ("model_price", "price")
    )
    ends = [min(*model, *market), max(*model, *market)]
    traces = [charts.named_dots("Bonds", model, market, ids), charts.guide("Mark equals model", ends, ends)]
    figure = charts.figure(
        traces, charts.axis("Model's clean price", hoverformat=".2f"), charts.axis("Mark", hoverformat=".2f")
    )
    note = "Per 100 of original face. The market pays less than the model for a bond below the line."
    return Chart(figure, title="Marks against the model", note=note)


def _against_loss(rows: Sequence[Row]) -> Chart | None:
    known = [row for row in rows if row["yearly_loss"] is not None and row["yield"] is not None]
    if not known:
        return None
    traces = []
    kinds = (
        ("Floaters: discount margin", "discount_margin", charts.BLUE),
        ("Fixed coupons: yield", "yield", charts.AMBER),
    )
    for name, key, colour in kinds:
        own = [row for row in known if (row["discount_margin"] is None) == (key == "yield")]
        losses, spreads, ids = ([row[each] for row in own] for each in ("yearly_loss", key, "position"))
        traces.append(charts.named_dots(name, losses, spreads, ids, colour))
    widest, highest = (max(value for trace in traces for value in trace[axis]) for axis in "xy")
    for multiple, dash in zip(_MULTIPLES, ("solid", "dash", "dot"), strict=True):
        end = 1.05 * min(widest, max(highest, 0.0) / multiple)
        traces.append(charts.guide(f"{multiple}×", [0, end], [0, multiple * end], dash))
    scale = {"tickformat": charts.PERCENT}
    figure = charts.figure(
        traces, charts.axis("Expected loss a year", **scale), charts.axis("Spread or yield", **scale)
    )
    note = "The lines are multiples of the expected loss. Margins and yields assume no further loss."
    return Chart(figure, title="Spread against expected loss", note=note)


def _table(view: View, rows: Sequence[Row]) -> Table:
    is_mixed = any(row["currency"] != view.run.currency for row in rows)
    columns = [
        id_column(view, "position", "position"),
        Column("currency", "Currency", style="text", minor=True, unseen=not is_mixed),
        Column("mark_date", "Marked on", display.day, "date", minor=True),
        Column("clean_price", "Clean price", display.price),
        Column("accrued_interest", "Accrued interest", display.price, unseen=True),
        Column("price", "Price", display.price, minor=True),
        Column("model_price", "Model's price", display.price, minor=True),
        Column("excess", view.in_currency("Mark less model"), display.gain, hint="On the whole holding."),
        Column("implied_multiple", "Implied multiple", display.score, minor=True),
        Column("yield", "Yield", display.percent, minor=True),
        Column("discount_margin", "Discount margin", display.percent, minor=True),
        Column("yearly_loss", "Expected loss a year", display.percent, minor=True, hint=_YEARLY_LOSS),
        Column("times", "Margin ÷ expected loss", display.score, minor=True),
        status_column(),
    ]
    return Table(
        "marks",
        view,
        columns,
        rows,
        page_rows=_LISTED,
        report_rows=_REPORTED,
        find="Find a position",
        figures="prices",
        title="Bonds and marked positions",
        note="Prices are of one unit, in its own currency. All but the clean price include accrued interest.",
    )
