"""Every refusal has one shape: a word for programs and a message for people."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from catrisk.api.schemas import Json, Refusal
from catrisk.remote.callers import ForbiddenError, UnknownTokenError
from catrisk_models.errors import CatriskError, ConflictError, NotFoundError, QuotaError, UnavailableError
from catrisk_worker.runtime.logs import log

_LONGEST_MESSAGE = 2000
_STATUSES = {
    UnknownTokenError: 401,
    ForbiddenError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    QuotaError: 429,
    UnavailableError: 503,
}
_MEANINGS = {
    401: ("unauthorized", "The token is missing, unknown, revoked or expired."),
    403: ("forbidden", "The token's role or books do not allow this."),
    404: ("not_found", "There is no such thing."),
    409: ("conflict", "The request contradicts what is stored."),
    413: ("too_large", "The body is over the limit."),
    422: ("invalid", "The request is malformed or over a limit; the message names the field."),
    429: ("too_many_jobs", "The token has the most jobs queued that it may."),
    500: ("internal", "A fault in catrisk; the server's log has it."),
    503: ("unavailable", "The database cannot be reached; try again."),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "5"}}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`."""
    return {status: {"model": Refusal, "description": _MEANINGS[status][1]} for status in statuses}


def meaning_of(status: int) -> tuple[str, str]:
    """A word for programs, and a sentence."""
    return _MEANINGS.get(status) or (HTTPStatus(status).name.lower(), HTTPStatus(status).phrase)


def refusal(status: int, message: str | None = None) -> Json:
    word, meaning = meaning_of(status)
    body = {"error": word, "message": (message or meaning)[:_LONGEST_MESSAGE]}
    return Json(body, status, _HEADERS.get(status))


def status_and_message(error: CatriskError) -> tuple[int, str]:
    """What a client may be told. An outage's own message names the database, so it goes to the log."""
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 422)
    if isinstance(error, UnavailableError):
        log.warning("%s", error)
        return status, _MEANINGS[status][1]
    return status, str(error)


def handle_in(app: FastAPI) -> None:
    @app.exception_handler(CatriskError)
    async def ours(_: Request, error: CatriskError) -> Json:
        return refusal(*status_and_message(error))

    @app.exception_handler(RequestValidationError)
    async def of_parameters(_: Request, error: RequestValidationError) -> Json:
        return refusal(422, "; ".join(map(_described, error.errors())))

    @app.exception_handler(HTTPException)
    async def of_routing(_: Request, error: HTTPException) -> Json:
        response = refusal(error.status_code, str(error.detail))
        response.headers.update(error.headers or {})
        return response


def _described(fault: dict[str, Any]) -> str:
    words = {"missing": "is required", "extra_forbidden": "is not a parameter here"}
    return f"{fault['loc'][-1]}: {words.get(fault['type']) or fault['msg'].removeprefix('Input ')}"
