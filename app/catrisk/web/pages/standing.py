"""Did the run finish, and can its figures be trusted?"""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace

from catrisk.web import display, words
from catrisk.web.blocks import Notice, Tone
from catrisk.web.parts import Link
from catrisk.web.view import View
from catrisk_db import runs
from catrisk_db.queries import browsing
from catrisk_db.queue import jobs

_MOST_REASONS = 5
_MOST_RUNS_LOOKED_AT = 50
_ENDINGS = {"failed": "its last run failed", "cancelled": "its last run was cancelled"}


def notices(view: View, more: Iterable[Notice]) -> list[Notice]:
    """The gravest first."""
    found = [*night_notices(view), *other_date(view), *_verdicts(view), *more]
    order = ("bad", "warning", "good", "info")
    return [*sorted(found, key=lambda notice: order.index(notice.tone)), *_other_books(view)]


def troubles(view: View) -> list[Notice]:
    """For another page of the whole book's figures. The report says this once, at its start."""
    if view.is_offline:
        return []
    found = (*night_notices(view), *other_date(view), *_verdicts(view))
    return [replace(notice, reasons=()) for notice in found if notice.tone != "good"]


def other_date(view: View) -> Iterator[Notice]:
    if view.date_asked and view.date_asked != view.run.date:
        title = f"There is no finished run for {display.day(view.date_asked)}."
        yield Notice("warning", f"These figures are for {display.day(view.run.date)}.", title=title)


def night_notices(view: View) -> Iterator[Notice]:
    """Why the figures shown are not the latest that there should be."""
    if view.finished and view.run != view.finished[-1]:
        return
    shown = view.run.date if view.finished else dt.date.min
    instead = f" These figures are for {display.day(shown)}." if view.finished else ""
    for night in view.nights:
        if night["book"] != view.book:
            continue
        if night["status"] == "failed" and night["job"] is None and night["last_date"] > shown:
            title = f"The run for {display.day(night['last_date'])} did not start."
            yield Notice("bad", f"{words.sentence(night['message'])}.{instead}", title=title)
        if night["is_overdue"]:
            title = f"The run due on {display.moment(night['next_due'])} has not started."
            yield Notice("bad", f"Check that `catrisk up` or the scheduler is running.{instead}", title=title)
    yield from _unfinished(view, shown)


def _unfinished(view: View, shown: dt.date) -> Iterator[Notice]:
    planned = runs.recent(view.database, _MOST_RUNS_LOOKED_AT, book=view.book, first=shown)
    latest = max(
        (run for run in planned if not run.voided_at), key=lambda run: (run.date, run.id), default=None
    )
    if latest is None or latest.finished_at or view.is_signed(latest.date):
        return
    job = jobs.get(view.database, latest.job_id)
    states = {
        "queued": "is waiting for a worker",
        "running": "is still under way",
        "cancelled": "was cancelled",
    }
    title = f"The run for {display.day(latest.date)} {states.get(job.status, 'did not finish')}."
    text = f"{job.finished_tasks:,} of {job.tasks:,} tasks are done."
    if view.finished:
        source = "its earlier run" if latest.date == shown else f"the run for {display.day(shown)}"
        text += f" These figures are from {source}."
    yield Notice("warning" if job.is_open else "bad", text, _job_link(view, job.id), title=title)


def _verdicts(view: View) -> Iterator[Notice]:
    run, total = view.run, view.stored.total
    assert run.finished_at is not None
    count, finished = total["positions"], f"The run finished on {display.moment(run.finished_at)}."
    job, link = jobs.get(view.database, run.job_id), _job_link(view, run.job_id)
    troubles: tuple[tuple[str, int, Tone, str, str], ...] = (
        ("failed", total["missing"], "bad", "could not be valued", "The totals lack them. "),
        ("stale", total["stale"], "warning", "valued on stale data", ""),
    )
    for status, affected, tone, what, effect in troubles:
        if affected:
            title = f"{affected:,} of {display.counted(count, 'position')} {what}."
            yield Notice(tone, effect + finished, link, _reasons(view, status), title=title)
    if job.status == "failed" and job.message and not total["missing"]:
        title = "Every position was valued, but part of the run failed."
        yield Notice("warning", finished, link, [(None, job.message)], title=title)
    elif total["status"] == "ok":
        held = {0: "No position is live on this date.", 1: "Its position is valued, on fresh data."}
        title = held.get(count, f"All {count:,} positions are valued, none on stale data.")
        yield Notice("good", finished + _next_night(view), link, title=title)


def _reasons(view: View, status: str) -> list[tuple[Link | None, str]]:
    remarks = browsing.remarks(view.database, view.run.id, status, _MOST_REASONS + 1)
    reasons: list[tuple[Link | None, str]] = []
    for remark in remarks[:_MOST_REASONS]:
        link = view.link("position", remark["position"])
        if others := remark["positions"] - 1:
            link = link._replace(text=f"{link.text} and {others:,} more")
        reasons.append((link, words.plain(remark["message"])))
    if remarks[_MOST_REASONS:]:
        reasons.append((None, "Other positions have other reasons, each on its own page."))
    return reasons


def cautions(view: View) -> Iterator[Notice]:
    if settled := view.stored.notices:
        yield Notice(
            "warning", reasons=[(None, text) for text in settled], title="About deals that have settled."
        )
    if reasons := _reasons(view, "ok"):
        title = "Some prices come with cautions"
        yield Notice("info", "about their fits or what is assumed.", reasons=reasons, title=title)


def _other_books(view: View) -> Iterator[Notice]:
    if view.is_offline:
        return
    reasons = [
        (Link(night["book"], view.href("book", book=night["book"], date=None)), trouble)
        for night in view.nights
        if night["book"] != view.book
        and (trouble := "its run is overdue" if night["is_overdue"] else _ENDINGS.get(night["status"]))
    ]
    if reasons:
        yield Notice("warning", reasons=reasons[:_MOST_REASONS], title="Other books need a look.")


def _next_night(view: View) -> str:
    if view.is_offline or view.run != view.finished[-1]:
        return ""
    night = next((night for night in view.nights if night["book"] == view.book), None)
    if night is None:
        return " The book is not scheduled."
    return "" if night["is_overdue"] else f" The next is due on {display.moment(night['next_due'])}."


def _job_link(view: View, job_id: int) -> Link:
    return Link("See the run", view.href("job", job_id))
