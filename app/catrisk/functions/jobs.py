"""On-demand jobs from Python and the command line, which may name files of the caller's own."""

import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from catrisk.dates import DateLike, as_date
from catrisk.functions.waiting import waiter
from catrisk.remote.callers import Caller, ForbiddenError, may_change
from catrisk.remote.operations import operation
from catrisk.request_files import read_json
from catrisk.storage import opened
from catrisk_db.queries.history import Row
from catrisk_db.queue import jobs as stored_jobs
from catrisk_db.queue.jobs import Job
from catrisk_db.tokens import Role
from catrisk_models.errors import InputError, UnavailableError
from catrisk_models.spec.base import parse
from catrisk_scheduler.on_demand import queue
from catrisk_scheduler.on_demand.base import JobRequest
from catrisk_scheduler.on_demand.books import BookFileJob, RunJob
from catrisk_scheduler.on_demand.kinds import as_job, kind_of, refuse_unstorable
from catrisk_scheduler.waiting import Watcher
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)


def submit(
    request: Any,
    *,
    date: DateLike | None = None,
    key: str | None = None,
    wait: bool = False,
    workers: int | None = None,
) -> Job:
    """Queue a request, a list, a grid or an object with a `kind`; or the JSON or book file at a path.

    `date` is for a run. Submitting again under one `key` gives the same job. With `wait` the job is seen
    through to its end, by `workers` as in `catrisk.run`.
    """
    asked = local_request(request, date)
    return set_going(lambda: submitted(asked, key), wait, workers)


def job(id: int | Job, *, wait: bool = False, workers: int | None = None) -> Job:
    """A job as it stands, or with `wait` once it has ended."""
    if wait:
        return set_going(lambda: get_job(_number(id)), wait, workers)
    return Job(**get_job(_number(id)))


def jobs(limit: int = 50) -> "pd.DataFrame":
    """The latest jobs, newest first."""
    import pandas as pd

    return pd.DataFrame(latest_jobs(limit), columns=list(stored_jobs.COLUMNS))


def result(id: int | Job) -> Any:
    """An ended job's answer: what the here-and-now command prints as JSON, or a frame for a grid."""
    answer = job_result(_number(id))
    if job(id).kind != "grid":
        return answer
    import pandas as pd

    return pd.DataFrame(answer)


def cancel(id: int | Job) -> Job:
    """Stop a job. Nothing of it is written afterwards."""
    return Job(**cancel_job(_number(id)))


def retry(id: int | Job, *, wait: bool = False, workers: int | None = None) -> Job:
    """Do again just the part of a job that was cancelled, crashed or overran."""
    return set_going(lambda: retry_job(_number(id)), wait, workers)


def submitted(request: JobRequest, key: str | None, warn: Callable[[str], None] = _warn) -> Row:
    """A service cannot read a book's file here, so the book is pushed to it."""
    settings = Settings.from_environment()
    if settings.url and isinstance(request, BookFileJob):
        from catrisk.functions.push import pushed

        stored = pushed(settings, request.book, keep_going=bool(request.keep_going))
        for doubt in stored["warnings"]:
            warn(doubt)
        request = parse(RunJob, request.plain() | {name: stored[name] for name in ("book", "version")})
    return submit_job(request, key)


@operation(Role.SUBMIT)
def submit_job(caller: Caller, request: Any, key: str | None = None) -> Row:
    """Nothing in a `request` that comes as JSON is ever taken for a path."""
    asked = request if isinstance(request, JobRequest) else as_job(request)
    return _started(
        caller, queue.submit(caller.settings, caller.database, asked, caller.submitter(key)), "submitted"
    )


@operation(Role.READ)
def get_job(caller: Caller, id: int) -> Row:
    return asdict(stored_jobs.get(caller.database, id))


