"""Options on a share, with and without a catastrophe trigger."""

import numpy as np

from catrisk_models.contracts.base import Amount, SoFar, Terms, exceeds
from catrisk_models.spec.instruments import CatEquityPut, EuropeanOption


class ShareOptionTerms(Terms[EuropeanOption]):
    underlying = "share"

    @property
    def scale(self) -> float:
        return self.contract.strike

    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        gain = level - self.contract.strike
        return np.maximum(gain if self.contract.right == "call" else -gain, 0.0) + 0.0


class CatPutTerms(Terms[CatEquityPut]):
    """Its trigger must be a loss or a count: a multiple of a mean has no meaning without a model."""

    underlying = "share"

    @property
    def scale(self) -> float:
        return self.contract.strike

    @property
    def settles_on_a_sum(self) -> bool:
        return self.contract.trigger.events is None

    def in_unit(self, unit: float) -> CatEquityPut:
        trigger = self.contract.trigger
        return self.contract.replace(trigger=trigger.replace(loss=trigger.loss and trigger.loss / unit))

    def is_triggered(self, so_far: SoFar) -> Amount:
        trigger = self.contract.trigger
        if trigger.events is not None:
            return so_far.accrued_events >= trigger.events
        return exceeds(so_far.accrued_loss, trigger.loss or 0.0)

    def needs_level(self, so_far: SoFar) -> bool:
        return bool(np.any(self.is_triggered(so_far)))

    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        if level is None and not self.needs_level(so_far):
            return 0.0
        return np.maximum(self.contract.strike - level, 0.0) * self.is_triggered(so_far)

    def progress(self, so_far: SoFar, level: float | None = None) -> tuple[float | None, float | None]:
        trigger = self.contract.trigger
        if trigger.events is not None:
            return so_far.accrued_events, trigger.events
        return so_far.accrued_loss, trigger.loss


FAMILIES = {"european_option": ShareOptionTerms, "cat_equity_put": CatPutTerms}
