"""Positions, one a row, under the keys of a book's `[[positions]]` tables."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from catrisk_feeds.faults import names_in_bad_rows, record_fault, without_bad_rows
from catrisk_feeds.headers import Heading, key
from catrisk_feeds.kinds.position_terms import is_term, term_values
from catrisk_feeds.rows import TOTAL_LABEL, keep_data, labelled_totals
from catrisk_feeds.table import Table
from catrisk_models.errors import InputError

Record = dict[str, Any]

_COMMENT = re.compile(r"#(?![\d#]|[A-Z/\d]+[!?]|N/A)")
_GROUPS = ("trigger", "trade", "trades", "tag", "tags", "peril", "perils", "writedown", "writedowns")
_NESTED = re.compile(r"(trigger|trade|write_?down)s?_?(?:(\d+)_|_)(.+)")
_KEYED = re.compile(r"(tag|peril)s?[_.](.+)")
_LISTS = {"trades": "trade", "write_downs": "write_down"}


def read_positions(table: Table) -> tuple[list[Record], list[int], dict[int, str]]:
    """Each position, the number of its row, and the faults of some. A blank cell leaves its key out."""
    names, identity = _names(table), table.need("id")
    without_bad_rows(table, partial(_keep_positions, identity=identity, names=names))
    records: dict[int, Record] = {row: {} for row in sorted([*table.rows.tolist(), *table.faults])}
    for row, found in names_in_bad_rows(table, identity).items():
        records[row] = {"id": found} if found else {}
    for column, name in names.items():
        table.take(name, column)
    for column, name in names.items():
        values = without_bad_rows(view := replace(table), partial(term_values, column=column, name=name))
        for row, value in zip(view.rows.tolist(), values, strict=True):
            if value is not None and not _store(records[row], name, value):
                record_fault(table, table.fault_at(row, column, f"{name} is given twice"))
    return _join_rows(table, records)


def _keep_positions(table: Table, identity: int, names: dict[int, str]) -> None:
    terms = [column for column in names if column != identity]
    filled = sum((table.filled(column) for column in names), np.zeros(len(table), dtype=int))
    firsts = [next(filter(None, row)) for row in table.sheet.rows(table.rows)]
    is_comment = np.array([_COMMENT.match(first) is not None for first in firsts], dtype=bool)
    is_header = np.array(table.texts(identity), dtype=object) == table.headings[identity].own
    is_total = np.array([TOTAL_LABEL.fullmatch(first) is not None for first in firsts], dtype=bool)
    if (kind := table.find("type")) is not None:
        is_total &= ~table.filled(kind) | labelled_totals(table, kind)
    keep_data(table, (filled > 1) & ~(is_comment | is_header | is_total), identity, terms, "position")


def _names(table: Table) -> dict[int, str]:
    """Each column's key. One that is not known keeps its header, for the book to refuse."""
    own = [_name(heading) for heading in table.headings]
    table.set_aside(column for column, name in enumerate(own) if "." in name)
    named = {table.column_called(h): name for name, h in table.options.columns.items() if h != ""}
    ignored = [_name(Heading(name)) for name, header in table.options.columns.items() if header == ""]
    table.set_aside(column for column, name in enumerate(own) if name in ignored)
    named |= {c: name for name in table.vocabulary if (c := table.find(name)) is not None}
    selectors = {table.column_called(header) for header in table.options.select} - set(named)
    names: dict[int, str] = {}
    for column in range(len(own)):
        name = _name(Heading(named[column])) if column in named else own[column]
        if not name or re.fullmatch(r"unnamed_\d+", name):
            if not table.is_filled(column) or (column == 0 and all(t.isdigit() for t in table.texts(0) if t)):
                continue
            name = f"column {column + 1}"
        if name in names.values():
            raise InputError(f"{table.place}: two columns give {name}; remove one")
        if name not in ignored and (column not in selectors or is_term(name) or name.startswith("tags.")):
            names[column] = name
    return names


def _name(heading: Heading) -> str:
    """`Trade Date` is `trade.date`. In `peril_US_wind`, written as a key, the peril keeps its capitals."""
    group = heading.above if key(heading.above) in _GROUPS and key(heading.own) not in _GROUPS else ""
    label = re.sub(r"\(.*?\)|\[.*?\]|%|_pct$", "", f"{group} {heading.own or heading.text}").strip()
    name = "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()))
    if keyed := _KEYED.fullmatch(label) or _KEYED.fullmatch(name):
        return f"{keyed[1]}s.{keyed[2]}"
    if nested := _NESTED.fullmatch(name):
        return f"{nested[1].replace('writedown', 'write_down')}{nested[2] or ''}.{nested[3]}"
    return name.replace("writedown", "write_down")


def _store(record: Record, name: str, value: Any) -> bool:
    """False if the record has that term already."""
    group, _, part = name.partition(".")
    if group == "perils" and value == 0:
        return True
    target, field = (record.setdefault(group, {}), part) if part else (record, name)
    if not isinstance(target, dict) or field in target:
        return False
    target[field] = value
    return True


def _join_rows(table: Table, records: dict[int, Record]) -> tuple[list[Record], list[int], dict[int, str]]:
    """A further trade or write-down is a further row with the same id, whose terms are blank or the same."""
    positions: list[Record] = []
    rows: list[int] = []
    failed: dict[int, str] = {}
    places: dict[str, int] = {}
    for row, record in records.items():
        lists = {name: entries for name in _LISTS if (entries := _pop_entries(record, name))}
        place = places.get(record.get("id", ""), len(positions))
        first = positions[place] if place < len(positions) else None
        is_damaged = row in table.faults or place in failed
        if first is not None and (is_damaged or (lists and ("trades" in first or "trades" not in lists))):
            if differing := [name for name in record if record[name] != first.get(name)]:
                entry = "write-down" if "write_downs" in lists else "trade"
                problem = f"a further {entry} of {record['id']!r} changes its {differing[0]}"
                record_fault(table, table.fault_at(row, None, problem))
            for name, entries in lists.items():
                known = first.setdefault(name, [])
                known += [entry for entry in entries if name == "trades" or entry not in known]
        else:
            place = len(positions)
            if "id" in record:
                places[record["id"]] = place
            positions.append(record | lists)
            rows.append(row + table.sheet.first_row)
        if row in table.faults:
            failed.setdefault(place, table.faults[row])
    return positions, rows, failed


def _pop_entries(record: Record, name: str) -> list[Record]:
    groups = [group for group in record if group.rstrip("0123456789") == _LISTS[name]]
    return [*record.pop(name, []), *(record.pop(g) for g in groups if isinstance(record[g], dict))]
