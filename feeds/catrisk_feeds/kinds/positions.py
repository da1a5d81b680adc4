"""Positions, one a row, under the keys of a book's `[[positions]]` tables."""

import ast
import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from catrisk_feeds.headers import key
from catrisk_feeds.numbers import SHARES, is_missing
from catrisk_feeds.rows import TOTAL_LABEL, keep_data, labelled_totals
from catrisk_feeds.shares import PERCENT, declared_unit, divide
from catrisk_feeds.table import Table
from catrisk_feeds.values import dates, report_missing, words, written_numbers
from catrisk_models.errors import InputError
from catrisk_models.spec.instruments import Instrument

Record = dict[str, Any]

_TERMS = {name for instrument in get_args(get_args(Instrument)[0]) for name in instrument.model_fields}
_NUMBERS = (_TERMS - {"right", "basis"}) | {"quantity"}
_DATES = ("inception", "expiry", "loss_period_end", "trade.date")
# The largest that each can be as a bare fraction.
_SHARES = {"coupon": 0.5, "recovery": 1.0}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non"), False),
}
# A term that is still to be decided must not fall back on its default.
_UNDECIDED = ("tbd", "tba", "tbc", "?", "unknown", "pending")
_INLINE_FORMS = {
    "actuals": '{events = "pcs", where = {peril = "Wind"}}, or give the name of a data set',
    "trigger": "loss = 15000, or use a column such as trigger_loss",
    "trades": "[{date = 2026-01-05, quantity = 10, price = 99.5}], "
    "or use the columns trade_date, trade_quantity and trade_price",
}
_COMMENT = re.compile(r"#(?![\d#]|[A-Z/\d]+[!?]|N/A)")
_NESTED = re.compile(r"(trigger|trade)s?_(?:(\d+)_)?(.+)")


def read_positions(table: Table) -> tuple[list[Record], list[int]]:
    """Each position, and the number of its row. A blank cell leaves its key out."""
    names = _names(table)
    identity = table.need("id")
    terms = [column for column in names if column != identity]
    filled = sum((table.filled(column) for column in names), np.zeros(len(table), dtype=int))
    firsts = [next(filter(None, row)) for row in table.sheet.cells[table.rows].tolist()]
    is_comment = np.array([_COMMENT.match(first) is not None for first in firsts], dtype=bool)
    is_header = np.array(table.texts(identity), dtype=object) == table.headings[identity].own
    is_total = np.array([TOTAL_LABEL.fullmatch(first) is not None for first in firsts], dtype=bool)
    if (kind := table.find("type")) is not None:
        is_total &= ~table.filled(kind) | labelled_totals(table, kind)
    keep_data(table, (filled > 1) & ~(is_comment | is_header | is_total), identity, terms, "position")
    records: list[Record] = [{} for _ in table.rows]
    for column, name in names.items():
        table.take(name, column)
        for index, value in enumerate(_values(table, column, name)):
            if value is not None:
                _store(table, index, column, records[index], name, value)
    return _join_trades(table, records)


def _names(table: Table) -> dict[int, str]:
    """Each column's key. One that is not known keeps its header, for the book to refuse."""
    named = {table.column_called(h): name for name, h in table.options.columns.items() if h != ""}
    named |= {c: name for name in table.vocabulary if (c := table.find(name)) is not None}
    ignored = [name for name, header in table.options.columns.items() if header == ""]
    selectors = {table.column_called(header) for header in table.options.select} - set(named)
    names: dict[int, str] = {}
    for column, heading in enumerate(table.headings):
        group = (
            heading.above
            if key(heading.above) in ("trigger", "trade", "trades") and column not in named
            else ""
        )
        label = re.sub(r"\(.*?\)|\[.*?\]", "", f"{group} {named.get(column, heading.own or heading.text)}")
        name = "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()))
        if not name or re.fullmatch(r"unnamed_\d+", name):
            if not table.is_filled(column) or (column == 0 and all(t.isdigit() for t in table.texts(0) if t)):
                continue
            name = f"column {column + 1}"
        if nested := _NESTED.fullmatch(name):
            name = f"{nested[1]}{nested[2] or ''}.{nested[3]}"
        if name in names.values():
            raise InputError(f"{table.place}: two columns give {name}; remove one")
        if name not in ignored and (column not in selectors or name in _TERMS):
            names[column] = name
    return names


