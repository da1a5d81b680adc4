"""A position's contract as the book states it: its terms, coupon schedule and trades."""

from collections.abc import Iterator

from catrisk.web import display, words
from catrisk.web.blocks import Facts
from catrisk.web.parts import Link
from catrisk.web.tables import Column, Row, Table
from catrisk.web.view import View

_COUPONS_LISTED = 12
_DATES = {
    "inception": "Inception",
    "loss_period_start": "Start of the loss period",
    "loss_period_end": "End of the loss period",
    "reset_dates": "Reset dates",
    "expiry": "Expiry",
    "extended_to": "Extended to",
}
# Times from inception, which the dates say better.
_NOT_TERMS = (
    "type",
    "expiry",
    "loss_period_start",
    "loss_period_end",
    "coupon_times",
    "reset_times",
    "coupons",
)
_CONVENTIONS = ("extension_coupon", "day_count", "end_of_month", "business_day")


def facts(view: View, terms: Row) -> Facts:
    contract = {name: value for name, value in terms["contract"].items() if name not in _NOT_TERMS}
    if "attachment" not in contract:
        contract.pop("basis", None)
    if contract.get("floating"):
        contract = {"spread" if name == "coupon" else name: value for name, value in contract.items()}
    model = terms.get("model")
    listed: list[tuple[str, str | Link]] = [
        ("Model", view.link("model", model) if model else "No model: marks alone"),
        *((label, words.shown(name, terms[name])) for name, label in _DATES.items() if terms.get(name)),
        *words.facts(contract | {name: terms.get(name) for name in _CONVENTIONS}, digits=10),
    ]
    if (index := terms.get("index_rate")) is not None:
        listed.append(("Index", index if isinstance(index, str) else display.percent(index)))
    if multiple := terms.get("multiple"):
        listed.append(("Its own multiple (risk load)", display.precise(multiple)))
    if currency := terms.get("currency"):
        listed.append(("Currency", currency))
    for loss in terms.get("write_downs") or ():
        listed.append(
            (f"Write-down declared from {display.day(loss['date'])}", display.percent(loss["share"]))
        )
    if actuals := terms.get("actuals"):
        listed.append(("Settles on", actuals["events"]))
    listed += [(f"Tag: {name}", value) for name, value in (terms.get("tags") or {}).items()]
    return Facts(listed, title="Terms", width="narrow")


def schedule(view: View, terms: Row, explained: Row) -> Iterator[Table]:
    if not (periods := explained["schedule"]):
        return
    floats = terms["contract"].get("floating")
    columns = [
        Column("start", "From", display.day, "date", minor=True),
        Column("end", "Paid on", display.day, "date"),
        Column("years", "Day-count fraction", lambda years: f"{years:.6f}", minor=True),
        Column("rate", "Spread" if floats else "Rate", lambda rate: words.shown("coupon", rate, 6)),
        Column("amount", "Per 100 outstanding", lambda amount: f"{amount:.4f}"),
    ]
    rows = [period | {"amount": 100 * period["rate"] * period["years"]} for period in periods]
    note = "Each coupon is paid on the face that is outstanding on its date."
    note += " Interest at the index rate comes on top of these amounts." if floats else ""
    yield Table("coupons", view, columns, rows, page_rows=_COUPONS_LISTED, title="Coupon schedule", note=note)


def trades(view: View, terms: Row, currency: str) -> Iterator[Table]:
    if listed := terms.get("trades"):
        columns = [
            Column("date", "Date", display.day, "date"),
            Column("quantity", "Quantity", display.precise),
            Column("price", f"Price ({currency})", display.price),
            Column("clean_price", "Clean price, per 100 of face", display.price),
        ]
        yield Table("trades", view, columns, listed[::-1], title="Trades")
