"""Logs of the long-running parts: one JSON object a line on standard error, with run and task ids."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from catrisk_db.urls import scrub
from catrisk_models.errors import UnavailableError
from catrisk_worker.runtime.settings import Settings

log = logging.getLogger("catrisk")
log.addHandler(logging.NullHandler())

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "data", "color_message"}


class _JsonLines(logging.Formatter):
    def __init__(self, urls: list[str]) -> None:
        super().__init__()
        self._urls = urls

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "source": record.name,
            "message": self._without_passwords(record.getMessage()),
        }
        line |= {name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS}
        if record.exc_info:
            line["exception"] = self._without_passwords(self.formatException(record.exc_info))
        return json.dumps(line, default=str)

    def _without_passwords(self, text: str) -> str:
        for url in self._urls:
            text = scrub(text, url)
        return text


class Trouble:
    """Keeps a repeated duty going through any failure, which is logged once for as long as it lasts."""

    def __init__(self) -> None:
        self._last: str | None = None

    @contextmanager
    def logged(self) -> Iterator[None]:
        try:
            yield
            self._last = None
        except Exception as error:
            if str(error) != self._last:
                log.warning("%s", error, exc_info=not isinstance(error, UnavailableError))
            self._last = str(error)


def start_logging(settings: Settings) -> None:
    """Ours from INFO up, and every library's from WARNING. Fields passed as `extra` become keys."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines([settings.database_url, settings.broker_url or ""]))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
