"""An operation's arguments as a model, made from its signature, and carrying it out for a request."""

import asyncio
import datetime as dt
import inspect
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache
from typing import Annotated, Any, get_type_hints
from weakref import WeakKeyDictionary

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, create_model
from starlette.concurrency import run_in_threadpool

from catrisk.dates import as_moment
from catrisk.remote.callers import Caller
from catrisk.remote.operations import Operation
from catrisk.request_files import parse_json
from catrisk_models.spec.base import parse
from catrisk_scheduler.on_demand.kinds import refuse_unstorable

_HEAVY_AT_ONCE = 3
_ALIASES = {"first": "from", "last": "to"}
_MEANINGS = {
    "book": "The book's name.",
    "position": "The position's id.",
    "date": "The valuation date; by default the latest.",
    "first": "The first date.",
    "last": "The last date.",
    "through": "The last date to sign.",
    "known_at": "Show what was stored by then.",
    "note": "Kept in the book's trail.",
    "reason": "Why; it is kept in the book's trail.",
    "force": "Sign even if a date has failed positions or no finished run.",
    "run": "The number in a history's `run` column.",
    "runs": "Two runs; by default the one that is shown and the latest, or the last two.",
    "name": "The new name of a book, or the name of one of its files.",
    "yes": "Delete. Without it, only count what would be deleted.",
    "older_than": "Keep whatever was in use within so many days.",
    "files": "Each file's SHA-256, in hexadecimal, under the name by which the book reads it.",
    "path": "The book's own file among `files`. Without it, `files` go over those of the latest version.",
    "size": "The bytes of all the files, so that too many are refused before any is sent.",
    "version": "A pushed version; by default the latest.",
    "schedule": "Have the book valued every night.",
    "keep_going": "Let a bad row or a missing file fail only the positions that rest on it.",
}
# As in the histories' routes, a date alone is the end of that day.
_Moment = Annotated[
    str | None,
    AfterValidator(lambda text: as_moment(text, "it")),
    Field(json_schema_extra={"format": "date-time"}),
]
_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Semaphore] = WeakKeyDictionary()


@cache
def model_of(operation: Operation[..., Any]) -> type[BaseModel]:
    hints = get_type_hints(operation.function, include_extras=True)
    fields: dict[str, Any] = {}
    for name, parameter in list(inspect.signature(operation.function).parameters.items())[1:]:
        default = ... if parameter.default is parameter.empty else parameter.default
        kind = _Moment if hints[name] == dt.datetime | None else hints[name]
        fields[name] = (kind, Field(default, alias=_ALIASES.get(name), description=_MEANINGS.get(name)))
    title = operation.name.title().replace("_", "")
    return create_model(
        f"{title}Arguments", __config__=ConfigDict(extra="forbid", populate_by_name=True), **fields
    )


def read(operation: Operation[..., Any], body: bytes) -> dict[str, Any]:
    data = parse_json(body or b"{}", "the body")
    refuse_unstorable(data)
    return dict(parse(model_of(operation), data))


async def carry_out(operation: Operation[..., Any], caller: Caller, arguments: Mapping[str, Any]) -> Any:
    """Heavy ones wait their turn without holding a thread, so that light ones are still answered."""
    turns = _turns.setdefault(asyncio.get_running_loop(), asyncio.Semaphore(_HEAVY_AT_ONCE))
    async with turns if operation.heavy else nullcontext():
        return await run_in_threadpool(lambda: operation.by(caller, **arguments))
