"""Checking a book, and valuing it on some dates."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from catrisk.dates import DateLike, as_date
from catrisk.functions.history import frame
from catrisk.functions.record import announce
from catrisk.storage import local_user, opened
from catrisk_db import restatements, runs
from catrisk_db.database import Database
from catrisk_db.queries import history
from catrisk_db.queries.history import HISTORIES, Row
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_db.runs import Planned, Run
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.check import check_book
from catrisk_portfolio.market.data import BookData
from catrisk_scheduler.dates import valuation_dates
from catrisk_scheduler.nightly.planner import Planner
from catrisk_scheduler.waiting import Progress, Watcher, reachable_broker, wait_for
from catrisk_worker.runtime.kept import results_kept
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import through_outages

RUN_COLUMNS = (*HISTORIES["portfolio"].columns, "job", "computed", "restatement")


@dataclass(frozen=True)
class Revaluation:
    """What running a book came to: a row for each date, the runs that finished, and the readers' warnings.

    `errors` are the faults in the book and its files that it kept going past.
    """

    book: str
    rows: list[Row]
    runs: list[Run]
    warnings: list[str]
    errors: list[str]


def check(book: str | Path, *, notes: bool = False) -> pd.DataFrame:
    """Every problem in a book and its files: `severity` (error or warning), `place` and `message`.

    With `notes`, rows of severity note say what was assumed.
    """
    with results_kept(Settings.from_environment()):
        problems = check_book(book, notes=notes)
    return pd.DataFrame(map(asdict, problems), columns=["severity", "place", "message"])


def run(
    book: str | Path,
    date: DateLike | None = None,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    workers: int | None = None,
    keep_going: bool = False,
) -> pd.DataFrame:
    """Calibrate and value a book on a date, or on the business days from `start` through `end`, and store it.

    Gives each date's portfolio total. `status` is failed if anything on that date failed, and `computed` is
    false if its inputs had been run already. `restatement` says so if the date's values have changed, or
    differ from those that were signed off. `workers=0` does the work in this process. With
    `keep_going`, a bad row or a missing file fails only the positions that rest on it.
    """
    done = revalue(Settings.from_environment(), book, date, start, end, workers, keep_going=keep_going)
    return frame(done.rows, RUN_COLUMNS)


def demo(*, workers: int | None = None) -> pd.DataFrame:
    """Write a simulated book into the home folder and run it for 20 days. Its name in the history is demo."""
    from catrisk.demo_book import write_demo

    path, first, last = write_demo(Settings.from_environment().make_home() / "demo")
    return run(path, start=first, end=last, workers=workers)


def revalue(
    settings: Settings,
    path: str | Path,
    date: DateLike | None,
    start: DateLike | None,
    end: DateLike | None,
    workers: int | None,
    watcher: Watcher | None = None,
    *,
    keep_going: bool = False,
) -> Revaluation:
    # All that can be refused is refused before anything is stored.
    wanted = as_date(date, "the date"), as_date(start, "the first date"), as_date(end, "the last date")
    watcher = watcher or (lambda _: None)
    with results_kept(settings):
        watcher(Progress(0, 0, unit="reading the book and its files"))
        book = load_book(path, keep_going=keep_going)
        dates = valuation_dates(book, *wanted)
        # A range also takes in the weekends and holidays that were valued before.
        first, last = wanted[1] or dates[0], wanted[2] or dates[-1]
        data = BookData.read(book, first, last)
        broker_url = reachable_broker(settings, workers)

        planner, by = Planner(book, data, settings.shard_size), Submitter(local_user())
        with opened(settings) as database:
            dates = sorted(
                {*dates, *through_outages(partial(runs.latest_inputs, database, book.name, first, last))}
            )
            planned: list[Planned] = []
            for day in dates:
                watcher(Progress(len(planned), len(dates), unit="dates planned"))
                planned.append(through_outages(partial(runs.store, database, planner.plan(day), by)))
            ended = wait_for(settings, database, [job.id for job in planned], broker_url, workers, watcher)
            results = [through_outages(partial(_result, database, job)) for job in ended]
            rows = [row | {"computed": job.has_work} for (row, _), job in zip(results, planned, strict=True)]
            restated = through_outages(partial(_restated, database, book.name, rows))
            through_outages(partial(announce, settings, database))
    rows = [row | {"restatement": restated.get(row["date"])} for row in rows]
    return Revaluation(
        book.name,
        rows,
        [run for _, run in results if run.finished_at],
        list(map(str, data.warnings)),
        list(map(str, data.errors)),
    )


def _restated(database: Database, book: str, rows: Sequence[Row]) -> dict[dt.date, str]:
    """What these runs have just restated. That a sign-off hides one is said however often it is run."""
    by_run = {row["run"]: row for row in rows}
    signed = runs.signed_through(database, book) or dt.date.min
    showing = {run.id for run in runs.current(database, book, rows[0]["date"], rows[-1]["date"])}
    return {
        each.date: f"{each.date} {each.text}"
        for each in restatements.of_book(database, book, rows[0]["date"], rows[-1]["date"])
        if each.action == "run" and each.run_after in by_run
        if by_run[each.run_after]["computed"]
        or (each.signed and each.date <= signed and each.run_after not in showing)
    }


def _result(database: Database, job: Job) -> tuple[Row, Run]:
    run = runs.of_job(database, job.id)
    total = next(history.rows(database, HISTORIES["portfolio"], [run]), {"date": run.date, "run": run.id})
    row = dict.fromkeys(RUN_COLUMNS) | total | {"job": job.id}
    if job.status != "done":
        row |= {"status": "failed", "message": job.message or f"the job was {job.status}"}
    return row, run
