"""Lists of catastrophes and their losses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from unicodedata import normalize

import numpy as np
import pandas as pd

from catrisk_feeds.headers import is_value
from catrisk_feeds.kinds.series import skip_where
from catrisk_feeds.options import column_setting
from catrisk_feeds.rows import (
    TOTAL_LABEL,
    date_columns,
    keep_dated,
    refuse_clashes,
    refuse_years_only,
    require_one_view,
)
from catrisk_feeds.sheet import Floats, Mask
from catrisk_feeds.table import Table, quoted
from catrisk_feeds.values import amounts, dates, flags, report_missing, words
from catrisk_models.errors import InputError

_LABELS = ("peril", "id", "name")
_STAGES = {"final": True, "closed": True} | dict.fromkeys(
    ("preliminary", "provisional", "initial", "interim", "open"), False
)
_SUMMARY = re.compile(r"\b(totals?|sum|summe|gesamt|all|overall)\b", re.IGNORECASE)
_SCALE = re.compile(r"thousand|million|billion|'000|\b(mn|bn|mio|mrd)\b|[$€£] ?[mbk]\b", re.IGNORECASE)


def read_events(table: Table, given: date | None) -> pd.DataFrame:
    """An event whose loss is not known stays, with NaN: it happened all the same."""
    loss, settlement, reported = table.need("loss"), table.find("settlement_loss"), table.find("reported")
    labels = {name: table.find(name) for name in _LABELS}
    if not (dated := date_columns(table)):
        for year in table.every("year"):
            refuse_years_only(table, year)
        raise table.lacks("date")
    frame = pd.DataFrame({"date": keep_dated(table, dated, [loss], given), "loss": amounts(table, loss)})
    for name, column in labels.items():
        frame[name] = pd.Series(words(table, column), dtype=object)
    frame["reported"] = dates(table, reported)
    frame["settlement_loss"] = amounts(table, settlement)
    if (final := _final(table)) is not None:
        frame["final"] = final
    frame = skip_where(table, frame, pd.Series(_totals(table, frame), frame.index), "totals")
    if reported is not None:
        table.refuse((frame["reported"] < frame["date"]).to_numpy(), reported, "is before the event's date")
        report_missing(table, reported, frame["reported"].isna().to_numpy(), "the date reported")
    if table.every("view") and frame.duplicated(["date", "reported", *_LABELS]).any():
        require_one_view(table)
    frame = _without_repeats(table, frame, loss)
    report_missing(table, loss, frame["loss"].isna().to_numpy(), "the loss")
    report_missing(table, settlement, frame["settlement_loss"].isna().to_numpy(), "the settlement loss")
    scale = next(filter(_SCALE.search, [table.headings[loss].text, *reversed(table.preamble)]), None)
    table.notes.append("losses stay in the file's own unit" + (f": {quoted([scale])}" if scale else ""))
    return frame


def _final(table: Table) -> Mask | None:
    """The estimates that will not change: by a column of yes and no, or a status that says `Final`."""
    for column in table.every("final"):
        # A column headed `Final` may as well hold the last estimate itself.
        amounts_or_dates = table.where(
            column, lambda text: is_value(text) and text not in ("0", "1", "0.0", "1.0")
        )
        if "final" in table.options.columns or not amounts_or_dates.any():
            return flags(table, table.take("final", column), _STAGES)
    for column in table.every("status"):
        stages = [text.lower() for text in table.texts(column)]
        if "final" in stages or "status" in table.options.columns:
            table.take("status", column)
            return np.array([_STAGES.get(stage, False) for stage in stages], dtype=bool)
    return None


def _totals(table: Table, frame: pd.DataFrame) -> Mask:
    """Totals that carry a date: labelled as such, or unlabelled and equal to all the rows above."""
    totals = np.zeros(len(frame), dtype=bool)
    for name in _LABELS:
        found = [text for text in frame[name].dropna().unique() if TOTAL_LABEL.fullmatch(text)]
        # Max is also a hurricane's name, and a column of types may say Total throughout.
        found = [text for text in found if text.casefold() != "max"]
        if found and (labelled := frame[name].isin(found).to_numpy()).mean() <= 0.5:
            totals |= labelled
    if len(frame) > 2 and is_sum(frame["loss"].to_numpy()):
        named = frame[list(_LABELS)].notna().any(axis=1).to_numpy()
        cells = table.sheet.row(table.rows[-1])
        totals[-1] |= (named[:-1].all() and not named[-1]) or any(map(_SUMMARY.search, cells))
        if not totals[-1] and len(frame) > 4:
            table.warnings.append(
                f"row {table.row_number(-1)} is read as an event, but is the sum of those above"
            )
    return totals


def is_sum(values: Floats) -> bool:
    """Whether the last value is the sum of the others, to rounding."""
    return bool(values[-1] > 0 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4, atol=0))


def _without_repeats(table: Table, frame: pd.DataFrame, loss: int) -> pd.DataFrame:
    """Two claims may match in date and size; only an id shows that they are one."""
    identified = frame["id"].notna().to_numpy()
    if identified.any():
        revised = identified & frame["reported"].notna().to_numpy()
        repeated = frame.duplicated().to_numpy() & identified
        if repeated.any():
            # Rows that differ in a column that is not read, such as the state, are parts of one event.
            unread = {c: table.texts(c) for c in table.spare() if table.headings[c].text}
            repeated &= pd.concat([frame, pd.DataFrame(unread, frame.index)], axis=1).duplicated().to_numpy()
        frame = skip_where(table, frame, pd.Series(repeated, frame.index), "duplicates of earlier rows")
        estimates = replace(table, rows=table.rows[revised[~repeated]])
        refuse_clashes(estimates, frame[revised[~repeated]], ["id", "reported"], loss, "estimates")
    _doubt_repeats(table, frame)
    return frame


def _doubt_repeats(table: Table, frame: pd.DataFrame) -> None:
    """Estimates of one event need both an id and the date reported. With only one, they would add up."""
    has = frame.notna()
    unidentified = frame[has["loss"] & has["reported"] & ~has["id"]]
    event = ["date", "peril", "name"]
    later = unidentified.duplicated(event) & ~unidentified.duplicated([*event, "reported"])
    later = later.reindex(frame.index, fill_value=False)
    if (named := (later & has["name"]).to_numpy()).any():
        index, name_column = int(named.argmax()), table.taken["name"][0]
        raise table.fault(
            index,
            name_column,
            f"{quoted([frame['name'].iloc[index]])} is reported more than once, and without an id each row "
            f"would count as an event; if they are estimates of one, give "
            f"{column_setting('id', table.headings[name_column].text)}; if not, "
            f"{column_setting('reported', '')}",
        )
    counted = has["loss"] & ~has["reported"]
    alike = later | (counted & has["name"] & frame.duplicated([*event, "id"]))
    alike |= counted & has["id"] & frame.duplicated(["id", "date"])
    if alike.any():
        table.warnings.append(
            f"{table.which(alike.to_numpy())} may repeat an earlier event; each counts as one"
        )


def select_events(events: pd.DataFrame, where: Mapping[str, str | Sequence[str]], place: str) -> pd.DataFrame:
    """The events whose peril, id or name is among those given, in any case."""
    chosen = np.ones(len(events), dtype=bool)
    for written, wanted in where.items():
        if (name := written.strip().lower()) not in _LABELS:
            raise InputError(
                f"{place}: events are selected by {', '.join(_LABELS)}, not by {written!r}; to select by "
                f"that column, give {column_setting('peril', written.strip())} and select by peril"
            )
        present = sorted(events[name].dropna().unique())
        if not present:
            raise InputError(
                f"{place}: the events have no {name} to select by; "
                f"name its column with {column_setting(name)}"
            )
        matches: list[str] = []
        for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
            if not (found := [text for text in present if _fold(text) == _fold(str(value))]):
                raise InputError(f"{place}: no event has {name} {value!r}; there are {quoted(present, 40)}")
            matches += found
        chosen &= events[name].isin(matches).to_numpy()
    if where and not chosen.any():
        raise InputError(f"{place}: no event meets all of the conditions on {', '.join(where)} together")
    return events[chosen].reset_index(drop=True)


def _fold(text: str) -> str:
    return " ".join(normalize("NFKC", text).casefold().replace("_", " ").split()).rstrip(".")
