"""How near a position's losses have come to its attachment or trigger."""

from typing import NamedTuple

import numpy as np

from catrisk.web.stored import StoredRun
from catrisk.web.tables import Row
from catrisk_models.contracts import terms_of
from catrisk_models.contracts.write_down import WriteDownTerms
from catrisk_models.spec.base import parse
from catrisk_portfolio.books.position import Position


class Progress(NamedTuple):
    """`so_far` is compared with `level`, and `counted` says what it is."""

    counted: str
    so_far: float | None
    level: float | None

    @property
    def share(self) -> float | None:
        if self.so_far is None or self.level is None:
            return None
        return self.so_far / self.level if self.level else float(self.so_far > 0)


def progress(stored: StoredRun, terms: Row, exposure: Row) -> Progress:
    so_far, level = exposure.get("accrued"), exposure.get("trigger_level")
    if so_far is None and level is not None:
        return Progress("Largest event to date", _largest_event(stored, terms), level)
    is_counted = terms["contract"].get("trigger", {}).get("events") is not None
    return Progress("Events to date" if is_counted else "Loss or index to date", so_far, level)


def _largest_event(stored: StoredRun, terms: Row) -> float:
    """Where each event is tested alone, nothing accrues. It counts after any deductible and cap."""
    if not (events := stored.events([terms])):
        return 0.0
    position = parse(Position, terms)
    first, last = position.loss_period
    largest = max(
        (event.settlement_loss or 0.0 for event in events if first <= event.date <= last), default=0.0
    )
    contract = terms_of(position.contract)
    return float(contract.counted(np.float64(largest))) if isinstance(contract, WriteDownTerms) else largest
