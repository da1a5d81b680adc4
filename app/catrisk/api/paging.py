"""Cursors. A walk through a history shows it as it stood at the first page, whatever finishes meanwhile."""

import base64
import datetime as dt
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Annotated, Any, NamedTuple

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from catrisk.formats import jsonable
from catrisk_db import runs
from catrisk_db.database import Database, now
from catrisk_db.queries import history
from catrisk_db.queries.history import History, Row
from catrisk_models.errors import InputError, NotFoundError
from catrisk_models.spec.base import parse
from catrisk_scheduler.on_demand.kinds import refuse_unstorable

DEFAULT_PAGE = 1000
MAX_PAGE = 10_000
DEFAULT_LIST = 100
MAX_LIST = 1000

Id = Annotated[int, Field(strict=True, gt=0, lt=2**63)]
_KEY_TYPES = {str: str, int: Annotated[int, Field(strict=True, ge=0, lt=2**31)]}
_FOREIGN = "cursor: should be the `next_cursor` of an earlier page of this same query"


class Listing(BaseModel):
    """The parameters of a list that comes newest first."""

    model_config = ConfigDict(extra="forbid")

    limit: int = Field(DEFAULT_LIST, ge=1, le=MAX_LIST)
    cursor: str | None = None

    def page(self, latest: Callable[[int, int | None], Sequence[Row]]) -> dict[str, Any]:
        """`latest(limit, before)` gives rows whose `id` is below `before`."""
        rows = latest(self.limit + 1, _decoded(self.cursor, Id) if self.cursor else None)
        items = rows[: self.limit]
        return {"items": items, "next_cursor": _encoded(items[-1]["id"]) if rows[self.limit :] else None}


class Selection(NamedTuple):
    """Some rows of a book's history. `filters` are columns and the values that they must have."""

    history: History
    book: str
    first: dt.date | None = None
    last: dt.date | None = None
    known_at: dt.datetime | None = None
    filters: Mapping[str, str | None] = {}

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps([self.history.name, *self[1:]], default=str).encode()).hexdigest()[
            :8
        ]


def history_page(
    database: Database, selection: Selection, limit: int, cursor: str | None = None
) -> tuple[list[Row], str | None]:
    """Up to `limit` rows, and the cursor of the next page if there is one."""
    moment, rows = _walk(database, selection, cursor, limit + 1)
    items = list(islice(rows, limit))
    if next(rows, None) is None:
        return items, None
    key = [items[-1][name] for name in selection.history.key]
    return items, _encoded([selection.fingerprint, moment, items[-1]["run"], key])


def history_stream(database: Database, selection: Selection, cursor: str | None = None) -> Iterator[Row]:
    """All the rows, in constant memory. What can be refused is refused before the first."""
    return _walk(database, selection, cursor)[1]


def _walk(
    database: Database, selection: Selection, cursor: str | None, page: int = MAX_PAGE
) -> tuple[dt.datetime, Iterator[Row]]:
    kind, book, first, last, known_at, filters = selection
    if first and last and first > last:
        raise InputError(f"the range ends on {last}, before it starts on {first}")
    if not cursor:
        with database.read() as connection:
            moment = min(now(connection), known_at or dt.datetime.max.replace(tzinfo=dt.UTC))
        chosen = runs.current(database, book, first, last, moment)
        return moment, history.rows(database, kind, chosen, filters, None, page)
    moment, run, key = _place(database, selection, cursor)
    # The date that was left half read goes on from its own run, even if another was committing at `moment`.
    chosen = [run, *runs.current(database, book, run.date + dt.timedelta(days=1), last, moment)]
    return moment, history.rows(database, kind, chosen, filters, (run.date, *key), page)


def _place(
    database: Database, selection: Selection, cursor: str
) -> tuple[dt.datetime, runs.Run, Sequence[Any]]:
    columns = selection.history.table.c
    key_types = tuple(_KEY_TYPES.get(columns[name].type.python_type, float) for name in selection.history.key)
    shape = tuple[str, AwareDatetime, Id, tuple[key_types]]  # type: ignore[valid-type]
    fingerprint, moment, run_id, key = _decoded(cursor, shape)
    try:
        run, moment = runs.get(database, run_id), moment.astimezone(dt.UTC)
    except (NotFoundError, OverflowError):
        raise InputError(_FOREIGN) from None
    if fingerprint != selection.fingerprint or run.book != selection.book:
        raise InputError(_FOREIGN)
    return moment, run, key


def _encoded(place: Any) -> str:
    return base64.urlsafe_b64encode(json.dumps(jsonable(place)).encode()).decode().rstrip("=")


def _decoded(cursor: str, shape: Any) -> Any:
    try:
        place = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        refuse_unstorable(place)
        return parse(shape, place)
    except (ValueError, RecursionError):
        raise InputError(_FOREIGN) from None
