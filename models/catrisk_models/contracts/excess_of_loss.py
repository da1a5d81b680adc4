"""A reinsurance layer with reinstatements. Its `accrued_loss` is the total loss to the layer."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from catrisk_models.contracts.base import JUST_UNDER, Amount, Events, Figures, SoFar, Valuer
from catrisk_models.contracts.cover import CoverTerms, PresentValues, Profile
from catrisk_models.spec.instruments import Cover, ExcessOfLoss, LossWarranty


class ReinsuranceTerms(CoverTerms[ExcessOfLoss]):
    pays_losses = True
    loss_amounts = ("attachment", "limit", "aggregate_deductible", "premium")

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
        return np.minimum(np.maximum(sizes - self.contract.retention, 0.0), self.contract.limit)

    def counts(self, sizes: Amount) -> Amount:
        return sizes > self.contract.retention

    def after(self, so_far: SoFar, events: Events, year: int | None = None) -> SoFar:
        hits = events.where(np.flatnonzero(self.counts(events.size)))
        total = hits.total(self.counted(hits.size))
        total += so_far.accrued_loss
        return SoFar(total)

    def recoveries(self, total: Amount) -> Amount:
        return np.minimum(np.maximum(total - self.contract.aggregate_deductible, 0.0), self.capacity)

    def reinstated(self, recoveries: Amount) -> Amount:
        """The reinstatement premiums that these recoveries cost, as a multiple of the premium."""
        rates, limits, cost = self.contract.reinstatement_rates, recoveries / self.contract.limit, 0.0
        for count, (rate, next_rate) in enumerate(pairwise((*rates, 0.0)), start=1):
            if rate != next_rate:
                cost += (rate - next_rate) * np.minimum(limits, count)
        return cost

    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        total = so_far.accrued_loss
        if not np.ndim(total):
            return self._paid(total)
        # Most years never reach the layer.
        paid, reached = np.zeros(total.shape), np.flatnonzero(total > self.contract.aggregate_deductible)
        paid.flat[reached] = self._paid(total.take(reached))
        return paid

    def _paid(self, total: Amount) -> Amount:
        recovered, premium = self.recoveries(total), self.contract.premium
        return recovered - premium * self.reinstated(recovered) if premium else recovered

    def share_lost(self, so_far: SoFar) -> Amount:
        return self.recoveries(so_far.accrued_loss) / self.capacity

    @property
    def bends(self) -> tuple[float, ...]:
        return self.contract.retention, self.contract.retention + self.contract.limit

    def profile(self, so_far: SoFar) -> Profile:
        """The payment, less what it is once the layer is used up."""
        layer = self.contract
        rates = (None, *layer.reinstatement_rates, 0.0, None)
        steps = [step for step, (before, after) in enumerate(pairwise(rates)) if before != after]
        totals = layer.aggregate_deductible + layer.limit * np.array(steps, float)
        paid = self.settlement(SoFar(totals))
        return Profile(tuple((totals - so_far.accrued_loss).tolist()), tuple((paid - paid[-1]).tolist()))

    def present_values(self, discount: Callable[[float], float]) -> PresentValues:
        present = discount(self.contract.expiry)
        return PresentValues(present * float(self.settlement(SoFar(np.inf))), {self.contract.expiry: present})

    def headroom(self, so_far: SoFar) -> tuple[float, float]:
        return self.contract.retention, self.contract.retention

    def progress(self, so_far: SoFar, level: float | None = None) -> tuple[float | None, float | None]:
        if deductible := self.contract.aggregate_deductible:
            return so_far.accrued_loss, deductible
        return None, self.contract.retention

    def figures(self, mean: Valuer, price: Valuer) -> Figures:
        """The expected loss is a share of one limit, and so can exceed 1."""
        layer, free = self.contract, self.contract.replace(premium=0.0)

        def exceeds(total: float) -> float:
            period = {name: getattr(layer, name) for name in Cover.model_fields if name != "type"}
            on_each = {"event_deductible": layer.retention, "event_cap": layer.limit}
            return mean(LossWarranty(limit=1.0, attachment=total, **on_each, **period))

        def fair_premium() -> float:
            recoveries = price(free)
            reinstatements = (recoveries - price(layer.replace(premium=layer.limit))) / layer.limit
            return recoveries / (1 + reinstatements)

        yield "attachment_probability", lambda: exceeds(layer.aggregate_deductible)
        yield (
            "exhaustion_probability",
            lambda: exceeds((layer.aggregate_deductible + self.capacity) * JUST_UNDER),
        )
        yield "expected_loss", lambda: mean(free) / layer.limit
        yield "fair_premium", fair_premium


FAMILIES = {"excess_of_loss": ReinsuranceTerms}
