"""Jobs that value a book on one date."""

import datetime as dt
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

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

if TYPE_CHECKING:
    from catrisk_portfolio.books.load import Book


class RunJob(JobRequest):
    """A run of a scheduled or pushed `book` as it is now, by default on its latest business day."""

    kind: Literal["run"] = "run"
    book: str = Field(description="The book's name.")
    date: dt.date | None = Field(default=None, description="Any calendar date.")
    keep_going: bool | None = Field(
        default=None,
        description="Whether a bad row or a missing file fails only the positions that rest on it.",
    )
    version: int | None = Field(
        default=None, gt=0, lt=2**31, description="A pushed version of the book; by default the latest."
    )

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        # Imported here, so that submitting a price or asking after a job waits for neither pandas nor scipy.
        from catrisk_portfolio.market.data import BookData
        from catrisk_scheduler.dates import valuation_dates
        from catrisk_scheduler.nightly.planner import Planner

        with self._reading_files(database):
            book = self._load(database)
        (date,) = valuation_dates(book, self.date)
        with self._reading_files(database):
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

    def _load(self, database: Database) -> "Book":
        from catrisk_scheduler.named_books import load_named

        return load_named(database, self.book, keep_going=bool(self.keep_going), number=self.version)

    def _reading_files(self, database: Database) -> AbstractContextManager[None]:
        on_disk = {entry.name for entry in schedules.registered(database) if not entry.pushed}
        return kept_to_the_log(self.book) if self.book in on_disk and not self.version else nullcontext()


class BookFileJob(RunJob):
    """A run of the book whose path is `book`. It is no kind of its own, so no HTTP request can ask for it."""

    def _load(self, database: Database) -> "Book":
        from catrisk_portfolio.books.load import load_book

        if self.version:
            raise InputError("version: is for a pushed book, given by its name")
        return load_book(self.book, keep_going=bool(self.keep_going))

    def _reading_files(self, database: Database) -> AbstractContextManager[None]:
        return nullcontext()


@contextmanager
def kept_to_the_log(book: str) -> Iterator[None]:
    """A reader's message names paths and quotes cells, which are not for whoever only knows a book's name."""
    try:
        yield
    except InputError as refusal:
        log.warning("a book cannot be read: %s", refusal, extra={"book": book})
        raise ConflictError(
            f"the files of {book!r} cannot be read as they stand; `catrisk check` on its file says why"
        ) from None
