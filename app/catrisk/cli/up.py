"""`catrisk up`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from catrisk.cli.output import note

if TYPE_CHECKING:
    from catrisk_db.database import Database

_TOKEN_NAME = "catrisk-up"
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def up(
    host: Annotated[str, typer.Option(help="The address that the web server listens on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="Its port.")] = 8000,
    workers: Annotated[
        int | None,
        typer.Option("--workers", metavar="N", min=1, max=256, help="Processes; by default one a core."),
    ] = None,
) -> None:
    """Run the broker, workers, scheduler and web server on this machine, until Ctrl-C."""

    def announce(database: "Database") -> None:
        from catrisk_db import tokens

        secret = tokens.create(database, _TOKEN_NAME, "admin", replace=True)
        address = _EVERY_ADDRESS.get(host, host)
        note("catrisk is up; Ctrl-C stops it. This link signs you in, until the next `catrisk up`:")
        print(
            f"http://{f'[{address}]' if ':' in address else address}:{port}/sign-in?token={secret}",
            flush=True,
        )

    with suppress(KeyboardInterrupt):
        from catrisk.supervisor import supervise
        from catrisk_worker.runtime.settings import Settings, core_count

        supervise(Settings.from_environment(), host, port, workers or core_count(), announce)
