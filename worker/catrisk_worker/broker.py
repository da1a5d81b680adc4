"""Waking workers through Celery and Redis. A message carries a task id, and may be lost or doubled."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from celery import Celery
from celery.loaders.app import AppLoader
from kombu.exceptions import KombuError
from redis import RedisError

from catrisk_db.queue.graph import Ready
from catrisk_db.urls import reason, redact
from catrisk_models.errors import UnavailableError
from catrisk_worker.broker_urls import broker_address

QUEUE = "catrisk"
TASK_NAME = "catrisk.work"

_TRUST = (
    "; the certificate must be for the URL's host, and to trust a private authority "
    "add ?ssl_ca_certs=/path/to/ca.pem to the URL"
)
_BROKER_ERRORS = (KombuError, RedisError, OSError, ValueError)


def check_url(url: str) -> None:
    """Refuse a URL that could never work. A broker that is merely down is waited for."""
    broker_address(url)


class _NoConfigModule(AppLoader):
    def read_configuration(self, env: str = "") -> dict[str, Any]:
        return {}


class _OwnCelery(Celery):
    """Deaf to CELERY_… variables, which a calling program may have set for its own queue."""

    def __init__(self, url: str) -> None:
        super().__init__("catrisk", loader=_NoConfigModule, set_as_current=False, fixups=[])
        self.backend_cls = "disabled"
        self._url = url

    def connection_for_read(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_read(self._url, **options)

    def connection_for_write(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_write(self._url, **options)


def celery_app(url: str) -> Celery:
    """Settings under which a worker outlives a broker that is killed, frozen or emptied."""
    address = broker_address(url)
    app = _OwnCelery(address.url)
    app.conf.update(
        task_default_queue=QUEUE,
        accept_content=["json"],
        task_ignore_result=True,
        # The sweeper recovers lost work. Acknowledging late makes workers exit or stall when Redis restarts.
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
            **address.transport_options,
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
