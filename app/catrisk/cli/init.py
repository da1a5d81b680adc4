"""`catrisk init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from catrisk.cli.output import note, warn


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write the book, which takes the folder's name.")],
    sheet: Annotated[
        Path | None, typer.Option("--from", metavar="SHEET", help="Your own sheet of positions.")
    ] = None,
) -> None:
    """Write a small commented book to start from. Nothing is overwritten.

    A file called marks.csv in the folder is taken as the brokers' marks.
    """
    from catrisk.functions.init import init as write_book
    from catrisk_portfolio.check import check_book

    book = write_book(folder, sheet)
    note(f"Wrote {book}, with {f'the positions of {sheet}' if sheet else 'invented bonds and marks'}.")
    warn("its interest rate of 4% is only a placeholder")
    if lacking := [problem for problem in check_book(book) if problem.severity == "error"]:
        for problem in lacking:
            note(f"error: {problem}")
        note("The book cannot run yet. Its comments show where to add a model, marks or a currency.")
        raise typer.Exit(1)
    note(f"Value it with: catrisk run {shlex.quote(str(book))}")
