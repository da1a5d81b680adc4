"""The tasks of a run's loss distribution."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from catrisk_db.queue.graph import NewTask, Priority
from catrisk_models.year_loss.streams import BLOCK
from catrisk_portfolio.valuation.day import ValuationDay

# One position on one block of paths takes about this many times less than its price does.
_BLOCKS_PER_PRICE = 50


class Graph(Protocol):
    """What these tasks need of a run's graph. `held` counts its positions."""

    day: ValuationDay
    holdings: Mapping[str, Sequence[Any]]
    held: int
    shard_size: int

    def add(self, kind: str, payload: dict[str, Any], **options: Any) -> NewTask: ...

    def model(self, model_id: str) -> NewTask: ...


def add_loss_distribution(graph: Graph) -> None:
    """One task if it is no more work than a price shard; else tasks for the paths and for each model."""
    terms = graph.day.terms
    if not terms.risk.losses:
        return
    models = {model: graph.model(model) for model in graph.holdings if model in terms.models}
    blocks = range(-(-terms.risk.paths // BLOCK))
    at_once = max(graph.shard_size * _BLOCKS_PER_PRICE // max(graph.held, 1), 1)
    if len(blocks) * graph.held <= graph.shard_size * _BLOCKS_PER_PRICE:
        graph.add("loss_distribution", {}, needs=list(models.values()), priority=Priority.FINISHING)
        return
    paths = [
        graph.add("loss_paths", {}, needs=list(models.values()), span=blocks[start : start + at_once])
        for start in blocks[::at_once]
    ]
    parts = [
        graph.add("tail_contributions", {"model": model}, needs=[*paths, *([models[model]] if model else [])])
        for model in graph.holdings
    ]
    graph.add("loss_distribution", {}, needs=[*paths, *parts, *models.values()], priority=Priority.FINISHING)
