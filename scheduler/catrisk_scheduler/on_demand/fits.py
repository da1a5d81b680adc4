"""Jobs that calibrate a model to data that come with the request."""

from typing import Literal

from catrisk_db.database import Database
from catrisk_db.documents import Bundle
from catrisk_db.queue.graph import NewTask
from catrisk_db.queue.jobs import Submitter
from catrisk_models.calibration.requests import EventsFitRequest, SmileFitRequest
from catrisk_scheduler.on_demand import costs
from catrisk_scheduler.on_demand.base import JobRequest, refuse_costly
from catrisk_worker.runtime.settings import Settings


class EventsFitJob(JobRequest, EventsFitRequest):
    """`catrisk fit events`, given every event of at least `floor` between two `observed` dates."""

    kind: Literal["fit_events"] = "fit_events"

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        refuse_costly(costs.FIT + len(self.events), settings)
        return _enqueue(self, database, by, f"fit to {len(self.events):,} events")


class SmileFitJob(JobRequest, SmileFitRequest):
    """`catrisk fit smile`, given the `options` quoted on `date` and at least 251 `prices` up to it."""

    kind: Literal["fit_smile"] = "fit_smile"

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        refuse_costly(costs.FIT + len(self.options), settings)
        return _enqueue(self, database, by, f"fit to the smile of {self.date}")


def _enqueue(job: JobRequest, database: Database, by: Submitter, title: str) -> int:
    bundle = Bundle()
    fit = bundle.add({name: value for name, value in job.plain().items() if name != "kind"})
    return job.enqueue(database, by, title, [NewTask(job.kind, {"fit": fit})], bundle)
