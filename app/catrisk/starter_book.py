"""The texts of a first book: invented deals to start from, and a commented file around any positions."""

import datetime as dt
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from catrisk_portfolio.books.stated import IMPLICIT_MODEL, UNNAMED_PERIL, peril_name

SCHEMA_FILE, MARKS_FILE = "book.schema.json", "marks.csv"
INVENTED_SEASONS = {"us_wind": [0, 0, 0, 0, 0, 1, 2, 8, 10, 4, 1, 0]}

Row = Mapping[str, Any]

_DEALS = {
    "gulf-re-a": ("50000", "7.25%", "us_wind,2.10%,2.70%,1.65%,US", 102.4),
    "gulf-re-b": ("30000", "10.50%", "us_wind,4.05%,5.20%,3.10%,US", 103.1),
    "sierra-re": ("40000", "4.75%", "california_quake,1.85%,2.25%,1.50%,US", 101.2),
    "fuji-re": ("25000", "3.25%", "japan_quake,1.10%,1.40%,0.85%,Japan", 100.3),
}
_HEADING = """\
#:schema ./{schema}
# A catrisk book. Check it with `catrisk check book.toml`, and value it with `catrisk run book.toml`.
name = {name}
currency = {currency}

# This rate is only a placeholder. It discounts every payment and is every floater's index rate, so give
# your own, or the name of a data set of the kind "rates".
rates = 0.04

# One contract a row.
positions_file = {sheet}
"""
_MARKS = """\
# A position with a broker's mark of at most `max_age` days is valued at that mark, and others by their model.
# The file's columns are date, position and price. A bond's mark is clean, and per 100 of its face.
marks = {{ file = {file}, max_age = 35 }}
"""
_STATED = """\
# Deals that are known by the probabilities in their offering circulars. Those on one peril lose together.
[models.{name}]
type = "stated"
# premium.multiple = 2.5  # The risk load in the price of a deal that has no mark. Without it there is none.

# A season is twelve monthly weights from January, as in {{ season = [0, 0, 0, 0, 0, 1, 2, 8, 10, 4, 1, 0] }}.
# Without one, every month is equally risky.
[models.{name}.perils]
"""
_ON_A_TABLE = """\
[data.{table}]
kind = "event-table"
file = "your-vendor's-table.csv"

[models.{name}]
type = "loss_index"
fit.table = {table_text}
"""
_CURRENCY = """\
[currencies.{name}]
rates = 0.02
fx = 1.1  # The book's currency for one unit of this one: a number, or the name of a "prices" data set.
"""
_SCHEDULE = """\
# When `catrisk schedule add book.toml` has the book valued, and on whose business days.
# [schedule]
# at = "18:30"
# timezone = "America/New_York"
# calendar = "NYSE"
"""


def invented_positions(today: dt.date) -> str:
    term = f"{today.year - 1}-01-07,{today.year + 2}-01-07"
    header = (
        "id,type,quantity,face,inception,expiry,coupon,floating,day_count,"
        "perils,expected_loss,attachment_probability,exhaustion_probability,tag_region\n"
    )
    return header + "".join(
        f"{deal},cat_bond,{quantity},100,{term},{spread},true,act/360,{risk}\n"
        for deal, (quantity, spread, risk, _) in _DEALS.items()
    )


def invented_marks(today: dt.date) -> str:
    friday = today - dt.timedelta(days=today.weekday() + 3)
    return "date,position,price\n" + "".join(
        f"{friday},{deal},{mark}\n" for deal, (*_, mark) in _DEALS.items()
    )


def book_text(
    name: str, sheet: str, positions: Sequence[Row], *, has_marks: bool, seasons: Mapping[str, list[int]]
) -> str:
    """What only the user can know, such as a vendor's table or an exchange rate, is left as a comment."""
    named = Counter(str(row["currency"]).upper() for row in positions if "currency" in row)
    currency = named.most_common(1)[0][0] if named.total() == len(positions) > 0 else "USD"
    marks = _MARKS.format(file=_text(MARKS_FILE))
    parts = [
        _HEADING.format(schema=SCHEMA_FILE, name=_text(name), currency=_text(currency), sheet=_text(sheet)),
        marks if has_marks else _commented(marks),
        *_models(positions, seasons),
        *(_commented(_CURRENCY.format(name=_key(other))) for other in sorted(named.keys() - {currency})),
        _SCHEDULE,
    ]
    return "\n".join(parts)


def _models(positions: Sequence[Row], seasons: Mapping[str, list[int]]) -> Iterator[str]:
    stated = [row for row in positions if "expected_loss" in row]
    names = sorted({str(row["model"]) for row in stated if "model" in row})
    perils: dict[str, set[str]] = {}
    for row in stated:
        given = row.get("perils", UNNAMED_PERIL)
        own = map(peril_name, given if isinstance(given, dict) else [str(given)])
        perils.setdefault(str(row.get("model", next(iter(names), IMPLICIT_MODEL))), set()).update(own)
    for model, own_perils in perils.items():
        terms = {
            peril: f"{{ season = {seasons[peril]} }}" if peril in seasons else "{}" for peril in own_perils
        }
        lines = (f"{_key(peril)} = {terms[peril]}\n" for peril in sorted(terms))
        yield _STATED.format(name=_key(model)) + "".join(lines)
    for model in sorted({str(row["model"]) for row in positions if "model" in row} - perils.keys()):
        table = f"{model}_table"
        yield _commented(_ON_A_TABLE.format(name=_key(model), table=_key(table), table_text=_text(table)))


def _commented(toml: str) -> str:
    lines = toml.splitlines()
    return "".join(f"{line}\n" if line.startswith("#") or not line else f"# {line}\n" for line in lines)


def _text(value: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, but for the one character that JSON leaves alone."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)
