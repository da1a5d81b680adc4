"""The `catrisk` command. Exit status: 0 done; 1 ran, but something failed; 2 bad input or settings."""

import io
import os
import signal
import sys
from typing import Annotated

import typer

from catrisk.cli import (
    book,
    db,
    fit,
    history,
    init,
    jobs,
    price,
    push,
    read,
    record,
    report,
    risk,
    run,
    schedule,
    serve,
    token,
    up,
    worker,
)
from catrisk.cli.output import note
from catrisk_models.errors import CatriskError, InputError, UnavailableError
from catrisk_worker.runtime.settings import ONE_BLAS_THREAD, is_for_celery

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

for command in (
    run.demo,
    init.init,
    run.check,
    run.run,
    push.push,
    history.history,
    history.explain,
    risk.risk,
    risk.scenario,
    risk.what_if,
    report.report,
    record.sign_off,
    record.reopen,
    record.compare,
    record.void,
    record.trail,
    record.restatements,
    price.price,
    price.grid,
    price.paths,
    price.distribution,
    read.read,
    jobs.submit,
    jobs.jobs,
    jobs.cancel,
    jobs.retry,
    up.up,
    serve.serve,
    worker.worker,
    schedule.scheduler,
):
    app.command()(command)
app.add_typer(fit.app, name="fit")
app.add_typer(book.app, name="book")
app.add_typer(schedule.app, name="schedule")
app.add_typer(token.app, name="token")
app.add_typer(db.app, name="db")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"catrisk {version('catrisk')}")
        raise typer.Exit


@app.callback()
def _catrisk(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Calibrate and value catastrophe puts, cat bonds, loss warranties and loss-index options.

    Start with `catrisk demo`.
    """


def main() -> None:
    # Set before numpy loads: a price must come out the same here as in a worker.
    os.environ.update(ONE_BLAS_THREAD)
    for variable in list(filter(is_for_celery, os.environ)):
        del os.environ[variable]
    # Being told to stop unwinds like Ctrl-C, so that claimed tasks are handed back.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="catrisk")
    except CatriskError as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError | UnavailableError) else 1)
    except OSError as error:  # A full disk, say.
        note(f"error: {error}")
        sys.exit(1)
