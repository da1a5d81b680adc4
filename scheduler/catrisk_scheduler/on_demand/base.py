"""What every kind of on-demand job has in common."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from catrisk_db.database import Database
from catrisk_db.documents import Bundle
from catrisk_db.queue import jobs
from catrisk_db.queue.graph import NewTask, Priority
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_models.errors import ConflictError, InputError
from catrisk_models.spec.base import Spec
from catrisk_worker.runtime.settings import Settings

# A job of more tasks than this gives way to smaller ones, so that one price never waits for a large grid.
_FEW_TASKS = 4


class JobRequest(Spec):
    """One kind of job. A subclass narrows `kind` to its own name, and is listed in `kinds.KINDS`."""

    kind: str

    @abstractmethod
    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        """Put the job in the queue, or refuse it whole, and give its id."""

    @classmethod
    def result(cls, database: Database, job: Job) -> Any:
        """The answer of a job that ran to its end, as JSON. By default it is that of the job's last task."""
        last = jobs.pieces(database, job.id)[-1]
        if last.result is None:
            raise no_result(job)
        return last.result

    def enqueue(
        self, database: Database, by: Submitter, title: str, graph: Sequence[NewTask], bundle: Bundle
    ) -> int:
        """Store this request with its tasks, and the documents in `bundle` that they read."""
        for task in graph:
            task.priority = Priority.ON_DEMAND if len(graph) <= _FEW_TASKS else Priority.BULK
        book = getattr(self, "book", None)
        return jobs.submit(database, self.kind, title, bundle.add(self.plain()), graph, bundle, by, book)


def refuse_costly(cost: float, settings: Settings) -> None:
    if not cost <= settings.max_job_cost:
        raise InputError(
            f"the job's cost, that of {cost:,.6g} exact prices, is more than the limit of "
            f"{settings.max_job_cost:,.0f} (CATRISK_MAX_JOB_COST); ask for fewer prices, paths or rows"
        )


def no_result(job: Job) -> ConflictError:
    return ConflictError(f"job {job.id} failed: {job.message}")
