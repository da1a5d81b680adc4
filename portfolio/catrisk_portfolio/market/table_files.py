"""A data set of loss tables. Its files are parsed once for their content, and are not all held in memory."""

import hashlib
import json
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from catrisk_feeds import Reading, read
from catrisk_models.cache import Arrays, kept_arrays, key_of
from catrisk_models.errors import InputError
from catrisk_portfolio.books.files import DataFiles
from catrisk_portfolio.market.catalogues import RATE_TOLERANCE, TableOutline
from catrisk_portfolio.market.loss_tables import FIRST_TEXT_KEY, Integers, LossTable, event_key

_COLUMNS = ["event", "rate", "loss", "sd", "exposure", "period", "month", "day"]
_MEMORY = 100 << 20
"""Bytes of newly parsed tables that one book holds on to. The rest are read again when they are stored."""


@dataclass
class Allowance:
    left: int = _MEMORY
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def take(self, size: int) -> bool:
        with self._lock:
            fits = size <= self.left
            self.left -= size * fits
        return fits


class TableFiles:
    """`digest` names the table's content, and calling it gives the table in the form that a run stores."""

    def __init__(self, files: DataFiles, names: Sequence[str], allowance: Allowance) -> None:
        self._files, self._names, self._allowance = files, names, allowance
        self._hashes = [hashlib.sha256(files.folder.content(name)).hexdigest() for name in names]
        self._key = (files.options, [PurePath(name).name for name in names], self._hashes)
        self._held: Arrays | None = None
        facts = _facts(self._outline())
        self.digest: str = facts["digest"]
        self.sources: list[dict[str, Any]] = facts["sources"]
        self.period_count: int | None = facts["period_count"]
        self.has_periods: bool = facts["has_periods"]

    def __call__(self) -> dict[str, Any]:
        return _part(self._arrays())

    def outline(self) -> TableOutline:
        arrays = self._outline()
        shown = ", ".join(source["file"] for source in self.sources)
        return TableOutline(
            shown, arrays["keys"], arrays["rates"], arrays["events"], self.has_periods, self.period_count
        )

    def label(self, key: int) -> str | None:
        return LossTable.from_part(self()).label(key)

    def _arrays(self) -> Arrays:
        if self._held is not None:
            return self._held
        return kept_arrays(("loss table", *self._key), self._parse)

    def _outline(self) -> Arrays:
        return kept_arrays(("loss table outline", *self._key), self._summarise)

    def _summarise(self) -> Arrays:
        arrays = self._arrays()
        part = _part(arrays)
        outline = TableOutline.of(LossTable.from_part(part), "")
        facts = {
            "digest": key_of("loss table", part)[:32],
            "sources": _facts(arrays)["sources"],
            "period_count": outline.period_count,
            "has_periods": outline.has_periods,
        }
        return {
            "keys": outline.keys,
            "rates": outline.rates,
            "events": outline.events,
            "facts": _packed(facts),
        }

    def _parse(self) -> Arrays:
        folder, readings, sources = self._files.folder, {}, []
        for name, expected in zip(self._names, self._hashes, strict=True):
            content, shown = folder.content(name), folder.shown(name)
            if hashlib.sha256(content).hexdigest() != expected:
                raise InputError(f"{shown}: changed while the book was being read; try again")
            readings[shown] = reading = read("event-table", shown, self._files.options, content=content)
            sources.append(source_of(name, expected, reading))
        part = _joined(readings, sources[0]["warnings"]).part()
        arrays = {name: column for name, column in part.items() if isinstance(column, np.ndarray)}
        rest = {name: value for name, value in part.items() if name not in arrays}
        arrays["facts"] = _packed({"part": rest, "sources": sources})
        if self._allowance.take(sum(array.nbytes for array in arrays.values())):
            for array in arrays.values():
                array.flags.writeable = False
            self._held = arrays
        return arrays


def source_of(name: str, sha256: str, reading: Reading) -> dict[str, Any]:
    """What a run records of one file."""
    source = {"file": PurePath(name).name, "sha256": sha256, "rows": len(reading.table)}
    return source | {"notes": reading.notes, "warnings": list(reading.warnings)}


def _packed(facts: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(facts).encode(), np.uint8)


def _facts(arrays: Arrays) -> Any:
    return json.loads(arrays["facts"].tobytes())


def _part(arrays: Arrays) -> dict[str, Any]:
    rest: dict[str, Any] = _facts(arrays)["part"]
    return {name: array for name, array in arrays.items() if name != "facts"} | rest


