"""A form that prices a new contract against a model as one run calibrated it."""

from collections.abc import Mapping
from typing import Any

from catrisk.web import words
from catrisk.web.blocks import Facts, Filters, Form, Notice, Page
from catrisk.web.pages import forms, standing
from catrisk.web.pages import model as model_page
from catrisk.web.pages.contract_forms import fields_of, instrument_of
from catrisk.web.parts import Block
from catrisk.web.view import View, address

_TITLE = "Price a contract"


def page(view: View, form: Mapping[str, str] | None = None, refusal: str = "") -> Page:
    """With what was typed, if the `form` met a `refusal`."""
    if not view.stored.terms.models:
        return Page("price", _TITLE, view.dateline, [Notice("info", title="This book has no models.")])
    choice = forms.chosen(view)
    blocks: list[Block] = [
        Filters(view, choice.fields(view)),
        *standing.other_date(view),
        *model_page.notices(choice.state),
        *forms.obstacles(view, refusal, "It was not priced."),
    ]
    if view.may_submit and choice.state.get("model"):
        facts = list(words.facts({"model": choice.model, "market": choice.state["market"]}))
        blocks += [_form(view, choice, form), Facts(facts, title=f"The model: {choice.id}", width="narrow")]
    return Page("price", _TITLE, f"Against a model as calibrated for {view.dateline}", blocks)


def job_of(view: View, form: Mapping[str, str]) -> tuple[dict[str, Any], str]:
    choice = forms.chosen(view)
    instrument = instrument_of(choice.kind, choice.model, form)
    request = {"instrument": instrument, "model": choice.model, "market": choice.state["market"]}
    return forms.keyed({"kind": "price", "request": request, "greeks": True, "details": True}, form)


def _form(view: View, choice: forms.Choice, typed: Mapping[str, str] | None) -> Form:
    # The date is pinned, so that a run which ends meanwhile does not change the model unseen.
    action = address(
        "price", view.kept | {"date": view.run.date, "model": choice.id, "contract": choice.kind}
    )
    fields = forms.filled(fields_of(choice.kind, choice.model), typed)
    note = "The contract starts on the valuation date, with no loss to date."
    note += "" if choice.model["type"] == "stated" else f" {words.LOSS_UNIT}"
    return Form(action, "Price it", fields, title=words.kind(choice.kind), note=note, width="wide")
