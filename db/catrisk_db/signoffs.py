"""Signing off, reopening and voiding. Each is one exclusive transaction, and leaves an entry in the trail."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from catrisk_db import runs, shown, trail
from catrisk_db.database import Connection, Database, now
from catrisk_db.schema import portfolios, shown_runs
from catrisk_db.schema import runs as run_table
from catrisk_db.trail import Entry
from catrisk_models.errors import ConflictError

_MOST_DATES_NAMED = 5
_RUN = run_table.c


def sign_off(
    database: Database, book: str, through: dt.date, by: str, note: str | None = None, *, force: bool = False
) -> Entry:
    """Fix what each date through `through` shows. Signing dates that are signed already changes nothing."""
    note = trail.checked(note, "note")
    runs.require_book(database, book)
    with database.write(exclusive=True) as connection:
        moment, signed = now(connection), shown.signed_through(connection, book)
        if signed and through <= signed:
            message = f"{book} was already signed off through {signed}, so nothing has changed"
            return Entry(book, "sign-off", through, None, by, moment, note, message, signed)
        first = signed + dt.timedelta(days=1) if signed else dt.date.min
        dates = _standing(connection, book, first, through)
        if (doubts := "; ".join(_doubts(dates, through))) and not force:
            raise ConflictError(f"{book} cannot be signed off through {through} unless forced: {doubts}")
        showing = shown_runs.update().filter_by(book=book, replaced_at=None, signed_at=None)
        connection.execute(showing.where(shown_runs.c.date.between(first, through)).values(signed_at=moment))
        count = sum(day.run_id is not None for day in dates)
        remarks = [f"signed {count:,} date{'s' * (count != 1)}", *([f"forced: {doubts}"] if doubts else [])]
        if overtaken := [day.date for day in dates if day.run_id and day.latest > day.run_id]:
            remarks.append(f"a later run of {_some(overtaken)} had not finished, and is not the one signed")
        last_run = next((day.run_id for day in dates if day.date == through), None)
        entry = Entry(book, "sign-off", through, last_run, by, moment, note, "; ".join(remarks), through)
        return trail.add(connection, entry)


def reopen(database: Database, book: str, first: dt.date, by: str, reason: str) -> Entry:
    """Let the dates from `first` on show their latest runs again."""
    why = trail.required(reason)
    runs.require_book(database, book)
    with database.write(exclusive=True) as connection:
        moment, signed = now(connection), shown.signed_through(connection, book)
        if signed is None or first > signed:
            state = f"is signed off only through {signed}" if signed else "is not signed off"
            raise ConflictError(f"there is nothing to reopen from {first}: {book} {state}")
        earlier = shown.at(None).where(shown_runs.c.book == book, shown_runs.c.date < first).limit(1)
        still = first - dt.timedelta(days=1) if connection.execute(earlier).first() else None
        message = f"reopened {first} to {signed}"
        entry = trail.add(connection, Entry(book, "reopen", first, None, by, moment, why, message, still))
        for day in _standing(connection, book, first if still else dt.date.min, signed):
            shown.choose(connection, book, day.date, moment, "reopen")
        return entry


def void(database: Database, run_id: int, by: str, reason: str) -> Entry:
    """Withdraw a run. It is kept, and its date shows the run before it, if there is one."""
    why = trail.required(reason)
    with database.write(exclusive=True) as connection:
        run = runs.get_within(connection, run_id)
        moment, signed = now(connection), shown.signed_through(connection, run.book)
        if run.voided_at:
            raise ConflictError(f"run {run.id} is void already")
        if signed and run.date <= signed and shown.run_of(connection, run.book, run.date) == run.id:
            raise ConflictError(
                f"run {run.id} is the signed run of {run.book} on {run.date}; reopen it first"
            )
        connection.execute(run_table.update().filter_by(id=run.id).values(voided_at=moment))
        if signed is None or run.date > signed:
            shown.choose(connection, run.book, run.date, moment, "void")
        showing = shown.run_of(connection, run.book, run.date)
        message = f"{run.date} shows {f'run {showing}' if showing else 'no run'}"
        return trail.add(
            connection, Entry(run.book, "void", run.date, run.id, by, moment, why, message, signed)
        )


def _standing(
    connection: Connection, book: str, first: dt.date, last: dt.date
) -> Sequence[sa.Row[*tuple[Any, ...]]]:
    """Each `date` that has a run which is not void: its `latest`, the `run_id` shown, and what that lacks."""
    planned = (
        sa.select(_RUN.date, sa.func.max(_RUN.id).label("latest"))
        .where(_RUN.book == book, _RUN.date.between(first, last), _RUN.voided_at.is_(None))
        .group_by(_RUN.date)
        .subquery()
    )
    showing = shown.at(None).where(shown_runs.c.book == book).subquery()
    query = (
        sa.select(planned.c.date, planned.c.latest, showing.c.run_id, portfolios.c.missing)
        .outerjoin_from(planned, showing, showing.c.date == planned.c.date)
        .outerjoin(portfolios, portfolios.c.run_id == showing.c.run_id)
    )
    return connection.execute(query.order_by(planned.c.date)).all()


def _doubts(dates: Sequence[sa.Row[*tuple[Any, ...]]], through: dt.date) -> Iterator[str]:
    finished = {day.date for day in dates if day.run_id}
    if unfinished := sorted({through, *(day.date for day in dates)} - finished):
        yield f"there is no finished run for {_some(unfinished)}"
    if failed := [day.date for day in dates if day.missing]:
        yield f"positions failed on {_some(failed)}"


def _some(dates: Sequence[dt.date]) -> str:
    more = len(dates) - _MOST_DATES_NAMED
    return ", ".join(map(str, dates[:_MOST_DATES_NAMED])) + (f" and {more:,} more dates" if more > 0 else "")
