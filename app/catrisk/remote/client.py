"""Asking the service at CATRISK_URL, and raising what it refused as the error that it was there."""

import datetime as dt
import io
import json
import os
import ssl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import httpx

from catrisk.remote import wire
from catrisk.remote.callers import ForbiddenError, UnknownTokenError
from catrisk_models.errors import CatriskError, InputError, UnavailableError
from catrisk_models.spec.base import Spec
from catrisk_worker.runtime.settings import Settings

# The service writes at least an empty line every few seconds, however long it works.
_TIMEOUT = httpx.Timeout(120, connect=10)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_BY_STATUS = {401: UnknownTokenError, 403: ForbiddenError, 500: CatriskError, 503: UnavailableError}


def call(settings: Settings, name: str, arguments: Mapping[str, Any]) -> Any:
    """An operation's value, or its rows as they come."""
    lines = _lines(settings, name, json.dumps(arguments, default=_plain).encode())
    if (first := next(lines))[0] == "value":
        # Read to the end, so that the connection is closed in good order.
        next(lines, None)
        return first[1]
    return (row for _, rows in lines for row in rows)


def upload(settings: Settings, content: bytes) -> str:
    """Send one file of a push, and give its SHA-256."""
    with _asked(settings, "PUT", wire.UPLOAD_PATH, content, "application/json") as response:
        return str(json.loads(response.read())["sha256"])


def _lines(settings: Settings, name: str, body: bytes) -> Iterator[list[Any]]:
    with _asked(settings, "POST", f"/v1/operations/{name}", body, wire.MEDIA_TYPE) as response:
        for text in filter(None, response.iter_lines()):
            try:
                parts = wire.parts_of(text)
            except ValueError:
                break
            if parts[0] == "end":
                return
            if parts[0] == "error":
                raise wire.ERRORS.get(parts[1], CatriskError)(parts[2])
            yield parts
    raise UnavailableError(f"the answer of {_named(settings)} was cut short")


@contextmanager
def _asked(settings: Settings, method: str, path: str, body: bytes, wanted: str) -> Iterator[httpx.Response]:
    url, headers = _address(settings), {"Authorization": f"Bearer {_secret(settings)}"}
    # Loading the certificates takes longer than most calls, and no redirection can lead to TLS.
    verify = url.scheme == "https" and _trusted(*map(os.environ.get, ("SSL_CERT_FILE", "SSL_CERT_DIR")))
    try:
        with (
            # httpx keeps a request until the collector next runs, so its body must be one that can be closed.
            io.BytesIO(body) as content,
            httpx.Client(
                base_url=url, timeout=_TIMEOUT, verify=verify, trust_env=url.host not in _LOOPBACK
            ) as http,
            http.stream(method, path, content=content, headers=headers) as response,
        ):
            if response.status_code != 200 or not response.headers.get("content-type", "").startswith(wanted):
                raise _refusal(settings, response)
            yield response
    except httpx.HTTPError as fault:
        why = str(fault) or "it does not answer"
        if "CERTIFICATE_VERIFY_FAILED" in why:
            why += "; for a private authority, set SSL_CERT_FILE to its certificate"
        raise UnavailableError(f"cannot reach {_named(settings)}: {why}") from None


def _refusal(settings: Settings, response: httpx.Response) -> CatriskError:
    status = response.status_code
    try:
        body = json.loads(response.read())
        _, message = body["error"], str(body["message"])
    except (ValueError, KeyError, TypeError):
        return _foreign(settings, response)
    if kind := wire.ERRORS.get(response.headers.get(wire.ERROR_HEADER, "")):
        return kind(message)
    if status == 404:
        message = "it cannot be used from here; check the address, and that both run one version of catrisk"
    place = "CATRISK_TOKEN" if status == 401 else _named(settings)
    return _BY_STATUS.get(status, InputError)(f"{place}: {message}")


def _foreign(settings: Settings, response: httpx.Response) -> CatriskError:
    """An answer that is not catrisk's own, such as a proxy's."""
    said = f"{_named(settings)} answered {response.status_code} {response.reason_phrase}"
    if response.status_code >= 500:
        return UnavailableError(f"{said}; it may be starting or stopped")
    if response.status_code == 413:
        return InputError(f"{said}: a proxy limits the size of uploads (in nginx, client_max_body_size)")
    if moved := response.headers.get("location"):
        return InputError(f"{said}, and points to {moved}; the token is sent only where CATRISK_URL says")
    return InputError(f"{said}, and not as catrisk does; check the address and its path")


def _address(settings: Settings) -> httpx.URL:
    try:
        url = httpx.URL(str(settings.url).strip())
        is_plain = not (url.userinfo or url.query or url.fragment) and (url.port or 0) < 2**16
        if url.scheme in ("http", "https") and url.host and is_plain:
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    # It is not repeated, since it may be a sign-in link or a database's URL.
    raise InputError(
        "CATRISK_URL should be the service's address, as https://risk.example.com/catrisk, "
        "with no password or query"
    )


def _secret(settings: Settings) -> str:
    if not (secret := (settings.token or "").strip()):
        raise UnknownTokenError(
            "CATRISK_URL is set, so set CATRISK_TOKEN too; `catrisk token create` on the server makes one"
        )
    if not (secret.isascii() and secret.isprintable()):
        raise UnknownTokenError("CATRISK_TOKEN: it holds characters that no token has")
    return secret


def _named(settings: Settings) -> str:
    return f"the service at {_address(settings)} (CATRISK_URL)"


@lru_cache(maxsize=1)
def _trusted(file: str | None, folder: str | None) -> ssl.SSLContext:
    try:
        if file or folder:
            return ssl.create_default_context(cafile=file or None, capath=folder or None)
    except OSError as fault:
        raise InputError(f"SSL_CERT_FILE: cannot read certificates from {file or folder}: {fault}") from None
    return httpx.create_ssl_context()


def _plain(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.plain()
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"{value!r:.40} cannot be sent to the service; give text, numbers and dates")
