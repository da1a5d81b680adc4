"""Sheets that set several series side by side, and the ticker that a series carries."""

import re
from collections.abc import Container
from itertools import pairwise
from pathlib import Path

import numpy as np

from catrisk_feeds.dates import holds_dates
from catrisk_feeds.headers import Heading, key
from catrisk_feeds.numbers import CURRENCIES, is_number
from catrisk_feeds.options import column_setting
from catrisk_feeds.rows import require_one
from catrisk_feeds.symbols import is_ticker, same_symbol
from catrisk_feeds.table import Table, quoted
from catrisk_feeds.vocabulary import INDEX
from catrisk_models.errors import InputError

_FIGURES = ("close", "adjusted_close", "level")
_SYMBOL_WORD = re.compile("symbols?|tickers?|security|ric", re.IGNORECASE)
_STATED = re.compile(rf"\W*(?:{_SYMBOL_WORD.pattern})\s*[:,=]\s*([^,]+)", re.IGNORECASE)
_FIELD = re.compile(
    r"(?<![a-z])((px[ _])?last|(adj(usted)?[ ._]*)?clos(e|ing)|adj(usted)?|price|level)(?![a-z])|^\d\. ",
    re.IGNORECASE,
)
_SYMBOL = re.compile(r"[\^A-Z\d][A-Z\d.=/:-]{0,11}( [A-Z]{2})?( (?i:equity|index|curncy))?")
_SAMPLE = 50


def symbol_of(heading: Heading) -> str | None:
    """What a header says beside the name of its field: `Close` over `TRV`, or `TRV.Close`."""
    for text in (*heading.below, heading.above, heading.own):
        rest = _FIELD.sub("", text).strip(" ._-/(),'\"")
        is_word = text is heading.own and rest == text and Heading(text).recognise(INDEX) is not None
        if _SYMBOL.fullmatch(rest) and not is_word and not re.fullmatch(rf"{CURRENCIES}|\d", rest, re.I):
            return rest
    return None


def select_series(table: Table) -> None:
    """`select = { Ticker = "TRV" }` chooses columns where the tickers stand in the header."""
    for header, wanted in table.options.select.items():
        if not _SYMBOL_WORD.fullmatch(header.strip()) or table.every("symbol"):
            continue
        symbols = {c: symbol for c, heading in enumerate(table.headings) if (symbol := symbol_of(heading))}
        found = list(symbols.values()) or _stated_symbols(table)
        if not found:
            continue
        exact = [symbol for symbol in found if key(symbol) == key(str(wanted))]
        if not (chosen := exact or [symbol for symbol in found if same_symbol(symbol, str(wanted))]):
            raise InputError(f"{table.place}: the file's ticker is {quoted(found, 30)}, not {wanted!r}")
        table.set_aside(column for column, symbol in symbols.items() if symbol not in chosen)
        own = [column for column, symbol in symbols.items() if symbol in chosen]
        if len(own) == 1 and own[0] not in table.recognised:
            table.recognised[own[0]] = (next(name for name in _FIGURES if name in table.vocabulary), 0)
        others = {name: value for name, value in table.options.select.items() if name != header}
        table.options = table.options.replace(select=others)


def keep_to_series(table: Table, column: int) -> None:
    """Set aside the other series, so that this one takes neither their dates nor their adjusted closes."""
    block = take_own_dates(table, column)
    headings = table.headings
    closes = [c for c in block if c == column or _kind(table, c) == "close"]
    adjusted = [c for c in table.every("adjusted_close") if c != column]
    for other in adjusted:
        series = _series_of(headings[other])
        partners = [c for c in closes if _series_of(headings[c]) == series]
        twins = [c for c in partners if headings[c] == headings[column]]
        if len(twins) > 1:
            # Under repeated headers the nth goes with the nth, and an odd one with the close before it.
            alike = [c for c in adjusted if headings[c] == headings[other]]
            before = max((c for c in twins if c < other), default=twins[0])
            partners = [twins[alike.index(other)] if len(alike) == len(twins) else before]
        symbols = {symbol_of(headings[column]), symbol_of(headings[other])} - {None}
        if (partners and column not in partners) or len(symbols) > 1:
            table.set_aside([other])


