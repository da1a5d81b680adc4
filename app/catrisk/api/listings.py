"""Books and runs as any reader may see them, which is without the paths of their files."""

from collections.abc import Sequence

from catrisk_db import books, runs, schedules
from catrisk_db.database import Database
from catrisk_db.queries import history
from catrisk_db.queries.history import HISTORIES, Row
from catrisk_db.queue import jobs
from catrisk_db.runs import Run
from catrisk_db.schedules import Scheduled
from catrisk_models.errors import NotFoundError
from catrisk_scheduler.nightly.timetable import overview


def book_rows(database: Database) -> list[Row]:
    """Every book that is scheduled, or has been pushed or run, by name."""
    return [_book_row(database, name, entry) for name, entry in sorted(_books(database).items())]


def book_row(database: Database, name: str) -> Row:
    if name not in (known := _books(database)):
        raise NotFoundError(f"no book named {name!r} is registered or has been run")
    return _book_row(database, name, known[name])


def run_rows(database: Database, chosen: Sequence[Run]) -> list[Row]:
    totals = {row["run"]: row for row in history.rows(database, HISTORIES["portfolio"], chosen)}
    statuses = {job.id: job.status for job in jobs.get_many(database, {run.job_id for run in chosen})}
    return [
        {
            **{name: getattr(run, name) for name in ("id", "book", "date", "currency")},
            "job": run.job_id,
            # A retry goes on as a new run of the same job, so a run that fell short keeps its own verdict.
            "status": "failed" if totals.get(run.id, {}).get("status") == "failed" else statuses[run.job_id],
            **{
                name: getattr(run, name)
                for name in ("engine_version", "planned_at", "finished_at", "voided_at")
            },
            "total": totals.get(run.id),
        }
        for run in chosen
    ]


def _books(database: Database) -> dict[str, Scheduled | None]:
    with database.read() as connection:
        known: dict[str, Scheduled | None] = dict.fromkeys(books.names(connection))
    return known | {entry.name: entry for entry in schedules.registered(database)}


def _book_row(database: Database, name: str, entry: Scheduled | None) -> Row:
    try:
        latest = [runs.on_date(database, name, None)]
    except NotFoundError:
        latest = []
    timing = entry and overview(database, entry)
    return {
        "name": name,
        "currency": latest[0].currency if latest else None,
        "schedule": timing and {key: timing[key] for key in ("at", "timezone", "calendar", "next_due")},
        "signed_through": runs.signed_through(database, name),
        "latest": next(history.rows(database, HISTORIES["portfolio"], latest), None),
    }
