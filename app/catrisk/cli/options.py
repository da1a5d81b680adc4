"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

BookFile = Annotated[Path, typer.Argument(metavar="BOOK", help="The book's TOML file.", show_default=False)]
BookFileOrName = Annotated[
    str,
    typer.Argument(
        metavar="BOOK", help="The book's TOML file, or the name of a pushed book.", show_default=False
    ),
]
BookName = Annotated[
    str, typer.Option("--book", metavar="NAME", help="The name that the book's file gives it.")
]
FirstDate = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="The first date, as 2022-09-19.")
]
LastDate = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last date.")]
StoredDate = Annotated[
    str | None, typer.Option("--date", metavar="DATE", help="By default the latest that was run.")
]
KnownAt = Annotated[
    str | None,
    typer.Option(
        "--known-at",
        metavar="TIME",
        help="Show what was stored by then, as 2026-07-14T07:00Z. Without a zone, local time.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="Workers to start; 0 works in this process. By default one a core, or none if a broker is set.",
    ),
]
