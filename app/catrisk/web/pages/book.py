"""The first screen: what the book is worth, what moved and why, and how far to trust it."""

import math
from collections.abc import Iterator

from catrisk.web import display, words
from catrisk.web.blocks import Field, Page, Tile, Tiles
from catrisk.web.pages import moves, standing
from catrisk.web.pages.risk import loss_tile
from catrisk.web.pages.timeline import over_time
from catrisk.web.parts import Rows
from catrisk.web.tables import Column, Table, id_column, status_column
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queries.browsing import Holdings
from catrisk_db.queries.history import HISTORIES, Row

_DAYS_LISTED = 5
_POSITIONS_LISTED = 50
_POSITIONS_REPORTED = 200


def page(view: View) -> Page:
    stored, run = view.stored, view.run
    totals = browsing.series(view.database, HISTORIES["portfolio"], view.past)
    move = stored.risk("pnl")
    events = stored.events(stored.positions.values())
    blocks = [
        *standing.notices(view),
        Tiles(list(_tiles(view, totals, move))),
        over_time(totals, "value", view.in_currency("Value"), events),
        moves.explanation(view, move, "narrow"),
        *moves.by_position(view),
        _positions(view, is_explained=bool(move)),
        _days(view, totals),
    ]
    return Page("book", run.book, f"At the close of {run.date:%A} {display.day(run.date)}", blocks)


def _tiles(view: View, totals: list[Row], move: Row) -> Iterator[Tile]:
    total = totals[-1]
    note = f"Numerical error ≤ {view.money(math.ceil(100 * display.at_most(total['error']) or 1) / 100)}"
    if total["missing"]:
        note = f"Lacks {total['missing']:,} of {display.counted(total['positions'], 'position')}"
    yield Tile("Value", view.money(total["value"]), note)
    yield _change(view, totals, move)
    yield loss_tile(view, "expected_loss")
    yield loss_tile(view, "tvar_99")
    if ends := browsing.value_range(view.database, view.run.id):
        span = " to ".join(map(view.money, ends))
        yield Tile("Calibration range", span, "Every position at its worst fit, and at its best")


def _change(view: View, totals: list[Row], move: Row) -> Tile:
    if move.get("change") is not None:
        since, change = move["since"], move["change"]
        if move["missing"]:
            note = f"Lacks {display.counted(move['missing'], 'position')}"
        elif move["trades"] or move["cash_paid"]:
            note = f"{view.money(move['profit'], signed=True)} after cash and trades"
        else:
            note = "No cash paid, and no trades"
    elif totals[1:] and all(total["status"] != "failed" for total in totals[-2:]):
        since, change, note = totals[-2]["date"], totals[-1]["value"] - totals[-2]["value"], ""
    else:
        return Tile("Change", display.ABSENT, "Needs two complete valuations")
    return Tile(f"Change since {display.day(since)}", view.money(change, signed=True), note, change)


def _positions(view: View, *, is_explained: bool) -> Table:
    database, run, asked = view.database, view.run, view.asked
    earlier = view.past[-2].id if view.past[1:] and not is_explained else None
    wanted = {name: asked.get(name, "").strip() for name in ("search", "model", "instrument", "status")}
    held = Holdings(run.id, earlier, **wanted)
    options = {
        "model": ("Model", {name: name for name in view.stored.terms.models}),
        "instrument": (
            "Contract",
            {kind: words.kind(kind) for kind in browsing.distinct(database, run.id, "instrument")},
        ),
        "status": ("Status", {status: words.kind(status) for status in ("ok", "stale", "failed")}),
    }
    filters = [
        Field("search", "Find a position", wanted["search"], kind="search"),
        *(Field(name, label, wanted[name], {"": "All"} | each) for name, (label, each) in options.items()),
    ]
    columns = [
        id_column(view, "position", "position"),
        Column("instrument", "Contract", words.kind, "text", minor=True),
        id_column(view, "model", "model", minor=True),
        Column("quantity", "Quantity", display.precise, minor=True),
        Column("price", view.in_currency("Price"), display.price, minor=True),
        Column("value", view.in_currency("Value"), display.amount),
        Column("change", view.in_currency("Change"), display.gain, "gain", minor=True),
        Column("expected_loss", view.in_currency("Expected loss to expiry"), display.amount, minor=True),
        Column("trigger_probability", "Chance of trigger", display.percent, minor=True),
        status_column(),
        *(Column(key, label, unseen=True) for key, label in words.PRICE_DETAILS.items()),
    ]
    rows = Rows(held.count(database), lambda *span: held.page(database, asked.get("order"), *span))
    empty = "No position matches." if any(wanted.values()) else "No position is live on this date."
    return Table(
        "positions",
        view,
        columns,
        rows,
        empty,
        page_rows=_POSITIONS_LISTED,
        report_rows=_POSITIONS_REPORTED,
        filters=filters,
        sortable=True,
        title="Positions",
    )


def _days(view: View, totals: list[Row]) -> Table:
    columns = [
        Column("date", "Date", display.day, "date", lambda row: view.href("book", date=row["date"])),
        Column("value", view.in_currency("Value"), display.amount),
        Column("cash", view.in_currency("Cash received"), display.amount, minor=True),
        Column("positions", "Positions", display.number, minor=True),
        Column("stale", "Stale", display.number, minor=True),
        Column("missing", "Failed", display.number, minor=True),
        status_column(),
    ]
    return Table("days", view, columns, totals[::-1], page_rows=_DAYS_LISTED, title="Day by day")
