"""The day's main pages as one HTML file."""

import datetime as dt
from pathlib import Path

from catrisk.dates import DateLike, as_date
from catrisk.functions.workbook import valuation_workbook
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk.web.morning_report import report_html
from catrisk_db import runs
from catrisk_db.tokens import Role
from catrisk_models.errors import InputError


def report(book: str, path: str | Path, date: DateLike | None = None, *, format: str | None = None) -> Path:
    """Write a book's report for a date, by default the latest that was run, and give its path.

    It is one HTML file that opens with no server or network. If `format` is "xlsx", or the path ends so, it
    is one Excel workbook of the date's prices, parameters, grids and risk.
    """
    file = Path(path).expanduser().absolute()
    makers = {"html": report_page, "xlsx": valuation_workbook}
    if (chosen := format or ("xlsx" if file.suffix.lower() == ".xlsx" else "html")) not in makers:
        raise InputError(f"a report's format is html or xlsx, not {format!r}")
    content = makers[chosen](book, as_date(date, "the date"))
    try:
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None
    return file


@operation(Role.READ, heavy=True)
def report_page(caller: Caller, book: str, date: dt.date | None = None) -> bytes:
    run = runs.on_date(caller.database, book, date)
    return report_html(caller.database, run, is_latest=date is None).encode(errors="replace")
