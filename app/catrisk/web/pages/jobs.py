"""The schedule, and every run and job."""

import re
from dataclasses import asdict

from catrisk.api.service import may_change
from catrisk.web import display, words
from catrisk.web.blocks import Field, Form, Page
from catrisk.web.parts import Rows
from catrisk.web.tables import Column, Row, Table, note_column, status_column
from catrisk.web.view import View, address
from catrisk_db.queries import browsing
from catrisk_db.queries.browsing import Queue
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job

BUSY_SECONDS = 1

_IDLE_SECONDS = 5
_SHOWN = {"": "Everything", "runs": "Runs of books", "others": "On-demand jobs"}


def page(view: View) -> Page:
    queue = _queue(view)
    seconds = BUSY_SECONDS if any(row["job"].is_open for row in queue.rows) else _IDLE_SECONDS
    subtitle = "Newest first. This page keeps itself up to date."
    return Page("jobs", "Runs and jobs", subtitle, [_schedule(view), queue], seconds)


def title_of(job: Job) -> str:
    if job.kind == "run":
        book, _, date = job.title.rpartition(" on ")
        return f"Run of {book} for {display.day(date)}"
    if job.kind == "price":
        return f"Price: {words.kind(job.title).lower()}"
    return words.sentence(re.sub(r"\b\d{4}-\d\d-\d\d$", lambda date: display.day(date[0]), job.title))


def action_on(view: View, job: Job) -> Form | None:
    """What the reader may do. A job that failed on its input alone would only fail again."""
    if view.token is None or not may_change(view.token, job):
        return None
    if job.is_open:
        return Form(address("cancel", view.kept | {"id": job.id}), "Cancel")
    if job.status == "cancelled" or (
        job.status == "failed" and browsing.can_be_retried(view.database, job.id)
    ):
        return Form(address("retry", view.kept | {"id": job.id}), "Retry")
    return None


def _schedule(view: View) -> Table:
    rows = [
        night | {"status": "overdue" if night["is_overdue"] else night["status"]} for night in view.nights
    ]
    columns = [
        Column("book", "Book", style="name", link=lambda row: view.href("book", book=row["book"], date=None)),
        Column("next_due", "Next run due", display.moment, "text"),
        Column(
            "last_date",
            "Last night",
            display.day,
            "date",
            lambda row: row["job"] and view.href("job", row["job"]),
            minor=True,
        ),
        status_column(),
        note_column(),
    ]
    empty = "No book is scheduled. `catrisk schedule add BOOK` has one valued every night."
    return Table("schedule", view, columns, rows, empty, title="Nightly schedule")


def _queue(view: View) -> Table:
    database, shown = view.database, view.asked.get("shown", "")
    queue = Queue({"runs": True, "others": False}.get(shown))

    def fetch(limit: int, offset: int) -> list[Row]:
        return [_row(job) for job in jobs.get_many(database, queue.page(database, limit, offset))[::-1]]

    columns = [
        Column("id", "Job", style="text", minor=True),
        Column("what", "What", style="name", link=lambda row: view.href("job", row["id"])),
        status_column(),
        Column("progress", "Progress", display.progress, "progress", minor=True),
        Column("submitted_by", "Asked by", style="text", minor=True),
        Column("submitted_at", "Asked at", display.moment, "date", minor=True),
        Column("seconds", "Time to finish", display.duration, minor=True),
        Column("message", "Reason", words.plain, "note", minor=True),
    ]
    return Table(
        "jobs",
        view,
        columns,
        Rows(queue.count(database), fetch),
        "Nothing has been run yet. Start with `catrisk demo`, or `catrisk run BOOK`.",
        filters=[Field("shown", "Show", shown, _SHOWN)],
        action=lambda row: action_on(view, row["job"]),
        title="Jobs",
    )


def _row(job: Job) -> Row:
    seconds = (job.finished_at - job.submitted_at).total_seconds() if job.finished_at else None
    progress = job.finished_tasks / (job.tasks or 1)
    return asdict(job) | {"job": job, "what": title_of(job), "progress": progress, "seconds": seconds}
