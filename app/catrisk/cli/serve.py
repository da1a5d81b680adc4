"""`catrisk serve`."""

from contextlib import suppress
from typing import Annotated

import typer


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes any that is free.")] = 8000,
) -> None:
    """Serve the HTTP API and the pages until stopped."""
    with suppress(KeyboardInterrupt):
        from catrisk.server import process
        from catrisk_worker.runtime.settings import Settings

        process.serve(Settings.from_environment(), host, port)
