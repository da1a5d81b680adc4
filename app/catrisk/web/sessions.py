"""Who is signed in, and whether a form came from one of our own pages."""

import datetime as dt
import hmac
from collections.abc import Mapping
from dataclasses import dataclass

from fastapi import Request, Response

from catrisk.api import proxies
from catrisk.api.service import Service
from catrisk.remote.callers import Caller, ForbiddenError, UnknownTokenError
from catrisk_db import tokens
from catrisk_db.tokens import Token

COOKIE = "catrisk_login"

# Earlier versions kept the token itself in this one.
_OLD_COOKIE = "catrisk_token"
_LOGIN_TIME = dt.timedelta(days=30)


@dataclass(frozen=True)
class Session:
    """Each form repeats `proof`, which only the holder of the cookie can know."""

    token: Token
    caller: Caller
    proof: str

    def check(self, form: Mapping[str, str]) -> None:
        if not hmac.compare_digest(form.get("proof", "").encode(errors="replace"), self.proof.encode()):
            raise ForbiddenError("this form is not from your present sign-in; open its page again")


def session_of(request: Request, service: Service) -> Session:
    """The token is looked up on every request, so revoking it signs its holder out at once."""
    login = request.cookies.get(COOKIE, "")
    if not login or (token := tokens.logged_in(service.database, login)) is None:
        raise UnknownTokenError("sign in first")
    request.state.by = token.name
    return Session(token, service.caller(token), hmac.new(login.encode(), b"form", "sha256").hexdigest())


def remember(request: Request, response: Response, service: Service, secret: str) -> None:
    if earlier := request.cookies.get(COOKIE):
        tokens.log_out(service.database, earlier)
    _set_cookie(request, response, tokens.log_in(service.database, secret, _LOGIN_TIME), _LOGIN_TIME)
    if _OLD_COOKIE in request.cookies:
        response.delete_cookie(_OLD_COOKIE)


def forget(request: Request, response: Response, service: Service) -> None:
    """The login ends on the server, so a copy of the cookie is of no use either."""
    tokens.log_out(service.database, request.cookies[COOKIE])
    _set_cookie(request, response, "", dt.timedelta())


def _set_cookie(request: Request, response: Response, login: str, lasting: dt.timedelta) -> None:
    response.set_cookie(
        COOKIE,
        login,
        int(lasting.total_seconds()),
        # Given no path, a browser takes the folder of the sign-in page, which is the prefix.
        path=proxies.prefix(request),
        secure=proxies.is_tls(request),
        httponly=True,
        # Under Strict a link from an email would always land on the sign-in page.
        samesite="lax",
    )


async def posted_form(request: Request) -> dict[str, str]:
    """The fields of a form, unless the browser says that another site sent it."""
    if site := request.headers.get("sec-fetch-site"):
        is_ours = site in ("same-origin", "none")
    else:
        origin = request.headers.get("origin")
        is_ours = origin is None or origin.partition("://")[2] == request.headers.get("host")
    if not is_ours:
        raise ForbiddenError("this form was sent from another site")
    async with request.form(max_files=0) as form:
        return {name: str(value).replace("\0", "") for name, value in form.items()}


def own_address(wanted: str, pages: Mapping[str, object]) -> str:
    """Where to go after signing in: one of our pages, whatever was asked for."""
    page, _, query = wanted.removeprefix("./").partition("?")
    return f"./{page}?{query}".removesuffix("?") if page in pages else "./book"
