"""`catrisk push`."""

from pathlib import Path
from typing import Annotated

import typer

from catrisk.cli.output import Format, FormatOption, note, print_object, print_rows, warn
from catrisk_models.errors import InputError

_COLUMNS = ("book", "version", "is_new", "scheduled", "files", "sent", "sent_bytes")


def push(
    book: Annotated[
        str,
        typer.Argument(metavar="BOOK", help="The book's TOML file; or, before FILE, a pushed book's name."),
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Push only these data files, and keep the book's others."),
    ] = None,
    name: Annotated[
        str | None, typer.Option("--as", metavar="NAME", help="What the book calls the one FILE.")
    ] = None,
    schedule: Annotated[bool, typer.Option("--schedule", help="Have it valued every night.")] = False,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="With --schedule, catch up from this date.")
    ] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Store it even with a bad row or a missing file.")
    ] = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Check a book and store it in the database, with its files, as its next version."""
    from catrisk.cli.progress import progress_bar
    from catrisk.dates import as_date
    from catrisk.functions.push import pushed
    from catrisk_worker.runtime.settings import Settings

    if name is not None and len(files or ()) != 1:
        raise InputError("--as names one FILE; give exactly one")
    sent = {name: files[0]} if name is not None and files else files or None
    start = as_date(first, "the first date")
    with progress_bar("Pushing") as watcher:
        stored = pushed(Settings.from_environment(), book, sent, schedule, start, keep_going, watcher)
    for text in stored["errors"]:
        note(f"error: {text}")
    for text in stored["warnings"]:
        warn(text)
    if not stored["is_new"]:
        note(f"Nothing has changed since version {stored['version']} of {stored['book']}.")
    if format is Format.JSON:
        print_object(stored, format)
    else:
        print_rows([stored], format, _COLUMNS)
    raise typer.Exit(int(bool(stored["errors"])))
