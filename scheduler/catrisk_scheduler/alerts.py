"""Telling someone that a night's run failed or is late."""

import datetime as dt
from collections.abc import Iterator
from functools import partial

import httpx

from catrisk_db import alerts, ticks
from catrisk_db.alerts import Alert
from catrisk_db.database import Database
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job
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
    """Look at each night that has not been seen to end."""
    nights = ticks.watched(database)
    by_id = {job.id: job for job in jobs.get_many(database, [n.job_id for n in nights if n.job_id])}
    for night in nights:
        job = by_id[night.job_id] if night.job_id else None
        for alert in _alerts(night, job, settings.late_minutes, now):
            if alerts.raise_once(database, alert, now, send=bool(settings.webhook_url)):
                log.warning("%s", alert.body["text"], extra={"book": night.book, "job": night.job_id})
        if job and not job.is_open:
            ticks.stop_watching(database, night)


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
        yield _alert(night, "failed", str(job.message))
    elif (now if job.is_open else night.tried_at) > deadline:
        yield _alert(night, "late", f"it had not finished {late_minutes:g} minutes after it was due")


def _alert(night: Tick, event: str, message: str) -> Alert:
    key, message = f"{night.book}/{night.date}/{night.job_id or 'plan'}/{event}", message[:_LONGEST_MESSAGE]
    # Chat services read `text` as markup, in which <...> is a link or a mention.
    text = f"catrisk: {night.book} on {night.date} {'is late' if event == 'late' else event}: {message}"
    facts = {"book": night.book, "date": night.date.isoformat(), "job": night.job_id, "message": message}
    return Alert(key, {"id": key, "event": event, **facts, "text": text.replace("<", "‹").replace(">", "›")})
