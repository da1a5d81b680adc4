"""One position: its price, mark, terms, trigger and sensitivities."""

from collections.abc import Callable, Iterator
from typing import Any

from catrisk.functions.explain import explanation
from catrisk.web import display, words
from catrisk.web.blocks import Facts, Notice, Page, Tile, Tiles, Tone
from catrisk.web.pages import marks, moves, sensitivities, standing, terms, trail, triggers
from catrisk.web.pages.timeline import over_time
from catrisk.web.parts import Block, Link
from catrisk.web.tables import Column, Table, note_column, status_column
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queries.history import HISTORIES, Row

_DAYS_LISTED = 5
_STANDINGS: dict[str, tuple[Tone, str]] = {
    "failed": ("bad", "It could not be valued."),
    "stale": ("warning", "It is valued on stale data."),
    "ok": ("info", "Note."),
}


def page(view: View) -> Page:
    stored, id = view.stored, view.asked.get("id", "")
    explained = explanation(view.database, view.run, id)
    history = browsing.series(view.database, HISTORIES["prices"], view.past, position=[id])
    row, own, currency = history[-1], stored.positions.get(id), explained["currency"]
    blocks: list[Block] = [*standing.other_date(view), *_notices(row)]
    if own is not None:
        exposure, move = (stored.risk(part, "position", id) for part in ("exposures", "pnl"))
        blocks += [
            Tiles(list(_tiles(view, row, currency, move, exposure))),
            over_time(history, "price", f"Price of one unit ({currency})", stored.events([own])),
            terms.facts(view, own),
            *_mark_and_model(view, explained, marks.yearly_loss(own, exposure, view.run.date)),
            *_moves(view, own, exposure, move, history),
            *terms.schedule(view, own, explained),
            *terms.trades(view, own, currency),
            *(_risks(view, id) if row["model"] else ()),
            *trail.blocks(view, explained),
        ]
    kind = words.kind(row["instrument"] or "position")
    return Page("book", id, f"{kind} in {view.dateline}", [*blocks, _history(view, history, currency)])


def _notices(row: Row) -> Iterator[Notice]:
    if row["message"]:
        tone, title = _STANDINGS[row["status"]]
        yield Notice(tone, f"{words.plain(row['message'])}.", title=title)


def _tiles(view: View, row: Row, currency: str, move: Row, exposure: Row) -> Iterator[Tile]:
    held = "" if row["quantity"] is None else f"{display.counted(row['quantity'], 'unit')} held"
    yield Tile("Value", view.money(row["value"]), held)
    if row["price"] is not None:
        note = f"Numerical error ≤ {display.bound(row['error'])}" if row["error"] else ""
        if row["source"] == "mark":
            note = f"On the mark of {display.day(row['mark_date'])}"
        yield Tile(f"Price of one unit ({currency})", display.price(row["price"]), note)
    if row["clean_price"] is not None:
        accrued = f"Without {display.price(row['accrued_interest'])} of accrued interest"
        yield Tile("Clean price", display.price(row["clean_price"]), accrued)
    if row["low"] is not None:
        low, high = display.price(row["low"]), display.price(row["high"])
        if low == high:
            yield Tile("Calibration range", low, "The same under every fit")
        else:
            yield Tile("Calibration range", f"{low} to {high}", "Model prices that the data also allow")
    if (profit := move.get("profit")) is not None:
        label = f"Gain or loss since {display.day(move['since'])}"
        yield Tile(label, view.money(profit, signed=True), "With cash and trades", profit)
    if (loss := exposure.get("expected_loss")) is not None:
        note = "Negative: a gain is expected" if loss < 0 else ""
        yield Tile("Expected loss to expiry", view.money(loss), note)


def _mark_and_model(view: View, explained: Row, yearly_loss: float | None) -> Iterator[Facts]:
    mark, is_marked = explained["mark"] or {}, explained["source"] == "mark"
    is_foreign = explained["currency"] != view.run.currency
    quoted = "clean, per 100 of face" if mark.get("quoted") == "clean" else "for one unit"
    figures: list[tuple[str, Any, Callable[[Any], str]]] = [
        (f"Mark ({quoted})", mark.get("price"), display.price),
        ("Marked on", mark.get("date"), display.day),
        ("Brokers averaged", mark.get("brokers"), display.number),
        ("Accrued interest", explained["accrued_interest"], display.price),
        ("Model's price", explained["model_price"] if is_marked else None, display.price),
        ("Price above the model's", marks.gap(explained), display.percent),
        ("Implied multiple", explained["implied_multiple"], display.score),
        ("Index rate", explained["index_rate"], display.percent),
        ("Discount margin", explained["discount_margin"], display.percent),
        ("Yield", explained["yield"], display.percent),
        ("Expected loss a year, from today", yearly_loss, display.percent),
        (
            f"{view.run.currency} for one {explained['currency']}",
            explained["fx_rate"] if is_foreign else None,
            display.price,
        ),
    ]
    facts: list[tuple[str, str | Link]] = [
        (label, show(value)) for label, value, show in figures if value is not None
    ]
    if facts:
        note = "The margin and yield assume no further loss." if explained["yield"] is not None else ""
        yield Facts(facts, title="Mark and model" if is_marked else "Around the price", note=note)


