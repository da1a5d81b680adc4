"""One position: its price, terms, trigger and sensitivities."""

from collections.abc import Iterator

from catrisk.functions.explain import explanation
from catrisk.web import display, words
from catrisk.web.blocks import Facts, Notice, Page, Tile, Tiles, Tone
from catrisk.web.pages import moves, sensitivities, standing, trail
from catrisk.web.pages.timeline import over_time
from catrisk.web.parts import Block, Link
from catrisk.web.tables import Column, Table, note_column, status_column
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queries.history import HISTORIES, Row
from catrisk_portfolio.market.events import Event

_DAYS_LISTED = 5
_STANDINGS: dict[str, tuple[Tone, str]] = {
    "failed": ("bad", "It could not be valued."),
    "stale": ("warning", "It is valued on stale data."),
    "ok": ("info", "Note."),
}
_DATES = {"inception": "Inception", "loss_period_end": "End of the loss period", "expiry": "Expiry"}
# Times from inception, which the dates above them say better.
_NOT_TERMS = ("type", "expiry", "loss_period_end", "coupon_times", "reset_times")


def page(view: View) -> Page:
    stored, id = view.stored, view.asked.get("id", "")
    explained = explanation(view.database, view.run, id)
    history = browsing.series(view.database, HISTORIES["prices"], view.past, position=[id])
    row, terms = history[-1], stored.positions[id]
    exposure, move = (stored.risk(part, "position", id) for part in ("exposures", "pnl"))
    events = stored.events([terms])
    blocks = [
        *standing.other_date(view),
        *_notices(row),
        Tiles(list(_tiles(view, row, move, exposure))),
        over_time(history, "price", view.in_currency("Price of one unit"), events),
        _terms(view, terms, row),
        _trigger(terms, exposure, events),
        moves.explanation(view, move, "small"),
        _sensitivities(view, stored.risk("sensitivities", "position", id)),
        *_risks(view, id),
        *trail.blocks(view, explained),
        *_trades(view, terms),
        _history(view, history),
    ]
    return Page("book", id, f"{words.kind(row['instrument'])} in {view.dateline}", blocks)


def _notices(row: Row) -> Iterator[Notice]:
    if row["message"]:
        tone, title = _STANDINGS[row["status"]]
        yield Notice(tone, f"{row['message']}.", title=title)


def _tiles(view: View, row: Row, move: Row, exposure: Row) -> Iterator[Tile]:
    yield Tile("Value", view.money(row["value"]), f"{display.counted(row['quantity'], 'unit')} held")
    if row["price"] is not None:
        error = f"Numerical error ≤ {display.bound(row['error'])}" if row["error"] else ""
        yield Tile(view.in_currency("Price of one unit"), display.price(row["price"]), error)
    if row["low"] is not None:
        low, high = display.price(row["low"]), display.price(row["high"])
        if low == high:
            yield Tile("Calibration range", low, "The same under every fit")
        else:
            yield Tile("Calibration range", f"{low} to {high}", "Other fits that the data allow")
    if (profit := move.get("profit")) is not None:
        label = f"Gain or loss since {display.day(move['since'])}"
        yield Tile(label, view.money(profit, signed=True), "With cash and trades", profit)
    if (loss := exposure.get("expected_loss")) is not None:
        note = "Negative: a gain is expected" if loss < 0 else ""
        yield Tile("Expected loss to expiry", view.money(loss), note)


def _terms(view: View, terms: Row, row: Row) -> Facts:
    contract = {name: value for name, value in terms["contract"].items() if name not in _NOT_TERMS}
    facts: list[tuple[str, str | Link]] = [
        ("Model", view.link("model", row["model"]) if row["model"] else "None: it rests on marks"),
        *((label, display.day(terms[name])) for name, label in _DATES.items() if terms.get(name)),
        *words.facts(contract, digits=10),
    ]
    if actuals := terms.get("actuals"):
        facts.append(("Settles on", actuals["events"]))
    return Facts(facts, title="Terms", width="narrow")


def _so_far(terms: Row, exposure: Row, events: list[Event]) -> tuple[str, float | None]:
    """What is compared with the trigger. Per occurrence nothing accrues, and each event stands alone."""
    contract = terms["contract"]
    if contract.get("basis") == "occurrence" and exposure.get("trigger_level") is not None:
        covered = (event for event in events if terms["inception"] <= str(event.date) <= terms["expiry"])
        return "Largest event so far", max((event.settlement_loss or 0.0 for event in covered), default=0.0)
    is_counted = contract.get("trigger", {}).get("events") is not None
    return "Events so far" if is_counted else "Loss or index so far", exposure.get("accrued")


def _trigger(terms: Row, exposure: Row, events: list[Event]) -> Facts:
    (counted, so_far), level = _so_far(terms, exposure, events), exposure.get("trigger_level")
    facts = [] if so_far is None else [(counted, display.number(so_far, 6))]
    gauge = None
    if so_far is not None and level is not None:
        gauge = min(max(so_far / level, 0), 1) if level else float(so_far > 0)
        gap = ("Still to go" if so_far <= level else "Past it by", display.number(abs(level - so_far), 6))
        facts += [("Trigger", display.number(level, 6)), gap]
    chances = {
        "written_down": "Share lost so far",
        "trigger_probability": "Chance of trigger by expiry",
        "exhaustion_probability": "Chance of exhaustion",
        "expected_loss_rate": "Expected share lost",
    }
    facts += [
        (label, display.percent(exposure[name]))
        for name, label in chances.items()
        if exposure.get(name) is not None
    ]
    notes = [words.MARKET_IMPLIED if exposure.get("market_implied") and facts else "", words.noted(exposure)]
    absent = (
        "" if facts else "It has no trigger." if exposure and not exposure["missing"] else "Not worked out."
    )
    note = " ".join(filter(None, [absent, *notes]))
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


def _trades(view: View, terms: Row) -> Iterator[Table]:
    if trades := terms.get("trades"):
        columns = [
            Column("date", "Date", display.day, "date"),
            Column("quantity", "Quantity", display.precise),
            Column("price", view.in_currency("Price"), display.price),
        ]
        yield Table("trades", view, columns, trades[::-1], title="Trades")


def _history(view: View, history: list[Row]) -> Table:
    columns = [
        Column("date", "Date", display.day, "date", lambda row: view.here(date=row["date"])),
        Column("quantity", "Quantity", display.precise, minor=True),
        Column("price", view.in_currency("Price"), display.price),
        Column("low", "Low of range", display.price, minor=True),
        Column("high", "High of range", display.price, minor=True),
        Column("value", view.in_currency("Value"), display.amount),
        Column("cash", view.in_currency("Cash received"), display.amount, minor=True),
        status_column(),
        Column("error", "Numerical error", unseen=True),
        Column("message", "Note", unseen=True),
    ]
    return Table("prices", view, columns, history[::-1], page_rows=_DAYS_LISTED, title="Day by day")
