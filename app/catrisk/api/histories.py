"""The routes of the histories: pages of JSON, or streamed CSV."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field, create_model

from catrisk.api.access import Served, reader
from catrisk.api.errors import documented
from catrisk.api.paging import DEFAULT_PAGE, MAX_PAGE, Selection, history_page, history_stream
from catrisk.api.schemas import Json, Page, row_model
from catrisk.api.schemas import row_fields as row_fields
from catrisk.dates import as_moment
from catrisk.formats import Row, csv_pieces
from catrisk_db.queries.history import HISTORIES, History

router = APIRouter(prefix="/history", tags=["history"], dependencies=[Depends(reader)])

_CSV = {"content": {"text/csv": {"schema": {"type": "string"}}}}


class HistoryQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    book: str
    first: dt.date | None = Field(None, alias="from")
    last: dt.date | None = Field(None, alias="to")
    known_at: str | None = Field(
        None, description="Show what was stored by then.", json_schema_extra={"format": "date-time"}
    )
    format: Literal["json", "csv"] | None = Field(None, description="By default as `Accept` says, or JSON.")
    limit: int | None = Field(
        None, ge=1, le=MAX_PAGE, description=f"By default {DEFAULT_PAGE:,} rows of JSON, or all of a CSV."
    )
    cursor: str | None = Field(None, description="The last page's `next_cursor`, or `Next-Cursor` header.")


def csv_response(rows: Iterable[Row], columns: Sequence[str], name: str) -> Response:
    """A download that is streamed, and whose cells no spreadsheet runs. `name` must not be a user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(csv_pieces(rows, columns), media_type="text/csv", headers=headers)


def add_history_route(router: APIRouter, history: History, filters: Sequence[str]) -> None:
    """`GET /{history.name}`, which can be filtered by those of `filters` that are among its columns."""
    filters = [name for name in filters if name in history.shown]
    own: dict[str, Any] = dict.fromkeys(filters, (str | None, None))
    query = create_model(f"{history.name.title()}Query", __base__=HistoryQuery, **own)

    def route(service: Served, request: Request, asked: Annotated[query, Query()]) -> Response:
        return _answer(service, request, asked, history, filters)

    router.get(
        f"/{history.name}",
        name=f"{history.name}_history",
        description="Oldest first. Each date shows its signed run, or else its latest finished one.",
        response_model=Page[row_model(history)],  # type: ignore[misc]
        responses={200: _CSV, **documented(404)},
    )(route)


def _answer(
    service: Served, request: Request, asked: HistoryQuery, history: History, filters: Sequence[str]
) -> Response:
    wanted = {name: getattr(asked, name) for name in filters}
    selection = Selection(
        history, asked.book, asked.first, asked.last, as_moment(asked.known_at, "known_at"), wanted
    )
    is_csv = (
        asked.format == "csv" if asked.format else request.headers.get("accept", "").startswith("text/csv")
    )
    if is_csv and asked.limit is None:
        return csv_response(
            history_stream(service.database, selection, asked.cursor), history.columns, history.name
        )
    items, cursor = history_page(service.database, selection, asked.limit or DEFAULT_PAGE, asked.cursor)
    if not is_csv:
        return Json({"items": items, "next_cursor": cursor})
    response = csv_response(items, history.columns, history.name)
    response.headers.update({"Next-Cursor": cursor} if cursor else {})
    return response


for _history in HISTORIES.values():
    add_history_route(router, _history, ("position", "model", "grid"))