@operation(Role.READ)
def latest_jobs(caller: Caller, limit: Annotated[int, Field(ge=0, le=10_000)]) -> list[Row]:
    return [asdict(each) for each in stored_jobs.recent(caller.database, limit)]


@operation(Role.READ)
def job_result(caller: Caller, id: int) -> Any:
    return queue.result(caller.database, stored_jobs.get(caller.database, id))


@operation(Role.SUBMIT)
def cancel_job(caller: Caller, id: int) -> Row:
    cancelled = queue.cancel(caller.database, _changeable(caller, id))
    log.info("job cancelled", extra={"job": id, "by": caller.name})
    return asdict(cancelled)


@operation(Role.SUBMIT)
def retry_job(caller: Caller, id: int) -> Row:
    return _started(
        caller, queue.retry(caller.database, _changeable(caller, id), caller.submitter()), "retried"
    )


def _changeable(caller: Caller, id: int) -> Job:
    found = stored_jobs.get(caller.database, id)
    if caller.token and not may_change(caller.token, found):
        raise ForbiddenError(f"job {id} is {found.submitted_by}'s; only they or an admin may change it")
    return found


def _started(caller: Caller, stored: Job, how: str) -> Row:
    log.info("job %s", how, extra={"job": stored.id, "kind": stored.kind, "by": caller.name})
    caller.started([stored.id] if stored.is_open else [])
    return asdict(stored)


def set_going(
    action: Callable[[], Row],
    wait: bool,
    workers: int | None,
    watcher: Watcher | None = None,
    warn: Callable[[str], None] = _warn,
) -> Job:
    """Store or find a job, and then either see it through or wake the workers for it."""
    if workers is not None and not wait:
        raise InputError("workers are started only while waiting for a job; add --wait")
    settings = Settings.from_environment()
    if wait:
        wait_for = waiter(settings, workers, watcher)
        return wait_for([action()["id"]])[0]
    stored = Job(**action())
    # A service wakes its own workers.
    if stored.is_open and not settings.url:
        try:
            with opened(settings) as database:
                queue.wake(settings, database, [stored.id])
        except (UnavailableError, InputError) as obstacle:
            warn(
                f"{obstacle}. Job {stored.id} is stored, and runs once there are workers; "
                f"`catrisk jobs {stored.id} --wait` sees it through"
            )
    return stored


def local_request(given: Any, date: DateLike | None = None) -> JobRequest:
    """As `as_job`, for a caller who may name files: a book's in a run, and data files in a fit."""
    if not isinstance(given, str | Path):
        request = _with_files(given, Path())
    elif _is_book_file(given):
        request = BookFileJob(book=str(given))
    else:
        data = read_json(Path(given))
        try:
            request = _with_files(data, Path(given).parent)
        except InputError as refusal:
            raise InputError(f"{given}: {refusal}") from None
    if date is None:
        return request
    if not isinstance(request, RunJob):
        raise InputError("a date can be given only for a run of a book")
    return request.replace(date=as_date(date, "the date"))


def _with_files(data: Any, folder: Path) -> JobRequest:
    kind = kind_of(data)
    if kind == "run" and _is_book_file(data.get("book")):
        refuse_unstorable(data)
        return parse(BookFileJob, {**data, "kind": kind, "book": str(folder / data["book"])})
    if kind.startswith("fit_"):
        from catrisk.functions.fit import with_data

        refuse_unstorable(data)
        data = with_data(kind, data, folder)
    elif kind == "what_if" and not {"files", "base64_files"} & data.keys() and "proposal" in data:
        from catrisk.functions.what_if import sent_proposal

        given = data["proposal"]
        data = {**data, **sent_proposal(folder / given if isinstance(given, str | Path) else given)}
    return as_job(data)


def _is_book_file(name: Any) -> bool:
    return isinstance(name, str | Path) and str(name).lower().endswith(".toml")


def _number(id: int | Job) -> int:
    return id.id if isinstance(id, Job) else parse(int, id, "the job's id")
