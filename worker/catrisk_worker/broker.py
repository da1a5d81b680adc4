"""Waking workers through Celery and Redis. A message carries a task id, and may be lost or doubled."""

import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from catrisk_db.queue.graph import Ready
from catrisk_db.urls import reason, redact
from catrisk_models.errors import InputError, UnavailableError

QUEUE = "catrisk"
TASK_NAME = "catrisk.work"

_SCHEMES = ("redis://", "rediss://", "redis+socket://")
_TRUST = (
    "; the certificate must be for the URL's host, and to trust a private authority "
    "add ?ssl_ca_certs=/path/to/ca.pem to the URL"
)
_BROKER_ERRORS = (KombuError, RedisError, OSError, ValueError)


def check_url(url: str) -> None:
    """Refuse a URL that could never work. A broker that is merely down is waited for."""
    if not url.startswith(_SCHEMES):
        raise InputError(
            f"CATRISK_BROKER_URL is {redact(url)}; it should start with one of {', '.join(_SCHEMES)}"
        )
    try:
        parts = urlsplit(url)
        is_usable = parts.scheme == "redis+socket" or (parts.port != 0 and re.fullmatch(r"/?\d*", parts.path))
    except ValueError:
        is_usable = False
    if not is_usable:
        raise InputError(
            f"CATRISK_BROKER_URL is {redact(url)}; it should be like redis://:PASSWORD@HOST:6379/0, "
            "with any / # or ? in the password written %2F %23 or %3F"
        )


def _verified(url: str) -> str:
    """Left alone, kombu takes any certificate. Only the URL itself can waive the checks."""
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return url
    options = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true", **dict(parse_qsl(parts.query))}
    return parts._replace(query=urlencode(options)).geturl()


def celery_app(url: str) -> Celery:
    """Settings under which a worker outlives a broker that is killed, frozen or emptied."""
    check_url(url)
    app = Celery("catrisk", set_as_current=False, fixups=[])
    app.conf.update(
        # Named apart, because a CELERY_BROKER_URL meant for another program would override broker_url.
        broker_read_url=_verified(url),
        broker_write_url=_verified(url),
        task_default_queue=QUEUE,
        accept_content=["json"],
        task_ignore_result=True,
        # The ledger recovers lost work. Late acknowledgement makes workers exit or stall when Redis restarts.
        task_acks_late=False,
        task_publish_retry=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "ack_emulation": False,
            "socket_timeout": 5,
            "socket_connect_timeout": 2,
            "socket_keepalive": True,
            "health_check_interval": 10,
        },
    )
    return app


class Broker:
    """The sending side. Every call fails within seconds, as UnavailableError, if Redis is gone or frozen."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._app = celery_app(url)
        self._connection: Any = None
        self._lock = threading.Lock()

    def depth(self) -> int:
        """How many messages are waiting."""
        with self._connected() as connection:
            return int(connection.default_channel.queue_declare(QUEUE).message_count)

    def has_urgent(self) -> bool:
        """Whether a message of the highest priority is waiting. Redis keeps those under the queue's name."""
        with self._connected() as connection:
            return bool(connection.default_channel.client.llen(QUEUE))

    def wake(self, ready: Iterable[Ready]) -> None:
        for task in ready:
            with self._connected() as connection:
                self._app.send_task(
                    TASK_NAME, [task.id], priority=task.priority, connection=connection, ignore_result=True
                )

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(*_BROKER_ERRORS):
                connection.collect()

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        with self._lock:
            try:
                if self._connection is None:
                    self._connection = self._app.connection_for_write(transport_options={"max_retries": 0})
                yield self._connection
            except _BROKER_ERRORS as error:
                self.close()
                raise UnavailableError(
                    f"cannot reach the broker at {redact(self.url)} (CATRISK_BROKER_URL): "
                    f"{reason(error, self.url)}{_TRUST if 'CERTIFICATE_VERIFY_FAILED' in str(error) else ''}"
                ) from None
