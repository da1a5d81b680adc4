"""The routes of on-demand jobs."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Path, Query, Request

from catrisk.api import proxies
from catrisk.api.access import Reading, Submitting, reader
from catrisk.api.errors import documented
from catrisk.api.paging import Listing
from catrisk.api.schemas import Json, Page, Result
from catrisk.functions import jobs as operations
from catrisk.request_files import parse_json
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job

router = APIRouter(prefix="/jobs", tags=["jobs"], dependencies=[Depends(reader)])

JobId = Annotated[int, Path(description="The job's id.")]


async def _body(request: Request, _: Submitting) -> bytes:
    """Read only once the token is known to be good, which FastAPI's own body parameters are not."""
    return await request.body()


@router.post("", status_code=202, response_model=Job, responses=documented(403, 404, 409, 413, 429))
def submit_job(
    request: Request,
    caller: Submitting,
    body: Annotated[bytes, Depends(_body)],
    idempotency_key: Annotated[
        str | None, Header(alias="Idempotency-Key", description="Under one key, a token's job is made once.")
    ] = None,
) -> Json:
    """Queue a request, a list of them, a grid, or an object with a `kind`. The job comes back at once."""
    job = operations.submit_job.by(caller, parse_json(body, "the body"), idempotency_key)
    return Json(job, 202, {"Location": proxies.location(request, f"/v1/jobs/{job['id']}")})


@router.get("", response_model=Page[Job])
def list_jobs(caller: Reading, asked: Annotated[Listing, Query()]) -> Json:
    """Everyone's jobs, nightly runs included, newest first. A limited token has its books' and its own."""
    return Json(asked.page(lambda *bounds: [asdict(job) for job in jobs.recent(caller.database, *bounds)]))


@router.get("/{job}", response_model=Job, responses=documented(404))
def get_job(caller: Reading, job: JobId) -> Json:
    """A job's status, and its progress as `finished_tasks` out of `tasks`."""
    return Json(operations.get_job.by(caller, job))


@router.get("/{job}/result", response_model=Result, responses=documented(404, 409))
def get_result(caller: Reading, job: JobId) -> Json:
    """What the here-and-now command prints as JSON. 409 if the job is unfinished, or left no result."""
    return Json(operations.job_result.by(caller, job))


@router.post("/{job}/cancel", response_model=Job, responses=documented(403, 404, 409))
def cancel_job(caller: Submitting, job: JobId) -> Json:
    """Stop one of the token's own jobs, or as an admin anyone's. Nothing of it is written afterwards."""
    return Json(operations.cancel_job.by(caller, job))


@router.post("/{job}/retry", response_model=Job, responses=documented(403, 404, 409, 429))
def retry_job(caller: Submitting, job: JobId) -> Json:
    """Do again just the part of a job that was cancelled, crashed or overran."""
    return Json(operations.retry_job.by(caller, job))
