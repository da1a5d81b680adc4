"""The books that a database knows by name: listing, renaming and removing them."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from catrisk_db import deletion, documents, reach, runs, schema, shown, trail
from catrisk_db.database import Connection, Database, now
from catrisk_db.deletion import Deleted
from catrisk_db.queue.jobs import is_open
from catrisk_db.schema import (
    alerts,
    book_versions,
    books,
    jobs,
    portfolios,
    pushed_files,
    shown_runs,
    ticks,
    tokens,
    version_files,
)
from catrisk_db.trail import Entry
from catrisk_models.errors import ConflictError, NotFoundError

COLUMNS = (
    *("book", "currency", "first_date", "last_date", "value", "status", "signed_through"),
    *("dates", "runs", "scheduled", "version"),
)


def names(connection: Connection) -> list[str]:
    """Every book that has been run, scheduled or pushed."""
    columns = (schema.runs.c.book, books.c.name, book_versions.c.book)
    seen = (sa.select(column).where(reach.of_books(connection, column)) for column in columns)
    return sorted(connection.scalars(sa.union(*seen)))


def listed(database: Database) -> list[dict[str, Any]]:
    """A row of COLUMNS for each. `value` is of the last date shown, and `version` that of the last push."""
    with database.read() as connection:
        return [_summary(connection, name) for name in names(connection)]


def rename(database: Database, old: str, new: str, by: str) -> Entry:
    """Give a book's history, schedule, pushed versions and tokens another name."""
    with database.write(exclusive=True) as connection:
        if new in _require(connection, old):
            raise ConflictError(f"there is already a book named {new!r}")
        signed = shown.signed_through(connection, old)
        # Ticks refer to their schedule, so both names exist while they move.
        if schedule := connection.execute(books.select().filter_by(name=old)).mappings().first():
            connection.execute(books.insert().values({**schedule, "name": new}))
        _retitle_jobs(connection, old, new)
        for table in (schema.runs, jobs, ticks, book_versions, shown_runs, schema.restatements, schema.trail):
            connection.execute(table.update().filter_by(book=old).values(book=new))
        connection.execute(books.delete().filter_by(name=old))
        _change_tokens(connection, old, lambda held: sorted({new if name == old else name for name in held}))
        entry = Entry(new, "rename", None, None, by, now(connection), None, f"renamed from {old}", signed)
        return trail.add(connection, entry)


def remove(database: Database, name: str, by: str, *, really: bool) -> Deleted:
    """Delete all of a book but its trail. Unless `really`, only count what would go."""

    def delete(connection: Connection, moment: dt.datetime) -> Deleted:
        _require(connection, name)
        own = sa.select(jobs.c.id).where(jobs.c.book == name)
        if working := connection.scalars(own.where(is_open()).limit(5)).all():
            raise ConflictError(
                f"{name} has work under way (job {', '.join(map(str, working))}); cancel it or let it finish"
            )
        signed = sa.select(sa.func.count()).where(
            shown_runs.c.book == name, shown_runs.c.signed_at.is_not(None)
        )
        deleted = Deleted(signed_runs=connection.execute(signed).scalar_one())
        for table in (shown_runs, schema.restatements):
            connection.execute(table.delete().filter_by(book=name))
        connection.execute(alerts.delete().where(alerts.c.body["book"].as_string() == name))
        deleted.schedules = connection.execute(books.delete().filter_by(name=name)).rowcount
        deleted.versions = _delete_versions(connection, name)
        run_ids = connection.scalars(sa.select(schema.runs.c.id).filter_by(book=name)).all()
        deletion.delete_runs(connection, run_ids, deleted, really=really)
        deletion.delete_jobs(connection, connection.scalars(own).all(), deleted)
        # Or they would open the next book that is given this name.
        _change_tokens(connection, name, lambda held: [each for each in held if each != name])
        message = f"deleted {deleted.runs:,} runs, of which {deleted.signed_runs:,} had been signed"
        trail.add(connection, Entry(name, "remove", None, None, by, moment, None, message, None))
        return deleted

    return deletion.carry_out(database, delete, really=really)


def _delete_versions(connection: Connection, name: str) -> int:
    """Their files then go with the other unused ones, however lately they were sent."""
    versions = sa.select(book_versions.c.id).filter_by(book=name)
    own = sa.select(version_files.c.digest).where(version_files.c.version_id.in_(versions))
    long_ago = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)
    connection.execute(pushed_files.update().where(pushed_files.c.digest.in_(own)).values(stored_at=long_ago))
    return connection.execute(book_versions.delete().filter_by(book=name)).rowcount


def _require(connection: Connection, name: str) -> list[str]:
    if name not in (known := names(connection)):
        raise NotFoundError(f"there is no book named {name!r}; `catrisk book list` shows the books")
    return known


def _summary(connection: Connection, name: str) -> dict[str, Any]:
    def one(figure: Any, *where: sa.ColumnElement[bool]) -> Any:
        return connection.scalar(sa.select(figure).where(*where))

    showing = connection.execute(shown.at(None).where(shown_runs.c.book == name).order_by("date")).all()
    row = dict.fromkeys(COLUMNS) | {
        "book": name,
        "signed_through": shown.signed_through(connection, name),
        "dates": len(showing),
        "runs": one(sa.func.count(), schema.runs.c.book == name),
        "scheduled": bool(one(sa.func.count(), books.c.name == name)),
        "version": one(sa.func.max(book_versions.c.version), book_versions.c.book == name),
    }
    if showing:
        last = runs.get_within(connection, showing[-1].run_id)
        total = sa.select(portfolios.c.value, portfolios.c.status).filter_by(run_id=last.id)
        row |= {"currency": last.currency, "first_date": showing[0].date, "last_date": last.date}
        row |= connection.execute(total).mappings().first() or {}
    return row


def _retitle_jobs(connection: Connection, old: str, new: str) -> None:
    own = sa.select(jobs.c.id, jobs.c.kind, jobs.c.title, jobs.c.request).filter_by(book=old)
    for job in connection.execute(own).all():
        bundle = documents.Bundle()
        request = bundle.add(documents.load(connection, job.request) | {"book": new})
        bundle.store(connection)
        # A run's title starts with its book's name; the others' start with words of their own.
        title = (
            job.title.replace(old, new, 1)
            if job.kind == "run"
            else f"{job.title} ".replace(f" {old} ", f" {new} ", 1)
        )
        connection.execute(jobs.update().filter_by(id=job.id).values(request=request, title=title.rstrip()))


def _change_tokens(connection: Connection, book: str, change: Callable[[list[str]], list[str]]) -> None:
    for name, held in connection.execute(sa.select(tokens.c.name, tokens.c.books)).all():
        if book in (held or ()):
            connection.execute(tokens.update().filter_by(name=name).values(books=change(held)))
