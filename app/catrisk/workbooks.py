"""Rows as an Excel workbook: numbers are numbers, dates are dates, and text is only ever text."""

import datetime as dt
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, count, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from catrisk.formats import Row, jsonable
from catrisk_models.errors import InputError

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
MOST_ROWS = 2**20 - 1

_LONGEST_TEXT = 32_767
_ROWS_MEASURED = 200
# Excel's days before this one are out by one, or do not exist.
_FIRST_DAY = dt.date(1900, 3, 1)


class Sheet(NamedTuple):
    """`name` must not be a user's text. Rows beyond Excel's limit go on in `name 2`, and so on."""

    name: str
    columns: Sequence[str]
    rows: Iterable[Row]


@contextmanager
def workbook(sheets: Iterable[Sheet]) -> Iterator[IO[bytes]]:
    """A temporary file that holds them. Any number of rows are written in constant memory."""
    import xlsxwriter

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as file:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        with xlsxwriter.Workbook(file, options) as book:
            styles = {
                "header": book.add_format({"bold": True, "bottom": 1}),
                "date": book.add_format({"num_format": "yyyy-mm-dd"}),
                "time": book.add_format({"num_format": 'yyyy-mm-dd hh:mm:ss "UTC"'}),
            }
            for sheet in sheets:
                _write_sheet(book, sheet, styles)
        file.seek(0)
        yield file


def save(sheets: Iterable[Sheet], path: Path) -> None:
    """The file is not touched until the whole workbook has been made."""
    with workbook(sheets) as made:
        try:
            with path.expanduser().open("wb") as file:
                shutil.copyfileobj(made, file)
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}") from None


def _write_sheet(book: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    remaining = iter(sheet.rows)
    for number in count(1):
        first = list(islice(remaining, min(_ROWS_MEASURED, MOST_ROWS)))
        if number > 1 and not first:
            return
        page = book.add_worksheet(sheet.name if number == 1 else f"{sheet.name} {number}")
        for place, name in enumerate(sheet.columns):
            widest = max(len(name), *(_width(row.get(name)) for row in first), 0)
            page.set_column(place, place, min(widest, 60) + 3)
            page.write_string(0, place, name, styles["header"])
        line = 0
        for line, row in enumerate(chain(first, islice(remaining, MOST_ROWS - len(first))), start=1):
            for place, name in enumerate(sheet.columns):
                if (value := row.get(name)) is not None:
                    _write_cell(page, line, place, value, styles)
        page.freeze_panes(1, 0)
        page.autofilter(0, 0, line, len(sheet.columns) - 1)


def _write_cell(page: Any, line: int, place: int, value: Any, styles: dict[str, Any]) -> None:
    if isinstance(value, dt.datetime):
        page.write_datetime(line, place, value.astimezone(dt.UTC).replace(tzinfo=None), styles["time"])
    elif isinstance(value, dt.date) and value >= _FIRST_DAY:
        page.write_datetime(line, place, value, styles["date"])
    elif isinstance(value := jsonable(value), bool):
        page.write_boolean(line, place, value)
    elif isinstance(value, int | float):
        page.write_number(line, place, value)
    elif value is not None:
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        text = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for markup of its own, and write it unescaped.
            page.write_rich_string(line, place, text[:1], text[1:2], text[2:])
        else:
            page.write_string(line, place, text)


def _width(value: Any) -> int:
    return 0 if value is None else 13 if isinstance(value, float) else len(str(value))