def _values(table: Table, column: int, name: str) -> list[Any]:
    texts = table.texts(column)
    name = re.sub(r"^trade\d+", "trade", name)
    if name in ("id", "model"):
        return list(words(table, column))
    table.refuse(
        _where(texts, lambda text: text.lower() in _UNDECIDED), column, "must be settled or left blank"
    )
    absent = _where(texts, is_missing)
    report_missing(table, column, absent & table.filled(column), name)
    given = replace(table, rows=table.rows[~absent])
    values = iter(_given_values(given, column, name) if len(given) else [])
    return [None if gap else next(values) for gap in absent.tolist()]


def _where(texts: Sequence[str], test: Callable[[str], bool]) -> NDArray[np.bool_]:
    """Most columns have few different values, so each is tested once."""
    passing = set(filter(test, set(texts)))
    return np.fromiter(map(passing.__contains__, texts), bool, len(texts))


def _given_values(table: Table, column: int, name: str) -> list[Any]:
    texts = table.texts(column)
    if name in _DATES:
        return list(dates(table, column).tolist())
    if name in _INLINE_FORMS:
        is_name = [name == "actuals" and not text.startswith("{") for text in texts]
        return [text if is_name[i] else _inline(table, i, column, name) for i, text in enumerate(texts)]
    if name == "floating":
        return [_FLAGS.get(text.lower(), text) for text in texts]
    if name == "type":
        return ["_".join(re.split(r"[\s-]+", text.lower())) for text in texts]
    if name not in _NUMBERS and "." not in name:
        return list(texts)
    numbers = written_numbers(table, column, SHARES if name in _SHARES else ())
    values = numbers.values
    if name in _SHARES:
        declared = PERCENT if table.options.units == "percent" else declared_unit(table.headings[column].text)
        # A workbook stores the cell shown as 12% as 0.12, whatever its header says.
        stored = table.sheet.format == "workbook" and bool((values < 1).all()) and table.options.units is None
        units = np.full(len(table), declared if declared and not stored else 1.0)
        units[list(numbers.units)] = [SHARES[unit] for unit in numbers.units.values()]
        values = divide(values, units)
        too_large = (units == 1) & (values > _SHARES[name])
        table.refuse(too_large, column, "is too large for a fraction; if it is a percentage, add a % sign")
    return [int(value) if value.is_integer() and abs(value) < 2**53 else value for value in values.tolist()]


def _inline(table: Table, index: int, column: int, name: str) -> Any:
    """A trigger, trades or a selection of events in one cell, written as in a book or as in JSON."""
    text = table.cell(index, column)
    written = text if text[0] in "[{" else "{" + text.replace(":", "=") + "}"
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        try:
            value = ast.literal_eval(text) if text[0] in "[{" else None
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            value = None
    if name != "trades" and isinstance(value, dict):
        return value
    trades = [value] if isinstance(value, dict) else value
    if name == "trades" and isinstance(trades, list) and all(isinstance(trade, dict) for trade in trades):
        return [trade | _trade_date(trade) for trade in trades]
    raise table.fault(index, column, f"{text!r} is not understood; write it as {_INLINE_FORMS[name]}")


def _trade_date(trade: Record) -> Record:
    try:
        return {"date": date.fromisoformat(trade["date"])}
    except (KeyError, TypeError, ValueError):
        return {}


def _store(table: Table, index: int, column: int, record: Record, name: str, value: Any) -> None:
    group, _, part = name.partition(".")
    target, field = (record.setdefault(group, {}), part) if part else (record, name)
    if not isinstance(target, dict) or field in target:
        raise table.fault(index, column, f"{name} is given twice")
    target[field] = value


def _join_trades(table: Table, records: list[Record]) -> tuple[list[Record], list[int]]:
    """A further trade is a further row with the same id, whose terms are blank or the same."""
    positions, rows = [], []
    traded: dict[str, Record] = {}
    for index, record in enumerate(records):
        groups = [
            name for name in record if isinstance(record[name], dict) and re.fullmatch(r"trade\d*", name)
        ]
        trades = [*record.pop("trades", []), *(record.pop(name) for name in groups)]
        if trades and (first := traded.get(record.get("id", ""))) is not None:
            if differing := [name for name in record if record[name] != first.get(name)]:
                raise table.fault(
                    index, None, f"a further trade of {record['id']!r} changes its {differing[0]}"
                )
            first["trades"] += trades
            continue
        if trades:
            record["trades"] = trades
            if "id" in record:
                traded[record["id"]] = record
        positions.append(record)
        rows.append(table.row_number(index))
    return positions, rows
