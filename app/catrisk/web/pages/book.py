"""The first screen: what the book is worth, what moved, what needs attention, and what it can lose."""

import datetime as dt
import math
from collections import Counter

from catrisk.web import charts, display, words
from catrisk.web.blocks import Field, Page, Tile, Tiles
from catrisk.web.pages import attention, moves, record, standing, tail
from catrisk.web.pages.timeline import Remarks, over_time
from catrisk.web.parts import Block, Rows
from catrisk.web.tables import Column, Table, id_column, status_column
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queries.browsing import Holdings
from catrisk_db.queries.history import HISTORIES, Row
from catrisk_db.queries.risk import PARTS

_DAYS_LISTED = 5
_POSITIONS_LISTED = 50
_POSITIONS_REPORTED = 400
_MOST_VALUES_OF_A_TAG = 50
_VISIBLE = 0.03


def page(view: View) -> Page:
    stored, run = view.stored, view.run
    totals = browsing.series(view.database, HISTORIES["portfolio"], view.past)
    move, matters, states = stored.risk("pnl"), attention.matters(view), record.states(view)
    tiles = [
        _value(view, totals[-1]),
        _change(view, totals, move),
        attention.tile(matters),
        *(tail.loss_tile(view, measure) for measure in ("expected_loss", "var_99", "tvar_99")),
    ]
    blocks = [
        *standing.notices(view, record.notices(view)),
        Tiles(tiles),
        _over_time(view, totals, states),
        moves.explanation(view, move, totals, "narrow"),
        *moves.by_position(view),
        attention.table(view, matters),
        *standing.cautions(view),
        *tail.in_brief(view),
        _positions(view, is_explained=bool(move)),
        _days(view, totals, states),
    ]
    signed = ""
    if view.signed_through:
        through = f"Not signed off; the last signed date is {display.day(view.signed_through)}"
        signed = f". {'Signed off' if view.is_signed(run.date) else through}."
    return Page("book", run.book, f"At the close of {run.date:%A} {display.day(run.date)}{signed}", blocks)


def _value(view: View, total: Row) -> Tile:
    note = f"Numerical error ≤ {view.money(math.ceil(100 * display.at_most(total['error']) or 1) / 100)}"
    if total["missing"]:
        note = f"Lacks {total['missing']:,} of {display.counted(total['positions'], 'position')}"
    elif marked := sum(row["source"] == "mark" for row in view.stored.holdings):
        note = f"{marked:,} of {total['positions']:,} on marks"
    return Tile("Value", view.money(total["value"]), note)


def _over_time(view: View, totals: list[Row], states: dict[dt.date, str]) -> Block:
    note = ""
    if ends := browsing.value_range(view.database, view.run.id):
        span = " to ".join(map(view.money, ends))
        note = f"Calibration range {span}, with every model price at its worst fit and at its best."
    events = view.stored.events(view.stored.positions.values())
    restated = {date: "Restated" for date, state in states.items() if state == "restated"}
    remarks = [
        Remarks("Trades or cash", "square", charts.GREY, _flows(view, totals)),
        Remarks("Restated", "diamond", charts.AMBER, restated),
    ]
    return over_time(totals, "value", view.in_currency("Value"), events, remarks, note)


def _flows(view: View, totals: list[Row]) -> dict[dt.date, str]:
    """The days on which trades and coupons moved the value visibly, which is neither gain nor loss."""
    values = [total["value"] for total in totals if total["value"] is not None] or [0.0]
    visible = _VISIBLE * (max(values) - min(values))
    return {
        move[
            "date"
        ]: f"Trades {view.money(move['trades'], signed=True)}, cash paid out {view.money(-move['cash_paid'])}"
        for move in browsing.series(view.database, PARTS["pnl"], view.past, level=["book"])
        if move["change"] is not None and abs(move["trades"] + move["cash_paid"]) > visible
    }


