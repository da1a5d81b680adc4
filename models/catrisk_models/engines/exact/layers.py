"""Bonds and warranties: payments weighted by the share of a layer that is expected to be left."""

import numpy as np

from catrisk_models.distributions.perils import perils_of
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.annual import annual_share_left
from catrisk_models.engines.exact.compound import compound_of
from catrisk_models.engines.exact.inversion import AIM, Estimate
from catrisk_models.engines.exact.points import Points, Valuation, groups
from catrisk_models.engines.exact.schedule import coupon_times, reset_times
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import CatBond, LayerContract, LossWarranty


def value_layer(contract: CatBond | LossWarranty, model: LossIndex, points: Points) -> Valuation:
    rate = points.request.market.rate
    present = discount(rate, model.short_rate, contract.expiry)
    if isinstance(contract, LossWarranty):
        scale, safe, at_risk = contract.limit, present, {contract.expiry: -present}
    else:
        scale, safe = contract.face, contract.recovery * present
        at_risk = {contract.expiry: present - safe}
        for time in coupon_times(contract) if contract.coupon or contract.floating else ():
            value = discount(rate, model.short_rate, time)
            coupon = value * contract.coupon / contract.coupons_per_year
            if contract.floating:
                coupon += discount(rate, model.short_rate, time - 1 / contract.coupons_per_year) - value
            at_risk[time] = at_risk.get(time, 0.0) + coupon
    exposure = sum(map(abs, at_risk.values()))
    times = tuple(sorted(at_risk))
    weights = tuple(at_risk[time] / (exposure or 1.0) for time in times)
    left, error = share_left(contract, model, points, times, weights, AIM / max(exposure / 2, 1.0))
    most = 1 - points["written_down"]
    gains, debts = sum(w for w in weights if w > 0), sum(w for w in weights if w < 0)
    left = np.minimum(np.maximum(left, most * debts), most * gains)
    return Valuation(scale * (safe + exposure * left), scale * exposure * error, scale)


def share_left(
    contract: LayerContract,
    model: LossIndex,
    points: Points,
    times: tuple[float, ...],
    weights: tuple[float, ...],
    aim: float,
) -> Estimate:
    """The sum over `times` of weight·E[1 − w(time)], where w is the share written down."""
    perils = perils_of(model.perils, contract.expiry)
    if contract.franchise:
        perils = tuple(peril.counting(contract.franchise) for peril in perils)
    attachments, accrued, intact = points["attachment"], points["accrued_loss"], 1 - points["written_down"]
    is_layered = isinstance(contract, CatBond) and (contract.exhaustion or "exhaustion" in points.columns)
    ends = points["exhaustion"] if is_layered else attachments
    value, error = np.zeros((2, points.size))
    if contract.basis == "aggregate":
        law = compound_of(perils, times, weights)
        for (width,), at in groups(ends - attachments).items():
            left = law.below(ends[at] - accrued[at], width, TIE * accrued[at], aim)
            value[at], error[at] = left.value[0], left.error[0]
        return Estimate(value, error)
    for (attachment, end, so_far, share), at in groups(attachments, ends, accrued, intact).items():
        width = end - attachment
        if contract.basis == "annual":
            value[at], error[at] = annual_share_left(
                perils, reset_times(contract), times, weights, attachment, width, so_far, share, aim
            )
            continue
        # An excess that would use up the layer by itself need not be capped.
        law = compound_of(tuple(peril.counting(attachment, excess=True) for peril in perils), times, weights)
        if width:
            left = law.shortfall(np.array([share * width]), aim)
            value[at], error[at] = left.value[0] / width, left.error[0] / width
        else:
            value[at], error[at] = share * law.nothing[0], 1e-12
    return Estimate(value, error)
