"""What a route asks for by annotation: the service, or the caller whose bearer token has some role."""

from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from catrisk.api.service import Service
from catrisk.remote.callers import Caller
from catrisk_db.tokens import Role

_BEARER = HTTPBearer(auto_error=False, scheme_name="token", description="From `catrisk token create`.")


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Served = Annotated[Service, Depends(_service)]
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


def reader(request: Request, service: Served, credentials: Credentials) -> Caller:
    token = service.authenticate(credentials.credentials.strip() if credentials else None)
    request.state.by = token.name
    return service.caller(token)


Reading = Annotated[Caller, Depends(reader)]


async def _submitter(caller: Reading) -> Caller:
    caller.require(Role.SUBMIT)
    return caller


Submitting = Annotated[Caller, Depends(_submitter)]
