"""Pages, downloads and refusals as HTTP responses."""

from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse, StreamingResponse

from catrisk.web import assets
from catrisk.web.blocks import Notice, Page
from catrisk.web.navigation import navigation
from catrisk.web.parts import Link
from catrisk.web.rendering import render
from catrisk.web.sessions import Session
from catrisk.web.view import View
from catrisk_models.errors import CatriskError, NotFoundError

_HEADERS = {
    "Content-Security-Policy": assets.served_policy(),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Frame-Options": "DENY",
}
_REFUSALS = {403: "Not allowed", 404: "Not found", 500: "Something went wrong", 503: "Try again shortly"}


def html(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    root = "../" * (request.url.path.count("/") - 1) or "./"
    return HTMLResponse(render(template, root=root, **context), status, _HEADERS)


def redirect(address: str) -> Response:
    return RedirectResponse(address, 303, _HEADERS)


def shown(request: Request, session: Session, view: View, page: Page, status: int = 200) -> Response:
    return html(request, "page.html", status, page=page, session=session, nav=navigation(view, page.tab))


def download(view: View, page: Page, key: str) -> Response:
    offered = {file.key: file for block in page.blocks for file in block.downloads()}
    if (file := offered.get(key)) is None:
        raise NotFoundError(f"this page has no table {key[:40]!r}")
    # No text of a user's goes into the header.
    date = f"-{view.run.date}" if view.finished and page.tab != "jobs" else ""
    name = {"Content-Disposition": f'attachment; filename="{file.key}{date}.{file.suffix}"'}
    return StreamingResponse(file.pieces(), media_type=file.media_type, headers=_HEADERS | name)


def refusal(request: Request, status: int, message: str) -> Response:
    """With the tabs and pickers if they can be had, so that a position missing on one date is no dead end."""
    back = Link("Go to the book", "../" * (request.url.path.count("/") - 1) + "./book")
    notice = Notice("bad", f"{message}.", back, title="Reason:")
    page = Page("book", _REFUSALS.get(status, "That cannot be done"), "", [notice])
    view = getattr(request.state, "view", None)
    if view and status < 500 and request.method == "GET":
        with suppress(CatriskError):
            return shown(request, request.state.session, view, page, status)
    return html(request, "page.html", status, page=page, session=None, nav=None)
