"""From a file to a tidy table of one kind."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from catrisk_feeds import vocabulary
from catrisk_feeds.delimited import read_delimited
from catrisk_feeds.documents import is_json, read_json
from catrisk_feeds.kinds.chains import read_options
from catrisk_feeds.kinds.events import read_events
from catrisk_feeds.kinds.loss_tables import read_event_table
from catrisk_feeds.kinds.positions import Record, read_positions
from catrisk_feeds.kinds.quotes import failed_quotes, read_quotes
from catrisk_feeds.kinds.rates import read_rates
from catrisk_feeds.kinds.series import read_index, read_prices
from catrisk_feeds.options import KINDS, ReadOptions, setting
from catrisk_feeds.parquet import is_parquet, read_parquet
from catrisk_feeds.sheet import Sheet, pick_sheet
from catrisk_feeds.table import MissingColumnError, Table, count
from catrisk_feeds.table import quoted as listed
from catrisk_feeds.text import decode, read_bytes, unpack
from catrisk_feeds.wide import lengthened
from catrisk_feeds.workbooks.sheets import WORKBOOK_MARKS, read_workbook
from catrisk_models.errors import InputError

_TableReader = Callable[[Table, datetime.date | None], pd.DataFrame]
_READERS: dict[str, tuple[vocabulary.Vocabulary, _TableReader]] = {
    "events": (vocabulary.EVENTS, read_events),
    "prices": (vocabulary.PRICES, read_prices),
    "options": (vocabulary.OPTIONS, read_options),
    "rates": (vocabulary.RATES, read_rates),
    "event-table": (vocabulary.EVENT_TABLE, read_event_table),
    "quotes": (vocabulary.QUOTES, read_quotes),
    "index": (vocabulary.INDEX, read_index),
}
_CONTENTS = {"event-table": "events", "index": "levels"}
_GROWING = ("events", "quotes", "index")
_WIDE = {"quotes": "price", "rates": "rate"}
_NO_SETTINGS = ReadOptions()


class _NoRowsError(InputError):
    """A template beside the sheet that is filled in."""


@dataclass(frozen=True)
class Reading:
    table: pd.DataFrame
    """Oldest first. Dates are at midnight, an absent number is NaN, and absent text is None."""
    notes: list[str]
    """What was understood."""
    warnings: list[str]
    """What was skipped or is missing."""
    records: list[Record] = field(default_factory=list)
    """Positions, shaped like a book's `[[positions]]` tables. Of quotes, whose and when bad rows are."""
    rows: list[int] = field(default_factory=list)
    """The row of the file that each record starts on."""
    faults: dict[int, str] = field(default_factory=dict)
    """With `keep_going`, why some records are incomplete, by their places in `records`."""
    quoted: str | None = None
    """Whether quotes are `clean` or `dirty`, if the caller or a header says."""
    bases: dict[float, str] = field(default_factory=dict)
    """The basis of rates by tenor (0 for none), where the caller or the name of the series says."""
    symbol: str | None = None
    """The ticker that a file of prices, levels or options holds, if it says."""
    periods: int | None = None
    """The number of periods of a period loss table. Unequal weights do not show it."""


def read(
    kind: str,
    path: str | Path,
    options: ReadOptions = _NO_SETTINGS,
    *,
    date: datetime.date | None = None,
    may_be_empty: bool = False,
    quoted: str | None = None,
    keep_going: bool = False,
    content: bytes | None = None,
) -> Reading:
    """Read a file, or raise an InputError that says where it is wrong or which setting it needs.

    `date` dates a file that has no dates of its own. In one that has, it keeps that day's rows, or the events
    known by then. `may_be_empty` lets a list of events, quotes or levels be a header that awaits its rows.
    `quoted` states the basis of quotes or rates. With `keep_going`, a bad cell fails only its own position.
    Given the file's `content`, `path` is only its name.
    """
    kind = kind.strip().lower().replace("_", "-")
    _check_settings(kind, options, date)
    outcomes: dict[str, Reading | InputError] = {}
    unfit: list[Sheet] = []

    def attempt(sheet: Sheet) -> None:
        try:
            outcomes[sheet.name] = _read_sheet(kind, sheet, path, options, date, quoted, keep_going)
        except InputError as error:
            outcomes[sheet.name] = error

    for sheet in _sheets(read_bytes(path) if content is None else unpack(content, str(path)), path, options):
        attempt(sheet)
        if kind in _WIDE and isinstance(outcomes[sheet.name], MissingColumnError):
            unfit.append(sheet)
    for sheet in unfit if len(unfit) == len(outcomes) else ():
        if longer := lengthened(sheet, _READERS[kind][0], _WIDE[kind], str(path)):
            attempt(longer)
    if not outcomes:
        raise InputError(f"{path}: the file is empty")
    # A sheet with the right columns and a bad cell still counts: its neighbour must not stand in for it.
    fitting = [name for name, outcome in outcomes.items() if not isinstance(outcome, MissingColumnError)]
    fitting = [name for name in fitting if not _is_empty(outcomes[name])] or fitting[:1]
    if len(fitting) > 1:
        raise InputError(
            f"{path}: several sheets could hold the {kind} ({listed(fitting, 20)}); "
            f"choose one, as in {setting('sheet', fitting[0])}"
        )
    if not fitting and len(outcomes) > 1:
        raise InputError("; ".join(map(str, list(outcomes.values())[:3])))
    outcome = outcomes[(fitting or list(outcomes))[0]]
    if isinstance(outcome, InputError):
        raise outcome
    if _is_empty(outcome) and not (may_be_empty and kind in _GROWING):
        raise InputError(f"{path}: has a header but no rows, so there are no {_CONTENTS.get(kind, kind)}")
    return outcome


