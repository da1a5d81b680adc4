"""A run's tasks: calibrations, then models, then price shards and grids, then risk, then the total."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from catrisk_db.documents import Bundle
from catrisk_db.queue.graph import NewTask, Priority
from catrisk_models.pricing import ENGINE_VERSION
from catrisk_models.spec.base import parse
from catrisk_models.spec.grid import Axes
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.positions import has_position_risk
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_scheduler.nightly.loss_tasks import add_loss_distribution

# Points of a grid share their transforms, so a shard holds more of them than it would positions.
POINTS_PER_POSITION = 10
# A small book is cut finer, to keep several workers busy.
_FEWEST_SHARDS, _SMALLEST_SHARD = 32, 25
# A position on a fitted model is priced again for each end of its range. Such shards become ready
# last, and a long one would leave the other workers idle.
_COST_OF_A_RANGE = 5


class Holdings(NamedTuple):
    """Some positions of one model, and the document that holds them."""

    digest: str
    positions: Sequence[Position]


def spans(count: int, size: int) -> Iterator[range]:
    return (range(start, min(start + size, count)) for start in range(0, count, size))


class RunGraph:
    """`inputs` is the digest of the run's inputs, and `bundle` takes any document that a task needs."""

    def __init__(
        self,
        day: ValuationDay,
        inputs: str,
        holdings: Mapping[str, Sequence[Holdings]],
        bundle: Bundle,
        shard_size: int,
    ) -> None:
        self.day, self.holdings, self.bundle, self.shard_size = day, holdings, bundle, shard_size
        self._inputs = inputs
        self.held = sum(len(part.positions) for parts in holdings.values() for part in parts)
        self._tasks: list[NewTask] = []
        self._models: dict[tuple[str, bool], NewTask] = {}

    def build(self) -> list[NewTask]:
        for model_id in self.day.terms.models:
            self.model(model_id)
        # Before the shards, so that this long task does not start last and leave the other workers idle.
        add_loss_distribution(self)
        if self.day.terms.risk.pnl:
            # Before the prices, so that a worker can go straight on from a shard's prices to its risk.
            for model_id in self.holdings:
                self._built(model_id, previous=True)
        prices = {
            model_id: [
                self.add("prices", {"positions": part.digest}, needs=self._built(model_id), span=span)
                for part in parts
                for span in spans(len(part.positions), self._positions_at_once(model_id))
            ]
            for model_id, parts in self.holdings.items()
        }
        for grid in self.day.terms.grids.values():
            points = math.prod(map(len, parse(Axes, dict(grid.axes)).values()))
            for span in spans(points, self.shard_size * POINTS_PER_POSITION):
                self.add("grid", {"grid": grid.id}, needs=[self.model(grid.model)], span=span)
        self._add_position_risk(prices)
        own = [task for task in self._tasks if not task.key]
        self.add("portfolio", {}, needs=own, priority=Priority.FINISHING)
        return self._tasks

    def add(self, kind: str, payload: dict[str, Any], **options: Any) -> NewTask:
        self._tasks.append(NewTask(kind, {"inputs": self._inputs, **payload}, **options))
        return self._tasks[-1]

    def model(self, model_id: str, *, previous: bool = False) -> NewTask:
        """The task that builds a model for the run's date, or for the business day before."""
        if (model_id, previous) not in self._models:
            day = self.day.previous() if previous else self.day
            which = {"model": model_id, "previous": previous}
            fits = {
                role: self.add(
                    "calibration",
                    which | {"role": role},
                    key=f"{ENGINE_VERSION}:{Bundle().add(sample.plain())}",
                )
                for role, sample in day.samples(model_id).items()
            }
            upstream = [self.model(other, previous=previous) for other in day.terms.upstream(model_id)]
            payload = {
                "fits": {role: task.key for role, task in fits.items()},
                "positions": self._quoted(day, model_id),
            }
            self._models[model_id, previous] = self.add(
                "model", which | payload, needs=[*fits.values(), *upstream]
            )
        return self._models[model_id, previous]

    def _built(self, model_id: str, *, previous: bool = False) -> list[NewTask]:
        """What a model's positions wait for. Those that rest on marks alone wait for nothing."""
        return [self.model(model_id, previous=previous)] if model_id in self.day.terms.models else []

    def _add_position_risk(self, price_shards: Mapping[str, Sequence[NewTask]]) -> None:
        """A task after each price shard, and one for the totals."""
        terms = self.day.terms
        if not has_position_risk(terms):
            return
        shards = []
        for model, own in price_shards.items():
            models = [*self._built(model), *(self._built(model, previous=True) if terms.risk.pnl else [])]
            for prices in own:
                payload = {"model": model, "positions": prices.payload["positions"]}
                shards.append(self.add("risk", payload, needs=[prices, *models], span=prices.span))
        self.add("risk_totals", {}, needs=shards, priority=Priority.FINISHING)

    def _positions_at_once(self, model_id: str) -> int:
        most = math.ceil(self.shard_size / (_COST_OF_A_RANGE if self._is_fitted(model_id) else 1))
        return min(most, max(self.held // _FEWEST_SHARDS, _SMALLEST_SHARD))

    def _is_fitted(self, model_id: str) -> bool:
        if model_id not in self.day.terms.models:
            return False
        return bool(self.day.samples(model_id)) or any(
            map(self._is_fitted, self.day.terms.upstream(model_id))
        )

    def _quoted(self, day: ValuationDay, model_id: str) -> str:
        quoted = set(day.quoted(model_id))
        parts = self.holdings.get(model_id, ()) if quoted else ()
        return self.bundle.add(
            [position.plain() for part in parts for position in part.positions if position.id in quoted]
        )
