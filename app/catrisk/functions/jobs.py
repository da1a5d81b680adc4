"""On-demand jobs from Python and the command line, which may name files of the caller's own."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from catrisk.dates import DateLike, as_date
from catrisk.request_files import read_json
from catrisk.storage import local_user, opened
from catrisk_db.database import Database
from catrisk_db.queue import jobs as stored_jobs
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_models.errors import InputError, UnavailableError
from catrisk_models.spec.base import parse
from catrisk_scheduler.on_demand import queue
from catrisk_scheduler.on_demand.base import JobRequest
from catrisk_scheduler.on_demand.books import BookFileJob, RunJob
from catrisk_scheduler.on_demand.kinds import as_job, kind_of, refuse_unstorable
from catrisk_scheduler.waiting import Watcher, reachable_broker, wait_for
from catrisk_worker.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

_FILE_FIELDS = {"fit_events": ("events",), "fit_smile": ("options", "prices")}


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
    settings, asked = Settings.from_environment(), local_request(request, date)
    by = Submitter(local_user(), key)
    return set_going(lambda database: queue.submit(settings, database, asked, by), wait, workers)


def job(id: int | Job, *, wait: bool = False, workers: int | None = None) -> Job:
    """A job as it stands, or with `wait` once it has ended."""
    if wait:
        return set_going(lambda database: _found(database, id), wait, workers)
    with opened() as database:
        return _found(database, id)


def jobs(limit: int = 50) -> "pd.DataFrame":
    """The latest jobs, newest first."""
    import pandas as pd

    with opened() as database:
        return pd.DataFrame(
            map(asdict, stored_jobs.recent(database, limit)), columns=list(stored_jobs.COLUMNS)
        )


def result(id: int | Job) -> Any:
    """An ended job's answer: what the here-and-now command prints as JSON, or a frame for a grid."""
    with opened() as database:
        found = _found(database, id)
        answer = queue.result(database, found)
    if found.kind != "grid":
        return answer
    import pandas as pd

    return pd.DataFrame(answer)


def cancel(id: int | Job) -> Job:
    """Stop a job. Nothing of it is written afterwards."""
    with opened() as database:
        return queue.cancel(database, _found(database, id))


def retry(id: int | Job, *, wait: bool = False, workers: int | None = None) -> Job:
    """Do again just the part of a job that was cancelled, crashed or overran."""
    return set_going(lambda database: queue.retry(database, _found(database, id)), wait, workers)


def set_going(
    action: Callable[[Database], Job],
    wait: bool,
    workers: int | None,
    watcher: Watcher | None = None,
    warn: Callable[[str], None] = lambda text: warnings.warn(text, stacklevel=4),
) -> Job:
    """Store or find a job, and then either see it through or wake the workers for it."""
    if workers is not None and not wait:
        raise InputError("workers are started only while waiting for a job; add --wait")
    settings = Settings.from_environment()
    broker_url = reachable_broker(settings, workers) if wait else None
    with opened(settings) as database:
        stored = action(database)
        if wait:
            return wait_for(settings, database, [stored.id], broker_url, workers, watcher)[0]
        try:
            if stored.is_open:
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
    if kind in _FILE_FIELDS and not isinstance(data.get(_FILE_FIELDS[kind][0], ()), list | tuple):
        data = {"kind": kind, **_inlined(kind, data, folder)}
    return as_job(data)


def _inlined(kind: str, data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    from catrisk.functions import fit as fitting

    refuse_unstorable(data)
    given = {name: value for name, value in data.items() if name != "kind"}
    sources = [given.pop(name, None) for name in _FILE_FIELDS[kind]]
    sources = [folder / source if isinstance(source, str | Path) else source for source in sources]
    read: Callable[..., Any] = fitting.events_request if kind == "fit_events" else fitting.smile_request
    return dict(read(*sources, **given)[0].plain())


def _is_book_file(name: Any) -> bool:
    return isinstance(name, str | Path) and str(name).lower().endswith(".toml")


def _found(database: Database, id: int | Job) -> Job:
    return stored_jobs.get(database, id.id if isinstance(id, Job) else parse(int, id, "the job's id"))
