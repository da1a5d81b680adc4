"""The kinds of value that a book's tables share."""

import datetime as dt
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints

from catrisk_models.spec.base import Spec

EARLIEST_YEAR, LATEST_YEAR = 1600, 2400


def _date(value: Any) -> dt.date:
    date = value
    if isinstance(date, str):
        try:
            date = dt.date.fromisoformat(date.strip())
        except ValueError:
            date = None
    elif isinstance(date, dt.datetime):
        date = date.date() if date.time() == dt.time() else None
    if not isinstance(date, dt.date) or not EARLIEST_YEAR <= date.year <= LATEST_YEAR:
        raise ValueError(f"should be a date such as 2026-12-31, not {value}")
    return date


def _name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _selection(value: Any) -> Any:
    return {"events": value} if isinstance(value, str) else value


def _lower_keys(table: Any) -> Any:
    return {key.strip().lower(): value for key, value in table.items()} if isinstance(table, dict) else table


Date = Annotated[dt.date, BeforeValidator(_date)]
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$"),
    BeforeValidator(_name),
]

OneOrMore = BeforeValidator(_listed)
"""Lets a list of one be written without its brackets."""

Where = Annotated[
    dict[str, Annotated[tuple[Name, ...], Field(min_length=1), OneOrMore]], BeforeValidator(_lower_keys)
]
"""Columns of an event list, each with the values that an event may have in it."""


class Selection(Spec):
    """Some of the events in a data set."""

    events: Name
    where: Where | None = None


Actuals = Annotated[Selection, BeforeValidator(_selection)]
"""The events that a contract settles on: a data set's name, or a selection from it."""
