"""A model put together from what the book gives, what was fitted, and other models' losses."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from catrisk_models.errors import InputError
from catrisk_models.spec.base import Spec, parse
from catrisk_models.spec.dynamics import CatEquity, LossIndex, Model
from catrisk_models.spec.losses import Losses
from catrisk_portfolio.books.ageing import aged
from catrisk_portfolio.books.config import ModelTerms


@dataclass(frozen=True)
class Pieces:
    """Estimated `fields` of the model and of its own `losses`, and the perils of the models that it names."""

    fields: Mapping[str, Any] = field(default_factory=dict)
    losses: Mapping[str, Any] = field(default_factory=dict)
    upstream: Mapping[str, tuple[Losses, ...]] = field(default_factory=dict)
    fitted_on: dt.date | None = None
    """The day on which fitted arrivals stand, if they are fitted."""

    def __or__(self, other: "Pieces") -> "Pieces":
        return replace(
            self,
            fields={**self.fields, **other.fields},
            losses={**self.losses, **other.losses},
            upstream={**self.upstream, **other.upstream},
            fitted_on=other.fitted_on or self.fitted_on,
        )


def assemble(terms: ModelTerms, pieces: Pieces, date: dt.date) -> Model:
    """The model as it stands on `date`, or an InputError naming the field at fault."""
    if terms.fault:
        raise InputError(terms.fault)
    fields = {"type": terms.type, **pieces.fields, **terms.given}
    perils: list[Any] = []
    for entry in terms.perils:
        perils += pieces.upstream[entry] if isinstance(entry, str) else [_completed(entry, pieces)]
    if terms.has_losses:
        fields["losses"] = perils[0] if len(perils) == 1 else perils
    elif terms.premium:
        fields["premium"] = terms.premium
    model: Model = parse(Model, fields)
    if not isinstance(model, CatEquity | LossIndex):
        return model.on(date)
    since = pieces.fitted_on or terms.as_of or date
    # Other models' perils arrive as objects, and already stand on the date.
    current = [
        peril if isinstance(entry, Losses) else aged(peril, since, date)
        for entry, peril in zip(perils, model.perils, strict=True)
    ]
    if terms.premium:
        current = [parse(Losses, {**dict(peril), "premium": terms.premium}) for peril in current]
    return model.replace(losses=current[0] if len(current) == 1 else tuple(current))


def _completed(given: Any, pieces: Pieces) -> Any:
    if not isinstance(given, dict):
        return given
    losses = {**pieces.losses, **given}
    fitted, added = pieces.losses.get("severity"), given.get("severity")
    if isinstance(fitted, Spec) and isinstance(added, dict):
        losses["severity"] = {**dict(fitted), **added}
    if isinstance(losses.get("season"), dict):
        losses["season"] = {**losses["season"], "start": 0.0}  # ageing moves it to the date
    return losses
