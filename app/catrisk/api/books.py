"""The routes of books and runs."""

import datetime as dt
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from pydantic import Field

from catrisk.api import listings
from catrisk.api.access import Reading, reader
from catrisk.api.errors import documented
from catrisk.api.paging import Listing
from catrisk.api.schemas import Book, Json, Page, Run
from catrisk_db import runs

router = APIRouter(tags=["books and runs"], dependencies=[Depends(reader)])


class RunListing(Listing):
    book: str | None = None
    first: dt.date | None = Field(None, alias="from")
    last: dt.date | None = Field(None, alias="to")


@router.get("/books", response_model=Page[Book])
def list_books(caller: Reading) -> Json:
    """Every book that is registered or has been run, with its latest total, on one page."""
    return Json({"items": listings.book_rows(caller.database), "next_cursor": None})


@router.get("/books/{name:path}", response_model=Book, responses=documented(404))
def get_book(caller: Reading, name: str) -> Json:
    return Json(listings.book_row(caller.database, name))


@router.get("/runs", response_model=Page[Run])
def list_runs(caller: Reading, asked: Annotated[RunListing, Query()]) -> Json:
    """Runs, the latest-planned first, with those that are unfinished or superseded."""
    database, which = caller.database, (asked.book, asked.first, asked.last)
    return Json(
        asked.page(
            lambda limit, before: listings.run_rows(database, runs.recent(database, limit, before, *which))
        )
    )


@router.get("/runs/{run}", response_model=Run, responses=documented(404))
def get_run(caller: Reading, run: Annotated[int, Path(description="The run's id.")]) -> Json:
    return Json(listings.run_rows(caller.database, [runs.get(caller.database, run)])[0])
