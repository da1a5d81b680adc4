"""Options, spreads and futures on an index. Each is a payoff that is linear between some levels."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from catrisk_models.contracts.base import Amount, SoFar, Terms
from catrisk_models.spec import instruments as spec

FUTURE_UNIT = 25_000.0
"""What a future pays for each unit of loss ratio."""
FUTURE_CAP = 2.0


class IndexTerms(Terms[spec.IndexContract]):
    """It pays `payoffs` at `levels`, the first of them below that, and `final_slope` more a point above."""

    underlying = "index"

    def __init__(
        self,
        contract: spec.IndexContract,
        levels: Sequence[float],
        payoffs: Sequence[float],
        final_slope: float = 0.0,
        *,
        scale: float,
        trigger: float | None = None,
    ) -> None:
        super().__init__(contract)
        self.levels, self.payoffs, self.final_slope = levels, payoffs, final_slope
        self._scale, self._trigger = scale, trigger
        # An option or a spread has a trigger and pays index points. A future pays money for a loss ratio.
        self.pays_losses = trigger is not None
        self.loss_amounts = ("strike", "lower", "upper") if self.pays_losses else ("premium",)

    @classmethod
    def of_option(cls, option: spec.IndexOption) -> Self:
        strike = option.strike
        if option.right == "call":
            return cls(option, [strike], [0.0], 1.0, scale=strike, trigger=strike)
        return cls(option, [0.0, strike], [strike, 0.0], scale=strike, trigger=strike)

    @classmethod
    def of_spread(cls, spread: spec.IndexSpread) -> Self:
        width = spread.upper - spread.lower
        payoffs = [0.0, width] if spread.right == "call" else [width, 0.0]
        return cls(spread, [spread.lower, spread.upper], payoffs, scale=spread.upper, trigger=spread.lower)

    @classmethod
    def of_payoff(cls, payoff: spec.IndexPayoff) -> Self:
        scale = max(*map(abs, payoff.payoffs), abs(payoff.final_slope) * payoff.levels[-1]) or 1.0
        return cls(payoff, payoff.levels, payoff.payoffs, payoff.final_slope, scale=scale)

    @classmethod
    def of_future(cls, future: spec.CatFuture) -> Self:
        terms = cls(
            future, [0.0, FUTURE_CAP * future.premium], [0.0, FUTURE_CAP * FUTURE_UNIT], scale=FUTURE_UNIT
        )
        terms.is_discounted = False
        return terms

    @classmethod
    def of_future_option(cls, option: spec.CatFutureOption) -> Self:
        most, sign = FUTURE_CAP * FUTURE_UNIT, 1 if option.right == "call" else -1
        futures = sorted({0.0, min(option.strike, most), most})
        levels = [future / FUTURE_UNIT * option.premium for future in futures]
        payoffs = [max(0.0, sign * (future - option.strike)) for future in futures]
        return cls(option, levels, payoffs, scale=max(option.strike, FUTURE_UNIT))

    @property
    def scale(self) -> float:
        return self._scale

    def in_unit(self, unit: float) -> spec.IndexContract:
        if not isinstance(self.contract, spec.IndexPayoff):
            return super().in_unit(unit)
        levels = tuple(level / unit for level in self.levels)
        return self.contract.replace(levels=levels, final_slope=self.final_slope * unit)

    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        paid = np.interp(level, self.levels, self.payoffs)
        return (
            paid + self.final_slope * np.maximum(level - self.levels[-1], 0.0) if self.final_slope else paid
        )

    def progress(self, so_far: SoFar, level: float | None = None) -> tuple[float | None, float | None]:
        return level or so_far.accrued_loss, self._trigger


FAMILIES = {
    "index_option": IndexTerms.of_option,
    "index_spread": IndexTerms.of_spread,
    "index_payoff": IndexTerms.of_payoff,
    "cat_future": IndexTerms.of_future,
    "cat_future_option": IndexTerms.of_future_option,
}
