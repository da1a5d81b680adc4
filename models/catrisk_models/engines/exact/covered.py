"""Losses as a bond, a warranty or a layer counts them: those to come, and past ones that still develop."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from catrisk_models.distributions.perils import Peril, perils_of
from catrisk_models.distributions.severity import Severity, severity_of
from catrisk_models.errors import AccuracyError
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import LayerContract, LossContract
from catrisk_models.spec.market import Market
from catrisk_models.spec.severities import Lognormal

_SETTLED = 1e-9
"""An estimate whose logarithm has a smaller standard deviation has stopped moving."""

_NEVER = 8.3
"""A standard normal is below minus this with a probability of 5e-17."""


def after_event_terms(severity: Severity, contract: LayerContract) -> Severity:
    """What one event counts as: after the franchise, then the deductible, then the cap."""
    if contract.franchise:
        severity = severity.at_least(contract.franchise)
    if contract.event_deductible:
        severity = severity.excess_over(contract.event_deductible)
    return severity if contract.event_cap is None else severity.limited_to(contract.event_cap)


def covered_perils(contract: LossContract, model: LossIndex, *, priced: bool = True) -> tuple[Peril, ...]:
    """The events of what is left of the loss period, after any terms on each event."""
    perils = perils_of(model.perils, contract.cover[1], priced=priced, start=contract.cover[0])
    if not isinstance(contract, LayerContract):
        return perils
    return with_severities(perils, lambda severity: after_event_terms(severity, contract))


def with_severities(perils: tuple[Peril, ...], change: Callable[[Severity], Severity]) -> tuple[Peril, ...]:
    changed = ((peril, change(peril.severity)) for peril in perils)
    return tuple(peril if new is peril.severity else replace(peril, severity=new) for peril, new in changed)


class PastLoss(NamedTuple):
    """What a past event will count as: a `certain` amount, and an independent `rest` if it still develops.

    Taking out the least that it can be lets a narrow distribution be resolved on its own scale.
    """

    certain: float
    rest: Severity | None
    years_back: int


def past_losses(
    market: Market,
    model: LossIndex,
    settlement: float,
    of_amount: Callable[[float], float],
    of_severity: Callable[[Severity], Severity],
) -> list[PastLoss]:
    """The market's past events as they stand at `settlement`, under terms that are given in both forms."""
    losses = []
    for event in market.past_events or ():
        mean = sd = 0.0
        if model.development and event.loss and not event.final:
            mean, sd = model.development.log_factor(event.age, settlement)
        if not (abs(mean) < 200 and sd < 20):
            raise AccuracyError("model.development: its figures are too extreme for floating point")
        certain, rest = float(of_amount(event.loss * math.exp(mean - _NEVER * sd * (sd > _SETTLED)))), None
        if sd > _SETTLED:
            developed = severity_of(Lognormal.model_construct(mu=math.log(event.loss) + mean, sigma=sd))[0]
            rest = of_severity(developed).excess_over(certain)
        losses.append(PastLoss(certain, rest if rest and rest.mass > 1e-16 else None, event.years_back))
    return losses


def summed(losses: Iterable[PastLoss]) -> tuple[float, tuple[Severity, ...]]:
    """The certain part of their total, and the parts that are not."""
    losses = list(losses)
    return math.fsum(loss.certain for loss in losses), tuple(loss.rest for loss in losses if loss.rest)
