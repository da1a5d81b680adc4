"""Reaching the database that the settings name."""

import time
from collections.abc import Callable
from typing import TypeVar

from catrisk_db.database import BrokenDatabaseError, Database
from catrisk_db.migrate import open_database
from catrisk_models.errors import InputError, UnavailableError
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings, sqlite_in

T = TypeVar("T")

_PATIENCE_SECONDS = 60


def connect(settings: Settings, *, pooled: bool = True, upgrade: bool = False) -> Database:
    if settings.url:
        raise InputError(
            "this needs the database itself, and cannot be done through the service that CATRISK_URL names; "
            "do it on the server, or unset CATRISK_URL to use this machine's own database"
        )
    if settings.database_url == sqlite_in(settings.home):
        settings.make_home()
    return open_database(settings.database_url, pooled=pooled, upgrade=upgrade)


def through_outages(action: Callable[[], T]) -> T:
    """Wait for a database that is restarting. The action must be safe to repeat."""
    deadline, last_reason = time.monotonic() + _PATIENCE_SECONDS, None
    while True:
        try:
            return action()
        except UnavailableError as outage:
            if isinstance(outage, BrokenDatabaseError) or time.monotonic() > deadline:
                raise
            if str(outage) != last_reason:
                log.warning("%s; waiting for it", last_reason := str(outage))
            time.sleep(0.5)
