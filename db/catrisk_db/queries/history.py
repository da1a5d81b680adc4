"""Reading a book's stored figures, a page at a time, in the order of date and then key."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from catrisk_db import runs, schema
from catrisk_db.database import Database
from catrisk_db.figures import FIGURES
from catrisk_db.figures.base import FigureSet
from catrisk_db.figures.values import VALUES
from catrisk_db.runs import Run
from catrisk_models.errors import InputError

Row = dict[str, Any]

_PAGE = 5000
_RUNS_AT_ONCE = 500


@dataclass(frozen=True)
class History:
    """One set of figures as it is read back: `declared` says what each column is."""

    name: str

    @property
    def declared(self) -> FigureSet:
        return FIGURES[self.name]

    @property
    def table(self) -> sa.Table:
        return schema.RESULTS[self.name]

    @cached_property
    def shown(self) -> tuple[str, ...]:
        """The columns of one run's rows."""
        return self.declared.shown

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those, with `date` and `run`."""
        return self.declared.columns

    @property
    def key(self) -> tuple[str, ...]:
        """What orders the rows of one date."""
        return tuple(figure.name for figure in self.declared.figures if figure.key)


HISTORIES = {each.name: History(each.name) for each in VALUES}


def rows(
    database: Database,
    history: History,
    chosen: Sequence[Run],
    filters: Mapping[str, str | None] | None = None,
    after: Sequence[Any] | None = None,
    page: int = _PAGE,
) -> Iterator[Row]:
    """The rows of some runs, in constant memory. `after` is the date and key of the last row already seen."""
    table = history.table
    wanted = {name: value for name, value in (filters or {}).items() if value is not None}
    if unknown := [name for name in wanted if name not in history.shown]:
        raise InputError(f"the {history.name} history cannot be filtered by {unknown[0]}")
    columns = (table.c.run_id.label(name) if name == "run" else table.c[name] for name in history.columns[1:])
    query = sa.select(*columns).filter_by(**wanted)
    chosen = [run for run in chosen if after is None or run.date >= after[0]]
    if after is None and set(history.key) <= set(wanted):
        return _one_row_per_run(database, history, query, chosen)
    return _run_by_run(database, history, query, chosen, after, page)


def of_run(database: Database, table: sa.Table, run_id: int, *columns: str, **equal: Any) -> list[Row]:
    """Some or all columns of one run's rows, whether or not it has finished."""
    query = sa.select(*(table.c[name] for name in columns or table.c.keys())).filter_by(
        run_id=run_id, **equal
    )
    with database.read() as connection:
        return _as_dicts(connection.execute(query.order_by(*table.primary_key)))


def query(
    database: Database,
    kind: str,
    book: str,
    *,
    first: dt.date | None = None,
    last: dt.date | None = None,
    known_at: dt.datetime | None = None,
    after: Sequence[Any] | None = None,
    page: int = _PAGE,
    **filters: str | None,
) -> Iterator[Row]:
    """A book's history as it was known at a time. A bad argument is refused before the first row."""
    if kind not in HISTORIES:
        raise InputError(f"there is no history of {kind!r}; choose from {', '.join(HISTORIES)}")
    if first and last and first > last:
        raise InputError(f"the range ends on {last}, before it starts on {first}")
    return rows(
        database, HISTORIES[kind], runs.current(database, book, first, last, known_at), filters, after, page
    )


def _one_row_per_run(
    database: Database, history: History, query: sa.Select[Any], chosen: Sequence[Run]
) -> Iterator[Row]:
    for start in range(0, len(chosen), _RUNS_AT_ONCE):
        dates = {run.id: run.date for run in chosen[start : start + _RUNS_AT_ONCE]}
        with database.read() as connection:
            found = _as_dicts(connection.execute(query.where(history.table.c.run_id.in_(dates))))
        yield from sorted(({"date": dates[row["run"]], **row} for row in found), key=lambda row: row["date"])


def _run_by_run(
    database: Database,
    history: History,
    query: sa.Select[Any],
    chosen: Sequence[Run],
    after: Sequence[Any] | None,
    page: int,
) -> Iterator[Row]:
    key = [history.table.c[name] for name in history.key]
    for run in chosen:
        seen = tuple(after[1:]) if after and run.date == after[0] else None
        while seen is None or key:
            rest = query if seen is None else query.where(sa.tuple_(*key) > seen)
            with database.read() as connection:
                ordered = rest.where(history.table.c.run_id == run.id).order_by(*key).limit(page)
                found = _as_dicts(connection.execute(ordered))
            yield from ({"date": run.date, **row} for row in found)
            if len(found) < page:
                break
            seen = tuple(found[-1][name] for name in history.key)


def _as_dicts(result: sa.Result[Any]) -> list[Row]:
    """Several times faster than going through SQLAlchemy's own mappings."""
    names = tuple(result.keys())
    return [dict(zip(names, row, strict=True)) for row in result.all()]
