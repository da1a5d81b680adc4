"""Stored figures: prices, parameters, grids and portfolio totals."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from catrisk.dates import DateLike, as_date, as_moment
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk_db.figures.values import VALUES
from catrisk_db.queries import history as stored
from catrisk_db.tokens import Role

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = sorted({figure.name for each in VALUES for figure in each.figures if figure.kind is float})


def history(
    kind: str,
    book: str,
    *,
    position: str | None = None,
    model: str | None = None,
    grid: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    known_at: DateLike | None = None,
) -> "pd.DataFrame":
    """A book's `prices`, `parameters`, `grids` or `portfolio`, oldest first.

    Each date shows its signed run, or else its latest finished one; with `known_at`, what it showed then.
    A grid's axes are columns beside `coordinates`.
    """
    rows = history_rows(kind, book, *as_span(start, end, known_at), position, model, grid)
    return frame(map(with_axes, rows), stored.HISTORIES[kind].columns)


@operation(Role.READ)
def history_rows(
    caller: Caller,
    kind: str,
    book: str,
    first: dt.date | None = None,
    last: dt.date | None = None,
    known_at: dt.datetime | None = None,
    position: str | None = None,
    model: str | None = None,
    grid: str | None = None,
) -> Iterator[stored.Row]:
    return stored.query(
        caller.database,
        kind,
        book,
        first=first,
        last=last,
        known_at=known_at,
        position=position,
        model=model,
        grid=grid,
    )


def as_span(
    start: DateLike | None, end: DateLike | None, known_at: DateLike | None
) -> tuple[dt.date | None, dt.date | None, dt.datetime | None]:
    """Read before they are sent anywhere, since a time without a zone is this machine's local time."""
    return (
        as_date(start, "the first date"),
        as_date(end, "the last date"),
        as_moment(known_at, "the known-at time"),
    )


def with_axes(row: stored.Row) -> stored.Row:
    """A grid's row with each coordinate as a column too."""
    return {**row, **{axis: value for axis, value in row.get("coordinates", {}).items() if axis not in row}}


def frame(rows: Iterable[stored.Row], columns: Sequence[str]) -> "pd.DataFrame":
    """Rows as a frame: `date` is a time stamp, and figures are floats even where all are absent."""
    import pandas as pd

    listed = list(rows)
    table = pd.DataFrame(listed, columns=list(dict.fromkeys(chain(columns, *listed))))
    figures = table.columns.intersection(_NUMBERS)
    return table.astype({"date": "datetime64[ns]", **dict.fromkeys(figures, float)})
