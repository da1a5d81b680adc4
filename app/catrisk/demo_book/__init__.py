"""The demo: a small invented fund, and seeded simulated data to value it on."""

import csv
import datetime as dt
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from catrisk.demo_book import losses, markets
from catrisk.demo_book.setting import FIRST, LANDFALL, LAST
from catrisk_portfolio.books.calendar import Calendar

__all__ = ["LANDFALL", "Demo", "write_demo"]


class Demo(NamedTuple):
    """The book's file, and the first and last of the 20 business days to value it on."""

    book: Path
    first: dt.date
    last: dt.date


def write_demo(folder: Path) -> Demo:
    """Writes the same bytes on every call."""
    (folder / "simulated").mkdir(parents=True, exist_ok=True)
    for name, table in (losses.tables() | markets.tables(Calendar("NYSE"))).items():
        with (folder / "simulated" / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)
    book = folder / "demo.toml"
    book.write_bytes(files(__name__).joinpath("book.toml").read_bytes())
    return Demo(book, FIRST, LAST)
