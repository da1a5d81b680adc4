"""Share prices and index levels: one figure a date."""

from datetime import date

import numpy as np
import pandas as pd

from catrisk_feeds.kinds.several_series import keep_to_series, note_symbol, select_series
from catrisk_feeds.rows import date_columns, drop_repeats, keep_dated, numeric
from catrisk_feeds.table import Table
from catrisk_feeds.values import amounts, report_missing


def read_prices(table: Table, given: date | None) -> pd.DataFrame:
    select_series(table)
    close = table.find("close")
    if close is not None:
        keep_to_series(table, close)
    adjusted = table.find("adjusted_close")
    if close is None and adjusted is not None:
        keep_to_series(table, adjusted)
    dated = date_columns(table)
    if close is None and adjusted is not None:
        table.warnings.append("there is only an adjusted close, which stands for the close too")
        close = adjusted
    close = only_figure(table, "close") if close is None else close
    if not dated and given is None:
        raise table.lacks("date")
    days = keep_dated(table, dated, [close], given)
    note_symbol(table, close, "symbols")
    frame = pd.DataFrame(
        {"date": days, "close": amounts(table, close), "adjusted_close": amounts(table, adjusted)}
    )
    # Vendors write 0 for a day without a price.
    frame["adjusted_close"] = frame["adjusted_close"].replace(0.0, np.nan)
    frame = skip_where(table, frame, frame["close"].isna(), "the close is missing")
    frame = skip_where(table, frame, frame["close"] == 0, "a close of 0 is no price")
    report_missing(table, adjusted, frame["adjusted_close"].isna().to_numpy(), "the adjusted close")
    return drop_repeats(table, frame, ["date"], close, "prices")


def read_index(table: Table, given: date | None) -> pd.DataFrame:
    select_series(table)
    if (found := table.find("level")) is not None:
        keep_to_series(table, found)
    dated = date_columns(table)
    level = only_figure(table, "level") if found is None else found
    days = keep_dated(table, dated, [level], given)
    note_symbol(table, level, "indices")
    frame = pd.DataFrame({"date": days, "level": amounts(table, level)})
    frame = skip_where(table, frame, frame["level"].isna(), "the level is missing")
    return drop_repeats(table, frame, ["date"], level, "levels")


def only_figure(table: Table, name: str) -> int:
    """The one column beside the dates, under a header such as a symbol or a series code."""
    spare = table.spare()
    others = [column for column, (found, _) in table.recognised.items() if found == "other"]
    if table.header_row is None or others or len(spare) != 1 or not numeric(table, spare[0]).any():
        raise table.lacks(name)
    if not table.headings[spare[0]].text:
        raise table.lacks(name)
    return table.take(name, spare[0])


def skip_where(table: Table, frame: pd.DataFrame, unusable: "pd.Series[bool]", reason: str) -> pd.DataFrame:
    table.skip(unusable.to_numpy(), reason)
    return frame[~unusable]
