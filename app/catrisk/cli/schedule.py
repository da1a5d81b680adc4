"""`catrisk schedule` and `catrisk scheduler`."""

import datetime as dt
from contextlib import suppress
from typing import Annotated

import typer

from catrisk.cli.options import BookFile
from catrisk.cli.output import Format, FormatOption, note, print_rows, warn

app = typer.Typer(no_args_is_help=True, help="Choose the books that the scheduler revalues each night.")


@app.command()
def add(
    book: BookFile,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Catch up from this date, and not today.")
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Revalue a book on each business day, at the time that its file gives."""
    from catrisk.dates import as_date
    from catrisk.storage import opened
    from catrisk_db import schedules
    from catrisk_portfolio.books.load import load_book
    from catrisk_scheduler.nightly import timetable

    start, loaded = as_date(first, "the first date"), load_book(book)
    with opened() as database:
        paths = {entry.name: entry.path for entry in schedules.registered(database)}
        entry = timetable.register(database, loaded, dt.datetime.now(dt.UTC), start)
        print_rows([timetable.overview(database, entry)], format, timetable.COLUMNS)
    if paths.get(entry.name, entry.path) != entry.path:
        warn(f"{entry.name} is no longer read from {paths[entry.name]}")
    note(f"{entry.name} is revalued while `catrisk up` or `catrisk scheduler` is running.")


@app.command("list")
def list_books(format: FormatOption = Format.TABLE) -> None:
    """Show when each book is next due, and how its last night went."""
    from catrisk.storage import opened
    from catrisk_db import schedules
    from catrisk_scheduler.nightly.timetable import COLUMNS, as_in_its_file, overview

    with opened() as database:
        rows = [overview(database, as_in_its_file(book)) for book in schedules.registered(database)]
    print_rows(rows, format, COLUMNS)
    if not rows:
        note("No book is scheduled; add one with `catrisk schedule add BOOK`.")


@app.command()
def remove(name: Annotated[str, typer.Argument(help="The name that the book's file gives it.")]) -> None:
    """Stop revaluing a book. Its history stays."""
    from catrisk.storage import opened
    from catrisk_db import schedules

    with opened() as database:
        schedules.remove(database, name)
    note(f"{name} is no longer scheduled. Its history stays.")


def scheduler() -> None:
    """Plan each scheduled book's nights, recover lost work and send alerts, until stopped."""
    with suppress(KeyboardInterrupt):
        from catrisk_scheduler.service import serve
        from catrisk_worker.runtime.settings import Settings

        serve(Settings.from_environment())
