"""The web server's process."""

import errno
import socket
from importlib import import_module

import uvicorn

from catrisk.storage import opened
from catrisk_models.errors import InputError
from catrisk_worker.broker import check_url
from catrisk_worker.runtime.logs import log, start_logging
from catrisk_worker.runtime.settings import Settings

_GRACE_SECONDS = 5


def serve(settings: Settings, host: str, port: int) -> None:
    if settings.broker_url:
        check_url(settings.broker_url)
    # The port is claimed first, so that a mistake is reported before the slow imports.
    with listen(host, port) as listener, opened(settings) as database:
        from catrisk.server.app import create_app
        from catrisk_worker.runtime.kept import keep_results

        keep_results(settings)

        # Loaded now, so that the first job of its kind does not wait for it.
        import_module("catrisk_scheduler.nightly.planner")

        config = uvicorn.Config(
            create_app(settings, database),
            log_config=None,
            # Its own access log would repeat query strings, and a sign-in link's holds a token.
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        start_logging(settings)
        address, port = listener.getsockname()[:2]
        log.info("serving", extra={"url": f"http://{f'[{address}]' if ':' in address else address}:{port}"})
        uvicorn.Server(config).run([listener])


def listen(host: str, port: int) -> socket.socket:
    """A listening socket, or a refusal that says what to change."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host or "127.0.0.1", port), family=family)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(f"port {port} of {host} is already in use; choose another with --port") from None
        why = str(getattr(error, "strerror", None) or error).split(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port} (--host, --port): {why}") from None
    # Connections inherit this. Without it each answer on a kept-alive one waits for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
