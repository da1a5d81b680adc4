"""Share prices, index levels and quoted contract prices: one figure a date."""

from datetime import date

import numpy as np
import pandas as pd

from catrisk_feeds.rows import date_columns, drop_repeats, keep_dated, numeric, require_one
from catrisk_feeds.table import Table
from catrisk_feeds.values import amounts, report_missing, words


def read_prices(table: Table, given: date | None) -> pd.DataFrame:
    dated = date_columns(table)
    close, adjusted = table.find("close"), table.find("adjusted_close")
    if close is None and adjusted is not None:
        table.warnings.append("there is only an adjusted close, which stands for the close too")
        close = adjusted
    close = only_figure(table, "close") if close is None else close
    if not dated and given is None:
        raise table.lacks("date")
    days = keep_dated(table, dated, [close], given)
    require_one(table, table.find("symbol"), "symbols")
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
    dated = date_columns(table)
    level = only_figure(table, "level") if (found := table.find("level")) is None else found
    days = keep_dated(table, dated, [level], given)
    require_one(table, table.find("symbol"), "indices")
    frame = pd.DataFrame({"date": days, "level": amounts(table, level)})
    frame = skip_where(table, frame, frame["level"].isna(), "the level is missing")
    return drop_repeats(table, frame, ["date"], level, "levels")


def read_quotes(table: Table, given: date | None) -> pd.DataFrame:
    position, price = table.need("position"), table.find("price")
    if price is not None:
        sides = [price]
    elif table.find("bid") is not None and table.find("ask") is not None:
        sides = [table.need("bid"), table.need("ask")]
        table.notes.append("the price is midway between bid and ask")
    else:
        raise table.lacks("price")
    days = keep_dated(table, date_columns(table), sides, given)
    figures = [amounts(table, side) for side in sides]
    table.refuse(figures[0] > figures[-1], sides[0], "is above the ask")
    frame = pd.DataFrame({"date": days, "position": pd.Series(words(table, position), dtype=object)})
    frame["price"] = np.mean(figures, axis=0)
    frame = skip_where(table, frame, frame["price"].isna(), "the price is missing")
    table.refuse(frame["position"].isna().to_numpy(), position, "names no position")
    return drop_repeats(table, frame, ["date", "position"], sides[0], "prices")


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
