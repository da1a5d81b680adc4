"""Brokers' prices for a book's positions."""

import re
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from catrisk_feeds.faults import names_in_bad_rows, without_bad_rows
from catrisk_feeds.kinds.series import skip_where
from catrisk_feeds.options import column_setting
from catrisk_feeds.rows import date_columns, date_of_file, days_from_parts, drop_repeats, keep_dated
from catrisk_feeds.table import Table
from catrisk_feeds.values import loose_dates, per_hundred, words
from catrisk_models.errors import InputError

_SIDES = ("price", "bid", "ask")
_BASES = {"clean": re.compile("clean", re.I), "dirty": re.compile(r"dirty|(?<![a-z])full", re.I)}
_NO_PRICE = re.compile(r"(?<![a-z])(bps?|dm)\b|basis points|^(?!.*price).*(spread|yield|margin)", re.I)


def read_quotes(table: Table, given: date | None) -> pd.DataFrame:
    """`price` is the one stated, or else the mid. A quote of one side only has none."""
    return without_bad_rows(table, partial(_read_sound_quotes, given=given))


def failed_quotes(table: Table, given: date | None) -> list[dict[str, Any]]:
    """The position and date of each bad row, or None where that cannot be read either."""
    view = replace(table, rows=np.union1d(table.rows, list(table.faults)), notes=[], warnings=[])
    columns = date_columns(view)
    days = [date_of_file(view, given)] * len(view)
    try:
        if columns:
            days = (days_from_parts(view, columns) if columns[1:] else loose_dates(view, columns[0])).tolist()
    except InputError:
        days = [None] * len(view)
    dated = dict(zip(view.rows.tolist(), days, strict=True))
    names = names_in_bad_rows(table, table.need("position"))
    return [{"position": name, "date": dated[row]} for row, name in names.items()]


def _read_sound_quotes(table: Table, given: date | None) -> pd.DataFrame:
    position = table.need("position")
    _keep_to_prices(table)
    _keep_one_basis(table)
    sides = {name: column for name in _SIDES if (column := table.find(name)) is not None}
    if not sides:
        raise table.lacks("price")
    _settle_basis(table, list(sides.values()))
    days = keep_dated(table, dated := date_columns(table), list(sides.values()), given)
    if dated and dated[0] and dated[0] not in table.every("date") and not dated[1:]:
        table.warnings.append(
            f"{table.label(dated[0])} is taken as the day of each quote; "
            f"if it is not, give {column_setting('date', '')}"
        )
    price, bid, ask = (per_hundred(table, sides.get(name)) for name in _SIDES)
    if "bid" in sides:
        table.refuse(bid > ask, sides["bid"], "is above the ask")
    if (np.isnan(price) & ~np.isnan(bid + ask)).any():
        table.notes.append("the mid price is midway between bid and ask")
    frame = pd.DataFrame({"date": days, "position": pd.Series(words(table, position), dtype=object)})
    frame["price"] = np.where(np.isnan(price), (bid + ask) / 2, price)
    if sides.keys() - {"price"}:
        frame["bid"], frame["ask"] = bid, ask
    keys = ["date", "position"]
    if (source := table.find("source")) is not None:
        frame["source"] = pd.Series(words(table, source), dtype=object)
        keys.append("source")
    unquoted = pd.Series(np.isnan([price, bid, ask]).all(axis=0))
    frame = skip_where(table, frame, unquoted, "the price is missing")
    table.refuse(frame["position"].isna().to_numpy(), position, "names no position")
    if (one_sided := frame["price"].isna().to_numpy()).any():
        table.warnings.append(f"only one side is quoted, so there is no mid, in {table.which(one_sided)}")
    return drop_repeats(table, frame, keys, next(iter(sides.values())), "prices")


def _basis_of(text: str) -> str | None:
    found = [basis for basis, word in _BASES.items() if word.search(text)]
    return found[0] if len(found) == 1 else None


def _keep_to_prices(table: Table) -> None:
    """Brokers quote a bid and an offer in spread too, often under the same headers."""
    sides = [column for column, (name, _) in table.recognised.items() if name in _SIDES]
    spreads = [column for column in sides if _NO_PRICE.search(table.headings[column].text)]
    if spreads and spreads == sides and not table.options.columns.keys() & _SIDES:
        raise table.lacks("price", f", since {table.label(spreads[0])} is a spread or a yield")
    table.set_aside(spreads)


def _keep_one_basis(table: Table) -> None:
    """Of clean and dirty prices side by side, the ones that were asked for, or else the clean ones."""
    bases = {
        column: _basis_of(table.headings[column].text)
        for column, (name, _) in table.recognised.items()
        if name in _SIDES
    }
    if len(set(bases.values())) < 2:
        return
    wanted: str | None = table.quoted or "clean"
    if wanted not in bases.values():
        best = min(
            bases, key=lambda c: (table.recognised[c][0] != "price", table.recognised[c][1], bool(bases[c]))
        )
        wanted = bases[best]
    names = {table.recognised[column][0] for column, basis in bases.items() if basis == wanted}
    # Bids and offers are clean unless they say otherwise.
    sides = {"bid", "ask"} - names if wanted == "clean" else set()
    table.set_aside(
        [
            c
            for c, basis in bases.items()
            if basis != wanted and (basis or table.recognised[c][0] not in sides)
        ]
    )


def _settle_basis(table: Table, columns: list[int]) -> None:
    stated = {basis for column in columns if (basis := _basis_of(table.headings[column].text))}
    if len(stated) > 1:
        raise InputError(f"{table.place}: {', '.join(map(table.label, columns))} mix clean and dirty prices")
    if stated and table.quoted not in (None, *stated):
        table.warnings.append(f"the prices are taken as {table.quoted}, but the header says {min(stated)}")
    elif stated:
        table.quoted = min(stated)
        table.notes.append(f"the header says that the prices are {table.quoted}")
