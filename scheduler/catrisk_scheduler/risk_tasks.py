"""The tasks that a run adds for its risk report."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from catrisk_db.queue.graph import NewTask, Priority
from catrisk_portfolio.risk.losses import groups_of, sampling_of
from catrisk_portfolio.risk.positions import has_position_risk

if TYPE_CHECKING:
    from catrisk_scheduler.nightly.task_graph import RunGraph

# One position on one block of paths takes about this many times less than its price does.
_BLOCKS_PER_PRICE = 50


def add_position_risk(graph: "RunGraph", price_shards: Mapping[str, Sequence[NewTask]]) -> None:
    """A task after each price shard, and one for the totals."""
    terms = graph.day.terms
    if not has_position_risk(terms):
        return
    shards = []
    for model, own in price_shards.items():
        models = [graph.model(model), *([graph.model(model, previous=True)] if terms.risk.pnl else [])]
        for prices in own:
            payload = {"model": model, "positions": prices.payload["positions"]}
            shards.append(graph.add("risk", payload, needs=[prices, *models], span=prices.span))
    graph.add("risk_totals", {}, needs=shards, priority=Priority.FINISHING)


def add_loss_distribution(graph: "RunGraph") -> None:
    """One task if it is no more work than a price shard; else tasks for the paths and for each model."""
    terms = graph.day.terms
    if not terms.risk.losses:
        return
    models = {model: graph.model(model) for model in graph.holdings}
    positions = sum(len(part.positions) for parts in graph.holdings.values() for part in parts)
    blocks = sampling_of(terms).blocks
    at_once = max(graph.shard_size * _BLOCKS_PER_PRICE // max(positions, 1), 1)
    if len(blocks) * positions <= graph.shard_size * _BLOCKS_PER_PRICE:
        graph.add("loss_distribution", {}, needs=list(models.values()))
        return
    paths = [
        graph.add("loss_paths", {}, needs=list(models.values()), span=blocks[start : start + at_once])
        for start in blocks[::at_once]
    ]
    parts = [
        graph.add("tail_contributions", {"model": model}, needs=[*paths, *map(models.__getitem__, group)])
        for group in groups_of(terms, models)
        for model in group
    ]
    graph.add("loss_distribution", {}, needs=[*paths, *parts], priority=Priority.FINISHING)
