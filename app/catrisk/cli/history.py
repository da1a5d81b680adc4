"""`catrisk history` and `catrisk explain`."""

from enum import StrEnum
from itertools import chain
from typing import Annotated

import typer

from catrisk.cli.options import BookName, FirstDate, KnownAt, LastDate, StoredDate
from catrisk.cli.output import Format, FormatOption, note, print_object, print_rows


class Kind(StrEnum):
    PRICES = "prices"
    PARAMETERS = "parameters"
    GRIDS = "grids"
    PORTFOLIO = "portfolio"


def history(
    kind: Annotated[Kind, typer.Argument(case_sensitive=False, help="Which figures to show.")],
    book: BookName,
    position: Annotated[str | None, typer.Option(metavar="ID", help="Only this position.")] = None,
    model: Annotated[str | None, typer.Option(metavar="ID", help="Only this model.")] = None,
    grid: Annotated[str | None, typer.Option(metavar="ID", help="Only this grid.")] = None,
    first: FirstDate = None,
    last: LastDate = None,
    known_at: KnownAt = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Show a book's stored figures, oldest first."""
    from catrisk.functions.history import history_rows
    from catrisk.storage import opened
    from catrisk_db.queries.history import HISTORIES

    with opened() as database:
        rows = history_rows(
            database, kind.value, book, first, last, known_at, position=position, model=model, grid=grid
        )
        if (first_row := next(rows, None)) is None:
            note("No stored figures match.")
        declared = HISTORIES[kind].declared
        columns = ("date", *declared.brief, "run") if format is Format.TABLE else declared.columns
        print_rows(chain([first_row] if first_row else [], rows), format, columns)


def explain(
    book: BookName,
    position: Annotated[str, typer.Option(metavar="ID", help="The position whose price to explain.")],
    date: StoredDate = None,
    known_at: KnownAt = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Show the request, fit and data behind one stored price."""
    from catrisk.functions import explain as explaining

    explanation = explaining.explain(book, position, date, known_at=known_at)
    print_object(explanation if format is Format.JSON else explaining.in_brief(explanation), format)
