"""A reinsurance layer with reinstatements. Its payoff is piecewise linear in the total loss to the layer."""

from collections.abc import Sequence

import numpy as np

from catrisk_models.contracts import SoFar
from catrisk_models.contracts.excess_of_loss import ReinsuranceTerms
from catrisk_models.distributions.perils import mean_loss
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.atoms import most_events
from catrisk_models.engines.exact.compound import compound_of
from catrisk_models.engines.exact.covered import covered_perils, past_losses, summed, with_severities
from catrisk_models.engines.exact.family import Family
from catrisk_models.engines.exact.inversion import AIM
from catrisk_models.engines.exact.points import Points, Valuation
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import ExcessOfLoss
from catrisk_models.spec.market import Market


class _Reinsurance(Family[ExcessOfLoss, LossIndex]):
    def value(self, contract: ExcessOfLoss, model: LossIndex, points: Points) -> Valuation:
        present = discount(points.request.market.rate, model.short_rate, contract.expiry)
        value, error = np.array(
            [_expected(layer, model, market) for layer, market in points.each(contract)]
        ).T
        return Valuation(present * value, present * error, max(contract.limit, contract.premium))

    def triggers(self, contract: ExcessOfLoss) -> Sequence[float]:
        return [
            contract.aggregate_deductible + contract.limit * k for k in range(contract.reinstatements + 2)
        ]


FAMILY = _Reinsurance()


def _expected(layer: ExcessOfLoss, model: LossIndex, market: Market) -> tuple[float, float]:
    """The mean settlement and its error, from E[min(X, amount)] at each amount where the payoff bends."""
    terms, end = ReinsuranceTerms(layer), layer.cover[1]

    def in_layer(severity: Severity) -> Severity:
        return severity.excess_over(layer.retention).limited_to(layer.limit)

    perils = with_severities(covered_perils(layer, model), in_layer)
    certain, developing = summed(past_losses(market, model, layer.expiry, terms.counted, in_layer))
    certain += market.accrued_loss or 0.0
    totals = np.array(FAMILY.triggers(layer))
    slopes = 1 - layer.premium / layer.limit * np.array([*layer.reinstatement_rates, 0.0])
    bends = -np.diff(slopes, prepend=0.0, append=0.0)
    ahead = (bends != 0) & (totals > certain)
    amounts, bends = totals[ahead] - certain, bends[ahead]

    total = compound_of(perils, (end,), (), developing)
    parts = zip(total.severities, total.functions, strict=True)
    most = layer.limit * sum(most_events(function, one.mass, one.mass) for one, function in parts if one.mass)
    mean = mean_loss(perils, end) + sum(severity.moment(1) for severity in developing)
    limited, errors = (
        np.full(amounts.size, mean),
        np.full(amounts.size, 1e-11 * mean + total.doubt * layer.limit),
    )
    if (within := amounts < most).any():
        aim = AIM * layer.limit / (np.abs(bends) @ (amounts * within))
        shortfalls = total.shortfall(amounts[within], max(min(aim, AIM), 5e-10))
        limited[within], errors[within] = amounts[within] - shortfalls.value[0], shortfalls.error[0]
    limited = np.clip(limited, 0.0, np.minimum(amounts, mean))
    value = float(terms.settlement(SoFar(certain)) + bends @ limited)
    return max(value, 0.0) if slopes.min() >= 0 else value, float(np.abs(bends) @ errors)
