"""`catrisk db`."""

from pathlib import Path
from typing import Annotated

import typer

from catrisk.cli.book import Yes, delete_if_agreed
from catrisk.cli.output import Format, FormatOption, note

app = typer.Typer(no_args_is_help=True, help="Upgrade, back up, restore or prune the database.")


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
def prune(
    older_than: Annotated[
        float, typer.Option(metavar="DAYS", help="Keep whatever was in use within so many days.")
    ] = 30,
    yes: Yes = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Delete old task records, job results and superseded runs, but no run that is shown or was signed."""
    from catrisk.functions import books

    delete_if_agreed(lambda really: books.prune(older_than=older_than, yes=really), yes, format)


@app.command()
def restore(file: Annotated[Path, typer.Argument(help="A file from `catrisk db backup`.")]) -> None:
    """Load a backup into an empty database, of either kind."""
    from catrisk.storage import opened
    from catrisk_db import backup

    with opened() as database:
        held = backup.restore(database, file)
    note(f"Restored {file} into {database}: {held.runs:,} runs and {held.jobs:,} jobs.")
