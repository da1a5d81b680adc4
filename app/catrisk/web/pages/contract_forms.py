"""The fields in which each kind of contract is described, and the request that they make."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from catrisk.web import words
from catrisk.web.blocks import Field
from catrisk_models.errors import InputError
from catrisk_models.spec.instruments import INSTRUMENTS_OF_MODEL

_RIGHT = Field("right", "Call or put", "call", {"call": "Call", "put": "Put"})
_STRIKE = Field("strike", "Strike", required=True)
_PREMIUM = Field("premium", "Premium behind the loss ratio", required=True)
_ATTACHMENT = Field("attachment", "Attachment", required=True)
_LIMIT = Field("limit", "Limit", required=True)
_BASES = {basis: words.kind(basis) for basis in ("aggregate", "occurrence", "annual")}
_EVENT_TERMS = [
    Field("basis", "Basis", "aggregate", _BASES),
    Field("franchise", "Franchise (optional)"),
    Field("event_deductible", "Deductible on each event (optional)"),
    Field("event_cap", "Cap on each event (optional)"),
    Field("nth_event", "First event that counts (optional)"),
]
_STATED = [
    Field("expected_loss", "Expected loss (% a year)", required=True),
    Field("attachment_probability", "Attachment probability (%, optional)"),
    Field("exhaustion_probability", "Exhaustion probability (%, optional)"),
]
_ON_LOSSES = ("attachment", "exhaustion", *(field.name for field in _EVENT_TERMS))
_TIMES = [
    Field("expiry", "Years to expiry", "1", required=True),
    Field("loss_period_start", "Loss period starts in (years, optional)"),
    Field("loss_period_end", "Loss period ends in (years, optional)"),
]
_DATES = [
    Field("expiry", "Expiry", required=True, kind="date"),
    Field("loss_period_start", "Start of the loss period (optional)", kind="date"),
    Field("loss_period_end", "End of the loss period (optional)", kind="date"),
]
_TRIGGERS = {
    "loss": "Losses above an amount",
    "events": "A number of events",
    "times_mean_event": "A multiple of the mean event",
    "times_mean_total": "A multiple of expected losses",
}
_FIELDS = {
    "cat_bond": [
        Field("face", "Face value", "100", required=True),
        Field("coupon", "Coupon (% a year)", "0"),
        Field("floating", "Coupon is", "fixed", {"fixed": "Fixed", "floating": "A spread over the index"}),
        Field("coupons_per_year", "Coupons a year", "4"),
        Field("recovery", "Recovery (%)", "0"),
        _ATTACHMENT,
        Field("exhaustion", "Exhaustion (optional)"),
        *_EVENT_TERMS,
    ],
    "cat_equity_put": [
        _STRIKE,
        Field("trigger", "Triggered by", "loss", _TRIGGERS),
        Field("trigger_level", "Trigger level", required=True),
    ],
    "ilw": [_LIMIT, _ATTACHMENT, *_EVENT_TERMS],
    "excess_of_loss": [
        _ATTACHMENT,
        _LIMIT,
        Field("reinstatements", "Reinstatements", "0"),
        Field("reinstatement_rate", "Cost of a reinstatement (% of premium)", "100"),
        Field("aggregate_deductible", "Aggregate deductible", "0"),
        Field("premium", "Premium", "0"),
    ],
    "european_option": [_RIGHT, _STRIKE],
    "index_option": [_RIGHT, _STRIKE],
    "index_spread": [
        _RIGHT,
        Field("lower", "Lower strike", required=True),
        Field("upper", "Upper strike", required=True),
    ],
    "index_payoff": [
        Field("levels", "Index levels (with spaces between)", required=True, kind="text"),
        Field("payoffs", "Payoffs (one for each level)", required=True, kind="text"),
        Field("final_slope", "Payoff for each point above the last", "0"),
    ],
    "cat_future": [_PREMIUM],
    "cat_future_option": [_RIGHT, _STRIKE, _PREMIUM],
}
_PERCENTAGES = ("coupon", "recovery", "reinstatement_rate", *(field.name for field in _STATED))
_LISTS = ("levels", "payoffs")
_SHARE = "peril-"

LABELS = {
    field.name: field.label.partition(" (")[0]
    for fields in (_STATED, _DATES, *_FIELDS.values())
    for field in fields
    if field.name != "premium"
}
"""What a refusal calls each field."""


def kinds_of(model_type: str) -> list[str]:
    """The contracts that a form offers on a type of model, the commonest first."""
    return [kind for kind in _FIELDS if kind in INSTRUMENTS_OF_MODEL.get(model_type, ())]


def fields_of(kind: str, model: Mapping[str, Any], *, is_dated: bool = False) -> list[Field]:
    """`model` is as it was priced. A position of a book `is_dated`, where a request has times from today."""
    own, has_period = _FIELDS[kind], model["type"] in ("loss_index", "stated")
    if model["type"] == "stated":
        shares = (
            Field(f"{_SHARE}{place}", f"{peril} (% of expected loss)", "" if place else "100")
            for place, peril in enumerate(model["perils"])
        )
        own = [*(field for field in own if field.name not in _ON_LOSSES), *_STATED, *shares]
    expiry, *period = _DATES if is_dated else _TIMES
    return [expiry, *own, *(period if has_period else ())]


def instrument_of(
    kind: str, model: Mapping[str, Any], form: Mapping[str, str], *, is_dated: bool = False
) -> dict[str, Any]:
    """As plain data, for the service to check like any other request's."""
    terms = {"type": kind, **values_of(fields_of(kind, model, is_dated=is_dated), form)}
    if "trigger" in terms:
        terms["trigger"] = {terms["trigger"]: terms.pop("trigger_level")}
    if "floating" in terms:
        terms["floating"] = terms["floating"] == "floating"
    if model["type"] == "stated":
        shares = {
            peril: terms.pop(f"{_SHARE}{place}", 0) / 100 for place, peril in enumerate(model["perils"])
        }
        terms["perils"] = {peril: share for peril, share in shares.items() if share}
    return terms


def values_of(fields: Iterable[Field], form: Mapping[str, str]) -> dict[str, Any]:
    """What was typed into each field that is not empty."""
    values: dict[str, Any] = {}
    for field in fields:
        if not (text := form.get(field.name, "").strip() or (field.value if field.options else "")):
            if field.required:
                raise InputError(f"{field.label}: is required")
        elif field.name in _LISTS:
            values[field.name] = [_number(field, word) for word in text.split()]
        else:
            values[field.name] = text if field.options or field.kind != "number" else _number(field, text)
    return values


def _number(field: Field, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{field.label}: should be a number, not {text[:40]!r}")
    if field.name in _PERCENTAGES:
        return value / 100
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
