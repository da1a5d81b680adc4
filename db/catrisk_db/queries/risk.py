"""Reading one run's risk figures: sorted, filtered and a page at a time."""

from collections.abc import Collection, Iterator
from typing import Any

import sqlalchemy as sa

from catrisk_db import schema
from catrisk_db.database import Database
from catrisk_db.figures.risk import RISK, RISK_DETAILS
from catrisk_db.queries.history import History, Row
from catrisk_models.errors import InputError

PARTS = {each.name: History(each.name) for each in (*RISK, *RISK_DETAILS)}

_END = PARTS["pnl"].shown.index("end_value")
SPAN_COLUMNS = (*PARTS["pnl"].shown[:_END], "unexplained", *PARTS["pnl"].shown[_END:])
"""The columns of a move between any two dates, which is worked out on demand."""


def page(
    database: Database,
    run_id: int,
    part: str,
    *,
    largest: str | None = None,
    limit: int | None = None,
    offset: int = 0,
    **equal: str | None,
) -> list[Row]:
    """Rows in the order of their key, or those that lack `largest` and then by its size, of either sign."""
    query = _selected(run_id, part, equal)
    table = PARTS[part].table
    if largest is not None:
        if largest not in (figures := figures_of(part)):
            raise InputError(f"{part} has no figure {largest!r}; choose from {', '.join(figures)}")
        query = query.order_by(sa.func.abs(table.c[largest]).desc().nulls_first())
    with database.read() as connection:
        found = connection.execute(query.order_by(*table.primary_key).limit(limit).offset(offset))
        return [dict(row) for row in found.mappings()]


def count(database: Database, run_id: int, part: str, **equal: str | None) -> int:
    counting = sa.select(sa.func.count()).select_from(_selected(run_id, part, equal).subquery())
    with database.read() as connection:
        return connection.execute(counting).scalar_one()


def stream(database: Database, run_id: int, part: str, **equal: str | None) -> Iterator[Row]:
    """Rows in the order of their key, and in constant memory."""
    query = _selected(run_id, part, equal).order_by(*PARTS[part].table.primary_key)
    with database.read() as connection:
        found = connection.execute(query.execution_options(yield_per=2000))
        yield from map(dict, found.mappings())


def figures_of(part: str) -> list[str]:
    return [column.name for column in PARTS[part].table.columns if isinstance(column.type, sa.Double)]


def stored_marks(database: Database, run_id: int, positions: Collection[str]) -> dict[str, Row]:
    """The rows of the price history for some of a run's positions."""
    prices = schema.RESULTS["prices"]
    query = sa.select(prices).where(prices.c.run_id == run_id, prices.c.position.in_(positions))
    with database.read() as connection:
        return {row["position"]: dict(row) for row in connection.execute(query).mappings()}


def _selected(run_id: int, part: str, equal: dict[str, str | None]) -> sa.Select[Any]:
    if part not in PARTS:
        raise InputError(f"risk has no part {part!r}; choose from {', '.join(PARTS)}")
    history = PARTS[part]
    wanted = {name: value for name, value in equal.items() if value is not None}
    if unknown := [name for name in wanted if name not in history.shown]:
        raise InputError(f"{part} cannot be filtered by {unknown[0]}")
    return sa.select(*(history.table.c[name] for name in history.shown)).filter_by(run_id=run_id, **wanted)
