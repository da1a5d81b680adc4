"""Jobs that value a book on one date."""

import datetime as dt
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Literal

from catrisk_db import runs, schedules
from catrisk_db.database import Database
from catrisk_db.queries import history
from catrisk_db.queries.history import HISTORIES
from catrisk_db.queue import jobs
from catrisk_db.queue.graph import Priority
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_models.errors import ConflictError, InputError
from catrisk_scheduler.on_demand.base import JobRequest, no_result
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings


class RunJob(JobRequest):
    """A run of a registered `book`, from its files as they are now, by default on its latest business day."""

    kind: Literal["run"] = "run"
    book: str
    date: dt.date | None = None

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        # Imported here, so that submitting a price or asking after a job waits for neither pandas nor scipy.
        from catrisk_portfolio.books.load import load_book
        from catrisk_portfolio.market.data import BookData
        from catrisk_scheduler.dates import valuation_dates
        from catrisk_scheduler.nightly.planner import Planner

        path = self._path(database)
        with self._reading_files():
            book = load_book(path)
        if self.book not in (book.name, path):
            raise ConflictError(f"the file of {self.book!r} now names another book; register it again")
        (date,) = valuation_dates(book, self.date)
        with self._reading_files():
            data = BookData.read(book, date, date)
        job_id = runs.store(database, Planner(book, data, settings.shard_size).plan(date), by).id
        # Afterwards, because the night may have queued this very run, or calibrations that it shares.
        jobs.hasten(database, job_id, Priority.BULK)
        return job_id

    @classmethod
    def result(cls, database: Database, job: Job) -> Any:
        run = runs.of_job(database, job.id)
        if (total := next(history.rows(database, HISTORIES["portfolio"], [run]), None)) is None:
            raise no_result(job)
        return {"book": run.book, **total}

    def _path(self, database: Database) -> str:
        return schedules.get(database, self.book).path

    def _reading_files(self) -> AbstractContextManager[None]:
        return _kept_to_the_log(self.book)


class BookFileJob(RunJob):
    """A run of the book whose path is `book`. It is no kind of its own, so no HTTP request can ask for it."""

    def _path(self, database: Database) -> str:
        return self.book

    def _reading_files(self) -> AbstractContextManager[None]:
        return nullcontext()


@contextmanager
def _kept_to_the_log(book: str) -> Iterator[None]:
    """A reader's message names paths and quotes cells, which are not for whoever only knows a book's name."""
    try:
        yield
    except InputError as refusal:
        log.warning("a book cannot be read: %s", refusal, extra={"book": book})
        raise ConflictError(
            f"the files of {book!r} cannot be read as they stand; `catrisk check` on its file says why"
        ) from None