def _moves(view: View, own: Row, exposure: Row, move: Row, history: list[Row]) -> list[Block]:
    """Without a model there is no trigger to approach, and nothing to be sensitive to."""
    if not own.get("model"):
        return [moves.explanation(view, move, history, "full")]
    return [
        _trigger(view, own, exposure),
        moves.explanation(view, move, history, "small"),
        _sensitivities(view, view.stored.risk("sensitivities", "position", own["id"])),
    ]


def _trigger(view: View, own: Row, exposure: Row) -> Facts:
    reached, has_layer = (
        triggers.progress(view.stored, own, exposure),
        "trigger" not in own["contract"] and "right" not in own["contract"],
    )
    so_far, level, name = reached.so_far, reached.level, "Attachment" if has_layer else "Trigger"
    facts = [] if so_far is None else [(reached.counted, display.number(so_far, 6))]
    if so_far is not None and level is not None:
        gap = ("Still to go" if so_far <= level else "Past it by", display.number(abs(level - so_far), 6))
        facts += [(name, display.number(level, 6)), gap]
    chances = {
        "written_down": "Share lost to date",
        "trigger_probability": f"{name} probability, to expiry",
        "exhaustion_probability": "Exhaustion probability",
        "expected_loss_rate": "Expected share lost by expiry",
    }
    facts += [
        (label, display.percent(exposure[key]))
        for key, label in chances.items()
        if exposure.get(key) is not None
    ]
    notes = [words.MARKET_IMPLIED if exposure.get("market_implied") and facts else "", words.noted(exposure)]
    absent = (
        "" if facts else "It has no trigger." if exposure and not exposure["missing"] else "Not worked out."
    )
    note = " ".join(filter(None, [absent, *notes]))
    gauge = None if reached.share is None else min(max(reached.share, 0), 1)
    return Facts(facts, gauge, title="How near the trigger is", note=note, width="small")


def _sensitivities(view: View, derivatives: Row) -> Table:
    columns = [
        Column("move", "If", style="text"),
        Column("gain", view.in_currency("Gain"), display.gain, "gain"),
    ]
    empty = words.noted(derivatives) or "This run has none for it."
    rows = sensitivities.listed(derivatives)
    return Table("sensitivities", view, columns, rows, empty, title="Sensitivities", width="small")


def _risks(view: View, id: str) -> Iterator[Block]:
    if (rows := view.stored.risk_rows("scenarios", "change", level="position", id=id)).total:
        columns = [
            Column("scenario", "Scenario", style="name"),
            Column("stressed_value", view.in_currency("Value in it"), display.amount, minor=True),
            Column("change", view.in_currency("Change in value"), display.gain, "bar"),
            note_column(),
        ]
        yield Table("scenarios", view, columns, rows, title="Scenarios")
    if hedge := view.stored.risk("hedges", "position", id):
        columns = [*sensitivities.hedge_columns(view.run.currency), note_column()]
        yield Table("hedges", view, columns, [hedge], title="Hedges", note=words.HEDGES)


def _history(view: View, history: list[Row], currency: str) -> Table:
    is_marked = any(row["source"] == "mark" for row in history)
    columns = [
        Column("date", "Date", display.day, "date", lambda row: view.here(date=row["date"])),
        Column("quantity", "Quantity", display.precise, minor=True),
        Column("price", f"Price ({currency})", display.price),
        Column("clean_price", "Clean price", display.price, minor=True),
        Column("model_price", "Model's price", display.price, minor=True, unseen=not is_marked),
        Column("implied_multiple", "Implied multiple", display.score, minor=True),
        Column("discount_margin", "Discount margin", display.percent, minor=True),
        Column("low", "Low of range", display.price, minor=True),
        Column("high", "High of range", display.price, minor=True),
        Column("value", view.in_currency("Value"), display.amount),
        Column("cash", view.in_currency("Cash received"), display.amount, minor=True),
        status_column(),
        Column("error", "Numerical error", unseen=True),
        Column("message", "Note", unseen=True),
    ]
    rows = history[::-1]
    return Table("prices", view, columns, rows, page_rows=_DAYS_LISTED, figures="prices", title="Day by day")
