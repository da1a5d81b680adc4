"""Jobs that revalue a book's stored runs."""

import base64
import json
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from catrisk_db import runs, schema
from catrisk_db.database import Database
from catrisk_db.documents import Bundle, fetch
from catrisk_db.queries import history
from catrisk_db.queue.graph import NewTask
from catrisk_db.queue.jobs import Submitter
from catrisk_db.runs import Run
from catrisk_portfolio.books.fields import Date
from catrisk_portfolio.books.risk_terms import Scenario
from catrisk_scheduler.on_demand.base import JobRequest, refuse_costly
from catrisk_worker.runtime.settings import Settings

# Adding up a stored row takes about this share of the time of a price.
_STORED_ROW = 0.02
# A position takes about this much text, and so do as many rows of a table as take the time of a price.
_BYTES_PER_PRICE = 200

BookName = Annotated[str, Field(description="The name of a book that has been run.")]
StoredDate = Annotated[Date | None, Field(description="A date that was run; by default the latest.")]


def _base64(text: str) -> str:
    try:
        base64.b64decode(text, validate=True)
    except ValueError:
        raise ValueError("is not Base64") from None
    return text


class ScenarioJob(JobRequest):
    """A `scenario` on the stored run of a `book`, by default its latest. The book's row comes first."""

    kind: Literal["scenario"] = "scenario"
    book: BookName
    date: StoredDate = None
    scenario: Scenario = Field(description="The changes, as in a book's [[scenarios]].")

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        # Imported here, so that submitting a price or asking after a job waits for neither pandas nor scipy.
        from catrisk_scheduler.nightly.task_graph import spans
        from catrisk_worker.stored.runs import StoredRun

        stored = StoredRun(database, runs.on_date(database, self.book, self.date))
        stored.check(self.scenario)
        refuse_costly(_positions(database, stored.run), settings)
        asked = {"run": stored.run.id, "scenario": self.scenario.plain()}
        shards = [
            NewTask("requested_scenario", asked | {"model": model, "positions": digest}, span=span)
            for model, documents in stored.holdings.items()
            for digest in documents
            for span in spans(len(fetch(database, digest)), settings.shard_size)
        ]
        graph = [*shards, NewTask("scenario_total", asked, needs=shards)]
        return self.enqueue(database, by, f"scenario on {self.book} on {stored.run.date}", graph, Bundle())


class PnlJob(JobRequest):
    """The move of a `book` from one stored date, `since`, to a later one, by default its latest."""

    kind: Literal["pnl"] = "pnl"
    book: BookName
    since: Date = Field(description="The earlier date, which must have been run.")
    date: StoredDate = None

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        from catrisk_portfolio.risk.pnl import STEPS
        from catrisk_worker.stored.pnl_ranges import is_overnight, runs_between

        chain = runs_between(database, self.book, self.since, self.date)
        cost = sum(
            _positions(database, end) * (_STORED_ROW if is_overnight(database, start, end) else len(STEPS))
            for start, end in pairwise(chain)
        )
        refuse_costly(cost, settings)
        title = f"move of {self.book} from {chain[0].date} to {chain[-1].date}"
        graph = [NewTask("requested_pnl", {"runs": [run.id for run in chain]})]
        return self.enqueue(database, by, title, graph, Bundle())


class WhatIfJob(JobRequest):
    """The change in value and tail risk that a `proposal` would make to the stored run of a `book`."""

    kind: Literal["what_if"] = "what_if"
    book: BookName
    date: StoredDate = None
    proposal: dict[str, Any] = Field(
        description="A piece of a book: `data`, `models` and `positions` to add, and new `quantities`."
    )
    files: dict[str, str] | None = Field(
        None,
        description="The text of each file that the proposal names. No file is read from the server's disk.",
    )
    base64_files: dict[str, Annotated[str, AfterValidator(_base64)]] | None = Field(
        None, description="The same for files that are not text, such as workbooks, in Base64."
    )

    @model_validator(mode="after")
    def _names_each_file_once(self) -> Self:
        if twice := sorted((self.files or {}).keys() & (self.base64_files or {}).keys()):
            raise ValueError(f"{twice[0]} is in both files and base64_files")
        return self

    def store(self, settings: Settings, database: Database, by: Submitter) -> int:
        run, bundle = runs.on_date(database, self.book, self.date), Bundle()
        sent = len(json.dumps([self.proposal, self.files, self.base64_files], default=str))
        refuse_costly(_positions(database, run) + sent / _BYTES_PER_PRICE, settings)
        graph = [NewTask("requested_what_if", {"run": run.id, "asked": bundle.add(self.plain())})]
        return self.enqueue(database, by, f"what-if on {self.book} on {run.date}", graph, bundle)


def _positions(database: Database, run: Run) -> int:
    return sum(row["positions"] for row in history.of_run(database, schema.portfolios, run.id, "positions"))
