"""Pruning: what is old and no longer needed goes; whatever is shown or was signed stays whole."""

import datetime as dt
from collections import Counter

import sqlalchemy as sa

from catrisk_db import deletion, shown, trail
from catrisk_db.database import Connection, Database
from catrisk_db.deletion import Deleted
from catrisk_db.queue.graph import CAN_BE_RETRIED, of_jobs
from catrisk_db.queue.jobs import is_open
from catrisk_db.schema import job_tasks, jobs, logins, runs, shown_runs, tasks, ticks
from catrisk_db.trail import Entry
from catrisk_models.errors import InputError

DEFAULT_DAYS = 30
_MOST_DAYS = 36_500


def prune(database: Database, days: float, by: str, *, really: bool) -> Deleted:
    """Delete what has been finished with for `days`. Unless `really`, only count what would go."""
    if not (isinstance(days, int | float) and 0 <= days <= _MOST_DAYS):
        raise InputError(f"the age to prune at should be from 0 to {_MOST_DAYS:,} days, not {days!r}")

    def delete(connection: Connection, moment: dt.datetime) -> Deleted:
        cutoff, deleted = moment - dt.timedelta(days=days), Deleted()
        superseded = connection.execute(_superseded(cutoff)).all()
        deletion.delete_runs(connection, [run.id for run in superseded], deleted, really=really)
        for book, count in Counter(run.book for run in superseded).items():
            message = f"deleted {count:,} superseded run{'s' * (count != 1)}"
            signed = shown.signed_through(connection, book)
            trail.add(connection, Entry(book, "prune", None, None, by, moment, None, message, signed))

        has_runs = sa.exists().where(runs.c.job_id == jobs.c.id)
        ended = sa.select(jobs.c.id).where(
            jobs.c.submitted_at <= cutoff, ~is_open(), ~_has(tasks.c.finished_at > cutoff)
        )
        deletion.delete_jobs(connection, connection.scalars(ended.where(~has_runs)).all(), deleted)
        # A job that could be retried needs its whole graph, and a watched night may still owe an alert.
        is_watched = sa.exists().where(ticks.c.job_id == jobs.c.id, ticks.c.watched)
        for some in deletion.batches(
            connection.scalars(ended.where(~_has(CAN_BE_RETRIED), ~is_watched)).all()
        ):
            _thin_out(connection, some, deleted)
        connection.execute(logins.delete().where(logins.c.expires_at < moment))
        return deleted

    return deletion.carry_out(database, delete, really=really)


def _superseded(cutoff: dt.datetime) -> sa.Select[int, str]:
    """Runs that a later one had replaced by the cutoff. A void run stays, since the trail speaks of it."""
    later = runs.alias("later")
    is_replaced = sa.exists().where(
        later.c.book == runs.c.book,
        later.c.date == runs.c.date,
        later.c.id > runs.c.id,
        later.c.finished_at <= cutoff,
        later.c.voided_at.is_(None),
    )
    showing = shown_runs.c
    is_kept = sa.exists().where(
        showing.run_id == runs.c.id,
        showing.replaced_at.is_(None) | (showing.replaced_at > cutoff) | showing.signed_at.is_not(None),
    )
    # A scenario or a move that is under way may be reading any of its book's runs.
    busy = sa.select(jobs.c.book).where(is_open(), jobs.c.kind != "run", jobs.c.book.is_not(None))
    return sa.select(runs.c.id, runs.c.book).where(
        is_replaced,
        ~is_kept,
        runs.c.voided_at.is_(None),
        runs.c.book.not_in(busy),
        runs.c.job_id.not_in(sa.select(jobs.c.id).where(is_open())),
    )


def _has(condition: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    """Whether any task of a job meets a condition."""
    return sa.exists().where(job_tasks.c.job_id == jobs.c.id, job_tasks.c.task_id == tasks.c.id, condition)


def _thin_out(connection: Connection, job_ids: list[int], deleted: Deleted) -> None:
    """A job's status is read from its tasks, so its last one stays, with any that has a failure to tell."""
    is_spent = (tasks.c.kind != "portfolio") & tasks.c.message.is_(None)
    deletion.delete_tasks(connection, of_jobs(job_ids) & tasks.c.key.is_(None) & is_spent, deleted)
    is_shared = sa.exists().where(tasks.c.id == job_tasks.c.task_id, tasks.c.key.is_not(None))
    connection.execute(job_tasks.delete().where(job_tasks.c.job_id.in_(job_ids), is_shared))
