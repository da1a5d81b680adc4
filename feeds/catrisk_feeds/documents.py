"""The tables inside a JSON document, in the shapes that vendors and pandas give them."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from catrisk_feeds.sheet import Sheet, check_count, check_shape, sheet_of_values
from catrisk_models.errors import InputError

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_SIDES = ("calls", "puts", "call", "put")
# A row number or a date.
_ROW_KEY = re.compile(r"\d[\d\-/.:+TZ ]*")

Record = dict[str, Any]


@dataclass
class _Found:
    records: list[Record] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def read_json(text: str, place: str) -> Iterator[Sheet]:
    """One sheet for each list of records, named by its path. A row's number is its place in the list."""
    found: defaultdict[str, _Found] = defaultdict(_Found)
    check_count(text.count(","), place)
    try:
        document = _load(text)
        if _is_list_of(document, list):
            yield sheet_of_values(document, place, "JSON")
            return
        _collect(document, "", {}, found)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}, column {error.colno}: not valid JSON, or cut short ({error.msg})"
        ) from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{place}: the JSON cannot be read: {error}") from None
    if not found:
        raise InputError(f"{place}: the JSON holds no list of rows; it begins {text.strip()[:120]!r}")
    for path, table in found.items():
        names = list(dict.fromkeys(name for record in table.records for name in record))
        check_shape(len(table.records), len(names), place, sum(map(len, table.records)))
        rows = [[record.get(name) for name in names] for record in table.records]
        sheet = sheet_of_values([names, *rows], place, "JSON")
        sheet.name, sheet.facts, sheet.first_row = path, table.facts, 0
        yield sheet


def _load(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    # JSON Lines: the line ends stay, so that a fault keeps its line number.
    return json.loads("[" + re.sub(r"\}[ \t]*\n(?=\s*\{)", "},\n", text) + "]")


def _without_repeats(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        for name, value in pairs:
            if value is not record[name] and value != record[name]:
                raise ValueError(f"{name!r} is given twice, with different values")
    return record


def _is_list_of(node: Any, kind: type) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, kind) for item in node)


def _collect(node: Any, path: str, outer: Record, found: defaultdict[str, _Found]) -> None:
    """Lists on one path make one table, as do the calls and the puts of a chain."""
    if isinstance(node, dict):
        outer = outer | {name: v for name, v in _flat(node).items() if not isinstance(v, list | dict)}
    if records := _records(node):
        parent, _, last = path.rpartition(".")
        side = {"call_put": last} if last.lower() in _SIDES else {}
        table = found[parent if side else path]
        table.records += [side | _flat(record) for record in records]
        table.facts += [f"{name.rpartition('.')[2]}: {value}" for name, value in outer.items()][:200]
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict) and not _is_flat(item) and (len(node) == 1 or _holds_lists(item)):
                _collect(item, path, outer, found)
    elif isinstance(node, dict) and not records:
        for name, child in node.items():
            if isinstance(child, list | dict):
                step = "" if _ROW_KEY.fullmatch(name) else name
                _collect(child, ".".join(filter(None, (path, step))), outer, found)


def _records(node: Any) -> list[Record]:
    """The rows that a node holds, if it is a table in any orientation."""
    if not isinstance(node, dict):
        is_wrapper = (
            isinstance(node, list) and len(node) == 1 and isinstance(node[0], dict) and _records(node[0])
        )
        return list(node) if _is_list_of(node, dict) and not is_wrapper else []
    values = list(node.values())
    names = node.get("columns") or node.get("column_names") or node.get("fields")
    if _is_list_of(names, str) and _is_list_of(node.get("data"), list):
        index = node["index"] if isinstance(node.get("index"), list) else range(len(node["data"]))
        rows = zip(index, node["data"], strict=True)
        return [{"": key} | dict(zip(names or (), row, strict=True)) for key, row in rows]
    if _has_row_keys(node) and _is_flat(node):
        return [{"": key, "value": value} for key, value in node.items()]
    if _is_list_of(values, dict) and all(map(_is_flat, values)):
        if _has_row_keys(node):
            return [{"": key} | value for key, value in node.items()]
        if all(map(_has_row_keys, values)):
            keys = dict.fromkeys(key for column in values for key in column)
            return [{"": key} | {name: column.get(key) for name, column in node.items()} for key in keys]
    columns = dict(_columns(node))
    if len(columns) > 1 and len({len(column) for column in columns.values()}) == 1:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return []


def _has_row_keys(node: Record) -> bool:
    return bool(node) and all(map(_ROW_KEY.fullmatch, node))


def _holds_lists(node: Record) -> bool:
    return any(_is_list_of(value, dict) for value in node.values())


def _is_flat(node: Record) -> bool:
    return not any(isinstance(value, list | dict) for value in node.values())


def _columns(node: Record) -> Iterator[tuple[str, list[Any]]]:
    """An object's lists of plain values. Yahoo's chart keeps all but the dates under `indicators`."""
    for name, value in node.items():
        if isinstance(value, list) and value and not isinstance(value[0], list | dict):
            yield name, value
        elif name == "indicators" and isinstance(value, dict):
            for group in value.values():
                if _is_list_of(group, dict):
                    yield from _columns(group[0])


def _flat(record: Record, prefix: str = "") -> Record:
    flat: Record = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat
