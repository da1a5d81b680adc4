"""Telling from plain data which kind of job is asked for."""

import math
import re
from collections.abc import Mapping
from typing import Any

from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.request import Request
from catrisk_scheduler.on_demand.base import JobRequest
from catrisk_scheduler.on_demand.books import RunJob
from catrisk_scheduler.on_demand.fits import FIT_JOBS
from catrisk_scheduler.on_demand.prices import GridJob, PriceJob
from catrisk_scheduler.on_demand.risk import PnlJob, ScenarioJob, WhatIfJob

KINDS: dict[str, type[JobRequest]] = {
    kind.model_fields["kind"].default: kind
    for kind in (PriceJob, GridJob, *FIT_JOBS, RunJob, ScenarioJob, PnlJob, WhatIfJob)
}

MAX_DEPTH = 20

# PostgreSQL cannot store a NUL, and half a surrogate pair is not Unicode.
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")


def as_job(data: Any) -> JobRequest:
    """An object with a `kind`, or else a request, a list or a grid as the here-and-now commands take it."""
    refuse_unstorable(data)
    if isinstance(data, list | tuple):
        if not data:
            raise InputError("the list has no requests")
        return PriceJob(request=tuple(parse(Request, each, f"request {n}") for n, each in enumerate(data, 1)))
    if isinstance(data, Mapping) and "kind" in data:
        if (kind := kind_of(data)) not in KINDS:
            raise InputError(f"kind: should be one of {', '.join(KINDS)}, not {data['kind']!r:.40}")
        return parse(KINDS[kind], {**data, "kind": kind})
    if isinstance(data, GridRequest) or (isinstance(data, Mapping) and "axes" in data):
        return GridJob(request=parse(GridRequest, data))
    return PriceJob(request=parse(Request, data))


def kind_of(data: Any) -> str:
    """The `kind` that some data give, in any case; empty if they give none."""
    kind = data.get("kind") if isinstance(data, Mapping) else None
    return kind.strip().lower() if isinstance(kind, str) else ""


def refuse_unstorable(data: Any, place: str = "", depth: int = 0) -> None:
    """Refuse what JSON can spell but no database or float can hold, and nesting beyond any request's."""
    fault = None
    if isinstance(data, str) and _NOT_TEXT.search(data):
        fault = "holds a NUL or half a surrogate pair, which is not text"
    elif isinstance(data, int | float) and (abs(data) > 1e308 or math.isnan(data)):
        fault = "should be a finite number"
    elif isinstance(data, Mapping | list | tuple):
        if depth >= MAX_DEPTH:
            raise InputError(f"the job is nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(data, Mapping):
            for name, value in data.items():
                refuse_unstorable(name, f"{place}.{name!a:.40}")
                refuse_unstorable(value, f"{place}.{name}", depth + 1)
        else:
            for index, value in enumerate(data):
                refuse_unstorable(value, f"{place}[{index}]", depth + 1)
    if fault:
        raise InputError(f"{place.removeprefix('.') or 'the job'}: {fault}")
