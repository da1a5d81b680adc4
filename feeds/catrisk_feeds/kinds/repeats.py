"""Loss tables that list an event more than once: as its parts, as views of it, or as it occurs again."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catrisk_feeds.options import column_setting, select_setting
from catrisk_feeds.rows import numeric
from catrisk_feeds.sheet import Indices, Mask
from catrisk_feeds.table import Table, count, quoted
from catrisk_feeds.values import word_codes
from catrisk_models.errors import InputError

_WHOLE = re.compile(r"\b(all|totals?|combined|overall|sum|nationwide|worldwide|gesamt)\b", re.IGNORECASE)
# What may differ between two occurrences of an event in one year.
_OWN_TO_A_ROW = ("loss", "sd", "independent_sd", "correlated_sd", "exposure", "date", "occurrence", "other")


def one_row_an_occurrence(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Parts of an event's loss are added up. Rows that repeat an event in any other way are refused."""
    keys = [frame[name].to_numpy() for name in ("period", "month", "day") if name in frame]
    if "event" not in table.taken or not table.is_filled(event := table.taken["event"][0]):
        _refuse_crossed(table, _numbered(keys[0] if keys else frame["rate"].to_numpy()))
        return frame
    if "period" in frame:
        keys += [table.coded(column)[0] for column in table.every("occurrence")]
    ids = word_codes(table, event)
    combined = _combined(np.where(ids < 0, ids.max() + 1 + np.arange(len(ids)), ids), *keys)
    repeats = np.count_nonzero(np.diff(np.sort(combined)) == 0)
    is_chance = "period" in frame and 3 * repeats <= len(frame)
    if not repeats or (is_chance and not _labels(table) and not table.every("part")):
        return frame
    occurrences = _numbered(combined)
    parts = [column for column in table.every("part") if _differs(table, column, occurrences).any()]
    cells = _numbered(occurrences, *(table.coded(column)[0] for column in parts))
    for column in _labels(table):
        if column not in parts and (differing := _differs(table, column, cells)).any():
            raise _listed_twice(table, int(differing.argmax()), column)
    again = _firsts(cells) != np.arange(len(cells))
    if "period" not in frame:
        table.refuse(again, event, "is listed twice; add up its parts, or remove one")
    elif 3 * again.sum() > len(again):
        table.warnings.append(
            f"{table.which(again)} repeat an event of the same period; each counts as a further occurrence"
        )
    if not parts:
        return frame
    turns = pd.Series(cells).groupby(cells).cumcount().to_numpy()
    return _add_parts(table, frame, parts, _numbered(occurrences, turns))


def _combined(*keys: NDArray[Any]) -> Indices:
    """A number for each combination of keys. Hashing millions of them is slow, so it is put off."""
    numbers = np.zeros(len(keys[0]), dtype=np.intp)
    for key in keys:
        is_code = key.dtype.kind == "i" and key.max() < 2**31
        codes = key if is_code else pd.factorize(key, use_na_sentinel=False)[0]
        if int(numbers.max()) * (int(codes.max()) + 1) >= 2**62:
            numbers = pd.factorize(numbers)[0]
        numbers = numbers * (codes.max() + 1) + codes
    return numbers


def _numbered(*keys: NDArray[Any]) -> Indices:
    """The combinations, counted from 0 in the order of their first rows."""
    return pd.factorize(_combined(*keys))[0]


def _firsts(groups: Indices) -> Indices:
    """For each row, the first of its group."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))[groups]


def _differs(table: Table, column: int, groups: Indices) -> Mask:
    codes, _ = table.coded(column)
    return np.asarray(codes != codes[_firsts(groups)])


def _labels(table: Table) -> list[int]:
    """The unread columns that sort rows into classes, unlike a figure or a row number."""
    taken = {column for columns in table.taken.values() for column in columns}
    return [
        column
        for column in table.headed()
        if column not in taken
        and table.recognised.get(column, ("", 0))[0] not in _OWN_TO_A_ROW
        and (2 * len(table.distinct(column)) <= len(table) + 2 or not numeric(table, column).any())
    ]


def _refuse_crossed(table: Table, groups: Indices) -> None:
    """Without ids, a column repeats the events if each period or rate has all its values alike."""
    for column in _labels(table):
        if column in table.every("part") and "period" not in table.taken:
            continue
        values, texts = table.coded(column)
        size = len(texts) * (groups.max() + 1)
        if len(texts) > 1 and groups.max() and size <= len(table):
            tally = np.bincount(groups * len(texts) + values, minlength=size).reshape(-1, len(texts))
            if (tally == tally[:, :1]).all():
                raise _listed_twice(table, int((values > 0).argmax()), column, has_ids=False)


def _listed_twice(table: Table, index: int, column: int, *, has_ids: bool = True) -> InputError:
    header = table.headings[column].own or str(column + 1)
    choices = f"choose one, as in {select_setting(header, table.cell(0, column))}"
    if has_ids:
        choices += f"; if they are parts of its loss, add them up with {column_setting('part', header)}"
    if "period" in table.taken:
        choices += f"; if they are separate occurrences, give {column_setting('occurrence', header)}"
    return table.fault(
        index,
        column,
        f"an event is listed twice, differing in {table.label(column)} ({quoted(table.texts(column))}); "
        + choices,
    )


def _add_parts(table: Table, frame: pd.DataFrame, parts: list[int], groups: Indices) -> pd.DataFrame:
    for column in parts:
        header = table.headings[table.take("part", column)].own or str(column + 1)
        for text in table.distinct(column):
            if not text or _WHOLE.search(text):
                raise table.fault(
                    table.texts(column).index(text),
                    column,
                    f"{text!r} may be the total of the event's other rows; "
                    f"choose one, as in {select_setting(header, text)}",
                )
    grouped = frame.groupby(groups, sort=False)
    if "rate" in table.taken:
        unlike = (frame["rate"] != grouped["rate"].transform("first")).to_numpy()
        table.refuse(unlike, table.taken["rate"][0], "is not the rate of the event's other parts")
    summed = [name for name in ("loss", "sd", "exposure") if name in frame]
    whole = grouped.first().assign(**grouped[summed].sum(min_count=1))
    whole["event"] = whole["event"].astype(object).where(whole["event"].notna(), None)
    table.warnings.append(
        f"added up {count(len(frame), 'row')} into {count(len(whole), 'event')}, over "
        + " and ".join(f"{table.label(column)} ({quoted(table.texts(column))})" for column in parts)
        + ("; standard deviations add too, as if the parts moved together" * bool(whole["sd"].any()))
    )
    table.rows = table.rows[np.unique(groups, return_index=True)[1]]
    return whole.reset_index(drop=True)
