"""What the forms that make a job have in common."""

import hashlib
import secrets
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from catrisk.web import words
from catrisk.web.blocks import Field, Notice
from catrisk.web.pages.contract_forms import LABELS, kinds_of
from catrisk.web.view import View
from catrisk_models.errors import InputError, NotFoundError

_FIRST_OFFERED = ("loss_index", "stated")


class Choice(NamedTuple):
    """A model of the run, with its stored `state`, and a `kind` of contract on it."""

    id: str
    kind: str
    state: dict[str, Any]

    @property
    def model(self) -> dict[str, Any]:
        if not self.state.get("model"):
            raise InputError(f"the model {self.id} could not be built on this date")
        return dict(self.state["model"])

    def fields(self, view: View) -> list[Field]:
        models = view.stored.terms.models
        return [
            Field("model", "Model", self.id, {name: name for name in models}),
            Field(
                "contract",
                "Contract",
                self.kind,
                {each: words.kind(each) for each in kinds_of(models[self.id].type)},
            ),
        ]


def chosen(view: View) -> Choice:
    """A kind of contract that the model cannot price is left over from the model chosen before."""
    if not view.finished or not (models := view.stored.terms.models):
        raise NotFoundError("no model has been calibrated yet")
    first = min(models, key=lambda name: models[name].type not in _FIRST_OFFERED)
    if (id := view.asked.get("model") or first) not in models:
        raise NotFoundError(f"there is no model {id!r} in {view.dateline}")
    kinds = kinds_of(models[id].type)
    kind = view.asked["contract"] if view.asked.get("contract") in kinds else kinds[0]
    return Choice(id, kind, view.stored.state(id))


def obstacles(view: View, refusal: str, title: str) -> Iterator[Notice]:
    if refusal:
        yield Notice("bad", f"{words.sentence(words.plain(refusal, LABELS))}.", title=title)
    if not view.may_submit:
        text = "Sign in with a token from `catrisk token create NAME --role submit`."
        yield Notice("info", text, title="Your token may read, but not submit jobs.")


def filled(fields: Iterable[Field], typed: Mapping[str, str] | None) -> list[Field]:
    """With what was typed before a refusal, and a mark that tells this form from the next."""
    own = [field._replace(value=(typed or {}).get(field.name, field.value)) for field in fields]
    return [*own, Field("once", "", secrets.token_hex(16), kind="hidden")]


def keyed(job: dict[str, Any], form: Mapping[str, str]) -> tuple[dict[str, Any], str]:
    """The job, and a key under which a second click on the same form makes no second job."""
    return job, hashlib.sha256(ascii((form.get("once") or secrets.token_hex(), job)).encode()).hexdigest()
