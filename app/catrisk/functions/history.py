"""Stored figures: prices, parameters, grids and portfolio totals."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from catrisk.dates import DateLike, as_date, as_moment
from catrisk.storage import opened
from catrisk_db.database import Database
from catrisk_db.figures.values import VALUES
from catrisk_db.queries import history as stored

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
    with opened() as database:
        rows = history_rows(
            database, kind, book, start, end, known_at, position=position, model=model, grid=grid
        )
        return frame(map(with_axes, rows), stored.HISTORIES[kind].columns)


def history_rows(
    database: Database,
    kind: str,
    book: str,
    start: DateLike | None = None,
    end: DateLike | None = None,
    known_at: DateLike | None = None,
    **filters: Any,
) -> Iterator[stored.Row]:
    """The rows as a stream. `filters` are position, model and grid, and `after` and `page` for paging."""
    first, last = as_date(start, "the first date"), as_date(end, "the last date")
    moment = as_moment(known_at, "the known-at time")
    return stored.query(database, kind, book, first=first, last=last, known_at=moment, **filters)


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
