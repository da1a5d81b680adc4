"""Jobs that calibrate a model to data that come with the request."""

from typing import Literal

from pydantic import Field

from catrisk_db.database import Database
from catrisk_db.documents import Bundle
from catrisk_db.queue.graph import NewTask
from catrisk_db.queue.jobs import Submitter
from catrisk_models.calibration.requests import (
    DevelopmentFitRequest,
    EventsFitRequest,
    QuotesFitRequest,
    ReestimationFitRequest,
    SmileFitRequest,
)
from catrisk_scheduler.on_demand import costs
from catrisk_scheduler.on_demand.base import JobRequest, refuse_costly
from catrisk_worker.runtime.settings import Settings

_PRICES_A_PARAMETER = 40


class EventsFitJob(JobRequest, EventsFitRequest):
    """`catrisk fit events`, given every event of at least `floor` between two `observed` dates."""

    kind: Literal["fit_events"] = Field("fit_events", description="The kind of job.")

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        fits = 1 + max(self.observed[1].year + 1 - (self.backtest or 9999), 0)
        refuse_costly(fits * (costs.FIT + len(self.events)), settings)
        return _enqueue(self, database, by, f"fit to {len(self.events):,} events")


class SmileFitJob(JobRequest, SmileFitRequest):
    """`catrisk fit smile`, given the `options` quoted on `date` and at least 251 `prices` up to it."""

    kind: Literal["fit_smile"] = Field("fit_smile", description="The kind of job.")

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        refuse_costly(costs.FIT + len(self.options), settings)
        return _enqueue(self, database, by, f"fit to the smile of {self.date}")


class DevelopmentFitJob(JobRequest, DevelopmentFitRequest):
    """`catrisk fit development`, given the successive estimates of some `events`."""

    kind: Literal["fit_development"] = Field("fit_development", description="The kind of job.")

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        refuse_costly(costs.FIT + len(self.events), settings)
        return _enqueue(self, database, by, f"fit of development to {len(self.events):,} estimates")


class ReestimationFitJob(JobRequest, ReestimationFitRequest):
    """`catrisk fit reestimation`, given the published levels of an `index`."""

    kind: Literal["fit_reestimation"] = Field("fit_reestimation", description="The kind of job.")

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        refuse_costly(costs.FIT + len(self.index), settings)
        return _enqueue(self, database, by, f"fit of reestimation to {len(self.index):,} levels")


class QuotesFitJob(JobRequest, QuotesFitRequest):
    """`catrisk fit quotes`, given a `model`, a `market` and the `quotes` of some contracts."""

    kind: Literal["fit_quotes"] = Field("fit_quotes", description="The kind of job.")

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        each_time = sum(costs.request_cost(request) for request, _ in self.quoted())
        refuse_costly(_PRICES_A_PARAMETER * len(self.implied) * each_time, settings)
        return _enqueue(self, database, by, f"fit to {len(self.quotes):,} quotes")


FIT_JOBS = (EventsFitJob, SmileFitJob, DevelopmentFitJob, ReestimationFitJob, QuotesFitJob)


def _enqueue(job: JobRequest, database: Database, by: Submitter, title: str) -> int:
    bundle = Bundle()
    fit = bundle.add({name: value for name, value in job.plain().items() if name != "kind"})
    return job.enqueue(database, by, title, [NewTask(job.kind, {"fit": fit})], bundle)
