"""The routes that are one operation each: the record, pushes, schedules, and the upkeep of books."""

import datetime as dt
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from catrisk import workbooks
from catrisk.api import arguments
from catrisk.api.access import Reading, Submitting
from catrisk.api.errors import documented
from catrisk.api.schemas import Figure, Json, Page
from catrisk.functions import books, explain, record, run, schedules, versions, workbook
from catrisk.remote.operations import Operation
from catrisk.remote.wire import UPLOAD_PATH
from catrisk_db.deletion import Deleted
from catrisk_db.trail import Entry

router = APIRouter()

_BYTES = "application/octet-stream"
_BINARY = {"schema": {"type": "string", "format": "binary"}}


class Restatement(BaseModel):
    """A date whose values changed; or, if it is `signed`, a later run that differs from the one shown."""

    date: dt.date
    at: dt.datetime
    action: str
    before: Figure
    after: Figure
    change: Figure
    positions: int
    signed: bool
    run_before: int | None
    run_after: int | None
    message: str


class Restating(BaseModel):
    """An entry of the trail, and the dates whose values its action changed."""

    book: str
    action: Literal["reopen", "void"]
    date: dt.date
    run: int | None
    by: str
    at: dt.datetime
    reason: str
    message: str
    signed_through: dt.date | None
    restated: list[Restatement]


class Difference(BaseModel):
    position: str
    before: Figure
    after: Figure
    change: Figure
    cause: str


class Comparison(BaseModel):
    book: str
    date: dt.date
    run_before: int
    run_after: int
    rows: list[Difference]


class Pushed(BaseModel):
    book: str
    version: int
    is_new: bool = Field(description="False if the files are those of the latest version already.")
    scheduled: bool
    files: int
    warnings: list[str]
    errors: list[str] = Field(description="The faults that `keep_going` let pass.")


class PushedVersion(BaseModel):
    version: int
    pushed_by: str
    pushed_at: dt.datetime
    files: int
    bytes: int


class Received(BaseModel):
    sha256: str


class PlannedRuns(BaseModel):
    book: str
    jobs: list[int] = Field(description="One for each date, oldest first.")
    unchanged: list[int] = Field(description="Those that had been run from the same inputs.")
    warnings: list[str]
    errors: list[str]
    version: int | None = Field(description="The new version that `files` made, if any.")


def _add(tag: str, route: str, operation: Operation[..., Any], answer: Any) -> None:
    """`answer` is its model, or the media type of a file. A list comes as one page."""
    method, path = route.split()
    model, is_file = arguments.model_of(operation), isinstance(answer, str)

    def shaped(result: Any) -> Response:
        if is_file:
            return Response(result, media_type=answer, headers={"Content-Disposition": "attachment"})
        return Json({"items": result, "next_cursor": None} if isinstance(result, list) else result)

    async def get(caller: Reading, asked: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        return shaped(await arguments.carry_out(operation, caller, dict(asked)))

    async def post(caller: Reading, request: Request) -> Response:
        # The body is read only once the token is known to be good, which FastAPI's own parameters are not.
        caller.require(operation.role, all_books=operation.all_books)
        asked = await run_in_threadpool(arguments.read, operation, await request.body())
        return shaped(await arguments.carry_out(operation, caller, asked))

    body = {"required": True, "content": {"application/json": {"schema": model.model_json_schema()}}}
    needs = f"Needs the {operation.role} role{', on all books' * operation.all_books}."
    router.add_api_route(
        path,
        get if method == "GET" else post,
        methods=[method],
        name=operation.name,
        tags=[tag],
        description=f"{operation.function.__doc__} {needs}",
        response_model=None if is_file else answer,
        response_class=Response if is_file else Json,
        responses=documented(403, 404, 409, 413, 429)
        | ({200: {"content": {answer: _BINARY}}} if is_file else {}),
        openapi_extra=None if method == "GET" else {"requestBody": body},
    )


_add("history", "GET /explain", explain.explain_price, dict[str, Any])
_add("history", "GET /workbook", workbook.valuation_workbook, workbooks.MEDIA_TYPE)
_add("record", "POST /sign-off", record.sign_dates, Entry)
_add("record", "POST /reopen", record.reopen_dates, Restating)
_add("record", "POST /void", record.void_run, Restating)
_add("record", "GET /compare", record.compare_runs, Comparison)
_add("record", "GET /trail", record.trail_rows, Page[Entry])
_add("record", "GET /restatements", record.restatement_rows, Page[Restatement])
_add("books and runs", "POST /runs", run.plan_runs, PlannedRuns)
_add("books and runs", "POST /schedule", schedules.schedule_book, dict[str, Any])
_add("books and runs", "POST /unschedule", schedules.unschedule_book, dict[str, str])
_add("books and runs", "POST /rename", books.rename, Entry)
_add("books and runs", "POST /remove", books.remove, Deleted)
_add("books and runs", "POST /prune", books.prune_database, Deleted)
_add("pushes", "POST /push/wanted", versions.files_wanted, Page[str])
_add("pushes", "POST /push", versions.push_book, Pushed)
_add("pushes", "GET /versions", versions.list_versions, Page[PushedVersion])
_add("pushes", "GET /versions/files", versions.version_files, dict[str, str])
_add("pushes", "GET /versions/file", versions.version_file, _BYTES)


@router.put(
    UPLOAD_PATH.removeprefix("/v1"),
    tags=["pushes"],
    response_model=Received,
    responses=documented(403, 413),
    openapi_extra={"requestBody": {"required": True, "content": {_BYTES: _BINARY}}},
)
async def send_file(caller: Submitting, request: Request) -> Json:
    """The content of one file, without its name, for a push to name by its SHA-256. Needs the submit role."""
    # `request.body()` would keep it for as long as the request lives.
    content = b"".join([piece async for piece in request.stream()])
    return Json({"sha256": await run_in_threadpool(versions.receive, caller, content)})