def _joined(readings: dict[str, Reading], warnings: list[str]) -> LossTable:
    """One table from the files of a data set, in an order that does not depend on theirs."""
    shapes = {("period" in reading.table, reading.periods): file for file, reading in readings.items()}
    if len(shapes) > 1:
        one, other, *_ = shapes.values()
        raise InputError(f"{one} and {other} do not have the same periods; give each a data set of its own")
    ((has_periods, period_count),) = shapes
    frames = {file: reading.table.reindex(columns=_COLUMNS) for file, reading in readings.items()}
    frame = pd.concat(frames.values(), ignore_index=True)
    files = np.repeat(np.arange(len(frames)), [len(each) for each in frames.values()])
    frame["file"] = pd.Categorical.from_codes(files, pd.Index(list(frames)))
    frame["sd"] = frame["sd"].fillna(0.0)
    if ((frame["sd"] > 0) & frame["exposure"].isna()).any():
        raise InputError(
            'an event with an sd needs an exposure; to use mean losses alone, give columns = { sd = "" }'
        )
    if not frame["rate"].any():
        raise InputError("has no event with a rate and a loss")
    frame["exposure"] = frame["exposure"].fillna(frame["loss"])
    frame["key"] = _keys(frame["event"])
    if len(readings) > 1:
        frame = _without_overlap(frame)
    if not has_periods:
        frame = _one_row_an_event(frame, warnings)
    return _table(frame, has_periods, period_count)


def _keys(ids: "pd.Series[Any]") -> Integers:
    """Each row's `event_key`, or −1."""
    codes, names = pd.factorize(ids)
    texts = names.tolist()
    is_plain = "".join(texts).isdecimal() and max(map(len, texts)) <= 18
    return np.array([*map(int if is_plain else event_key, texts), -1], np.int64)[codes]


def _without_overlap(frame: pd.DataFrame) -> pd.DataFrame:
    """A row with an id that an earlier file has too is the same row."""
    columns = ["key", *_COLUMNS[1:]]
    copy = frame.groupby(["file", *columns], dropna=False, observed=True).cumcount()
    return frame[~frame[columns].assign(copy=copy.to_numpy()).duplicated().to_numpy() | (frame["key"] < 0)]


def _one_row_an_event(frame: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    repeated = frame[frame["key"].duplicated(keep=False) & (frame["key"] >= 0)]
    if repeated.empty:
        return frame
    rates = repeated.groupby("key")["rate"]
    first = repeated[repeated["key"] == repeated["key"].iloc[0]]
    files = " and ".join(dict.fromkeys(first["file"]))
    if (rates.max() <= rates.min() * (1 + RATE_TOLERANCE)).all():
        raise InputError(
            f"event {first['event'].iloc[0]} has two losses, in {files}; "
            "add up its parts, or give each file a data set of its own"
        )
    warnings.append("the data set's files use the same ids for events of different rates, so ids are ignored")
    return frame.assign(key=-1, event=None)


def _order(by: list[np.ndarray]) -> Integers:
    """As by `np.lexsort`, the first key leading. The others seldom decide, so they sort only its ties."""
    order = np.argsort(by[0], kind="stable")
    same = np.diff(by[0][order]) == 0
    tied = np.append(same, False) | np.insert(same, 0, False)
    rows = order[tied]
    order[tied] = rows[np.lexsort([key[rows] for key in reversed(by)])]
    return order


def _table(frame: pd.DataFrame, has_periods: bool, period_count: int | None) -> LossTable:
    column = {name: frame[name].to_numpy(float) for name in ("rate", "loss", "sd", "exposure")}
    column["key"] = frame["key"].to_numpy(np.int64)
    by = [column[name] for name in ("rate", "loss", "sd", "exposure", "key")]
    if has_periods:
        column |= {name: frame[name].fillna(0).to_numpy(np.int64) for name in ("period", "month", "day")}
        when = column["period"] << 9 | column["month"] << 5 | column["day"]
        by = [when, column["key"], column["loss"], column["sd"]]
    order = _order(by)
    column = {name: values[order] for name, values in column.items()}
    rows = np.arange(len(order))
    if has_periods:
        rows -= np.maximum.accumulate(np.where(np.diff(column["period"], prepend=-1) != 0, rows, 0))
    is_dated = has_periods and bool(((column["month"] > 1) | (column["day"] > 1)).any())
    has_spread = column["sd"].any()
    return LossTable(
        events=np.where(column["key"] < 0, -1 - rows, column["key"]),
        rates=column["rate"],
        losses=column["loss"],
        sds=column["sd"] if has_spread else None,
        exposures=column["exposure"] if has_spread else None,
        periods=column.get("period"),
        months=column["month"] if is_dated else None,
        days=column["day"] if is_dated else None,
        period_count=period_count,
        labels=frame["event"].fillna("").to_numpy()[order].tolist()
        if column["key"].max() >= FIRST_TEXT_KEY
        else None,
    )
