"""Bonds and warranties: payments weighted by the share of a layer that is expected to be left."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from typing import Any, cast

import numpy as np

from catrisk_models.contracts import terms_of
from catrisk_models.contracts.base import exceeds
from catrisk_models.contracts.write_down import WriteDownTerms
from catrisk_models.distributions.perils import Peril, peril_of
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.annual import annual_share_left
from catrisk_models.engines.exact.compound import compound_of
from catrisk_models.engines.exact.covered import (
    PastLoss,
    after_event_terms,
    covered_perils,
    past_losses,
    summed,
    with_severities,
)
from catrisk_models.engines.exact.family import Family
from catrisk_models.engines.exact.inversion import AIM, Estimate
from catrisk_models.engines.exact.nth_event import after_skipping, at_most
from catrisk_models.engines.exact.points import Points, Valuation, groups
from catrisk_models.engines.exact.risk_years import RiskYear
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import SAME_TIME, LayerContract
from catrisk_models.spec.market import Market


def _terms(contract: LayerContract) -> WriteDownTerms[Any]:
    return cast(WriteDownTerms[Any], terms_of(contract))


class _Layers(Family[LayerContract, LossIndex]):
    def value(self, contract: LayerContract, model: LossIndex, points: Points) -> Valuation:
        terms, market = _terms(contract), points.request.market
        safe, at_risk = terms.present_values(partial(discount, market.rate, model.short_rate))
        # What is paid today is paid on today's estimates, which have not developed.
        today = at_risk.pop(0.0, 0.0) if market.past_events else 0.0
        at_risk = at_risk or {0.0: 0.0}
        exposure = sum(map(abs, at_risk.values()))
        times = tuple(sorted(at_risk))
        weights = tuple(at_risk[time] / (exposure or 1.0) for time in times)
        aim = AIM / max(exposure / terms.scale / 2, 1.0)
        payments = _Payments(model, covered_perils(contract, model), times, weights, aim)
        if contract.basis == "aggregate" and not market.past_events:
            left, error = payments.on_many_totals(contract, points)
        else:
            left, error = np.array([payments.share_left(*point) for point in points.each(contract)]).T
        most = 1 - points["written_down"]
        gains, debts = sum(w for w in weights if w > 0), sum(w for w in weights if w < 0)
        value = safe + exposure * np.minimum(np.maximum(left, most * debts), most * gains)
        if today:
            each = ((_terms(one), state) for one, state in points.each(contract))
            value += today * (1 - np.array([one.share_lost(one.today(state)) for one, state in each]))
        return Valuation(value, exposure * error, terms.scale)

    def with_larger_events(
        self, contract: LayerContract, model: LossIndex, growth: float
    ) -> tuple[LayerContract, LossIndex]:
        restated, franchise = _terms(contract).in_unit(growth), contract.franchise
        # Events of just the franchise's size would stop counting if they were any smaller.
        atoms = (peril_of(one).severity.sizes for one in model.perils)
        if franchise and any(np.isclose(sizes, franchise, 1e-3, 0).any() for sizes in atoms):
            restated = restated.replace(franchise=franchise)
        return restated, model

    def triggers(self, contract: LayerContract) -> Sequence[float]:
        return contract.layer[0], sum(contract.layer)

    def is_sharp(self, contract: LayerContract) -> bool:
        return not contract.layer[1]

    def pinned(self, contract: LayerContract, model: LossIndex) -> LayerContract:
        if coupons := getattr(contract, "schedule", None):
            contract = contract.replace(coupons=coupons, coupon=0.0, floating=False, coupon_times=None)
        return (
            contract.replace(reset_times=contract.risk_year_ends) if contract.basis == "annual" else contract
        )


FAMILY = _Layers()


@dataclass
class _Payments:
    """Its methods give the sum over `times` of weight·E[1 − w(time)], where w is the share written down."""

    model: LossIndex
    perils: tuple[Peril, ...]
    times: tuple[float, ...]
    weights: tuple[float, ...]
    aim: float

    def on_many_totals(self, contract: LayerContract, points: Points) -> Estimate:
        """The aggregate basis with nothing developing, where all the points share one distribution."""
        attachments, accrued = points["attachment"], points["accrued_loss"]
        intact = 1 - points["written_down"]
        is_layered = contract.layer[1] or "exhaustion" in points.columns
        widths = intact * ((points["exhaustion"] if is_layered else attachments) - attachments)
        total, (value, error) = compound_of(self.perils, self.times, self.weights), np.zeros((2, points.size))
        for (width,), at in groups(widths).items():
            left = total.below(attachments[at] + width - accrued[at], width, TIE * accrued[at], self.aim)
            value[at], error[at] = left.value[0], left.error[0]
        return Estimate(intact * value, intact * error)

    def share_left(self, contract: LayerContract, market: Market) -> tuple[float, float]:
        if (intact := 1 - (market.written_down or 0.0)) <= 0:
            return 0.0, 0.0
        on_basis = {"aggregate": self._aggregate, "annual": self._annual, "occurrence": self._occurrence}
        return on_basis[contract.basis](contract, market, intact)

    def _past(self, contract: LayerContract, market: Market) -> list[PastLoss]:
        of_severity = partial(after_event_terms, contract=contract)
        return past_losses(market, self.model, contract.expiry, _terms(contract).counted, of_severity)

    def _aggregate(self, contract: LayerContract, market: Market, intact: float) -> tuple[float, float]:
        (attachment, width), (certain, developing) = contract.layer, summed(self._past(contract, market))
        accrued, total = (
            certain + (market.accrued_loss or 0.0),
            compound_of(self.perils, self.times, self.weights, developing),
        )
        end = np.array([attachment + intact * width - accrued])
        left = total.below(end, intact * width, TIE * accrued, self.aim)
        return intact * left.value.item(), intact * left.error.item()

    def _annual(self, contract: LayerContract, market: Market, intact: float) -> tuple[float, float]:
        (attachment, width), resets = contract.layer, contract.risk_year_ends
        past = self._past(contract, market)
        years = []
        for _, losses in groupby((loss for loss in past if loss.years_back), lambda loss: loss.years_back):
            certain, developing = summed(losses)
            if developing:
                years.append(RiskYear(0.0, {0.0: 0.0}, attachment - certain, developing))
            else:
                intact -= float(_terms(contract).layer_share(certain))
        certain, developing = summed(loss for loss in past if not loss.years_back)
        distance = attachment - certain - (market.accrued_loss or 0.0)
        to_come = [RiskYear(0.0, {resets[0]: 0.0}, distance, developing)]
        to_come += [RiskYear(start, {end: 0.0}, attachment) for start, end in pairwise(resets)]
        for time, weight in zip(self.times, self.weights, strict=True):
            time = min(time, resets[-1])
            year = next(year for year, end in zip(to_come, resets, strict=True) if time - SAME_TIME <= end)
            year.weights[time] = year.weights.get(time, 0.0) + weight
        return annual_share_left(self.perils, years + to_come, width, intact, TIE * attachment, self.aim)

    def _occurrence(self, contract: LayerContract, market: Market, intact: float) -> tuple[float, float]:
        """An excess that would use up the layer by itself need not be capped."""
        attachment, width = contract.layer

        def excess(loss: float) -> float:
            counted = _terms(contract).counted(loss)
            return float(counted - attachment) if exceeds(counted, attachment) else 0.0

        def excesses(severity: Severity) -> Severity:
            return after_event_terms(severity, contract).excess_over(attachment)

        past = past_losses(market, self.model, contract.expiry, excess, excesses)
        perils = with_severities(self.perils, lambda severity: severity.excess_over(attachment))
        skips = max((contract.nth_event or 1) - 1 - (market.accrued_events or 0), 0)
        value = error = 0.0
        for chance, skips_left, counted in _ways_to_skip(past, skips):
            certain, developing = summed(counted)
            if not width:
                quiet = np.prod([1 - severity.mass for severity in developing]) * (not certain)
                left, doubt = intact * quiet * (at_most(perils, self.times, skips_left) @ self.weights), 1e-11
            else:
                total, doubt = after_skipping(perils, self.times, self.weights, skips_left, developing)
                found = total.shortfall(np.array([intact * width - certain]), self.aim)
                left, doubt = found.value.item() / width, doubt + found.error.item() / width
            value, error = value + chance * left, error + chance * doubt
        return value, error


def _ways_to_skip(past: list[PastLoss], skips: int) -> list[tuple[float, int, list[PastLoss]]]:
    """How past events may use up the `skips` events that take nothing.

    Each way has its probability, the skips that are left for events to come, and the past events that count.
    """
    ways, chances = [], np.eye(skips + 1)[skips]
    for at, loss in enumerate(past):
        ways.append((float(chances[0]), 0, past[at:]))
        hit = 1.0 if loss.certain else min(loss.rest.mass, 1.0) if loss.rest else 0.0
        chances[0] = 0.0
        chances = (1 - hit) * chances + hit * np.append(chances[1:], 0.0)
    ways += [(chance, left, []) for left, chance in enumerate(chances.tolist())]
    return [way for way in ways if way[0] > 1e-16]
