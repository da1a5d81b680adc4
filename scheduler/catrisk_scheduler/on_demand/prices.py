"""Jobs that price requests and grids, in shards of about equal cost."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from catrisk_db.database import Database
from catrisk_db.documents import Bundle
from catrisk_db.queue import jobs
from catrisk_db.queue.graph import NewTask
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_models.rows import coordinates_at, unpriced, unpriced_point
from catrisk_models.spec.base import Flag, parse
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.request import Request
from catrisk_scheduler.on_demand.base import JobRequest, no_result, refuse_costly
from catrisk_scheduler.on_demand.costs import point_cost, request_cost
from catrisk_worker.runtime.settings import Settings

Requests = Annotated[tuple[Request, ...], Field(min_length=1)]


def _one_or_many(data: Any) -> str:
    return "<list>" if isinstance(data, list | tuple) else "<one>"


class PriceJob(JobRequest):
    """A request or a list of them. `greeks` and `details` are as the flags of `catrisk price`."""

    kind: Literal["price"] = "price"
    request: Annotated[
        Annotated[Request, Tag("<one>")] | Annotated[Requests, Tag("<list>")], Discriminator(_one_or_many)
    ]
    greeks: Flag = False
    details: Flag = False

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        listed = isinstance(self.request, tuple)
        requests = self.request if isinstance(self.request, tuple) else (self.request,)
        costs = [request_cost(each, greeks=self.greeks, details=self.details) for each in requests]
        refuse_costly(sum(costs), settings)
        bundle, graph = Bundle(), []
        for span in _shards(costs, settings.shard_size):
            part = bundle.add([requests[index].plain() for index in span])
            asked = {"greeks": self.greeks, "details": self.details, "listed": listed}
            graph.append(
                NewTask("requested_prices", {"requests": part, "first": span.start} | asked, span=span)
            )
        title = f"list of {len(requests):,}" if listed else requests[0].instrument.type
        return self.enqueue(database, by, title, graph, bundle)

    @classmethod
    def result(cls, database: Database, job: Job) -> Any:
        asked = jobs.request_of(database, job.id)["request"]
        rows: list[dict[str, Any]] = []
        for piece in jobs.pieces(database, job.id):
            rows += piece.result or [
                unpriced(asked[index]["engine"]["type"] if isinstance(asked, list) else "", piece.message)
                for index in piece.span or ()
            ]
        if isinstance(asked, list):
            return rows
        if rows[0]["price"] is None:
            raise no_result(job)
        return rows[0]


class GridJob(JobRequest):
    """A request over the values of its axes."""

    kind: Literal["grid"] = "grid"
    request: GridRequest

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        from catrisk_scheduler.nightly.task_graph import POINTS_PER_POSITION, spans

        grid, bundle = self.request, Bundle()
        cost = point_cost(grid)
        refuse_costly(cost * grid.size, settings)
        payload = {"grid": bundle.add(grid.plain())}
        points = max(int(settings.shard_size * POINTS_PER_POSITION / cost), 1)
        graph = [NewTask("requested_grid", payload, span=span) for span in spans(grid.size, points)]
        return self.enqueue(database, by, f"grid of {grid.size:,}", graph, bundle)

    @classmethod
    def result(cls, database: Database, job: Job) -> Any:
        axes = parse(GridRequest, jobs.request_of(database, job.id)["request"]).axes
        rows: list[dict[str, Any]] = []
        for piece in jobs.pieces(database, job.id):
            rows += piece.result or [
                unpriced_point(coordinates_at(axes, index), piece.message) for index in piece.span or ()
            ]
        return rows


def _shards(costs: Sequence[float], budget: float) -> Iterator[range]:
    start, spent = 0, 0.0
    for stop, cost in enumerate(costs, start=1):
        spent += cost
        if spent >= budget or stop == len(costs):
            yield range(start, stop)
            start, spent = stop, 0.0
