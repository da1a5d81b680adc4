"""`catrisk report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from catrisk.cli.options import BookName, StoredDate


class Kind(StrEnum):
    HTML = "html"
    XLSX = "xlsx"


def report(
    book: BookName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    date: StoredDate = None,
    format: Annotated[
        Kind | None, typer.Option(case_sensitive=False, help="By default xlsx if FILE ends so, or else html.")
    ] = None,
) -> None:
    """Write a day's main pages as one HTML file that needs no server, or its valuation as one workbook."""
    from catrisk.web.report import report as write_report

    print(write_report(book, output, date, format=format))
