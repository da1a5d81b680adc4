"""`catrisk scheduler`: the tick, the alerts and the sweeper, each repeated until the process is stopped."""

import datetime as dt
import threading
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NoReturn

from catrisk_db.database import Database, now
from catrisk_models.errors import UnavailableError
from catrisk_scheduler.alerts import check_webhook, raise_alerts, send_next_alert
from catrisk_scheduler.nightly.tick import tick
from catrisk_worker.broker import Broker, check_url
from catrisk_worker.embedded import find_broker
from catrisk_worker.runtime.kept import keep_results
from catrisk_worker.runtime.logs import Trouble, log, start_logging
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import connect
from catrisk_worker.sweeper import free_lapsed, show_life, sweep

_PAUSE_SECONDS = 1.0

_broker_at = lru_cache(maxsize=1)(Broker)


def check_settings(settings: Settings) -> None:
    """Refuse what could never work."""
    check_webhook(settings)
    if settings.broker_url:
        check_url(settings.broker_url)


def serve(settings: Settings) -> NoReturn:
    check_settings(settings)
    database = connect(settings)
    start_logging(settings)
    keep_results(settings)
    # Apart, so that a long plan, a slow webhook and a frozen broker do not hold one another up.
    for duty in (_sweep, _alert):
        threading.Thread(target=_repeat, args=[partial(duty, database, settings)], daemon=True).start()
    log.info("scheduler ready")
    _repeat(partial(_tick, database, settings))


def _tick(database: Database, settings: Settings) -> None:
    tick(database, _clock(database), settings.shard_size)
    show_life(settings, "scheduler")


def _alert(database: Database, settings: Settings) -> None:
    raise_alerts(database, settings, _clock(database))
    while settings.webhook_url and send_next_alert(database, settings.webhook_url, _clock(database)):
        pass


def _sweep(database: Database, settings: Settings) -> None:
    if (url := find_broker(settings)) is None:
        free_lapsed(database)
        raise UnavailableError("no broker is set or running, so runs will wait for `catrisk worker`")
    sweep(database, _broker_at(url))


def _repeat(duty: Callable[[], None]) -> NoReturn:
    trouble = Trouble()
    while True:
        with trouble.logged():
            duty()
        time.sleep(_PAUSE_SECONDS)


def _clock(database: Database) -> dt.datetime:
    with database.read() as connection:
        return now(connection)
