"""`catrisk db`."""

from pathlib import Path
from typing import Annotated

import typer

from catrisk.cli.output import note

app = typer.Typer(no_args_is_help=True, help="Upgrade, back up or restore the database.")


@app.command()
def upgrade() -> None:
    """Create the schema, or bring it up to this version's."""
    from catrisk_db.migrate import HEAD
    from catrisk_worker.runtime.settings import Settings
    from catrisk_worker.runtime.store import connect

    database = connect(Settings.from_environment(), upgrade=True)
    database.close()
    note(f"The database at {database} has schema {HEAD}, which is the current one.")


@app.command()
def backup(file: Annotated[Path, typer.Argument(help="A file that does not exist yet.")]) -> None:
    """Write the whole database to one file. Safe while runs are going on."""
    from catrisk.storage import opened
    from catrisk_db.backup import back_up

    with opened() as database:
        held = back_up(database, file)
    note(f"Backed up {database} to {file}: {held.runs:,} runs and {held.jobs:,} jobs.")


@app.command()
def restore(file: Annotated[Path, typer.Argument(help="A file from `catrisk db backup`.")]) -> None:
    """Load a backup into an empty database, of either kind."""
    from catrisk.storage import opened
    from catrisk_db import backup

    with opened() as database:
        held = backup.restore(database, file)
    note(f"Restored {file} into {database}: {held.runs:,} runs and {held.jobs:,} jobs.")
