"""A reader's table as plain rows, in an order that does not depend on the files that they came from."""

import json
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from functools import cache
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import pandas as pd

from catrisk_models.errors import InputError
from catrisk_portfolio.market.known import QUOTE_COLUMNS, Row

Tables = Mapping[str, pd.DataFrame]
"""What was read from each file of a data set, by the file's name."""


def event_rows(tables: Tables, *, settles_apart: bool) -> list[Row]:
    """See `estimate_in`. Without a column of their own, settlements are the losses."""
    settles_apart = settles_apart or any(table["settlement_loss"].notna().any() for table in tables.values())
    columns = [
        "reported",
        "date",
        "loss",
        "settlement_loss" if settles_apart else "loss",
        "peril",
        "id",
        "name",
        "final",
    ]
    rows: Counter[tuple[Any, ...]] = Counter()
    homes: dict[Hashable, tuple[str, tuple[Any, ...]]] = {}
    lists = {file: _plain(_with_final(table), columns) for file, table in tables.items()}
    _refuse_editions(lists)
    for file, own in lists.items():
        rows |= Counter(own)  # lists that overlap share events, but one list may hold twins
        for row in own if len(tables) > 1 else ():
            reported, date, _, _, _, event_id, name, _ = row
            if name or event_id:
                key = (reported, event_id) if reported and event_id else (reported, date, event_id, name)
                first_file, first = homes.setdefault(key, (file, row))
                if first_file != file and first != row:
                    raise _differing(first_file, file, f"{name or event_id} of {date}")
    known = [[max(row[0] or "", row[1]), *(row if row[-1] else row[:-1])] for row in rows.elements()]
    return sorted(known, key=lambda row: (row[0], row[1] or "", json.dumps(row)))


def _with_final(table: pd.DataFrame) -> pd.DataFrame:
    return table if "final" in table else table.assign(final=False)


def _refuse_editions(lists: Mapping[str, list[tuple[Any, ...]]]) -> None:
    """Files that start together or share an event are editions of one list, and must agree.

    Only its date and peril can identify an event with no name or id.
    """
    if len(lists) == 1:
        return
    seen: dict[tuple[str, str | None], dict[str, Counter[tuple[Any, ...]]]] = {}
    for file, rows in lists.items():
        for row in rows:
            _, date, _, _, peril, event_id, name, _ = row
            if not (name or event_id):
                seen.setdefault((date, peril), {}).setdefault(file, Counter())[row] += 1

    @cache
    def are_editions(one: str, other: str) -> bool:
        return lists[one][0][1] == lists[other][0][1] or not set(lists[one]).isdisjoint(lists[other])

    for (date, _), by_file in seen.items():
        for (one, ones), (other, others) in pairwise(by_file.items()):
            if ones - others and others - ones and are_editions(one, other):
                raise _differing(one, other, f"the events of {date}")


def _differing(one: str, other: str, event: str) -> InputError:
    return InputError(
        f"{one} and {other} differ on {event}; "
        "read one edition, or give each estimate an id and the date reported"
    )


def price_rows(tables: Tables) -> list[Row]:
    return list(merged(tables, ["date"], ["close", "adjusted_close"], "closes"))


def index_rows(tables: Tables) -> list[Row]:
    return list(merged(tables, ["date"], ["level"], "levels"))


def rate_rows(tables: Tables, bases: Mapping[str, Mapping[float, str]]) -> list[Row]:
    """A date, its tenors (0 for none) and its rates; and their bases, unless all are par yields.

    `bases` holds those that are known, by file and tenor.
    """
    based = {}
    for file, table in tables.items():
        tenors = table["tenor"].fillna(0.0)
        own = bases.get(file, {})
        based[file] = table.assign(tenor=tenors, basis=[own.get(tenor, "par") for tenor in tenors.tolist()])

    def curve(day: list[Any]) -> list[Any]:
        _, *columns = map(list, zip(*day, strict=True))
        return columns[:2] if set(columns[2]) == {"par"} else columns

    return _by_date(merged(based, ["date", "tenor"], ["rate", "basis"], "rates"), curve)


def chain_rows(tables: Tables) -> list[Row]:
    """A date, the spot if the file has one, and the quotes."""
    rows = {row for table in tables.values() for row in _plain(table, ["date", "spot", *QUOTE_COLUMNS])}

    def chain(day: list[tuple[Any, ...]]) -> list[Any]:
        spots = sorted(row[1] for row in day if row[1])
        return [spots[len(spots) // 2] if spots else None, [list(row[2:]) for row in day]]

    return _by_date(sorted(rows, key=repr), chain)


def _plain(table: pd.DataFrame, columns: list[str]) -> list[tuple[Any, ...]]:
    cells = []
    for name in columns:
        column = table[name]
        values = column.to_numpy().astype("datetime64[D]").astype(str) if column.dtype.kind == "M" else column
        cells.append(
            [
                None if gap else value
                for value, gap in zip(values.tolist(), column.isna().tolist(), strict=True)
            ]
        )
    return list(zip(*cells, strict=True))


def merged(tables: Tables, keys: list[str], figures: list[str], what: str, advice: str = "") -> list[Any]:
    """One row a key, in the order of the keys. Files may overlap, but not disagree."""
    homes: dict[tuple[Any, ...], tuple[str, tuple[Any, ...]]] = {}
    for file, table in tables.items():
        for row in _plain(table, keys + figures):
            key = row[: len(keys)]
            first_file, first = homes.setdefault(key, (file, row))
            if first != row:
                raise InputError(
                    f"{first_file} and {file} have different {what} "
                    f"for {', '.join(filter(None, map(str, key)))}{advice}"
                )
    return [list(homes[key][1]) for key in sorted(homes)]


def _by_date(rows: list[Any], fields: Callable[[list[Any]], list[Any]]) -> list[Row]:
    return [[date, *fields(list(day))] for date, day in groupby(rows, key=itemgetter(0))]
