"""What can be told of a reverse proxy in front.

Its headers are taken from anyone, since a false one only spoils its own sender's answer.
"""

import re

from fastapi import Request

_SIGNS = ("forwarded", "via", "x-real-ip", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto")
_PLAIN_PATH = re.compile(r"(/[\w.~%-]+)*/?", re.ASCII)


def prefix(request: Request) -> str | None:
    """The path under which the proxy says that it serves us."""
    given = request.headers.get("x-forwarded-prefix", "")
    return (given.rstrip("/") or "/") if given and _PLAIN_PATH.fullmatch(given) else None


def location(request: Request, path: str) -> str:
    """One of our paths, for a `Location` header. Behind a proxy that names no prefix, it is relative."""
    if known := prefix(request):
        return known.rstrip("/") + path
    # Left to its defaults, nginx adds no header but speaks HTTP/1.0.
    if request.scope["http_version"] == "1.0" or any(name in request.headers for name in _SIGNS):
        return "../" * (request.url.path.count("/") - 1) + path.removeprefix("/")
    return path


def is_tls(request: Request) -> bool:
    """Whether the browser's own connection is encrypted."""
    headers = request.headers
    return (
        request.url.scheme == "https"
        or headers.get("x-forwarded-proto", "").strip().lower().startswith("https")
        or bool(re.search(r'proto="?https', headers.get("forwarded", "").partition(",")[0], re.IGNORECASE))
        or headers.get("origin", "").startswith("https://")
    )
