"""Bonds and warranties: the terms on each event, and the share of the layer that they write down."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from catrisk_models.contracts.base import ON_THE_TRIGGER, Amount, Events, SoFar, exceeds
from catrisk_models.contracts.cover import CoverTerms, PresentValues, Profile
from catrisk_models.spec.instruments import CatBond, LayerContract, LossWarranty

L = TypeVar("L", bound=LayerContract)


class WriteDownTerms(CoverTerms[L]):
    loss_amounts = ("attachment", "exhaustion", "franchise", "event_deductible", "event_cap")

    @property
    def settles_on_a_sum(self) -> bool:
        contract = self.contract
        return contract.basis != "occurrence" and not (
            contract.franchise or contract.event_deductible or contract.event_cap
        )

    def counted(self, sizes: Amount) -> Amount:
        """What each event counts as: after the franchise, then the deductible, then the cap."""
        contract = self.contract
        if contract.franchise:
            sizes = np.where(sizes >= contract.franchise, sizes, 0.0)
        if contract.event_deductible:
            sizes = np.maximum(sizes - contract.event_deductible, 0.0)
        return sizes if contract.event_cap is None else np.minimum(sizes, contract.event_cap)

    def counts(self, sizes: Amount) -> Amount:
        return self.counted(sizes) > 0

    def layer_share(self, loss: Amount) -> Amount:
        """The share of the layer that a counted loss uses up. Without an attachment no loss does."""
        attachment, width = self.contract.layer
        if self.contract.attachment is None:
            return 0.0 * loss
        if not width:
            return 1.0 * exceeds(loss, attachment)
        return np.minimum(np.maximum((loss - attachment) / width, 0.0), 1.0)

    def after(self, so_far: SoFar, events: Events, year: int | None = None) -> SoFar:
        """On the occurrence basis only events over the attachment are counted, and no loss accrues."""
        counted = self.counted(events.size)
        if self.contract.basis == "occurrence":
            return self._after_occurrences(so_far, events, counted)
        count = so_far.accrued_events + events.total(1.0 * (counted > 0))
        if self.contract.basis == "aggregate" or (events.year is None and not year):
            return SoFar(so_far.accrued_loss + events.total(counted), count, so_far.written_down)
        years = np.zeros(counted.size, int) if events.year is None else events.year
        running = max(int(years.max(initial=0)), year or 0)
        *finished, loss = (
            events.total(np.where(years == one, counted, 0.0)) + (so_far.accrued_loss if one == 0 else 0.0)
            for one in range(int(years.min(initial=0)), running + 1)
        )
        return SoFar(loss, count, np.minimum(sum(map(self.layer_share, finished), so_far.written_down), 1.0))

    def _after_occurrences(self, so_far: SoFar, events: Events, counted: Amount) -> SoFar:
        places = np.flatnonzero(exceeds(counted, self.contract.layer[0]))
        hits, shares = events.where(places), self.layer_share(counted[places])
        if (nth := self.contract.nth_event or 1) > 1:
            earlier = np.broadcast_to(so_far.accrued_events, events.paths)[hits.path] + hits.ranks()
            shares = np.where(earlier >= nth - 1, shares, 0.0)
        count = so_far.accrued_events + hits.total(np.ones(places.size))
        return SoFar(0.0, count, np.minimum(so_far.written_down + hits.total(shares), 1.0))

    def share_lost(self, so_far: SoFar) -> Amount:
        running = 0.0 if self.contract.basis == "occurrence" else self.layer_share(so_far.accrued_loss)
        return np.minimum(so_far.written_down + running, 1.0)

    def amount(self, sizes: Amount) -> Amount:
        counted = self.counted(sizes)
        if self.contract.basis != "occurrence":
            return counted
        return self.layer_share(counted) * (self.contract.layer[1] or 1.0)

    @property
    def bends(self) -> tuple[float, ...]:
        contract, (attachment, width) = self.contract, self.contract.layer
        deductible = contract.event_deductible or 0.0
        first = deductible + attachment if contract.basis == "occurrence" else deductible
        return first, first + width, contract.franchise or 0.0, deductible + (contract.event_cap or 0.0)

    @property
    def yearly_layer(self) -> tuple[float, float] | None:
        return self.contract.layer if self.contract.basis == "annual" else None

    def events_to_skip(self, so_far: SoFar) -> int:
        return max((self.contract.nth_event or 1) - 1 - int(so_far.accrued_events), 0)

    def profile(self, so_far: SoFar) -> Profile:
        (attachment, width), left = self.contract.layer, 1 - so_far.written_down
        if self.contract.basis != "aggregate":
            return Profile((0.0, left * (width or 1.0)), (left, 0.0))
        if not width:
            return Profile((attachment * (1 + ON_THE_TRIGGER) - so_far.accrued_loss,), (left,))
        distance = attachment - so_far.accrued_loss
        return Profile((distance, distance + left * width), (left, 0.0))

    def headroom(self, so_far: SoFar) -> tuple[float, float]:
        contract, attachment = self.contract, self.contract.layer[0]
        deductible = contract.event_deductible or 0.0
        if contract.basis == "occurrence":
            least = max(contract.franchise or 0.0, deductible + attachment)
            return least, least
        least = max(contract.franchise or 0.0, deductible)
        return least, max(attachment - float(np.max(so_far.accrued_loss)), least)

    def progress(self, so_far: SoFar, level: float | None = None) -> tuple[float | None, float | None]:
        # On the occurrence basis each event stands alone, so nothing accrues.
        accrues = self.contract.basis != "occurrence" and self.contract.attachment is not None
        return so_far.accrued_loss if accrues else None, self.contract.attachment


class WarrantyTerms(WriteDownTerms[LossWarranty]):
    @property
    def scale(self) -> float:
        return self.contract.limit

    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        return self.contract.limit * self.share_lost(so_far)

    def present_values(self, discount: Callable[[float], float]) -> PresentValues:
        value = self.contract.limit * discount(self.contract.expiry)
        return PresentValues(value, {self.contract.expiry: -value})


class BondTerms(WriteDownTerms[CatBond]):
    @property
    def scale(self) -> float:
        return self.contract.face

    def settlement(self, so_far: SoFar, level: Amount = None) -> Amount:
        return self.contract.face * (1 - (1 - self.contract.recovery) * self.share_lost(so_far))

    def coupon(self, so_far: SoFar, amount: float) -> Amount:
        """What a coupon of this share of the face pays, on what is outstanding."""
        return self.contract.face * amount * (1 - self.share_lost(so_far))

    def present_values(self, discount: Callable[[float], float]) -> PresentValues:
        bond = self.contract
        principal = bond.face * discount(bond.expiry)
        at_risk = {bond.expiry: (1 - bond.recovery) * principal}
        for coupon in bond.schedule:
            present = discount(coupon.time)
            value = coupon.amount * present
            if coupon.floats_from is not None:
                value += discount(coupon.floats_from) - present
            at_risk[coupon.time] = at_risk.get(coupon.time, 0.0) + bond.face * value
        return PresentValues(bond.recovery * principal, at_risk)


FAMILIES = {"ilw": WarrantyTerms, "cat_bond": BondTerms}
