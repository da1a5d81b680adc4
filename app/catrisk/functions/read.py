"""Reading a data file from Python."""

import datetime
from pathlib import Path
from typing import Any

import pandas as pd

import catrisk_feeds
from catrisk_models.spec.base import parse


def read(
    kind: str, file: str | Path, *, date: datetime.date | str | None = None, **settings: Any
) -> pd.DataFrame:
    """A file as catrisk understands it: the rows that `catrisk read` prints.

    `kind` is events, prices, options, rates, event-table, quotes, index or positions. The settings are those
    of a book's data table: `columns`, `select`, `sheet`, `date_order`, `decimal`, `encoding`, `units` and
    `periods`. The frame's `attrs` hold `notes` on what was understood and `warnings` on what was skipped.
    """
    day = None if date is None else parse(datetime.date, date, "date")
    result = catrisk_feeds.read(kind, file, parse(catrisk_feeds.ReadOptions, settings), date=day)
    result.table.attrs.update(notes=result.notes, warnings=result.warnings)
    return result.table
