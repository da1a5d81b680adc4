"""Chao's approximation: a gamma, lognormal or Weibull law of like mean and variance replaces the total loss.

The `error` that comes with a price covers the integration over that law and nothing else. How far the law
is from the true one is not known here: compare with the exact engine to see it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, special

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.perils import Peril, mean_loss, perils_of
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.engine import price_strip
from catrisk_models.engines.exact.equity import trigger_loss
from catrisk_models.engines.exact.index import FUTURE_CAP, FUTURE_UNIT
from catrisk_models.engines.exact.schedule import coupon_times, reset_times
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.rates import discount
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.dynamics import CatEquity, LossIndex
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.request import Moments, Request
from catrisk_models.spec.severities import Fixed

_WIDEST_SCORE = 9.0
_AIM = 1e-9
_NO_LOSSES = Losses(arrivals=Poisson(rate=0.0), severity=Fixed(size=1.0))


def approximate_price(request: Request) -> tuple[float, float]:
    """The approximate price, and the error of computing it (not of approximating)."""
    contract, model = request.instrument, request.model
    law = request.engine.law if isinstance(request.engine, Moments) else Moments().law
    try:
        with np.errstate(all="ignore"):
            match contract, model:
                case spec.EuropeanOption() | spec.CatEquityPut(), CatEquity():
                    value, error = _on_share(contract, model, request, law)
                case spec.CatBond() | spec.LossWarranty(), LossIndex():
                    value, error = _on_layer(contract, model, request, law)
                case spec.IndexContract(), LossIndex():
                    value, error = _on_index(contract, model, request, law)
                case _:
                    raise _meaningless(f"model.type: {model.type} has no total loss")
    except (OverflowError, ZeroDivisionError):
        value = error = math.nan
    if not math.isfinite(value + error):
        raise AccuracyError("the request's numbers are too extreme for the moments engine")
    return max(float(value), 0.0), float(error)


def _meaningless(reason: str) -> InputError:
    return InputError(f"{reason}, so the moments engine does not apply; use the exact engine")


@dataclass(frozen=True)
class _Total:
    """The law that stands in for a total loss, as a rising function of a standard normal score."""

    law: str
    mean: float
    variance: float

    def quantiles(self) -> Callable[[Array], Array]:
        if not self.variance:
            return lambda scores: np.full_like(scores, self.mean)
        spread = self.variance / self.mean / self.mean
        if self.law == "gamma":
            return lambda scores: (
                (self.mean * spread)
                * np.where(
                    scores < 0,
                    special.gammaincinv(1 / spread, special.ndtr(scores)),
                    special.gammainccinv(1 / spread, special.ndtr(-scores)),
                )
            )
        log_spread = math.log1p(spread)
        if self.law == "lognormal":
            return lambda scores: self.mean * np.exp(math.sqrt(log_spread) * scores - log_spread / 2)
        power = optimize.brentq(
            lambda x: math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x) - log_spread, 0, 1e3
        )
        return lambda scores: (
            self.mean * np.exp(power * np.log(-special.log_ndtr(-scores)) - math.lgamma(1 + power))
        )

    def expect(self, payoff: Callable[[Array], Array], kinks: Sequence[float], scale: float) -> Array:
        """E[payoff] and its error. `payoff` gives a row of values and one of errors."""
        loss_at = self.quantiles()

        def integrand(scores: Array) -> Array:
            values = payoff(loss_at(scores[:, 0])).T / scale
            return np.asarray(values * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi))

        def score_of(loss: float) -> float:
            return float(optimize.brentq(lambda z: loss_at(np.array(z)) - loss, *ends, xtol=1e-14))

        ends = np.array([-_WIDEST_SCORE, _WIDEST_SCORE])
        least, most = loss_at(ends)
        edges = {-3.0, 0.0, 3.0} | {score_of(kink) for kink in kinks if least < kink < most}
        points = [np.array([edge]) for edge in sorted(edges)]
        found = integrate.cubature(
            integrand, ends[:1], ends[1:], rtol=_AIM, atol=_AIM, points=points, max_subdivisions=300
        )
        value, error = scale * found.estimate
        return np.array([value, error + scale * (found.error[0] + _AIM)])


def _total(perils: tuple[Peril, ...], time: float, law: str) -> _Total:
    mean, variance = mean_loss(perils, time), 0.0
    for peril in perils:
        if events := peril.events(time):
            variance += events * peril.severity.moment(2)
            variance += (
                peril.arrivals.variance(peril.clock(time)) * (peril.loading * peril.severity.moment(1)) ** 2
            )
    if not math.isfinite(mean + variance):
        raise _meaningless("model.losses.severity: the variance is infinite without a cap")
    if variance and mean <= 0:
        raise _meaningless("model.losses.severity: the mean is not positive")
    return _Total(law, mean, variance)


def _without_events(request: Request, contract: spec.Contract, **columns: Array) -> Array:
    """Prices and errors of `contract` once the total loss is known, and so is part of the market."""
    quiet = request.replace(instrument=contract, model=request.model.replace(losses=_NO_LOSSES))
    return np.array(price_strip(quiet, **columns)[:2])


def _on_share(
    option: spec.EuropeanOption | spec.CatEquityPut, model: CatEquity, request: Request, law: str
) -> Array:
    market, expiry, drop = request.market, option.expiry, model.drop
    level, plain = -math.inf, option
    if isinstance(option, spec.CatEquityPut):
        if option.trigger.events is not None:
            raise _meaningless("instrument.trigger.events: a total loss does not tell the number of events")
        level = trigger_loss(option, model) * (1 + TIE) - (market.accrued_loss or 0.0)
        plain = spec.EuropeanOption(right="put", strike=option.strike, expiry=expiry)
    perils = perils_of(model.perils, expiry)
    # κΛ stays that of the true sizes, with a random Λ at its mean.
    lift = sum(peril.events(expiry) * float(peril.severity.shrinkage(np.array(drop))) for peril in perils)
    spot = market.spot or 0.0

    def payoff(losses: Array) -> Array:
        spots = spot * np.exp(np.clip(lift - drop * losses, -300, 300))
        return np.where(losses > level, _without_events(request, plain, spot=spots), 0.0)

    log_moneyness = np.log(spot / option.strike / discount(market.rate, model.short_rate, expiry))
    at_the_money = (lift + log_moneyness - (market.dividend_yield or 0.0) * expiry) / drop if drop else 0.0
    return _total(perils, expiry, law).expect(payoff, [level, at_the_money], option.strike)


def _on_index(contract: spec.IndexContract, model: LossIndex, request: Request, law: str) -> Array:
    period, accrued = max(contract.period_end, 0.0), request.market.accrued_loss or 0.0
    total, parity = _total(perils_of(model.perils, period), period, law), np.zeros(2)
    if isinstance(contract, spec.IndexOption) and contract.right == "call":
        # A call less a put is linear in the loss, which spares integrating over the tail.
        mean, put = np.array([accrued + total.mean]), contract.replace(right="put")
        both = [_without_events(request, each, accrued_loss=mean)[:, 0] for each in (contract, put)]
        contract, parity = put, both[0] + both[1] * [-1, 1]
    terms = dict(contract)
    levels = [terms[name] for name in ("strike", "lower", "upper") if name in terms]
    scale = max(levels, default=0.0)
    if "premium" in terms:
        levels = [terms["premium"] * ratio for ratio in (FUTURE_CAP, scale / FUTURE_UNIT)]
        scale = FUTURE_UNIT

    def payoff(losses: Array) -> Array:
        return _without_events(request, contract, accrued_loss=accrued + losses)

    return parity + total.expect(payoff, [level - accrued for level in levels], scale)


def _on_layer(
    contract: spec.CatBond | spec.LossWarranty, model: LossIndex, request: Request, law: str
) -> Array:
    if contract.basis == "occurrence":
        raise _meaningless("instrument.basis: a total loss does not tell the size of each occurrence")
    if contract.basis == "annual" and len(reset_times(contract)) > 1:
        raise _meaningless("instrument.basis: one total loss does not tell the loss of each risk year")
    market, perils = request.market, perils_of(model.perils, contract.expiry)
    if contract.franchise:
        perils = tuple(peril.counting(contract.franchise) for peril in perils)
    start, gone = contract.attachment - (market.accrued_loss or 0.0), market.written_down or 0.0
    width = (getattr(contract, "exhaustion", None) or contract.attachment) - contract.attachment

    def written_down(losses: Array) -> Array:
        layer = np.maximum(losses - start, 0) / width if width else losses > start + TIE * contract.attachment
        return np.array([np.minimum(gone + layer, 1), np.zeros_like(losses)])

    def expected(time: float) -> Array:
        return _total(perils, time, law).expect(written_down, [start, start + (1 - gone) * width], 1.0)

    def present(time: float) -> float:
        return discount(market.rate, model.short_rate, time)

    def left_of(amount: float, time: float, at_risk: float = 1.0) -> Array:
        share, error = at_risk * expected(time)
        return np.array([amount * (1 - share), abs(amount) * error])

    if isinstance(contract, spec.LossWarranty):
        return contract.limit * present(contract.expiry) * expected(contract.expiry)
    value, period = (
        left_of(present(contract.expiry), contract.expiry, 1 - contract.recovery),
        1 / contract.coupons_per_year,
    )
    for time in coupon_times(contract):
        floating = present(time - period) - present(time) if contract.floating else 0.0
        value += left_of(contract.coupon * period * present(time) + floating, time)
    return contract.face * value
