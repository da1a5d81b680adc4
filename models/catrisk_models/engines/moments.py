"""Chao's approximation: a gamma, lognormal or Weibull of like mean and variance replaces the total loss.

The `error` that comes with a price covers the integration over that distribution and nothing else. How far it
is from the true one is not known here: compare with the exact engine to see it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import integrate, optimize, special

from catrisk_models.contracts import SoFar, terms_of
from catrisk_models.contracts.index import IndexTerms
from catrisk_models.contracts.write_down import WriteDownTerms
from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.perils import Peril, mean_loss, perils_of
from catrisk_models.distributions.severity import TIE, Severity
from catrisk_models.engines.exact.covered import after_event_terms, covered_perils, past_losses, summed
from catrisk_models.engines.exact.engine import price_batch
from catrisk_models.engines.exact.equity import trigger_loss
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
    form = request.engine.law if isinstance(request.engine, Moments) else Moments().law
    try:
        with np.errstate(all="ignore"):
            match contract, model:
                case spec.EuropeanOption() | spec.CatEquityPut(), CatEquity():
                    value, error = _on_share(contract, model, request, form)
                case spec.LayerContract(), LossIndex():
                    value, error = _on_layer(contract, model, request, form)
                case spec.IndexContract(), LossIndex():
                    value, error = _on_index(contract, model, request, form)
                case _, LossIndex():
                    raise _meaningless(f"instrument.type: a total loss does not settle the {contract.type}")
                case _:
                    raise _meaningless(f"model.type: {model.type} has no total loss")
    except (OverflowError, ZeroDivisionError):
        value = error = math.nan
    if not math.isfinite(value + error):
        raise AccuracyError("the request's numbers are too extreme for the moments engine")
    # Only a payoff that the user drew can be worth less than nothing.
    return float(value) if isinstance(contract, spec.IndexPayoff) else max(float(value), 0.0), float(error)


def _meaningless(reason: str) -> InputError:
    return InputError(f"{reason}, so the moments engine does not apply; use the exact engine")


@dataclass(frozen=True)
class _Total:
    """The distribution that stands in for a total loss, as a rising function of a standard normal score."""

    form: str
    mean: float
    variance: float

    def quantiles(self) -> Callable[[Array], Array]:
        if not self.variance:
            return lambda scores: np.full_like(scores, self.mean)
        spread = self.variance / self.mean / self.mean
        if self.form == "gamma":
            return lambda scores: (
                (self.mean * spread)
                * np.where(
                    scores < 0,
                    special.gammaincinv(1 / spread, special.ndtr(scores)),
                    special.gammainccinv(1 / spread, special.ndtr(-scores)),
                )
            )
        log_spread = math.log1p(spread)
        if self.form == "lognormal":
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


def _total(perils: tuple[Peril, ...], time: float, form: str, past: tuple[Severity, ...] = ()) -> _Total:
    mean = mean_loss(perils, time) + sum(one.moment(1) for one in past)
    variance = sum(max(one.moment(2) - one.moment(1) ** 2, 0.0) for one in past)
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
    return _Total(form, mean, variance)


def _without_events(request: Request, contract: spec.Contract, **columns: Array) -> Array:
    """Prices and errors of `contract` once the total loss is known, and so is part of the market."""
    quiet = request.replace(instrument=contract, model=request.model.replace(losses=_NO_LOSSES))
    return np.array(price_batch(quiet, **columns)[:2])


def _on_share(
    option: spec.EuropeanOption | spec.CatEquityPut, model: CatEquity, request: Request, form: str
) -> Array:
    market, expiry, drop = request.market, option.expiry, model.drop
    level, plain = -math.inf, option
    if isinstance(option, spec.CatEquityPut):
        if option.trigger.events is not None:
            raise _meaningless("instrument.trigger.events: a total loss does not tell the number of events")
        if option.cover != (0.0, expiry):
            name = "loss_period_start" if option.cover[0] else "loss_period_end"
            raise _meaningless(f"instrument.{name}: one total loss does not tell which part of it counts")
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
    return _total(perils, expiry, form).expect(payoff, [level, at_the_money], option.strike)


def _on_index(contract: spec.IndexContract, model: LossIndex, request: Request, form: str) -> Array:
    terms, accrued = cast(IndexTerms, terms_of(contract)), request.market.accrued_loss or 0.0
    total, parity = _total(covered_perils(contract, model), contract.cover[1], form), np.zeros(2)
    if slope := terms.final_slope:
        # What grows with the index is linear in the loss, which spares integrating over the tail.
        levels = sorted({0.0, *terms.levels})
        payoffs = tuple(float(terms.settlement(SoFar(), level)) - slope * level for level in levels)
        bounded = spec.IndexPayoff(
            levels=levels,
            payoffs=payoffs,
            expiry=contract.expiry,
            loss_period_start=contract.loss_period_start,
            loss_period_end=contract.loss_period_end,
        )
        linear = bounded.replace(levels=(0.0,), payoffs=(0.0,), final_slope=slope)
        parity = _without_events(request, linear, accrued_loss=np.array([accrued + total.mean]))[:, 0]
        contract = bounded

    def payoff(losses: Array) -> Array:
        return _without_events(request, contract, accrued_loss=accrued + losses)

    return parity + total.expect(payoff, [level - accrued for level in terms.levels], terms.scale)


def _on_layer(contract: spec.LayerContract, model: LossIndex, request: Request, form: str) -> Array:
    if contract.basis == "occurrence":
        raise _meaningless("instrument.basis: a total loss does not tell the size of each occurrence")
    terms, market = cast(WriteDownTerms[Any], terms_of(contract)), request.market
    of_severity, is_annual = partial(after_event_terms, contract=contract), contract.basis == "annual"
    past = past_losses(market, model, contract.expiry, terms.counted, of_severity)
    earlier = [loss for loss in past if is_annual and loss.years_back]
    if (is_annual and len(contract.risk_year_ends) > 1) or any(loss.rest for loss in earlier):
        raise _meaningless("instrument.basis: one total loss does not tell the loss of each risk year")
    certain, developing = summed(past[len(earlier) :])
    gone = (market.written_down or 0.0) + sum(
        terms.layer_share(summed(loss for loss in earlier if loss.years_back == year)[0])
        for year in {loss.years_back for loss in earlier}
    )
    accrued, (attachment, width) = certain + (market.accrued_loss or 0.0), contract.layer
    perils, kinks = covered_perils(contract, model), attachment - accrued + np.array([0, 1 - gone]) * width

    def left(losses: Array) -> Array:
        return np.array([1 - terms.share_lost(SoFar(accrued + losses, 0, gone)), np.zeros_like(losses)])

    safe, at_risk = terms.present_values(partial(discount, market.rate, model.short_rate))
    value = np.array([safe + at_risk.pop(0.0, 0.0) * (1 - terms.share_lost(terms.today(market))), 0.0])
    for time, amount in at_risk.items():
        value += [amount, abs(amount)] * _total(perils, time, form, developing).expect(
            left, kinks.tolist(), 1.0
        )
    return value