def _change(view: View, totals: list[Row], move: Row) -> Tile:
    if move.get("change") is not None:
        since, change = move["since"], move["change"]
        if moves.other_start(move, totals) is not None:
            note = "From that close on today's data, not as it is shown"
        elif move["missing"]:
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
    wanted = {
        name: asked.get(name, "").strip() for name in ("search", "model", "instrument", "source", "status")
    }
    tags, tag = _tags(view), asked.get("tag", "")
    held = Holdings(run.id, earlier, tagged=tags.get(tag, []) if tag else None, **wanted)
    kinds, sources, currencies = (
        browsing.distinct(database, run.id, name) for name in ("instrument", "source", "currency")
    )
    options = {
        "model": ("Model", {name: name for name in view.stored.terms.models}),
        "instrument": ("Contract", {kind: words.kind(kind) for kind in kinds}),
        "tag": ("Tag", {name: name for name in tags}),
        "source": ("Priced on", {source: words.kind(source) for source in sources if sources[1:]}),
        "status": ("Status", {status: words.kind(status) for status in ("ok", "stale", "failed")}),
    }
    filters = [
        Field("search", "Find a position", wanted["search"], kind="search"),
        *(
            Field(name, label, asked.get(name, ""), {"": "All"} | each)
            for name, (label, each) in options.items()
            if each or asked.get(name)
        ),
    ]
    is_mixed = any(currency != run.currency for currency in currencies)
    columns = [
        id_column(view, "position", "position"),
        Column("instrument", "Contract", words.kind, "text", minor=True),
        id_column(view, "model", "model", minor=True),
        Column("quantity", "Quantity", display.precise, minor=True),
        Column("price", "Price" if is_mixed else view.in_currency("Price"), display.price, minor=True),
        Column("currency", "Currency", style="text", minor=True, unseen=not is_mixed),
        Column("source", "Priced on", words.kind, "text", minor=True, unseen="mark" not in sources),
        Column("value", view.in_currency("Value"), display.amount),
        Column("change", view.in_currency("Change"), display.gain, "gain", minor=True),
        Column("expected_loss", view.in_currency("Expected loss to expiry"), display.amount, minor=True),
        Column(
            "trigger_probability",
            "Attachment or trigger probability",
            display.percent,
            minor=True,
            hint="From today to expiry, in the real world.",
        ),
        status_column(),
        *(Column(key, label, unseen=True) for key, label in words.PRICE_DETAILS.items()),
    ]
    rows = Rows(held.count(database), lambda *span: held.page(database, asked.get("order"), *span))
    empty = "No position matches." if tag or any(wanted.values()) else "No position is live on this date."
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
        figures="prices",
        title="Positions",
    )


def _tags(view: View) -> dict[str, list[str]]:
    """A tag with a value for each deal, such as an ISIN, is no filter."""
    choices = browsing.tag_choices(view.database, view.run.id)
    counts = Counter(tag for tag, _ in choices)
    return {
        f"{tag}: {value}": sets
        for (tag, value), sets in choices.items()
        if counts[tag] <= _MOST_VALUES_OF_A_TAG
    }


def _days(view: View, totals: list[Row], states: dict[dt.date, str]) -> Table:
    columns = [
        Column("date", "Date", display.day, "date", lambda row: view.href("book", date=row["date"])),
        Column("value", view.in_currency("Value"), display.amount),
        Column("cash", view.in_currency("Cash received"), display.amount, minor=True),
        Column("positions", "Positions", display.number, minor=True),
        Column("stale", "Stale", display.number, minor=True),
        Column("missing", "Failed", display.number, minor=True),
        status_column(),
        Column("record", "Record", words.kind, "status", minor=True),
    ]
    rows = [total | {"record": states.get(total["date"])} for total in reversed(totals)]
    return Table("days", view, columns, rows, figures="portfolio", page_rows=_DAYS_LISTED, title="Day by day")
