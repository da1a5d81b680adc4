"""`catrisk submit`, `catrisk jobs`, `catrisk cancel` and `catrisk retry`."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from catrisk.cli.options import Workers
from catrisk.cli.output import Format, FormatOption, note, print_object, print_rows, warn
from catrisk.cli.price import DetailsOption, print_prices, wants_details
from catrisk_models.errors import CatriskError, ConflictError, InputError

if TYPE_CHECKING:
    from catrisk_db.queue.jobs import Job

JobId = Annotated[int, typer.Argument(metavar="ID", help="The job's id.", show_default=False)]
Wait = Annotated[bool, typer.Option("--wait", help="See the job through, and print its result.")]


def submit(
    file: Annotated[
        Path,
        typer.Argument(
            help="A request, list, grid, fit or run as JSON; - for standard input; or a book's TOML file.",
            show_default=False,
        ),
    ],
    wait: Wait = False,
    key: Annotated[
        str | None,
        typer.Option("--idempotency-key", "--key", metavar="KEY", help="Under one key, a job is made once."),
    ] = None,
    date: Annotated[str | None, typer.Option(metavar="DATE", help="The date of a run.")] = None,
    details: DetailsOption = None,
    workers: Workers = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Queue a job ahead of the nightly work, and print its id."""
    from catrisk.functions.jobs import local_request, submitted
    from catrisk_scheduler.on_demand.prices import PriceJob

    request = local_request(file, date)
    if isinstance(request, PriceJob) and (details is not None or "details" not in request.model_fields_set):
        listed = request.request if isinstance(request.request, tuple) else [request.request]
        request = request.replace(details=wants_details(details, listed))
    _set_going(lambda: submitted(request, key, warn), wait, workers, format)


def jobs(
    id: Annotated[int | None, typer.Argument(metavar="[ID]", help="One job, with its result.")] = None,
    result: Annotated[bool, typer.Option("--result", help="Print the result alone.")] = False,
    wait: Wait = False,
    workers: Workers = None,
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="How many to list.")] = 50,
    format: FormatOption = Format.TABLE,
) -> None:
    """List the latest jobs, or show one."""
    from catrisk.functions.jobs import get_job, job, latest_jobs
    from catrisk_db.queue.jobs import COLUMNS

    if id is None:
        if result or wait or workers is not None:
            raise InputError("--result, --wait and --workers need a job's id")
        if not (latest := latest_jobs(limit)):
            note("There are no jobs yet.")
        print_rows(latest, format, COLUMNS)
    elif wait or workers is not None:
        _set_going(lambda: get_job(id), wait, workers, format)
    else:
        (_print_result if result else _print_with_result)(job(id), format)


def cancel(id: JobId, format: FormatOption = Format.TABLE) -> None:
    """Stop a job. Nothing of it is written afterwards."""
    from catrisk.functions import jobs as submitting

    print_object(asdict(submitting.cancel(id)), format)


def retry(
    id: JobId, wait: Wait = False, workers: Workers = None, format: FormatOption = Format.TABLE
) -> None:
    """Do again just the part of a job that was cancelled, crashed or overran."""
    from catrisk.functions.jobs import retry_job

    def reopened() -> dict[str, Any]:
        if (job := retry_job(id))["status"] == "done":
            note(f"Job {id} is done: there is nothing to retry.")
        return job

    _set_going(reopened, wait, workers, format)


def _set_going(action: Callable[[], dict[str, Any]], wait: bool, workers: int | None, format: Format) -> None:
    from catrisk.cli.progress import progress_bar
    from catrisk.functions.jobs import set_going

    if not wait:
        print_object(asdict(set_going(action, wait, workers, warn=warn)), format)
        return

    def announced() -> dict[str, Any]:
        job = action()
        note(f"Job {job['id']}: {job['kind']}, {job['title']}.")
        return job

    try:
        with progress_bar("Working") as watcher:
            ended = set_going(announced, wait, workers, watcher)
    except KeyboardInterrupt:
        note("The job is stored: `catrisk jobs ID --wait` resumes, `catrisk cancel ID` ends it.")
        raise typer.Exit(130) from None
    _print_result(ended, format)


def _print_result(job: "Job", format: Format) -> None:
    """Exits with status 1 unless all of the job succeeded."""
    try:
        print_prices(_result(job), format)
    except ConflictError as refusal:
        raise CatriskError(str(refusal)) from None
    if job.status == "failed":
        note(f"failed: job {job.id}: {job.message}")
        raise typer.Exit(1)


def _print_with_result(job: "Job", format: Format) -> None:
    try:
        result = None if format is Format.CSV or job.is_open else _result(job)
    except ConflictError:
        result = None
    print_object(asdict(job) | ({"result": result} if format is Format.JSON else {}), format)
    if result and format is Format.TABLE:
        print()
        print_prices(result, format)


def _result(job: "Job") -> Any:
    from catrisk.functions.jobs import job_result

    return job_result(job.id)
