"""Loss tables that list an event more than once: as its parts, as views of it, or as it occurs again."""

import re

import numpy as np
import pandas as pd

from catrisk_feeds.options import column_setting, select_setting
from catrisk_feeds.rows import numeric, require_one
from catrisk_feeds.sheet import Mask
from catrisk_feeds.table import Table, count, quoted
from catrisk_models.errors import InputError

_WHOLE = re.compile(r"\b(all|totals?|combined|overall|sum|nationwide|worldwide|gesamt)\b", re.IGNORECASE)
# What may differ between two occurrences of an event in one year.
_OWN_TO_A_ROW = ("loss", "sd", "independent_sd", "correlated_sd", "exposure", "date", "occurrence", "other")


def require_one_view(table: Table) -> None:
    """Quantiles, perspectives and catalogues each describe the same risk again, and must not add up."""
    for column in table.every("view"):
        require_one(table, column, f"values of {table.label(column)}, each a view of the same losses")


def one_row_an_occurrence(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Parts of an event's loss are added up. Rows that repeat an event in any other way are refused."""
    keys = frame[[name for name in ("period", "event", "month", "day") if name in frame]]
    if frame["event"].isna().all():
        _refuse_crossed(table, frame[["period"]] if "period" in frame else frame[["rate"]])
        return frame
    if "period" in frame:
        keys = keys.assign(**{f"occurrence {c}": table.texts(c) for c in table.every("occurrence")})
    repeated = keys.duplicated(keep=False).to_numpy() & frame["event"].notna().to_numpy()
    if not repeated.any():
        return frame
    occurrences = _numbered(keys)
    occurrences[~repeated] = -1 - np.flatnonzero(~repeated)
    parts = [column for column in table.every("part") if _differs(table, column, occurrences).any()]
    labels = pd.DataFrame({"occurrence": occurrences} | {str(c): table.texts(c) for c in parts})
    cells = _numbered(labels)
    for column in _labels(table, frame):
        if column not in parts and (differing := _differs(table, column, cells)).any():
            raise _listed_twice(table, int(differing.argmax()), column)
    again = labels.duplicated().to_numpy()
    if "period" not in frame:
        table.refuse(again, table.taken["event"][0], "is listed twice; add up its parts, or remove one")
    elif 3 * again.sum() > len(again):
        table.warnings.append(
            f"{table.which(again)} repeat an event of the same period; each counts as a further occurrence"
        )
    if not parts:
        return frame
    turns = pd.DataFrame({"occurrence": occurrences, "turn": labels.groupby(cells).cumcount()})
    return _add_parts(table, frame, parts, _numbered(turns))


def _numbered(keys: pd.DataFrame) -> np.typing.NDArray[np.int64]:
    return keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy(np.int64, copy=True)


def _differs(table: Table, column: int, groups: np.typing.NDArray[np.int64]) -> Mask:
    """The rows whose cell is not that of the first row of their group."""
    cells = table.cells(column)
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    return np.asarray(cells != cells[firsts[places]])


def _labels(table: Table, frame: pd.DataFrame) -> list[int]:
    """The unread columns that sort rows into classes, unlike a figure or a row number."""
    taken = {column for columns in table.taken.values() for column in columns}
    return [
        column
        for column in table.headed()
        if column not in taken
        and table.recognised.get(column, ("", 0))[0] not in _OWN_TO_A_ROW
        and (2 * len(set(table.texts(column))) <= len(frame) + 2 or not numeric(table, column).any())
    ]


def _refuse_crossed(table: Table, keys: pd.DataFrame) -> None:
    """Without ids, a column shows that events are repeated if every one has each of its values alike."""
    for column in _labels(table, keys):
        if column in table.every("part") and "period" not in keys:
            continue
        values = pd.factorize(np.array(table.texts(column), dtype=object))[0]
        groups = _numbered(keys)
        if values.max() and groups.max() and (values.max() + 1) * (groups.max() + 1) <= len(keys):
            tally = np.zeros((groups.max() + 1, values.max() + 1), dtype=int)
            np.add.at(tally, (groups, values), 1)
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


def _add_parts(
    table: Table, frame: pd.DataFrame, parts: list[int], groups: np.typing.NDArray[np.int64]
) -> pd.DataFrame:
    for column in parts:
        header = table.headings[table.take("part", column)].own or str(column + 1)
        for text in dict.fromkeys(table.texts(column)):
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
