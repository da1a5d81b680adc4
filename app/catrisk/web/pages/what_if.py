"""Forms that try a change of quantity or a new deal on a stored run, and the answer."""

from collections.abc import Iterator, Mapping
from typing import Any

from catrisk.web import display, words
from catrisk.web.blocks import Facts, Field, Filters, Form, Heading, Notice, Page, Tile, Tiles
from catrisk.web.pages import forms, standing
from catrisk.web.pages import model as model_page
from catrisk.web.pages.contract_forms import fields_of, instrument_of, values_of
from catrisk.web.pages.tail import MEASURES
from catrisk.web.parts import Block, Link
from catrisk.web.tables import Column, Row, Table
from catrisk.web.view import View, address
from catrisk_db import runs
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job
from catrisk_models.errors import InputError, NotFoundError

_MOST_OFFERED = 1000
_MOST_DESCRIBED = 5
_DAY_COUNTS = {name: name for name in ("act/act", "act/360", "act/365", "30/360")}
_NAMES = {"value": "Value", **MEASURES}
_HEADLINES = ("value", "expected_loss", "var_99", "tvar_99")


def page(view: View, form: Mapping[str, str] | None = None, refusal: str = "") -> Page:
    """With what was typed, if the `form` met a `refusal`."""
    blocks: list[Block] = [*standing.other_date(view), *forms.obstacles(view, refusal, "It was not tried.")]
    is_deal = view.asked.get("try") == "deal"
    if view.may_submit:
        blocks += [*_resizing(view, None if is_deal else form), *_new_deal(view, form if is_deal else None)]
    subtitle = f"The change in value and tail risk of {view.dateline}. Nothing enters the history."
    return Page("what-if", "What if", subtitle, blocks)


def job_of(view: View, form: Mapping[str, str]) -> tuple[dict[str, Any], str]:
    if not view.finished:
        raise NotFoundError("no run has finished yet")
    job: dict[str, Any] = {"kind": "what_if", "book": view.run.book, "date": view.run.date.isoformat()}
    match view.asked.get("try"):
        case "deal":
            choice = forms.chosen(view)
            terms = instrument_of(choice.kind, choice.model, form, is_dated=True)
            own = values_of(_holding(view, choice.kind), form)
            job["proposal"] = {"positions": [{"model": choice.id, **own, **terms}]}
        case "event":
            event = {"event_id": view.asked.get("event"), "catalogue": view.asked.get("catalogue")}
            job |= {"kind": "scenario", "scenario": event}
        case _:
            typed = values_of(_quantity_fields(None), form)
            if typed["position"] not in view.stored.positions:
                raise InputError(f"the book holds no position {typed['position'][:200]!r} on this date")
            job["proposal"] = {"quantities": {typed["position"]: typed["quantity"]}}
    return forms.keyed(job, form)


def answer(view: View, job: Job, rows: list[Row] | None) -> Iterator[Block]:
    if rows:
        yield from _result(view, currency_of(view, job), rows)
    yield from _proposal(jobs.request_of(view.database, job.id)["proposal"])


def currency_of(view: View, job: Job) -> str:
    """That of the job's book, even if all its runs have been voided since."""
    book = jobs.request_of(view.database, job.id)["book"]
    return next((run.currency for run in runs.recent(view.database, 1, book=book)), "book's currency")


def _action(view: View, tried: str, **more: str) -> str:
    """The date is pinned, so that a run which ends meanwhile does not change the book unseen."""
    return address("what-if", view.kept | {"date": view.run.date, "try": tried} | more)


def _quantity_fields(options: dict[str, str] | None) -> list[Field]:
    return [
        Field("position", "Position", options=options, required=True, kind="text"),
        Field("quantity", "New quantity", required=True),
    ]


def _resizing(view: View, typed: Mapping[str, str] | None) -> Iterator[Form]:
    held = sorted(
        (row["position"], row["quantity"]) for row in view.stored.holdings if row["price"] is not None
    )
    if held:
        options = {id: f"{id} (holds {display.precise(quantity)})" for id, quantity in held}
        fields = forms.filled(_quantity_fields(None if held[_MOST_OFFERED:] else options), typed)
        note = "A quantity of 0 sells all of it."
        yield Form(
            _action(view, "quantity"),
            "Try the quantity",
            fields,
            title="Buy or sell a deal that the book holds",
            note=note,
        )


