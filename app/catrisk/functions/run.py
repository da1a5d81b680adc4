"""Checking a book, and valuing it on some dates."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from catrisk.dates import DateLike, as_date
from catrisk.functions import versions
from catrisk.functions.history import frame
from catrisk.functions.push import names_a_file, readers_of, send_files
from catrisk.functions.record import announce
from catrisk.functions.waiting import waiter
from catrisk.remote.callers import Caller, local_caller
from catrisk.remote.operations import operation
from catrisk_db import restatements, runs, schedules
from catrisk_db.database import Database
from catrisk_db.queries import history
from catrisk_db.queries.history import HISTORIES, Row
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_db.runs import Planned
from catrisk_db.tokens import Role
from catrisk_models.errors import InputError, NotFoundError
from catrisk_portfolio.books.load import Book, load_book
from catrisk_portfolio.check import check_book
from catrisk_portfolio.market.data import BookData
from catrisk_scheduler.dates import valuation_dates
from catrisk_scheduler.named_books import load_named
from catrisk_scheduler.nightly.planner import Planner
from catrisk_scheduler.on_demand.books import kept_to_the_log
from catrisk_scheduler.waiting import Progress, Watcher
from catrisk_worker.runtime.kept import results_kept
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import through_outages

Wanted = tuple[dt.date | None, dt.date | None, dt.date | None]
"""One date, or the first and last of a range."""

RUN_COLUMNS = (*HISTORIES["portfolio"].columns, "job", "computed", "restatement")


@dataclass(frozen=True)
class Revaluation:
    """What running a book came to: a row for each date, and the readers' warnings.

    `errors` are the faults in the book and its files that it kept going past. `version` is the new one that
    a service made of the book's files.
    """

    book: str
    rows: list[Row]
    warnings: list[str]
    errors: list[str]
    version: int | None


class _Read(NamedTuple):
    data: BookData
    dates: list[dt.date]
    span: tuple[dt.date, dt.date]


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

    `book` is a TOML file, or the name of a pushed or scheduled book. With CATRISK_URL a file is pushed first.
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
        book = load_book(path, keep_going=keep_going) if names_a_file(path) else None
        if book and not settings.url:
            data, wait_for = _read(book, wanted), waiter(settings, workers, watcher)
            with local_caller(settings) as caller:
                plan = _plan(caller, book, data, watcher)
        elif book:
            valuation_dates(book, *wanted)
            wait_for = waiter(settings, workers, watcher)
            files, _ = send_files(settings, book.name, readers_of(book), watcher)
            watcher(Progress(0, 0, unit="planning"))
            plan = plan_runs.using(settings, book.name, *wanted, keep_going, files, book.path.name)
        else:
            wait_for = waiter(settings, workers, watcher)
            try:
                plan = plan_runs.using(settings, str(path), *wanted, keep_going)
            except NotFoundError as refusal:
                raise NotFoundError(f"there is no file {path}, and {refusal}") from None
        wait_for(plan["jobs"])
    rows = through_outages(partial(run_totals.using, settings, plan["jobs"], plan["unchanged"]))
    return Revaluation(plan["book"], rows, plan["warnings"], plan["errors"], plan["version"])


@operation(Role.SUBMIT, heavy=True)
def plan_runs(
    caller: Caller,
    book: str,
    date: dt.date | None = None,
    first: dt.date | None = None,
    last: dt.date | None = None,
    keep_going: bool = False,
    files: versions.Digests | None = None,
    path: str | None = None,
) -> Row:
    """Queue a pushed or scheduled book's runs for a date or a range. With `files`, those are pushed first."""
    wanted = date, first, last
    if files is not None:
        version, loaded = versions.staged(caller, book, files, path, keep_going)
        data = _read(loaded, wanted)
        stored = versions.keep(caller, version, loaded)
        plan = _plan(caller, loaded, data)
        made = stored["version"] if stored["is_new"] else None
        return plan | {"warnings": stored["warnings"] + plan["warnings"], "version": made}
    if path is not None:
        raise InputError("path: is the book's own file among `files`, so give those too")
    on_disk = {entry.name for entry in schedules.registered(caller.database) if not entry.pushed}
    is_private = book in on_disk and not caller.sees_the_server
    with kept_to_the_log(book) if is_private else nullcontext():
        loaded = load_named(caller.database, book, keep_going=keep_going)
    valuation_dates(loaded, *wanted)
    with kept_to_the_log(book) if is_private else nullcontext():
        data = _read(loaded, wanted)
    plan = _plan(caller, loaded, data)
    if is_private:
        advice = f"`catrisk check` on the server's file of {book} has something to say"
        plan |= {key: [advice] for key in ("warnings", "errors") if plan[key]}
    return plan


@operation(Role.READ)
def run_totals(caller: Caller, ids: list[int], unchanged: list[int]) -> list[Row]:
    """A row of RUN_COLUMNS for each of a book's jobs, in the order of their dates."""
    database, skipped = caller.database, set(unchanged)
    rows: list[Row] = [
        _result(database, jobs.get(database, id)) | {"computed": id not in skipped} for id in ids
    ]
    restated = _restated(database, runs.of_job(database, ids[0]).book, rows) if rows else {}
    announce(caller.settings, database)
    return [row | {"restatement": restated.get(row["date"])} for row in rows]


@operation(Role.READ)
def price_messages(caller: Caller, ids: list[int]) -> Iterator[Row]:
    """What is said of the positions of those among some runs that finished."""
    finished = [each for id in ids if (each := runs.get(caller.database, id)).finished_at]
    return (
        {name: row[name] for name in ("date", "position", "status", "message")}
        for row in history.rows(caller.database, HISTORIES["prices"], finished)
        if row["message"] or row["status"] == "failed"
    )


def _read(book: Book, wanted: Wanted) -> _Read:
    dates = valuation_dates(book, *wanted)
    span = wanted[1] or dates[0], wanted[2] or dates[-1]
    return _Read(BookData.read(book, *span), dates, span)


def _plan(caller: Caller, book: Book, read: _Read, watcher: Watcher = lambda _: None) -> Row:
    database, planner = caller.database, Planner(book, read.data, caller.settings.shard_size)
    # A range also takes in the weekends and holidays that were valued before.
    valued = through_outages(partial(runs.latest_inputs, database, book.name, *read.span))
    dates = sorted({*read.dates, *valued})
    planned: list[Planned] = []
    for day in dates:
        watcher(Progress(len(planned), len(dates), unit="dates planned"))
        # A token's limit of queued jobs refuses a range whole, or not at all.
        by = Submitter(caller.name) if any(job.has_work for job in planned) else caller.submitter()
        planned.append(through_outages(partial(runs.store, database, planner.plan(day), by)))
        caller.started([planned[-1].id] if planned[-1].has_work else [])
    return {
        "book": book.name,
        "jobs": [job.id for job in planned],
        "unchanged": [job.id for job in planned if not job.has_work],
        "warnings": list(map(str, read.data.warnings)),
        "errors": list(map(str, read.data.errors)),
        "version": None,
    }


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


def _result(database: Database, job: Job) -> Row:
    run = runs.of_job(database, job.id)
    total = next(history.rows(database, HISTORIES["portfolio"], [run]), {"date": run.date, "run": run.id})
    row = dict.fromkeys(RUN_COLUMNS) | total | {"job": job.id}
    if job.status != "done":
        row |= {"status": "failed", "message": job.message or f"the job was {job.status}"}
    return row
