"""What every request passes through: the limit on its body, a line in the log, and a net for faults."""

import time
from typing import NamedTuple

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from catrisk.api.errors import refusal
from catrisk.remote.wire import UPLOAD_PATH
from catrisk_feeds.text import MAX_BYTES
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings

# Asked every few seconds by machines, so they are logged only when they fail.
_PROBES = ("/healthz", "/readyz", "/metrics")


class _Limit(NamedTuple):
    bytes: int
    source: str

    def __str__(self) -> str:
        return f"the body is larger than the limit of {self.bytes:,} bytes ({self.source})"


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._body = _Limit(int(settings.max_body_mb * 2**20), "CATRISK_MAX_BODY_MB")
        self._file = min(
            _Limit(MAX_BYTES, "that of one file"),
            _Limit(int(settings.max_push_mb * 2**20), "CATRISK_MAX_PUSH_MB"),
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, received, status = time.monotonic(), 0, 0
        limit = self._file if scope["path"] == UPLOAD_PATH else self._body

        async def counted() -> Message:
            """A chunked body declares no length."""
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit.bytes:
                raise HTTPException(413, str(limit))
            return message

        async def noted(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
            await send(message)

        try:
            await (self._refusal(scope, limit) or self._app)(scope, counted, noted)
        except ClientDisconnect:
            pass
        except Exception:
            if status:  # Too late for a status: the server cuts the connection, so no half passes for whole.
                raise
            log.exception("request crashed")
            await refusal(500)(scope, receive, noted)
        finally:
            _log_request(scope, status, time.monotonic() - started)

    def _refusal(self, scope: Scope, limit: _Limit) -> ASGIApp | None:
        length = Headers(scope=scope).get("content-length", "")
        if length.isdecimal() and float(length) > limit.bytes:
            return refusal(413, str(limit))
        if "\0" in scope["path"] or b"%00" in scope["query_string"]:
            return refusal(422, "the URL holds a NUL, which is not text")
        return None


def _log_request(scope: Scope, status: int, seconds: float) -> None:
    """The route's name and ids, and never the URL itself, in which a client may have put its token."""
    if scope["path"] not in _PROBES or status != 200:
        given = scope.get("path_params", {})
        ids = {name: int(text) for name in ("job", "run") if (text := given.get(name, "")[:18]).isdecimal()}
        facts = {
            "method": scope["method"][:10],
            "route": scope.get("state", {}).get("operation") or getattr(scope.get("route"), "name", None),
            "status": status,
            "seconds": round(seconds, 4),
        }
        log.info("request", extra=facts | ids | {"by": scope.get("state", {}).get("by")})
