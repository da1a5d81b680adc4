"""What a cell of a positions sheet holds, by its column's key: a date, a share, a list or a table."""

import ast
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from catrisk_feeds.numbers import SHARES, is_missing, is_number
from catrisk_feeds.options import setting
from catrisk_feeds.shares import PERCENT, declared_unit, divide
from catrisk_feeds.sheet import SPREADSHEET_ERRORS, Floats, Mask, as_texts
from catrisk_feeds.table import Table
from catrisk_feeds.values import dates, flags, per_hundred, report_missing, words, written_numbers

_NUMBERS = (
    "quantity strike lower upper limit face attachment exhaustion franchise event_deductible event_cap "
    "nth_event premium reinstatements aggregate_deductible coupons_per_year multiple"
)
_DATES = "inception expiry loss_period_start loss_period_end extended_to trade.date write_down.date"
# The largest that each can be as a bare fraction.
_SHARES = {
    **dict.fromkeys(("coupon", "extension_coupon", "index_rate"), 0.5),
    **dict.fromkeys(("expected_loss", "attachment_probability", "exhaustion_probability"), 1.0),
    **dict.fromkeys(("recovery", "write_down.share", "perils."), 1.0),
    "reinstatement_rate": 5.0,
}
# Read as percentages, a column with nothing larger would describe no catastrophe bond.
_TOO_SMALL_FOR_PERCENT = {
    **dict.fromkeys(("coupon", "extension_coupon"), 0.3),
    **dict.fromkeys(("expected_loss", "attachment_probability", "exhaustion_probability"), 0.1),
    **{name: _SHARES[name] for name in ("recovery", "write_down.share", "perils.", "reinstatement_rate")},
}
# A term that is still to be decided must not fall back on its default.
_UNDECIDED = ("tbd", "tba", "tbc", "?", "unknown", "pending")
_INLINE_FORMS = {
    "actuals": '{events = "pcs", where = {peril = "Wind"}}, or give the name of a data set',
    "perils": "us_wind = 0.7, ca_quake = 0.3, or use columns such as peril_us_wind",
    "tags": 'region = "US", or use columns such as tag_region',
    "trigger": "loss = 15000, or use a column such as trigger_loss",
    "trades": "[{date = 2026-01-05, quantity = 10, price = 99.5}], "
    "or use the columns trade_date, trade_quantity and trade_price",
    "write_downs": "[{date = 2026-01-05, share = 0.25}], "
    "or use the columns write_down_date and write_down_share",
}
# A peril's name may have a colon, as in `Named storm: Texas`; a share after the colon makes it a table.
_NOT_A_NAME = {"actuals": re.compile(r"^\{"), "perils": re.compile(r"[{=]|:\s*[\d.]")}
_BETWEEN_ITEMS = re.compile(r"\s*[;|\n]\s*|,\s+(?!\d{4}(?![-/.\d]))")


def term_values(table: Table, column: int, name: str) -> list[Any]:
    """A value for each row, or None where the cell is blank."""
    texts = table.texts(column)
    table.refuse(table.where(column, SPREADSHEET_ERRORS.__contains__), column, "is a spreadsheet error")
    if name in ("id", "model"):
        return list(words(table, column))
    if name.startswith("tags."):  # NA is North America
        return [text or None for text in texts]
    table.refuse(
        table.where(column, lambda text: text.lower() in _UNDECIDED), column, "must be settled or left blank"
    )
    absent = table.where(column, is_missing)
    given = replace(table, rows=table.rows[~absent])
    form = "perils." if name.startswith("perils.") else re.sub(r"\d+(?=\.)", "", name)
    convert = _FORMS.get(form, _numbers if "." in form else _texts)
    values = iter(convert(given, column, form) if len(given) else [])
    report_missing(table, column, absent & table.filled(column), name)
    return [None if gap else next(values) for gap in absent.tolist()]


def is_term(name: str) -> bool:
    return name in _FORMS


def _texts(table: Table, column: int, _: str) -> list[Any]:
    return list(table.texts(column))


def _keywords(table: Table, column: int, _: str) -> list[Any]:
    return ["_".join(re.split(r"[\s-]+", text.lower())) for text in table.texts(column)]


def _day_counts(table: Table, column: int, _: str) -> list[Any]:
    """`Actual/365 (Fixed)` is `act/365`."""
    spellings = (re.sub(r"[\s()]", "", text.lower()).replace("actual", "act") for text in table.texts(column))
    return [re.sub(r"(?<=365)f(ixed)?$|(?<=/act)icma$|(?<=^30/360)bondbasis$", "", s) for s in spellings]


def _flags(table: Table, column: int, name: str) -> list[Any]:
    also = {"floating": True, "float": True, "fixed": False} if name == "floating" else {}
    return list(flags(table, column, also).tolist())


def _dates(table: Table, column: int, _: str) -> list[Any]:
    return list(dates(table, column).tolist())


def _plain(values: Floats) -> list[Any]:
    return [int(value) if value.is_integer() and abs(value) < 2**53 else value for value in values.tolist()]


def _numbers(table: Table, column: int, name: str) -> list[Any]:
    is_per_hundred = name == "trade.clean_price"
    return _plain(per_hundred(table, column) if is_per_hundred else written_numbers(table, column, ()).values)


