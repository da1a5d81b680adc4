"""The dashboard's routes. They act through the same service as the API's."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from catrisk.api.access import Served
from catrisk.api.errors import status_and_message
from catrisk.api.service import Service
from catrisk.functions import jobs
from catrisk.remote.callers import Caller, UnknownTokenError, require
from catrisk.web import assets, responses, sessions
from catrisk.web.pages.contents import FORMS, PAGES, build
from catrisk.web.sessions import Session
from catrisk.web.view import View, address
from catrisk_db.queries.history import Row
from catrisk_db.tokens import Role
from catrisk_models.errors import CatriskError, InputError, NotFoundError
from catrisk_worker.runtime.logs import log


class _PageRoute(APIRoute):
    """Whatever goes wrong, a person gets a page."""

    def get_route_handler(self) -> Callable[[Request], Awaitable[Response]]:  # type: ignore[override]
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                return await handle(request)
            except UnknownTokenError:
                wanted = address(request.url.path[1:], request.query_params)
                return responses.redirect(address("sign-in", {"next": wanted}))
            except (CatriskError, HTTPException, ClientDisconnect):
                raise
            except Exception:
                log.exception("page crashed")
                return responses.refusal(request, 500, "this is a fault in catrisk; the server's log has it")

        return guarded


router = APIRouter(route_class=_PageRoute)


def _session(request: Request, service: Served) -> Session:
    request.state.session = session = sessions.session_of(request, service)
    return session


SignedIn = Annotated[Session, Depends(_session)]
Posted = Annotated[dict[str, str], Depends(sessions.posted_form)]


def _proven(session: SignedIn, form: Posted) -> dict[str, str]:
    session.check(form)
    return form


Proven = Annotated[dict[str, str], Depends(_proven)]


def create_site(service: Service) -> FastAPI:
    site = FastAPI(openapi_url=None, redirect_slashes=False)
    site.state.service = service
    site.include_router(router)

    @site.exception_handler(CatriskError)
    def ours(request: Request, error: CatriskError) -> Response:
        return responses.refusal(request, *status_and_message(error))

    @site.exception_handler(HTTPException)
    def of_routing(request: Request, error: HTTPException) -> Response:
        message = "there is no such page" if error.status_code == 404 else error.detail
        return responses.refusal(request, error.status_code, message)

    return site


@router.api_route("/", methods=["GET", "HEAD"])
def home(request: Request) -> Response:
    return responses.redirect(address("book", request.query_params))


@router.get("/static/{name}")
def static(name: str) -> Response:
    """Pages ask for a file by its name and digest, so a browser may keep it for good."""
    if name not in assets.NAMES:
        raise HTTPException(404)
    text, media_type, _ = assets.asset(name)
    return Response(text, media_type=media_type, headers={"Cache-Control": "max-age=31536000, immutable"})


@router.get("/sign-in")
def sign_in_by_link(request: Request, service: Served) -> Response:
    return _sign_in(request, service, request.query_params)


@router.post("/sign-in")
def sign_in_by_form(request: Request, service: Served, form: Posted) -> Response:
    return _sign_in(request, service, form)


@router.post("/sign-out")
def sign_out(request: Request, service: Served, _: Proven) -> Response:
    response = responses.redirect("./sign-in")
    sessions.forget(request, response, service)
    return response


def submit(request: Request, session: SignedIn, form: Proven) -> Response:
    name = request.url.path[1:]
    view = View(session.caller.database, name, request.query_params, require(session.token, Role.SUBMIT))
    try:
        job = jobs.submit_job.by(session.caller, *FORMS[name].job_of(view, form))
    except NotFoundError:
        raise
    except InputError as refusal:
        status, message = status_and_message(refusal)
        return responses.shown(request, session, view, FORMS[name].page(view, form, message), status)
    return _to_job(view, job)


@router.post("/cancel")
def cancel(request: Request, session: SignedIn, _: Proven) -> Response:
    return _change(request, session, jobs.cancel_job.by)


@router.post("/retry")
def retry(request: Request, session: SignedIn, _: Proven) -> Response:
    return _change(request, session, jobs.retry_job.by)


def page(request: Request, session: SignedIn) -> Response:
    asked = dict(request.query_params)
    wanted = asked.pop("download", None)
    request.state.view = view = View(session.caller.database, request.url.path[1:], asked, session.token)
    built = build(view)
    return (
        responses.download(view, built, wanted) if wanted else responses.shown(request, session, view, built)
    )


for _name in PAGES:
    router.add_api_route(f"/{_name}", page, name=f"{_name}_page")
for _name in FORMS:
    router.add_api_route(f"/{_name}", submit, methods=["POST"], name=f"{_name}_form")


def _change(request: Request, session: Session, how: Callable[[Caller, int], Row]) -> Response:
    view = View(session.caller.database, "job", request.query_params, session.token)
    return _to_job(view, how(session.caller, view.whole_number("id") or 0))


def _to_job(view: View, job: Row) -> Response:
    return responses.redirect(address("job", {**view.kept, "id": job["id"]}))


def _sign_in(request: Request, service: Service, given: Mapping[str, str]) -> Response:
    wanted = sessions.own_address(given.get("next", ""), PAGES)
    if "token" not in given:
        return responses.html(request, "sign_in.html", next=wanted, refused=False)
    secret = given["token"].strip()
    try:
        request.state.by = service.authenticate(secret).name
    except UnknownTokenError:
        return responses.html(request, "sign_in.html", 401, next=wanted, refused=True)
    response = responses.redirect(wanted)
    sessions.remember(request, response, service, secret)
    return response
