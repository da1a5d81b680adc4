"""The routes of the histories: pages of JSON, or streamed CSV."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field, create_model

from catrisk.api.access import Reading, reader
from catrisk.api.errors import documented
from catrisk.api.paging import DEFAULT_PAGE, MAX_PAGE, Selection, history_page, history_stream
from catrisk.api.schemas import Json, Page, row_model
from catrisk.dates import as_moment
from catrisk.formats import Row, csv_pieces
from catrisk.workbooks import MEDIA_TYPE, Sheet, workbook
from catrisk_db.queries.history import HISTORIES, History

router = APIRouter(prefix="/history", tags=["history"], dependencies=[Depends(reader)])

_FILES = {"content": {kind: {"schema": {"type": "string"}} for kind in ("text/csv", MEDIA_TYPE)}}


class HistoryQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    book: str
    first: dt.date | None = Field(None, alias="from")
    last: dt.date | None = Field(None, alias="to")
    known_at: str | None = Field(
        None, description="Show what was stored by then.", json_schema_extra={"format": "date-time"}
    )
    format: Literal["json", "csv", "xlsx"] | None = Field(
        None, description="By default as `Accept` says, or JSON."
    )
    limit: int | None = Field(
        None, ge=1, le=MAX_PAGE, description=f"By default {DEFAULT_PAGE:,} rows of JSON, or all of a file."
    )
    cursor: str | None = Field(None, description="The last page's `next_cursor`, or `Next-Cursor` header.")


def csv_response(rows: Iterable[Row], columns: Sequence[str], name: str) -> Response:
    """A download that is streamed, and whose cells no spreadsheet runs. `name` must not be a user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(csv_pieces(rows, columns), media_type="text/csv", headers=headers)


def xlsx_response(rows: Iterable[Row], columns: Sequence[str], name: str) -> Response:
    def pieces() -> Iterator[bytes]:
        with workbook([Sheet(name, columns, rows)]) as file:
            yield from iter(lambda: file.read(2**18), b"")

    headers = {"Content-Disposition": f'attachment; filename="{name}.xlsx"'}
    return StreamingResponse(pieces(), media_type=MEDIA_TYPE, headers=headers)


def add_history_route(router: APIRouter, history: History, filters: Sequence[str]) -> None:
    """`GET /{history.name}`, which can be filtered by those of `filters` that are among its columns."""
    filters = [name for name in filters if name in history.shown]
    own: dict[str, Any] = dict.fromkeys(filters, (str | None, None))
    query = create_model(f"{history.name.title()}Query", __base__=HistoryQuery, **own)

    def route(caller: Reading, request: Request, asked: Annotated[query, Query()]) -> Response:
        return _answer(caller, request, asked, history, filters)

    router.get(
        f"/{history.name}",
        name=f"{history.name}_history",
        description="Oldest first. Each date shows its signed run, or else its latest finished one.",
        response_model=Page[row_model(history)],  # type: ignore[misc]
        responses={200: _FILES, **documented(404)},
    )(route)


def _answer(
    caller: Reading, request: Request, asked: HistoryQuery, history: History, filters: Sequence[str]
) -> Response:
    wanted = {name: getattr(asked, name) for name in filters}
    selection = Selection(
        history, asked.book, asked.first, asked.last, as_moment(asked.known_at, "known_at"), wanted
    )
    format = asked.format or ("csv" if request.headers.get("accept", "").startswith("text/csv") else "json")
    as_file = {"csv": csv_response, "xlsx": xlsx_response}.get(format)
    if as_file and asked.limit is None:
        return as_file(
            history_stream(caller.database, selection, asked.cursor), history.columns, history.name
        )
    items, cursor = history_page(caller.database, selection, asked.limit or DEFAULT_PAGE, asked.cursor)
    if not as_file:
        return Json({"items": items, "next_cursor": cursor})
    response = as_file(items, history.columns, history.name)
    response.headers.update({"Next-Cursor": cursor} if cursor else {})
    return response


for _history in HISTORIES.values():
    add_history_route(router, _history, ("position", "model", "grid"))
