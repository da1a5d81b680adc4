"""The figures of a bond or a warranty. Losses are shares of the face or limit."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from catrisk_models.analytics import waiting
from catrisk_models.analytics.expectations import JUST_UNDER, Figures, mean_payoff, mean_payoffs, slope
from catrisk_models.analytics.threshold import Threshold
from catrisk_models.distributions.perils import Peril, peril_of
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.engine import exact_price
from catrisk_models.engines.exact.schedule import coupon_times, reset_times
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import CatBond, LayerContract, LossWarranty
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.request import Request
from catrisk_models.spec.severities import Fixed


class Layer:
    def __init__(self, contract: CatBond | LossWarranty, model: LossIndex, request: Request) -> None:
        self.contract, self.model, self.request = contract, model, request
        terms = {name: getattr(contract, name) for name in LayerContract.model_fields if name != "type"}
        self.warranty = LossWarranty(limit=1.0, **terms)
        self.principal = CatBond(face=1.0, exhaustion=getattr(contract, "exhaustion", None), **terms)
        self.at_risk: float = 1 - getattr(contract, "recovery", 0.0)
        self.width = (self.principal.exhaustion or contract.attachment) - contract.attachment
        accrued = request.market.accrued_loss or 0.0
        self.gone, self.excess = request.market.written_down or 0.0, accrued - contract.attachment
        running = max(self.excess, 0) / self.width if self.width else self.excess > TIE * accrued
        self.outstanding = max(1 - self.gone - running, 0.0)

    def figures(self, slow: bool) -> Figures:
        yield "attachment_probability", self.attachment_probability
        if slow or not (self.width and self.outstanding and self.has_resets):
            yield "exhaustion_probability", self.exhaustion_probability
        yield "expected_loss", lambda: self.at_risk * (1 - self.left)
        yield "annual_expected_loss", lambda: self.yearly_loss(self.left)
        yield "fair_spread", lambda: self.fair_spread
        yield "multiple", self.multiple
        if not slow:
            return
        if self.outstanding < 1:
            yield from ((name, lambda: 0.0) for name in (waiting.MEAN, waiting.MEDIAN))
        elif self.contract.basis != "annual":
            yield from waiting.times_to_trigger(self.model.perils, self.threshold)
        elif self.has_like_years:
            yield waiting.MEAN, lambda: self.yearly_times.mean
            yield waiting.MEDIAN, lambda: self.yearly_times.median

    @property
    def has_resets(self) -> bool:
        return self.contract.basis == "annual" and len(reset_times(self.contract)) > 1

    @property
    def has_like_years(self) -> bool:
        """Only for a constant rate and yearly resets are the risk years after expiry alike, and known."""
        is_steady = all(isinstance(one.arrivals, Poisson) for one in self.model.perils)
        return is_steady and np.allclose(np.diff(reset_times(self.contract)), 1, atol=0.01)

    @cached_property
    def left(self) -> float:
        """The share of the layer that is expected to be left at expiry."""
        return mean_payoff(self.request, self.principal)

    def threshold(self, beyond: float = 0.0) -> Threshold:
        """Met when the layer has lost more than `beyond`, on top of what is written down for good."""
        contract, perils = self.contract, tuple(peril_of(one, False) for one in self.model.perils)
        if contract.franchise:
            perils = tuple(peril.counting(contract.franchise) for peril in perils)
        if contract.basis == "occurrence":
            return Threshold(tuple(one.counting(contract.attachment, excess=True) for one in perils), beyond)
        return Threshold(perils, beyond - self.excess, TIE * contract.attachment)

    def attachment_probability(self) -> float:
        return 1.0 if self.gone else mean_payoff(self.request, self.warranty)

    def exhaustion_probability(self) -> float:
        if not self.outstanding:
            return 1.0
        if not self.width:
            untouched = self.request.market.replace(written_down=None)
            return mean_payoff(self.request.replace(market=untouched), self.warranty)
        if self.has_resets:
            return 1 - slope(
                lambda steps: -mean_payoffs(self.request, self.principal, written_down=self.gone + steps),
                self.outstanding / 500,
            )
        room = (1 - self.gone) * self.width - (1 - JUST_UNDER) * (self.contract.attachment + self.width)
        return 1 - float(self.threshold(room).unmet_by(self.contract.expiry)[0])

    def yearly_loss(self, left: float) -> float | None:
        """The loss to come, a year, as a share of what is outstanding."""
        if not (self.outstanding and self.contract.expiry):
            return None
        return self.at_risk * max(1 - left / self.outstanding, 0.0) / self.contract.expiry

    @cached_property
    def fair_spread(self) -> float | None:
        if isinstance(self.contract, CatBond) and self.outstanding and self.contract.expiry:
            return _par_spread(self.contract, self.request, self.outstanding)
        return self.yearly_loss(mean_payoff(self.request, self.principal, priced=True))

    def multiple(self) -> float | None:
        loss = self.yearly_loss(self.left)
        if self.fair_spread is None or not loss or self.outstanding - self.left <= 1e-8:
            return None
        return self.fair_spread / loss

    @cached_property
    def yearly_times(self) -> waiting.Times:
        running, reset = self.threshold(), reset_times(self.contract)[0]
        if not any(map(waiting.can_add, running.perils)):
            return waiting.Times(math.inf, math.inf)
        later = Threshold(tuple(_from(reset, peril) for peril in running.perils), self.contract.attachment)
        return waiting.yearly_times(running, reset, later)


def _from(time: float, peril: Peril) -> Peril:
    """A steady peril as it stands `time` years on."""
    season = peril.season
    return replace(peril, season=season.replace(start=(season.start + time) % 1)) if season else peril


def _par_spread(bond: CatBond, request: Request, outstanding: float) -> float | None:
    """The coupon over the floating rate that pays for the losses to come: the clean price is then at par."""
    dates, period = coupon_times(bond), 1 / bond.coupons_per_year
    if not dates:
        return None
    floater = request.replace(instrument=bond.replace(face=1.0, floating=True, coupon=0.0))
    quiet = request.model.replace(losses=Losses(arrivals=Poisson(rate=0.0), severity=Fixed(size=1.0)))
    safe, risky = exact_price(floater.replace(model=quiet))[0], exact_price(floater)[0]
    paying = floater.replace(instrument=floater.instrument.replace(coupon=1.0))
    annuity = exact_price(paying)[0] - risky - outstanding * max(period - dates[0], 0)
    return max(safe - risky, 0.0) / annuity if annuity > 1e-4 else None
