"""The routes of risk. A scenario, or a move between two dates, is a job."""

import datetime as dt
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel, ConfigDict, Field, create_model

from catrisk.api.access import Reading, reader
from catrisk.api.errors import documented
from catrisk.api.histories import add_history_route
from catrisk.api.schemas import Figure, Json, row_fields
from catrisk.functions.risk import find_run, heading, tag_parts
from catrisk_db.queries.risk import PARTS, page

router = APIRouter(prefix="/risk", tags=["risk"], dependencies=[Depends(reader)])

_TOTALS = ("book", "model")


class RiskQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    book: str
    date: dt.date | None = Field(None, description="By default the latest that was run.")
    known_at: str | None = Field(
        None, description="Show what was stored by then.", json_schema_extra={"format": "date-time"}
    )


class _Heading(BaseModel):
    book: str
    date: dt.date
    currency: str
    run: int
    value: Figure
    status: str
    message: str | None


_parts: dict[str, Any] = {
    name: (list[create_model(f"{name.title()}Figures", **row_fields(part))], ...)  # type: ignore[misc]
    for name, part in PARTS.items()
}


@router.get("", response_model=create_model("Risk", __base__=_Heading, **_parts), responses=documented(404))
def risk_report(caller: Reading, asked: Annotated[RiskQuery, Query()]) -> Response:
    """One run's risk by book and model. Each part's own route has its positions and its history."""
    database = caller.database
    run = find_run(database, asked.book, asked.date, asked.known_at)
    parts = {
        name: [
            row
            for level in (_TOTALS if "level" in part.shown else (None,))
            for row in page(database, run.id, name, level=level)
        ]
        for name, part in PARTS.items()
    }
    return Json(heading(database, run) | parts)


class TagQuery(RiskQuery):
    tag: str = Field(description="The tag by whose values the figures are added up.")


class _ByTag(_Heading):
    model_config = ConfigDict(extra="allow")

    values: list[dict[str, Any]] = Field(description="The value of the book, and of each value of the tag.")
    warnings: list[str]


@router.get("/by-tag", response_model=_ByTag, responses=documented(404))
def risk_by_tag(caller: Reading, asked: Annotated[TagQuery, Query()]) -> Response:
    """One run's risk added up by a tag, with a list for each part, as `catrisk risk --by` gives it.

    It has the losses of each value of the tag only if the night stored them.
    """
    run = find_run(caller.database, asked.book, asked.date, asked.known_at)
    parts, warnings = tag_parts(caller.database, run, asked.tag, simulate=False)
    return Json(heading(caller.database, run) | parts | {"warnings": warnings})


for _part in PARTS.values():
    add_history_route(
        router, _part, ("level", "id", "model", "scenario", "measure", "curve", "tag", "kind", "catalogue")
    )
