"""`catrisk read`, and the flags of every command that reads a data file."""

import datetime
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from catrisk.cli.output import Format, FormatOption, note, print_rows, warn
from catrisk_models.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from catrisk_feeds import Reading

_ROWS_AT_ONCE = 10_000


class Kind(StrEnum):
    EVENTS = "events"
    PRICES = "prices"
    OPTIONS = "options"
    RATES = "rates"
    EVENT_TABLE = "event-table"
    QUOTES = "quotes"
    INDEX = "index"
    POSITIONS = "positions"


def _option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel="Reading the file")


ColumnOption = Annotated[
    list[str] | None, _option("--column", "NAME=HEADER", "A column, by its header or its number. Repeatable.")
]
SelectOption = Annotated[
    list[str] | None, _option("--select", "HEADER=VALUE", "Read only the rows with this value. Repeatable.")
]
SheetOption = Annotated[str | None, _option("--sheet", "NAME", "The sheet, by its name or its number.")]
DateOrderOption = Annotated[str | None, _option("--date-order", "dmy|mdy|ymd", "How to read 01/02/2024.")]
DecimalOption = Annotated[str | None, _option("--decimal", ".|,", "The decimal mark.")]
EncodingOption = Annotated[str | None, _option("--encoding", "NAME", "The encoding, such as cp1250.")]
UnitsOption = Annotated[str | None, _option("--units", "percent|fraction", "Of rates and volatilities.")]
PeriodsOption = Annotated[
    int | None, _option("--periods", "N", "The simulated years of a period loss table.")
]


def read(
    kind: Annotated[Kind, typer.Argument(case_sensitive=False, help="What the file holds.")],
    file: Annotated[Path, typer.Argument(help="Text in columns, a workbook, JSON or Parquet.")],
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The date of a file that has none, or the one date to show."),
    ] = None,
    column: ColumnOption = None,
    select: SelectOption = None,
    sheet: SheetOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    units: UnitsOption = None,
    periods: PeriodsOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Show a data file as catrisk understands it."""
    day = None if date is None else parse_date("--date", date)
    settings = read_settings(
        column,
        select,
        sheet=sheet,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        units=units,
        periods=periods,
    )

    import catrisk_feeds
    from catrisk_models.spec.base import parse

    options = parse(catrisk_feeds.ReadOptions, settings)
    result = catrisk_feeds.read(kind, file, options, date=day)
    report(result)
    print_rows(result.records or _rows(result.table), format, list(result.table.columns))


def read_settings(
    column: list[str] | None = None, select: list[str] | None = None, **others: Any
) -> dict[str, Any]:
    """The flags that were given, as the keys of a book's data table."""
    columns = {name.lower().replace("-", "_"): header for name, header in pairs("--column", column).items()}
    settings = {"columns": columns or None, "select": pairs("--select", select) or None, **others}
    return {name: value for name, value in settings.items() if value is not None}


def pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice")
    return found


def parse_date(flag: str, text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{flag} takes a date as YYYY-MM-DD, not {text!r}") from None


def report(reading: "Reading") -> None:
    for text in reading.notes:
        note(text)
    for text in reading.warnings:
        warn(text)


def _rows(table: "pd.DataFrame") -> Iterator[dict[str, Any]]:
    """Plain values, a slice at a time, so that a long file is not held twice."""
    for start in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[start : start + _ROWS_AT_ONCE]
        columns = [
            values.to_numpy("datetime64[D]").tolist()
            if values.dtype.kind == "M"
            else values.astype(object).where(values.notna(), None).tolist()
            for _, values in part.items()
        ]
        yield from (dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True))
