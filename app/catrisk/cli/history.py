"""`catrisk history` and `catrisk explain`."""

from enum import StrEnum
from itertools import chain
from typing import Annotated

import typer

from catrisk.cli.options import BookName, FirstDate, KnownAt, LastDate, StoredDate
from catrisk.cli.output import (
    ExportOption,
    Format,
    FormatOption,
    OutputOption,
    note,
    print_object,
    print_rows,
    printed_to,
    text_format,
)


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
    format: ExportOption = None,
    output: OutputOption = None,
) -> None:
    """Show a book's stored figures, oldest first."""
    from catrisk.functions.history import as_span, history_rows
    from catrisk.workbooks import Sheet, save
    from catrisk_db.queries.history import HISTORIES

    as_text = text_format(format, output)
    found = history_rows(kind.value, book, *as_span(first, last, known_at), position, model, grid)
    if (first_row := next(found, None)) is None:
        note("No stored figures match.")
    rows, declared = chain([first_row] if first_row else [], found), HISTORIES[kind].declared
    if as_text:
        columns = ("date", *declared.brief, "run") if as_text is Format.TABLE else declared.columns
        with printed_to(output):
            print_rows(rows, as_text, columns)
    elif output:
        save([Sheet(kind.value, declared.columns, rows)], output)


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
