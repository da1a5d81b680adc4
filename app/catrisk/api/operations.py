"""The one route by which the command line and the Python functions use a service."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from importlib import import_module
from importlib.metadata import version
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from catrisk.api import arguments
from catrisk.api.access import Reading
from catrisk.api.errors import documented, meaning_of, status_and_message
from catrisk.api.schemas import Json
from catrisk.remote import wire
from catrisk.remote.operations import OPERATIONS
from catrisk_models.errors import CatriskError, NotFoundError
from catrisk_worker.runtime.logs import log

router = APIRouter(tags=["command line"])

# Well within the time for which a proxy waits on a silent server.
PULSE_SECONDS = 5.0
_ROWS_AT_ONCE = 1000

for _module in (
    "books",
    "explain",
    "history",
    "jobs",
    "record",
    "risk",
    "run",
    "schedules",
    "what_if",
    "workbook",
):
    import_module(f"catrisk.functions.{_module}")


@router.post(
    "/operations/{name}",
    response_class=StreamingResponse,
    responses={200: {"content": {wire.MEDIA_TYPE: {}}}, **documented(403, 404, 409, 413, 429)},
)
async def call_operation(
    request: Request, caller: Reading, name: Annotated[str, Path(description="The operation.")]
) -> Response:
    """What `catrisk` calls when `CATRISK_URL` is set. It may change in any release: use the other routes."""
    try:
        if (operation := OPERATIONS.get(name)) is None:
            raise NotFoundError(f"the service runs catrisk {version('catrisk')}; use the same version here")
        request.state.operation = name
        caller.require(operation.role, all_books=operation.all_books)
        asked = await run_in_threadpool(arguments.read, operation, await request.body())
        work = asyncio.ensure_future(arguments.carry_out(operation, caller, asked))
        await asyncio.wait([work], timeout=PULSE_SECONDS)
        if work.done():
            work.result()
    except CatriskError as error:
        status, message = status_and_message(error)
        # Whole, however long: a book may have many faults.
        body = {"error": meaning_of(status)[0], "message": message}
        return Json(body, status, {wire.ERROR_HEADER: _class_of(error)})
    return StreamingResponse(_lines(work), media_type=wire.MEDIA_TYPE, headers={"X-Accel-Buffering": "no"})


async def _lines(work: "asyncio.Future[Any]") -> AsyncIterator[bytes]:
    """The status has gone by now, so a late refusal is a line too."""
    try:
        while (await asyncio.wait([work], timeout=PULSE_SECONDS))[1]:
            yield b"\n"
        if isinstance(answer := work.result(), Iterator):
            yield wire.line("rows", [])
            while piece := await run_in_threadpool(_next_rows, answer):
                yield piece
        else:
            yield await run_in_threadpool(wire.line, "value", answer)
        yield wire.line("end")
    except CatriskError as error:
        yield wire.line("error", _class_of(error), status_and_message(error)[1])
    except Exception:
        log.exception("request crashed")
        yield wire.line("error", CatriskError.__name__, "a fault in catrisk; the server's log has it")


def _next_rows(rows: Iterator[Any]) -> bytes:
    batch = list(islice(rows, _ROWS_AT_ONCE))
    return wire.line("rows", batch) if batch else b""


def _class_of(error: CatriskError) -> str:
    return next(kind.__name__ for kind in type(error).__mro__ if kind.__name__ in wire.ERRORS)
