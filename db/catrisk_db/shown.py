"""The one place that chooses a date's run. Every history, view, risk figure and page reads its choice.

An open date shows its latest-planned run that has finished and is not void. A signed date keeps what it
showed. Whatever may change the choice calls `choose`, inside an exclusive transaction.
"""

import datetime as dt

import sqlalchemy as sa

from catrisk_db import restatements
from catrisk_db.database import Connection
from catrisk_db.schema import runs, shown_runs, trail


def at(moment: dt.datetime | None) -> sa.Select[dt.date, int | None]:
    """The date and run of what is shown now, or was at a moment."""
    column = shown_runs.c
    showing = sa.select(column.date, column.run_id).select_from(shown_runs)
    if moment is None:
        return showing.where(column.replaced_at.is_(None))
    return showing.where(
        column.shown_at <= moment, column.replaced_at.is_(None) | (column.replaced_at > moment)
    )


def signed_through(connection: Connection, book: str, moment: dt.datetime | None = None) -> dt.date | None:
    """The last date of a book that is closed, or was at a moment."""
    entries = sa.select(trail.c.signed_through).where(
        trail.c.book == book, sa.true() if moment is None else trail.c.at <= moment
    )
    through: dt.date | None = connection.scalar(entries.order_by(trail.c.id.desc()).limit(1))
    return through


def run_of(connection: Connection, book: str, date: dt.date) -> int | None:
    showing = connection.execute(at(None).filter_by(book=book, date=date)).first()
    return showing.run_id if showing else None


def finish_run(connection: Connection, run_id: int, moment: dt.datetime) -> None:
    finished = runs.update().where(runs.c.id == run_id).values(finished_at=moment)
    book, date = connection.execute(finished.returning(runs.c.book, runs.c.date)).one()
    if latest_finished(connection, book, date) == run_id:
        choose(connection, book, date, moment, "run")


def latest_finished(connection: Connection, book: str, date: dt.date) -> int | None:
    usable = sa.select(sa.func.max(runs.c.id)).filter_by(book=book, date=date, voided_at=None)
    latest: int | None = connection.scalar(usable.where(runs.c.finished_at.is_not(None)))
    return latest


def choose(connection: Connection, book: str, date: dt.date, moment: dt.datetime, action: str) -> None:
    """Show the date's best run unless it is signed, and note any values that `action` has restated."""
    before = run_of(connection, book, date)
    after = latest_finished(connection, book, date)
    if before == after:
        return
    through = signed_through(connection, book)
    is_signed = through is not None and date <= through
    if not is_signed:
        own = shown_runs.update().filter_by(book=book, date=date, replaced_at=None)
        connection.execute(own.values(replaced_at=moment))
        if after is not None:
            showing = {"book": book, "date": date, "run_id": after, "shown_at": moment}
            connection.execute(shown_runs.insert().values(showing))
    if before is not None or is_signed:
        restatements.note(connection, book, date, before, after, moment, action, signed=is_signed)