def _shares(table: Table, column: int, name: str) -> list[Any]:
    numbers = written_numbers(table, column, SHARES)
    declared = PERCENT if table.options.units == "percent" else declared_unit(table.headings[column].text)
    units = np.full(len(table), declared or 1.0)
    if declared == PERCENT and table.options.units != "percent":
        units[_stored_as_fractions(table, column, name, numbers.values)] = 1.0
    units[table.percents(column)] = 1.0
    units[list(numbers.units)] = [SHARES[unit] for unit in numbers.units.values()]
    values = divide(numbers.values, units)
    bare = (units == 1) & ~table.percents(column)
    too_large = bare & (values > _SHARES[name])
    if too_large.sum() > 1 and 3 * too_large.sum() > bare.sum():
        # The column is in percent, so its 0.9 must not pass for 90% when the others have failed.
        table.refuse(bare, column, "stands among percentages; add a % sign to it or to the header")
    table.refuse(too_large, column, "is too large for a fraction; if it is a percentage, add a % sign")
    return _plain(values)


def _stored_as_fractions(table: Table, column: int, name: str, values: Floats) -> Mask:
    """A workbook that has lost its formats holds 12% as 0.12, under a header that still says percent."""
    stored = table.typed(column) & ~table.percents(column) & (table.sheet.format == "workbook")
    if not values[stored].any() or (values[stored] > _TOO_SMALL_FOR_PERCENT.get(name, 0)).any():
        return np.zeros(len(table), bool)
    example = values[stored].max()
    table.warnings.append(
        f"{example:g} in {table.label(column)} is read as {100 * example:g}%; "
        f"if it is {example:g}%, give {setting('units', 'percent')}"
    )
    return stored


def _share_or_name(table: Table, column: int, name: str) -> list[Any]:
    texts = table.texts(column)
    is_share = table.where(column, lambda text: is_number(text) or not re.search(r"[^\W\d_]", text))
    shares = iter(_shares(replace(table, rows=table.rows[is_share]), column, name))
    return [next(shares) if share else text for text, share in zip(texts, is_share, strict=True)]


def _lists(table: Table, column: int, name: str) -> list[Any]:
    """Items are read as the cells of one column would be, so that they share a date order."""
    is_dates = name.endswith("_dates")
    lists = [_items(text, is_dates) for text in table.texts(column)]
    if not is_dates and all(len(items) == 1 for items in lists):
        return _shares(table, column, name)
    owners = np.repeat(table.rows, [len(items) for items in lists])
    columns = [texts.take(owners) for texts in table.sheet.columns]
    columns[column] = as_texts([item for items in lists for item in items])
    sheet = replace(table.sheet, columns=columns, typed=None, percents=None, origins=owners)
    spread = replace(table, sheet=sheet, rows=np.arange(len(owners)))
    values = iter((_dates if is_dates else _shares)(spread, column, name))
    found = [[next(values) for _ in items] for items in lists]
    return [items if is_dates or len(items) != 1 else items[0] for items in found]


def _items(text: str, is_dates: bool) -> list[str]:
    bare = re.sub(r"[\[\]'\"]", "", text).strip()
    if is_dates:
        bare = re.sub(r"(?<=\d)[, ]+(?=\d+[-/.]\w+[-/.]\d)", ";", bare)
    elif text.startswith("[") or "%," in bare:
        bare = bare.replace(",", ";") if ";" not in bare else bare
    return [item for item in _BETWEEN_ITEMS.split(bare) if item]


def _tables(table: Table, column: int, name: str) -> list[Any]:
    """A cell written as in a book or as in JSON, or the plain name that may stand for one."""
    values = []
    for index, text in enumerate(table.texts(column)):
        if name in _NOT_A_NAME and not _NOT_A_NAME[name].search(text):
            values.append(text)
        elif (value := _inline(text, is_list=name in ("trades", "write_downs"))) is not None:
            values.append(value)
        else:
            raise table.fault(index, column, f"{text!r} is not understood; write it as {_INLINE_FORMS[name]}")
    return values


def _inline(text: str, *, is_list: bool) -> Any:
    written = text if text[0] in "[{" else "{" + text.replace(":", "=").replace(";", ",") + "}"
    written = re.sub(r"(?<==) *([\d.]+) ?%(?= *[,}])", r"\1e-2", written)
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        try:
            value = ast.literal_eval(text) if text[0] in "[{" else None
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            value = None
    if not is_list:
        return value if isinstance(value, dict) else None
    entries = [value] if isinstance(value, dict) else value
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return None
    for entry in entries:
        with suppress(KeyError, TypeError, ValueError):
            entry["date"] = date.fromisoformat(entry["date"])
    return entries


_FORMS: dict[str, Callable[[Table, int, str], list[Any]]] = {
    **dict.fromkeys(_NUMBERS.split(), _numbers),
    **dict.fromkeys(_DATES.split(), _dates),
    **dict.fromkeys(_SHARES, _shares),
    **dict.fromkeys(_INLINE_FORMS, _tables),
    **dict.fromkeys(("reset_dates", "coupon_dates", "reinstatement_rate"), _lists),
    **dict.fromkeys(("floating", "end_of_month"), _flags),
    **dict.fromkeys(("type", "business_day"), _keywords),
    **dict.fromkeys(("right", "basis", "currency"), _texts),
    "day_count": _day_counts,
    "index_rate": _share_or_name,
}