def _holding(view: View, kind: str) -> list[Field]:
    fields = [
        Field("id", "Name of the deal", "new-deal", required=True, kind="text"),
        Field("quantity", "Quantity (negative if sold)", required=True),
        Field("inception", "Inception", view.run.date.isoformat(), required=True, kind="date"),
    ]
    if currencies := list(view.stored.terms.currencies or ()):
        own = view.run.currency
        fields.append(Field("currency", "Currency", own, {name: name for name in (own, *currencies)}))
    return (
        [*fields, Field("day_count", "Day count", "act/act", _DAY_COUNTS)] if kind == "cat_bond" else fields
    )


def _new_deal(view: View, typed: Mapping[str, str] | None) -> Iterator[Block]:
    note = "A deal that brings its own loss table is tried with `catrisk what-if`."
    if not view.stored.terms.models:
        yield Notice("info", note, title="This book has no model on which to try a new deal.")
        return
    choice = forms.chosen(view)
    yield Heading(title="Add a new deal on one of the book's models", note=note)
    yield Filters(view, choice.fields(view))
    yield from model_page.notices(choice.state)
    if choice.state.get("model"):
        name, quantity, inception, *conventions = _holding(view, choice.kind)
        fields = [
            name,
            quantity,
            inception,
            *fields_of(choice.kind, choice.model, is_dated=True),
            *conventions,
        ]
        action = _action(view, "deal", model=choice.id, contract=choice.kind)
        note = "" if choice.model["type"] == "stated" else words.LOSS_UNIT
        yield Form(
            action, "Try the deal", forms.filled(fields, typed), title=words.kind(choice.kind), note=note
        )


def _result(view: View, currency: str, rows: list[Row]) -> Iterator[Block]:
    def money(value: float, *, signed: bool = False) -> str:
        return display.money(value, currency, signed=signed)

    if notes := list(dict.fromkeys(row["message"] for row in rows if row["message"])):
        is_partial = any(row["missing"] for row in rows)
        title = "Some positions are left out." if is_partial else "About these figures."
        yield Notice(
            "warning" if is_partial else "info", reasons=[(None, note) for note in notes], title=title
        )
    yield Tiles(
        [
            Tile(
                _NAMES[row["measure"]],
                money(row["change"], signed=True),
                f"{money(row['before'])} to {money(row['after'])}",
            )
            for row in rows
            if row["measure"] in _HEADLINES and row["change"] is not None
        ]
    )
    columns = [
        Column("measure", "Measure", lambda name: _NAMES.get(name) or words.kind(name), "text"),
        Column("before", f"Before ({currency})", display.amount, minor=True),
        Column("after", f"After ({currency})", display.amount),
        Column("change", f"Change ({currency})", display.gain),
        Column("error", "Error of the change", display.amount, minor=True),
    ]
    note = "Both sides use the same simulated years. What a purchase would cost is not taken off the value."
    yield Table("result", view, columns, rows, title="Result", note=note)


def _proposal(proposal: Row) -> Iterator[Facts]:
    """It is as it was sent, so a job that failed may hold anything."""
    quantities, added = proposal.get("quantities"), proposal.get("positions")
    if isinstance(quantities, dict) and quantities:
        facts: list[tuple[str, str | Link]] = [
            (id, words.shown("", new, 10)) for id, new in quantities.items()
        ]
        yield Facts(facts, title="New quantities")
    for position in added[:_MOST_DESCRIBED] if isinstance(added, list) else ():
        if isinstance(position, dict):
            names = [
                (label, str(position[key]))
                for key, label in (("model", "Model"), ("currency", "Currency"))
                if key in position
            ]
            terms = {key: value for key, value in position.items() if key not in ("id", "model", "currency")}
            yield Facts(
                [*names, *words.facts({"position": terms}, digits=10)],
                title=f"New deal: {position.get('id', '')}",
            )
