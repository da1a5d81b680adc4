"""Telling someone that a night's run failed, is late or is stale, or that a date was restated."""

import datetime as dt
from collections.abc import Iterator
from functools import partial
from typing import Any

import httpx

from catrisk_db import alerts, restatements, runs, schedules, schema, ticks
from catrisk_db.alerts import Alert
from catrisk_db.database import Database
from catrisk_db.database import now as clock
from catrisk_db.queries import history
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job
from catrisk_db.restatements import Restatement
from catrisk_db.ticks import Tick
from catrisk_models.errors import InputError
from catrisk_scheduler.nightly.tick import pause_after
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import through_outages

# Connecting, sending and the answer each get this long; together less than the shortest pause.
_TIMEOUT_SECONDS = 4
_LONGEST_MESSAGE = 2000


def check_webhook(settings: Settings) -> None:
    """Refuse a URL that could never be called, without showing it: it often holds its own secret."""
    if settings.webhook_url:
        try:
            url = httpx.URL(settings.webhook_url)
            is_usable = url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16
        except (httpx.InvalidURL, ValueError):
            is_usable = False
        if not is_usable:
            raise InputError("CATRISK_WEBHOOK_URL should be a URL that starts with http:// or https://")


def raise_alerts(database: Database, settings: Settings, now: dt.datetime) -> None:
    """Look at each night that has not been seen to end, and at each new restatement."""
    nights = ticks.watched(database)
    by_id = {job.id: job for job in jobs.get_many(database, [n.job_id for n in nights if n.job_id])}
    strict = {book.name for book in schedules.registered(database) if book.alert_stale} if nights else set()
    for night in nights:
        job = by_id[night.job_id] if night.job_id else None
        found = list(_alerts(night, job, settings.late_minutes, now))
        if job and not job.is_open and night.book in strict:
            found += _staleness(database, night, job)
        for alert in found:
            if alerts.raise_once(database, alert, now, send=bool(settings.webhook_url)):
                log.warning("%s", alert.body["text"], extra={"book": night.book, "job": night.job_id})
        if job and not job.is_open:
            ticks.stop_watching(database, night)
    for alert in _raise_restatements(database, settings, now):
        log.warning("%s", alert.body["text"], extra={"book": alert.body["book"]})


def send_restatements(database: Database, settings: Settings) -> None:
    """For a command, with perhaps no scheduler running. What is not delivered stays for the next to send."""
    try:
        check_webhook(settings)
    except InputError as refusal:
        log.warning("%s", refusal)
        return
    with database.read() as connection:
        now = clock(connection)
    _raise_restatements(database, settings, now)
    while settings.webhook_url and send_next_alert(database, settings.webhook_url, now):
        pass


def send_next_alert(database: Database, url: str, now: dt.datetime) -> bool:
    """Whether one was delivered. One that was not stays, and is sent again after a pause."""
    if (alert := alerts.take_next(database, now, pause_after)) is None:
        return False
    try:
        with httpx.stream("POST", url, json=alert.body, timeout=_TIMEOUT_SECONDS) as response:
            problem = None if response.is_success else f"it answered {response.status_code}"
    except (httpx.HTTPError, OSError, ValueError) as error:
        problem = type(error).__name__  # Its text may quote the URL.
    if problem:
        log.warning("the webhook (CATRISK_WEBHOOK_URL) failed: %s", problem, extra={"alert": alert.key})
    else:
        through_outages(partial(alerts.delivered, database, alert))
    return problem is None


def _alerts(night: Tick, job: Job | None, late_minutes: float, now: dt.datetime) -> Iterator[Alert]:
    deadline = night.due_at + dt.timedelta(minutes=late_minutes)
    if job is None:
        yield _alert(night, "failed", f"it could not be planned: {night.message}")
    elif job.status == "failed":
        yield _alert(night, "failed", "; ".join(filter(None, (job.message, night.message))))
    elif (now if job.is_open else night.tried_at) > deadline:
        yield _alert(night, "late", f"it had not finished {late_minutes:g} minutes after it was due")


def _staleness(database: Database, night: Tick, job: Job) -> Iterator[Alert]:
    for total in history.of_run(database, schema.portfolios, runs.of_job(database, job.id).id):
        if total["stale"]:
            yield _alert(
                night, "stale", f"{total['stale']:,} of {total['positions']:,} positions rest on stale data"
            )


def _raise_restatements(database: Database, settings: Settings, now: dt.datetime) -> list[Alert]:
    """Gives the alerts that nobody else had raised."""
    raised = []
    for restatement in restatements.unannounced(database):
        alert = _restated(restatement)
        if alerts.raise_once(database, alert, now, send=bool(settings.webhook_url)):
            raised.append(alert)
        restatements.mark_announced(database, restatement.id)
    return raised


def _restated(restatement: Restatement) -> Alert:
    book, date = restatement.book, restatement.date
    names = ("before", "after", "change", "positions", "signed", "run_before", "run_after", "action")
    facts = {name: getattr(restatement, name) for name in names}
    facts |= {"book": book, "date": date.isoformat(), "job": None, "message": restatement.text}
    return _event(
        f"{book}/{date}/{restatement.id}/restated", "restated", f"{book} on {date} {restatement.text}", facts
    )


def _alert(night: Tick, event: str, message: str) -> Alert:
    key, message = f"{night.book}/{night.date}/{night.job_id or 'plan'}/{event}", message[:_LONGEST_MESSAGE]
    text = f"{night.book} on {night.date} {event if event == 'failed' else f'is {event}'}: {message}"
    facts = {"book": night.book, "date": night.date.isoformat(), "job": night.job_id, "message": message}
    return _event(key, event, text, facts)


def _event(key: str, event: str, text: str, facts: dict[str, Any]) -> Alert:
    # Chat services read `text` as markup, in which <...> is a link or a mention.
    plain = text.replace("<", "‹").replace(">", "›")
    return Alert(key, {"id": key, "event": event, **facts, "text": f"catrisk: {plain}"})
