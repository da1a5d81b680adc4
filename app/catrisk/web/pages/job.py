"""One job: its progress, why any of it failed, and its result."""

from collections.abc import Iterator

from catrisk.web import display, words
from catrisk.web.blocks import Notice, Page
from catrisk.web.pages import results
from catrisk.web.pages.contract_forms import LABELS
from catrisk.web.pages.jobs import BUSY_SECONDS, action_on, title_of
from catrisk.web.parts import Block
from catrisk.web.tables import Column, Table
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job

_MOST_SETBACKS = 50


def page(view: View) -> Page:
    job = jobs.get(view.database, view.whole_number("id") or 0)
    blocks = [_standing(job), *results.blocks(view, job), *_setbacks(view, job)]
    if job.tasks > 1:
        blocks.append(_steps(view, job))
    asked = f"Job {job.id}, asked for by {job.submitted_by} on {display.moment(job.submitted_at)}"
    action = action_on(view, job)
    return Page(
        "jobs", title_of(job), asked, blocks, BUSY_SECONDS if job.is_open else 0, [action] if action else []
    )


def _standing(job: Job) -> Notice:
    done = f"{job.finished_tasks:,} of {display.counted(job.tasks, 'task')} done."
    if job.status == "queued":
        text = "It starts as soon as a worker is free. If none is running, start `catrisk up`."
        return Notice("info", text, title="Queued.")
    if job.finished_at is None:
        return Notice("info", done, title="Running.")
    if job.status == "cancelled":
        return Notice(
            "warning", f"It was stopped on {display.moment(job.finished_at)}, with {done}", title="Cancelled."
        )
    if job.status == "failed":
        labels = LABELS if job.kind in ("price", "what_if") else None
        return Notice("bad", reasons=[(None, words.plain(job.message or "", labels))], title="Failed.")
    took = display.duration((job.finished_at - job.submitted_at).total_seconds())
    return Notice("good", f"It finished {took} after it was asked for.", title="Done.")


def _steps(view: View, job: Job) -> Table:
    rows = [
        step | {"progress": (step["done"] + step["failed"]) / step["tasks"]}
        for step in browsing.steps(view.database, job.id)
    ]
    columns = [
        Column("kind", "Step", words.kind, "text"),
        Column("progress", "Progress", display.progress, "progress"),
        Column("tasks", "Tasks", display.number, minor=True),
        Column("done", "Done", display.number, minor=True),
        Column("open", "To do", display.number, minor=True),
        Column("failed", "Failed", display.number),
    ]
    return Table("steps", view, columns, rows, title="Steps")


def _setbacks(view: View, job: Job) -> Iterator[Block]:
    rows = browsing.setbacks(view.database, job.id, _MOST_SETBACKS)
    if any(row["message"] != job.message for row in rows):
        columns = [
            Column("kind", "Step", words.kind, "text"),
            Column("outcome", "Outcome", style="text", minor=True),
            Column("times", "Times", display.number, minor=True),
            Column("message", "Reason", words.plain, "note"),
        ]
        listed = [row | {"outcome": "Failed" if row["final"] else "Attempt lost"} for row in rows]
        yield Table("failures", view, columns, listed, title="What went wrong")
