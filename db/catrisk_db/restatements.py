"""Restatements: a date's values changed, or a later run differs from the signed one."""

import datetime as dt
from dataclasses import dataclass, fields
from typing import Any

import sqlalchemy as sa

from catrisk_db.database import Connection, Database
from catrisk_db.schema import portfolios, prices, restatements


@dataclass(frozen=True)
class Restatement:
    """The totals `before` and `after` a run, a reopening or a voiding, and how many `positions` differ.

    If the date is `signed`, the total before is still the one that is shown.
    """

    id: int
    book: str
    date: dt.date
    at: dt.datetime
    action: str
    run_before: int | None
    run_after: int | None
    before: float | None
    after: float | None
    positions: int
    signed: bool

    @property
    def change(self) -> float | None:
        return None if self.before is None or self.after is None else self.after - self.before

    @property
    def text(self) -> str:
        """What happened to the date, as the rest of a sentence that starts with it."""
        before, after = (
            "no total" if total is None else f"{total:,.2f}" for total in (self.before, self.after)
        )
        by = "" if self.change is None else f"a change of {self.change:+,.2f} in "
        differing = f"{by}{self.positions:,} position{'s' * (self.positions != 1)}"
        if not self.signed:
            return f"was restated from {before} to {after} ({differing})"
        if self.run_before is None:
            return f"was signed off with no run, so run {self.run_after}, which gives {after}, is not shown"
        return (
            f"is signed off, and the signed figure of {before} stands; "
            f"run {self.run_after} gives {after} ({differing})"
        )


_COLUMNS = [restatements.c[field.name] for field in fields(Restatement)]


def differences(before: int | None, after: int | None) -> sa.Select[Any, Any, Any]:
    """The `position` and its values, `before` and `after`, wherever two runs differ. No run holds nothing."""

    def value_in(run_id: int | None) -> sa.ColumnElement[float]:
        return sa.func.max(sa.case((prices.c.run_id == (run_id or 0), prices.c.value)))

    return (
        sa.select(prices.c.position, value_in(before).label("before"), value_in(after).label("after"))
        .where(prices.c.run_id.in_([before or 0, after or 0]))
        .group_by(prices.c.position)
        .having(value_in(before).is_distinct_from(value_in(after)))
    )


def note(
    connection: Connection,
    book: str,
    date: dt.date,
    before: int | None,
    after: int | None,
    moment: dt.datetime,
    action: str,
    *,
    signed: bool,
) -> None:
    """Keep a restatement, if the two runs differ in any position's value."""
    counting = sa.select(sa.func.count()).select_from(differences(before, after).subquery())
    if positions := connection.scalar(counting):
        totals = {
            side: connection.scalar(sa.select(portfolios.c.value).where(portfolios.c.run_id == run_id))
            for side, run_id in (("before", before), ("after", after))
        }
        row = {"book": book, "date": date, "at": moment, "action": action, "positions": positions}
        runs = {"run_before": before, "run_after": after}
        connection.execute(
            restatements.insert().values(**row, **runs, **totals, signed=signed, announced=False)
        )


def of_book(
    database: Database,
    book: str,
    first: dt.date | None = None,
    last: dt.date | None = None,
    known_at: dt.datetime | None = None,
) -> list[Restatement]:
    """By date, and within a date oldest first."""
    return _select(
        database,
        restatements.c.book == book,
        restatements.c.date.between(first or dt.date.min, last or dt.date.max),
        sa.true() if known_at is None else restatements.c.at <= known_at,
    )


def unannounced(database: Database) -> list[Restatement]:
    return _select(database, ~restatements.c.announced)


def mark_announced(database: Database, restatement_id: int) -> None:
    with database.write() as connection:
        connection.execute(restatements.update().filter_by(id=restatement_id).values(announced=True))


def _select(database: Database, *conditions: sa.ColumnElement[bool]) -> list[Restatement]:
    query = sa.select(*_COLUMNS).where(*conditions).order_by(restatements.c.date, restatements.c.id)
    with database.read() as connection:
        return [Restatement(*row) for row in connection.execute(query)]
