"""The figures of a bond or a warranty. Losses are shares of the face or limit."""

import math
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from catrisk_models.analytics import waiting
from catrisk_models.analytics.expectations import Figures, mean_payoff, mean_payoffs, real_world, slope
from catrisk_models.analytics.threshold import Threshold
from catrisk_models.contracts import cover_terms
from catrisk_models.contracts.base import JUST_UNDER
from catrisk_models.contracts.stated import LossCurve
from catrisk_models.distributions.perils import Peril
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.covered import covered_perils
from catrisk_models.pricing import direct_engine, price
from catrisk_models.rates import discount
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import STATED_FIGURES, CatBond, Coupon, LayerContract, LossWarranty
from catrisk_models.spec.request import Request


class Layer:
    def __init__(self, request: Request) -> None:
        contract, market = request.instrument, request.market
        assert isinstance(contract, LayerContract)
        self.contract, self.request, terms = contract, request, cover_terms(contract)
        shared = {name: getattr(contract, name) for name in LayerContract.model_fields if name != "type"}
        self.warranty = LossWarranty.model_construct(limit=1.0, **shared)
        self.principal = CatBond.model_construct(
            face=1.0, exhaustion=vars(contract).get("exhaustion"), **shared
        )
        self.at_risk: float = 1 - vars(contract).get("recovery", 0.0)
        self.attachment, self.width = contract.layer
        self.gone = market.written_down or 0.0
        self.outstanding = 1 - float(terms.share_lost(terms.today(market)))
        self.direct = direct_engine(real_world(request))

    def figures(self, slow: bool) -> Figures:
        yield "attachment_probability", self.attachment_probability
        if slow or not self.exhaustion_is_a_slope:
            yield "exhaustion_probability", self.exhaustion_probability
        yield "expected_loss", lambda: self.at_risk * (1 - self.left)
        yield "annual_expected_loss", lambda: self.yearly_loss(self.left)
        yield "fair_spread", lambda: self.fair_spread
        yield "multiple", self.multiple
        if slow:
            yield from self.times()

    def times(self) -> Figures:
        """They are given where any event from today on may be the one that triggers, for good."""
        model, (start, end) = self.request.model, self.contract.cover
        if self.outstanding < 1 and not self.request.market.past_events:
            yield from ((name, lambda: 0.0) for name in (waiting.MEAN, waiting.MEDIAN))
        elif (
            not (isinstance(model, LossIndex) and self.is_a_plain_sum)
            or start
            or end < min(self.contract.expiry, 1e-9)
        ):
            return
        elif self.contract.basis != "annual":
            yield from waiting.times_to_trigger(model.perils, self.threshold)
        elif self.has_like_years(model):
            yield waiting.MEAN, lambda: self.yearly_times.mean
            yield waiting.MEDIAN, lambda: self.yearly_times.median

    @property
    def is_a_plain_sum(self) -> bool:
        """Whether independent events add to a known amount."""
        skips = (self.contract.nth_event or 1) - 1 - (self.request.market.accrued_events or 0)
        return not (self.direct or self.request.market.past_events or skips > 0)

    @property
    def has_one_total(self) -> bool:
        """Whether the write-down depends on a single sum of losses."""
        if self.contract.basis != "annual":
            return self.contract.basis == "aggregate"
        has_earlier = any(event.years_back for event in self.request.market.past_events or ())
        return len(self.contract.risk_year_ends) == 1 and not has_earlier

    @property
    def is_exhausted(self) -> bool:
        """For good: an estimate that still develops may fall again."""
        return self.gone == 1 or not (self.outstanding or self.request.market.past_events)

    @property
    def exhaustion_is_a_slope(self) -> bool:
        if self.direct or not self.width or self.is_exhausted or self.has_one_total:
            return False
        return self.contract.basis == "annual" or not self.is_a_plain_sum

    def has_like_years(self, model: LossIndex) -> bool:
        """Only for a constant rate and yearly resets are the risk years after expiry alike, and known."""
        is_steady = all(isinstance(one.arrivals, Poisson) for one in model.perils)
        return is_steady and np.allclose(np.diff(self.contract.risk_year_ends), 1, atol=0.01)

    @cached_property
    def left(self) -> float:
        """The share of the layer that is expected to be left at expiry."""
        return mean_payoff(self.request, self.principal)

    def threshold(self, beyond: float = 0.0, *, ends: bool = False) -> Threshold:
        """Met when the layer has lost more than `beyond`, on top of what is written down for good.

        Events go on counting after the loss period, unless it `ends`.
        """
        assert isinstance(self.request.model, LossIndex)
        perils = covered_perils(self.contract, self.request.model, priced=False)
        if not ends:
            perils = tuple(replace(peril, period=(0.0, math.inf)) for peril in perils)
        if self.contract.basis == "occurrence":
            return Threshold(tuple(one.counting(self.attachment, excess=True) for one in perils), beyond)
        distance = self.attachment - (self.request.market.accrued_loss or 0.0)
        return Threshold(perils, beyond + distance, TIE * self.attachment)

    def attachment_probability(self) -> float:
        if self.gone:
            return 1.0
        if self.contract.expected_loss is None:
            return mean_payoff(self.request, self.warranty)
        all_or_nothing = dict.fromkeys(STATED_FIGURES[:3], LossCurve.of(self.contract).attaching)
        return mean_payoff(self.request, self.warranty.replace(**all_or_nothing))

    def exhaustion_probability(self) -> float:
        if self.is_exhausted:
            return 1.0
        is_stated = self.contract.expected_loss is not None
        if self.direct and (is_stated or (self.width and not self.has_one_total)):
            return self.direct.exhaustion_probability()
        if self.exhaustion_is_a_slope:
            return 1 - slope(
                lambda steps: -mean_payoffs(self.request, self.principal, written_down=self.gone + steps),
                (self.outstanding or 1 - self.gone) / 500,
            )
        room = (1 - self.gone) * self.width - (1 - JUST_UNDER) * (self.attachment + self.width) * bool(
            self.width
        )
        if self.width and self.is_a_plain_sum:
            return 1 - float(self.threshold(room, ends=True).unmet_by(self.contract.expiry)[0])
        untouched = self.request.replace(market=self.request.market.replace(written_down=None))
        return mean_payoff(untouched, self.warranty.replace(attachment=self.attachment + room))

    def yearly_loss(self, left: float) -> float | None:
        """The loss to come, for each year of cover that is left, as a share of what is outstanding."""
        start, end = self.contract.cover
        if not (self.outstanding and end > start):
            return None
        return self.at_risk * max(1 - left / self.outstanding, 0.0) / (end - start)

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
        running, reset = self.threshold(), self.contract.risk_year_ends[0]
        if not any(map(waiting.can_add, running.perils)):
            return waiting.Times(math.inf, math.inf)
        later = Threshold(tuple(_from(reset, peril) for peril in running.perils), self.attachment)
        return waiting.yearly_times(running, reset, later)


