"""`catrisk worker`."""

from typing import Annotated

import typer


def worker(
    workers: Annotated[
        int | None,
        typer.Option("--workers", metavar="N", min=1, max=256, help="Processes; by default one a core."),
    ] = None,
) -> None:
    """Take tasks from the broker until stopped. SIGTERM lets the running ones finish."""
    from contextlib import ExitStack

    from catrisk_worker.embedded import EmbeddedBroker, find_broker, require_support
    from catrisk_worker.names import new_worker_name
    from catrisk_worker.pool import serve
    from catrisk_worker.runtime.processes import ProcessGroup
    from catrisk_worker.runtime.settings import Settings, core_count

    require_support()
    settings = Settings.from_environment()
    with ExitStack() as stack:
        embedded = None
        if (url := settings.broker_url) is None:
            # Its own even if another is running, because that one ends with its command.
            embedded = EmbeddedBroker(stack.enter_context(ProcessGroup()))
            if find_broker(settings) is None:
                stack.enter_context(embedded.announced(settings))
            url = embedded.url
        raise typer.Exit(serve(settings, url, workers or core_count(), new_worker_name(), embedded=embedded))
