"""A form that prices a new contract against a model as one run calibrated it."""

import hashlib
import re
import secrets
from collections.abc import Mapping
from typing import Any

from catrisk.web import words
from catrisk.web.blocks import Facts, Field, Filters, Form, Notice, Page
from catrisk.web.pages import model as model_page
from catrisk.web.pages import standing
from catrisk.web.pages.contract_forms import fields_of, instrument_of
from catrisk.web.parts import Block
from catrisk.web.view import View, address
from catrisk_db.tokens import Role
from catrisk_models.errors import InputError, NotFoundError
from catrisk_models.spec.instruments import INSTRUMENTS_OF_MODEL

_TITLE = "Price a contract"
_FIRST_OFFERED = ("cat_bond", "cat_equity_put", "ilw")


def page(view: View, form: Mapping[str, str] | None = None, refusal: str = "") -> Page:
    """With what was typed, if the `form` met a `refusal`."""
    models = view.stored.terms.models
    if not models:
        return Page("price", _TITLE, view.dateline, [Notice("info", title="This book has no models.")])
    id, kind = _chosen(view)
    state = view.stored.state(id)
    choices = [
        Field("model", "Model", id, {name: name for name in models}),
        Field("contract", "Contract", kind, {each: words.kind(each) for each in _kinds(view, id)}),
    ]
    blocks: list[Block] = [Filters(view, choices), *standing.other_date(view), *model_page.notices(state)]
    if refusal:
        blocks.append(Notice("bad", _in_words(refusal), title="It was not priced."))
    if view.token is None or not view.token.role.covers(Role.SUBMIT):
        text = "Sign in with a token from `catrisk token create NAME --role submit`."
        blocks.append(Notice("info", text, title="Your token may read, but not submit jobs."))
    elif state.get("model"):
        blocks.append(_form(view, id, kind, form or {}))
        facts = list(words.facts({"model": state["model"], "market": state["market"]}))
        blocks.append(Facts(facts, title=f"The model: {id}", width="narrow"))
    return Page("price", _TITLE, f"Against a model as calibrated for {view.dateline}", blocks)


def job_of(view: View, form: Mapping[str, str]) -> tuple[dict[str, Any], str]:
    """The job, and a key under which a second click on the same form makes no second job."""
    if not view.finished or not view.stored.terms.models:
        raise NotFoundError("no model has been calibrated yet")
    id, kind = _chosen(view)
    state = view.stored.state(id)
    if not state.get("model"):
        raise InputError(f"the model {id} could not be built on this date")
    instrument = instrument_of(kind, state["model"]["type"], form)
    request = {"instrument": instrument, "model": state["model"], "market": state["market"]}
    key = hashlib.sha256(ascii((form.get("once") or secrets.token_hex(), request)).encode()).hexdigest()
    return {"kind": "price", "request": request, "greeks": True, "details": True}, key


def _chosen(view: View) -> tuple[str, str]:
    """A kind of contract that the model cannot price is left over from the model chosen before."""
    models = view.stored.terms.models
    if (id := view.asked.get("model") or next(iter(models))) not in models:
        raise NotFoundError(f"there is no model {id!r} in {view.dateline}")
    kinds = _kinds(view, id)
    return id, view.asked["contract"] if view.asked.get("contract") in kinds else kinds[0]


def _kinds(view: View, model: str) -> list[str]:
    kinds = INSTRUMENTS_OF_MODEL[view.stored.terms.models[model].type]
    return list(dict.fromkeys([*(kind for kind in _FIRST_OFFERED if kind in kinds), *kinds]))


def _form(view: View, id: str, kind: str, typed: Mapping[str, str]) -> Form:
    fields = [
        field._replace(value=typed.get(field.name, field.value))
        for field in fields_of(kind, view.stored.terms.models[id].type)
    ]
    # The date is pinned, so that a run which ends meanwhile does not change the model unseen.
    action = address("price", view.kept | {"date": view.run.date, "model": id, "contract": kind})
    once = Field("once", "", secrets.token_hex(16), kind="hidden")
    note = f"The contract starts on the valuation date, with no loss so far. {words.LOSS_UNIT}"
    return Form(action, "Price it", [*fields, once], title=words.kind(kind), note=note, width="wide")


def _in_words(refusal: str) -> str:
    """The service names a field by its path in the job."""
    plain = re.sub(r"request\.instrument: ", "", refusal)
    return words.sentence(re.sub(r"request\.([\w.]+)", lambda path: words.label(path[1]), plain)) + "."