def _from(time: float, peril: Peril) -> Peril:
    """A steady peril as it stands `time` years on."""
    return replace(peril, season=peril.season.later(time)) if peril.season else peril


def _par_spread(bond: CatBond, request: Request, outstanding: float) -> float | None:
    """The coupon over the floating rate that pays for the losses to come: the clean price is then at par."""
    if bond.coupons is None:
        periods = [(one.floats_from or 0.0, one.time) for one in bond.replace(floating=True).schedule]
    else:
        periods = list(pairwise([0.0, *(coupon.time for coupon in bond.coupons)]))
    if not periods:
        return None

    def floater(spread: float) -> CatBond:
        coupons = (
            Coupon(time=end, amount=spread * (end - start), floats_from=start) for start, end in periods
        )
        return bond.replace(face=1.0, coupons=tuple(coupons), coupon=0.0, floating=False, coupon_times=None)

    present = partial(discount, request.market.rate, getattr(request.model, "short_rate", None))
    safe, at_risk = cover_terms(floater(0.0)).present_values(present)
    risky, paying = (price(request.replace(instrument=floater(spread))).price for spread in (0.0, 1.0))
    annuity = paying - risky - outstanding * max(-periods[0][0], 0)
    return max(safe + outstanding * sum(at_risk.values()) - risky, 0.0) / annuity if annuity > 1e-4 else None
