"""A bond, warranty or layer on a period loss table: its price, sensitivities and sampling interval."""

import math
from collections.abc import Callable
from functools import partial

from catrisk_models.contracts.base import ON_THE_TRIGGER
from catrisk_models.contracts.cover import PresentValues, Profile
from catrisk_models.distributions.memory import remembered
from catrisk_models.engines.covers import AIM, checked, rho
from catrisk_models.engines.whole_years.expectation import expected
from catrisk_models.engines.whole_years.frequency import frequency_change, frequency_slope
from catrisk_models.engines.whole_years.outlook import Outlook
from catrisk_models.engines.whole_years.sampling import standard_error
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import LayerContract
from catrisk_models.spec.request import Request
from catrisk_models.spec.seasons import DAYS_A_YEAR

_NORMAL_95 = 1.6448536269514722
_UNSEEN = 3.0
"""An outcome that a sample lacks may still be expected this many times in it, with 95% confidence."""

_ACROSS_KINKS, _ACROSS_STEPS = 1e-3, 2e-2


@remembered(4)
def _outlook(request: Request) -> Outlook:
    return Outlook(request)


def _dated(outlook: Outlook, present: Callable[[float], float]) -> PresentValues:
    safe, at_risk = outlook.terms.present_values(present)
    return PresentValues(safe + at_risk.pop(0.0, 0.0) * outlook.today, at_risk)


class WholeYears:
    def __init__(self, request: Request) -> None:
        assert isinstance(request.model, LossIndex)
        self.request, self._model = request, request.model
        premium = self._model.perils[0].premium
        self._multiple = premium.multiple if premium else 1.0
        # Prices at several multiples or rates share the sorted years.
        self._outlook = _outlook(
            request.replace(model=self._model.real_world(), market=request.market.replace(rate=0.0))
        )
        self._terms = self._outlook.terms

    def price(self) -> tuple[float, float]:
        return checked(self._terms, *self._value(self._outlook, self._discount()))

    def sensitivities(self, price: float) -> dict[str, float]:
        """The table moves by days and by rows, so the steps are not small."""
        request, outlook = self.request, self._outlook
        layer = self._terms.yearly_layer
        step = _ACROSS_STEPS if self._is_sharp else _ACROSS_KINKS
        day = min(1 / DAYS_A_YEAR, request.instrument.expiry)
        later = self._value(Outlook(request, elapsed=day), self._discount(day))[0]
        smaller, larger = (self._rough(Outlook(request, size=math.exp(side * step))) for side in (-1, 1))
        greeks = {
            "theta": (later - price) / day if day else 0.0,
            "rho": rho(request, self._model.short_rate, lambda present: self._value(outlook, present)[0]),
            "frequency": frequency_slope(request),
            "size": (larger - smaller) / (2 * step),
        }
        if "accrued_loss" in request.instrument.market_fields:
            accrued = request.market.accrued_loss or 0.0
            room = outlook.year_top(0) if layer else outlook.profile.levels[-1]
            # Forwards, and never so far that it alone crosses the trigger.
            shift = step * room
            moved = Outlook(request.replace(market=request.market.replace(accrued_loss=accrued + shift)))
            greeks["accrued_loss"] = (self._rough(moved) - price) / shift if room > 0 else 0.0
        return greeks

    def interval(self, price: float) -> tuple[float, float]:
        """The 90% interval of the prices that other samples of as many years would give."""
        outlook = self._outlook
        _, weights = _dated(outlook, self._discount())
        half = _NORMAL_95 * standard_error(outlook, weights, self._multiple)
        is_open = any(outlook.windows(year) for year in range(len(outlook.ends)))
        ruin = -outlook.today * sum(weights.values()) * is_open
        unseen = ruin * min(_UNSEEN * float(outlook.years.squared_chances.sum()), 1.0)
        low, high = self._bounds()
        return max(price + min(-half, unseen), min(low, price)), min(
            price + max(half, unseen), max(high, price)
        )

    def _bounds(self) -> tuple[float, float]:
        """The least and the most that any losses could make the price."""
        safe, weights = _dated(self._outlook, self._discount())
        values = (*self._outlook.profile.values, 0.0)
        ends = [sorted((weight * min(values), weight * max(values))) for weight in weights.values()]
        return safe + sum(low for low, _ in ends), safe + sum(high for _, high in ends)

    def exhaustion_probability(self) -> float:
        """For a layer that has a width."""
        outlook, expiry = self._outlook, self.request.instrument.expiry
        top = outlook.profile.levels[-1]
        short = Profile((top - ON_THE_TRIGGER * (top + vars(self._terms.contract)["attachment"]),), (1.0,))
        survives, _ = checked(None, *expected(outlook, short, {expiry: 1.0}, self._multiple, 3e-7))
        return min(max(1 - survives, 0.0), 1.0)

    def at_frequency(self, value: float, factor: float) -> tuple[float, float]:
        """Its price of `value` with `factor` times as many events, and the error that this adds."""
        change, error = frequency_change(self.request, factor)
        low, high = self._bounds()
        return min(max(value + change, low), high), error

    @property
    def _is_sharp(self) -> bool:
        """Whether the price jumps as a row or a period crosses some amount."""
        contract = self._terms.contract
        return isinstance(contract, LayerContract) and bool(
            contract.franchise or contract.nth_event or not contract.layer[1]
        )

    def _discount(self, elapsed: float = 0.0) -> Callable[[float], float]:
        today = partial(discount, self.request.market.rate, self._model.short_rate)
        return lambda time: today(time - elapsed)

    def _value(
        self, outlook: Outlook, present: Callable[[float], float], aim: float = AIM
    ) -> tuple[float, float]:
        safe, weights = _dated(outlook, present)
        value, error = expected(outlook, outlook.profile, weights, self._multiple, aim * self._terms.scale)
        return safe + value, error

    def _rough(self, outlook: Outlook) -> float:
        return self._value(outlook, self._discount(), 1e-6 if self._is_sharp else AIM)[0]
