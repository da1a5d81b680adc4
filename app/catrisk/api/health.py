"""The routes for supervisors and Prometheus."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from catrisk.api.access import Credentials, Served, reader
from catrisk.api.errors import documented
from catrisk.api.schemas import Health, Json, Readiness
from catrisk_db.queries import metrics
from catrisk_db.queue.recovery import Incident
from catrisk_db.schema import OPEN
from catrisk_models.errors import CatriskError
from catrisk_worker.broker import Broker
from catrisk_worker.embedded import find_broker
from catrisk_worker.runtime.settings import Settings

router = APIRouter(tags=["operations"])

_QUANTILES = (0.5, 0.95, 1)


@router.get("/healthz", response_model=Health)
async def health() -> Json:
    """Whether the process answers. It asks nothing of the database or the broker."""
    return Json({"status": "ok"})


@router.get("/readyz", response_model=Readiness, responses=documented(503))
def readiness(service: Served) -> Json:
    """503 without the database. Without the broker, jobs are still stored, so that is only reported."""
    metrics.ping(service.database)
    broker = _broker_state(service.settings)
    return Json({"status": "ok" if broker == "ok" else "degraded", "broker": broker})


@router.get(
    "/metrics",
    response_class=PlainTextResponse,
    responses=documented(401, 503),
    openapi_extra={"security": [{}]},
)
def prometheus_metrics(service: Served, request: Request, credentials: Credentials) -> Response:
    """Prometheus' text format. Only a token gets the series that name books; a limited one, no others."""
    caller = reader(request, service, credentials) if "authorization" in request.headers else None
    is_limited = bool(caller and caller.token and caller.token.books is not None)
    text = generate_latest(_Families(metrics.measure((caller or service).database), bool(caller), is_limited))
    return Response(text, media_type="text/plain; version=0.0.4")


def _broker_state(settings: Settings) -> str:
    if (url := find_broker(settings)) is None:
        return "none"
    try:
        with closing(Broker(url)) as broker:
            broker.depth()
    except CatriskError:
        return "unreachable"
    return "ok"


@dataclass
class _Families(Collector):
    measured: metrics.Metrics
    names_books: bool
    is_limited: bool

    def collect(self) -> Iterator[Metric]:
        if not self.is_limited:
            yield from self._of_tasks()
        ages = {
            book: (self.measured.at - run.finished_at).total_seconds() if run else math.inf
            for book, run in self.measured.good_runs.items()
        }
        yield GaugeMetricFamily(
            "catrisk_oldest_good_run_age_seconds",
            "The greatest age of a registered book's last good run.",
            max((ages[book] for book in self.measured.scheduled), default=0),
        )
        if self.names_books:
            midnights = {
                book: dt.datetime.combine(run.date, dt.time(), dt.UTC).timestamp()
                for book, run in self.measured.good_runs.items()
                if run
            }
            yield _gauge("book_last_good_run_age_seconds", "Since it finished; +Inf with none.", "book", ages)
            yield _gauge("book_last_good_run_date_seconds", "Its date, as a Unix time.", "book", midnights)

    def _of_tasks(self) -> Iterator[Metric]:
        counts = self.measured.tasks
        yield _gauge("queue_depth", "Unfinished tasks.", "state", {state: counts[state] for state in OPEN})
        failed = {state: counts[state] for state in metrics.UNSUCCESSFUL}
        yield _gauge("failed_tasks", "Tasks that failed on their input, or were given up.", "state", failed)
        incidents = CounterMetricFamily(
            "catrisk_task_incidents", "Attempts that left no result.", labels=["kind"]
        )
        for incident in Incident:
            incidents.add_metric([incident], self.measured.incidents.get(incident, 0))
        yield incidents
        times = GaugeMetricFamily(
            "catrisk_task_seconds", "Times of recent tasks.", labels=["kind", "quantile"]
        )
        for kind, seconds in sorted(self.measured.seconds.items()):
            for quantile in _QUANTILES:
                times.add_metric(
                    [kind, str(quantile)], sorted(seconds)[math.ceil(quantile * len(seconds)) - 1]
                )
        yield times


def _gauge(name: str, meaning: str, label: str, values: Mapping[Any, float]) -> Metric:
    family = GaugeMetricFamily(f"catrisk_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