def _is_empty(outcome: Reading | InputError) -> bool:
    return isinstance(outcome, _NoRowsError) or (isinstance(outcome, Reading) and outcome.table.empty)


def _check_settings(kind: str, options: ReadOptions, date: datetime.date | None) -> None:
    if kind not in KINDS:
        raise InputError(f"there is no kind of file called {kind!r}; there are {', '.join(KINDS)}")
    if date is not None and kind in ("event-table", "positions"):
        raise InputError(f"a date does not apply to {kind}")
    if options.periods is not None and kind != "event-table":
        raise InputError(f"periods applies to an event-table, not to {kind}")
    if kind in _READERS:
        names = [name for name in _READERS[kind][0] if name not in ("other", "mid")]
        if unknown := [name for name in options.columns if name not in names]:
            raise InputError(f"columns: {kind} have no {unknown[0]!r}; they have {', '.join(sorted(names))}")


def _sheets(content: bytes, path: str | Path, options: ReadOptions) -> Iterable[Sheet]:
    place = str(path)
    if content.startswith(WORKBOOK_MARKS):
        return read_workbook(content, place, options.sheet)
    if is_parquet(content):
        return [read_parquet(content, place)]
    text, encoding = decode(content, place, options.encoding)
    del content
    sheets = (
        list(read_json(text, place))
        if is_json(text) or Path(path).suffix.lower() == ".json"
        else [read_delimited(text, place)]
    )
    if options.sheet is not None and len(sheets) > 1:
        wanted = pick_sheet([sheet.name for sheet in sheets], options.sheet, place)
        sheets = [sheet for sheet in sheets if sheet.name == wanted]
    return [
        replace(sheet, description=f"{sheet.description} in {encoding}", encoding=encoding)
        for sheet in sheets
    ]


def _read_sheet(
    kind: str,
    sheet: Sheet,
    path: str | Path,
    options: ReadOptions,
    date: datetime.date | None,
    quoted: str | None,
    keep_going: bool,
) -> Reading:
    within = f", {'list' if sheet.format == 'JSON' else 'sheet'} {sheet.name!r}" if sheet.name else ""
    names = _READERS[kind][0] if kind in _READERS else vocabulary.POSITIONS
    table = Table.of(sheet, Path(path).name, f"{path}{within}", names, options)
    table.quoted, table.keeps_going = quoted, keep_going
    if not len(table) and kind not in _GROWING and table.header_row is not None:
        raise _NoRowsError(f"{table.place}: has a header but no rows")
    if not len(table):
        table.warnings.append("there are no rows yet")
    if options.encoding is None and not sheet.encoding.startswith("utf"):
        table.warnings.append(
            f"the text is not Unicode, and is taken as {sheet.encoding}; "
            f"if names look wrong, give {setting('encoding', 'NAME')}"
        )
    records: list[Record] = []
    rows: list[int] = []
    faults: dict[int, str] = {}
    if kind in _READERS:
        had_rows = bool(len(table))
        frame = _READERS[kind][1](table, date)
        if table.faults:
            records, faults = failed_quotes(table, date), dict(enumerate(table.faults.values()))
            rows = [sheet.row_number(row) for row in table.faults]
            if frame.empty:
                raise InputError(faults[0])
        frame = _in_order(table, frame, date) if had_rows else frame
    else:
        records, rows, faults = read_positions(table)
        frame = pd.DataFrame(records, dtype=object)
        frame = frame.where(frame.notna(), None)
    return Reading(
        frame,
        _summary(table, frame, within) + table.notes,
        table.warnings,
        records,
        rows,
        faults,
        quoted=table.quoted,
        bases=table.bases,
        symbol=table.symbol,
        periods=table.periods,
    )


def _summary(table: Table, frame: pd.DataFrame, within: str) -> list[str]:
    span = ""
    if "date" in frame and frame["date"].dtype.kind == "M" and len(frame):
        first, last = frame["date"].min().date(), frame["date"].max().date()
        span = f" of {first}" if first == last else f" from {first} to {last}"
    columns = [
        f"{name} = {', '.join(dict.fromkeys(map(table.label, found)))}" for name, found in table.taken.items()
    ]
    return [
        f"read {count(len(frame), 'row')}{span} ({table.sheet.description}{within})",
        f"columns: {'; '.join(columns)}",
    ]


def _in_order(table: Table, frame: pd.DataFrame, date: datetime.date | None) -> pd.DataFrame:
    if frame.empty:
        raise InputError(f"{table.place}: has no usable rows; {'; '.join(table.warnings)}")
    if "date" not in frame:
        return frame.reset_index(drop=True)
    if date is not None:
        day = pd.Timestamp(date)
        chosen = (
            (frame["date"] <= day) & ~(frame["reported"] > day)
            if "reported" in frame
            else frame["date"] == day
        )
        if not chosen.any():
            first, last = frame["date"].min(), frame["date"].max()
            raise InputError(
                f"{table.place}: has nothing for {date}; its dates run from {first.date()} to {last.date()}"
            )
        frame = frame[chosen]
    return frame.sort_values(
        ["date", "reported"] if "reported" in frame else "date", kind="stable", ignore_index=True
    )