def _series_of(heading: Heading) -> str:
    """A header without the name of its field. pandas tells repeated ones apart as `Close.1`."""
    return key(_FIELD.sub("", heading.text))


def _kind(table: Table, column: int) -> str:
    found = table.headings[column].recognise(table.vocabulary)
    return found[0] if found else ""


def dated_blocks(table: Table, column: int) -> list[range]:
    """The runs of columns that begin with dates and hold a figure like this one, if there are several."""

    def begins(start: int) -> bool:
        return holds_dates(table.texts(start, _SAMPLE), or_numbers=_kind(table, start) == "date")

    def holds(block: range, kinds: Container[str]) -> bool:
        return column in block or any(
            _kind(table, other) in kinds and any(map(is_number, table.texts(other, _SAMPLE)))
            for other in block[1:]
        )

    if "date" in table.options.columns:
        return []
    starts = [start for start in range(len(table.headings)) if start != column and begins(start)]
    blocks = [range(*ends) for ends in pairwise([*starts, len(table.headings)])]
    # Dates under a header of their own, such as `Updated`, begin a series only if its figure is repeated too.
    headers = {re.sub(r"unnamed|\d+$", "", key(table.headings[start].own)) for start in starts}
    kinds = {_kind(table, column), *(("", "rate", *_FIGURES) if len(headers - {""}) < 2 else ())}
    blocks = [block for block in blocks if holds(block, kinds)]
    return blocks if len(blocks) > 1 else []


def take_own_dates(table: Table, column: int) -> range:
    """Where each series has dates of its own, take this one's, and give its columns."""
    if not (blocks := dated_blocks(table, column)):
        return range(len(table.headings))
    if column < blocks[0].start:
        raise InputError(
            f"{table.place}: columns {', '.join(str(block.start + 1) for block in blocks)} all hold dates; "
            f"name the one of {table.label(column)}, as in {column_setting('date', str(blocks[0].start + 1))}"
        )
    block = next(block for block in blocks if column in block)
    keep_to_block(table, block)
    return block


def keep_to_block(table: Table, block: range) -> None:
    table.options = table.options.replace(columns={**table.options.columns, "date": block.start + 1})
    table.set_aside(column for column in range(len(table.headings)) if column not in block)
    # One series may be shorter than its neighbour.
    table.rows = table.rows[np.any([table.filled(column) for column in block], axis=0)]


def note_symbol(table: Table, column: int, what: str) -> None:
    """The one ticker of a series, from a column, its header or a title."""
    require_one(table, listed := table.find("symbol"), what)
    found = [] if listed is None else [text for text in table.texts(listed, _SAMPLE) if text]
    if listed is not None and key(table.headings[listed].own) in ("permno", "isin"):
        found = []
    found = found or list(filter(None, [symbol_of(table.headings[column])])) or _stated_symbols(table)
    if len(set(map(str.casefold, found))) != 1:
        return
    table.symbol = found[0]
    table.notes.append(f"the ticker is {table.symbol!r}")
    named = re.split(r"[_ ]|\.(?=[a-z])", Path(table.file_name).name)[0]
    if (
        "close" in table.vocabulary
        and is_ticker(named)
        and not same_symbol(named, table.symbol)
        and _SYMBOL.fullmatch(table.symbol.upper())
    ):
        table.warnings.append(f"the file is named {named!r}, but its ticker is {table.symbol!r}")


def _stated_symbols(table: Table) -> list[str]:
    lines = (re.sub(r"^\d\. |^ ", "", line) for line in table.preamble)
    return list(dict.fromkeys(found[1].strip() for line in lines if (found := _STATED.match(line))))
