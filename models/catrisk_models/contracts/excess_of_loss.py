"""A reinsurance layer with reinstatements. Its `accrued_loss` is the total loss to the layer."""

import numpy as np

from catrisk_models.contracts.base import Amount, Events, SoFar, Terms
from catrisk_models.spec.instruments import ExcessOfLoss


class ReinsuranceTerms(Terms[ExcessOfLoss]):
    underlying = "losses"

    @property
    def scale(self) -> float:
        return self.contract.limit

    @property
    def settles_on_a_sum(self) -> bool:
        return False

    @property
    def capacity(self) -> float:
        """The most that can be recovered."""
        return (self.contract.reinstatements + 1) * self.contract.limit

    def counted(self, sizes: Amount) -> Amount:
        """Each event's loss to the layer."""
        return np.minimum(np.maximum(sizes - self.contract.attachment, 0.0), self.contract.limit)

    def counts(self, sizes: Amount) -> Amount:
        return sizes > self.contract.attachment

    def after(self, so_far: SoFar, events: Events, year: int | None = None) -> SoFar:
        hits = events.where(np.flatnonzero(self.counts(events.size)))
        count = so_far.accrued_events + hits.total(np.ones(hits.size.size))
        return SoFar(so_far.accrued_loss + hits.total(self.counted(hits.size)), count, 0.0)

    def recoveries(self, total: Amount) -> Amount:
        return np.minimum(np.maximum(total - self.contract.aggregate_deductible, 0.0), self.capacity)

    def reinstated(self, recoveries: Amount) -> Amount:
        """The reinstatement premiums that these recoveries cost, as a multiple of the premium."""
        costs = np.cumsum([0.0, *self.contract.reinstatement_rates])
        return np.interp(recoveries, self.contract.limit * np.arange(costs.size), costs)

    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        recovered, premium = self.recoveries(so_far.accrued_loss), self.contract.premium
        return recovered - premium * self.reinstated(recovered) if premium else recovered

    def share_lost(self, so_far: SoFar) -> Amount:
        return self.recoveries(so_far.accrued_loss) / self.capacity

    def headroom(self, so_far: SoFar) -> tuple[float, float]:
        return self.contract.attachment, self.contract.attachment

    def progress(self, so_far: SoFar, level: float | None = None) -> tuple[float | None, float | None]:
        if deductible := self.contract.aggregate_deductible:
            return so_far.accrued_loss, deductible
        return None, self.contract.attachment
