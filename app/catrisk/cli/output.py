"""Results go to standard output in the chosen format; notes and warnings go to standard error."""

import json
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from catrisk.formats import Row, csv_pieces, json_pieces, jsonable
from catrisk_models.errors import InputError

_ROWS_PER_TABLE = 5000
_LONGEST_MESSAGE_IN_A_ROW = 60
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print results.")]


class Export(StrEnum):
    """The formats of what can also be a workbook."""

    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    XLSX = "xlsx"


ExportOption = Annotated[
    Export | None,
    typer.Option(
        "--format",
        case_sensitive=False,
        help="How to give results: by default as the ending of --output says, or else as a table.",
    ),
]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file; xlsx needs one.")
]


def text_format(wanted: Export | None, output: Path | None) -> Format | None:
    """None for a workbook."""
    ending = output.suffix.lower().removeprefix(".") if output else ""
    chosen = wanted or (Export(ending) if ending in list(Export) else Export.TABLE)
    if chosen is not Export.XLSX:
        return Format(chosen.value)
    if output is None:
        raise InputError("a workbook is written to a file; add -o FILE.xlsx")
    return None


@contextmanager
def printed_to(output: Path | None) -> Iterator[None]:
    if output is None:
        yield
        return
    try:
        file = output.expanduser().open("w", encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise InputError(f"cannot write to {output}: {error.strerror}") from None
    with file, redirect_stdout(file):
        yield


def print_rows(rows: Iterable[Row], format: Format, columns: Sequence[str] | None = None) -> None:
    """Print rows. With `columns` given they are streamed; a table shows only those columns."""
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(name for row in rows for name in row))
    match format:
        case Format.JSON:
            sys.stdout.writelines(json_pieces(rows))
        case Format.CSV:
            sys.stdout.writelines(csv_pieces(rows, columns))
        case Format.TABLE:
            remaining = iter(rows)
            while page := list(islice(remaining, _ROWS_PER_TABLE)):
                page, footnotes = _with_footnotes(page) if "message" in columns else (page, [])
                sys.stdout.writelines([*_table_lines(page, columns), *footnotes])


def print_object(result: Row, format: Format) -> None:
    """Print one nested result: whole as JSON, otherwise with dotted names."""
    if format is Format.JSON:
        print(json.dumps(jsonable(result), indent=2))
    elif format is Format.CSV:
        print_rows([flatten(result)], format)
    else:
        cells = flatten(result)
        width = max(map(len, cells), default=0)
        for name, value in cells.items():
            print(f"{as_text(name):{width}}  {textwrap.shorten(_cell(name, value), 400)}")


def flatten(result: Row, prefix: str = "") -> dict[str, Any]:
    """Nested objects as one row whose names are dotted paths."""
    cells: dict[str, Any] = {}
    for name, value in result.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            value = dict(enumerate(value, start=1))
        if isinstance(value, Mapping):
            cells |= flatten(value, f"{prefix}{name}.")
        else:
            cells[f"{prefix}{name}"] = value
    return cells


def note(text: str) -> None:
    print(as_text(text), file=sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def as_text(text: str) -> str:
    """Users' text must not be able to drive the terminal."""
    return _CONTROL_CHARACTERS.sub(" ", text)


def _cell(name: str, value: Any) -> str:
    value = jsonable(value)
    if value is None:
        return ""
    if isinstance(value, float):
        if name.endswith("error"):
            return f"{value:.2g}"
        return f"{value:,.2f}".removesuffix(".00") if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:,.8g}"
    if isinstance(value, list):
        return ", ".join(_cell(name, item) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{key} {_cell(key, item)}" for key, item in value.items())
    return as_text(str(value)).replace("\n", " ")


def _with_footnotes(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """A long message, which many rows may share, stands once below the table."""
    marks: dict[str, str] = {}
    marked = [
        {**row, "message": marks.setdefault(row["message"], f"[{len(marks) + 1}]")}
        if len(row.get("message") or "") > _LONGEST_MESSAGE_IN_A_ROW
        else row
        for row in rows
    ]
    footnotes = [f"{mark} {_cell('message', message)}\n" for message, mark in marks.items()]
    return marked, ["\n", *footnotes] if footnotes else []


def _table_lines(rows: Sequence[Row], columns: Sequence[str]) -> Iterator[str]:
    """Aligned columns that are never cut short, leaving out those that are empty throughout."""
    aligned = []
    for name in columns:
        cells = [_cell(name, row.get(name)) for row in rows]
        if any(cells):
            width = max(len(name), *map(len, cells))
            pad = str.rjust if any(isinstance(row.get(name), int | float) for row in rows) else str.ljust
            aligned.append([pad(cell, width) for cell in (as_text(name), "-" * len(name), *cells)])
    for line in zip(*aligned, strict=True):
        yield "  ".join(line).rstrip() + "\n"
