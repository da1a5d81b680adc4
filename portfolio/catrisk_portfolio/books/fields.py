"""The kinds of value that a book's tables share."""

import datetime as dt
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, StringConstraints, Tag

from catrisk_models.spec.base import Number, Spec
from catrisk_models.spec.contract import MAX_DATES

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
    if isinstance(value, str) and not value.strip():
        raise ValueError("should not be empty")
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _selection(value: Any) -> Any:
    return {"events": value} if isinstance(value, str) else value


def _lower_keys(table: Any) -> Any:
    return {key.strip().lower(): value for key, value in table.items()} if isinstance(table, dict) else table


def _increasing(dates: tuple[dt.date, ...]) -> tuple[dt.date, ...]:
    for earlier, later in pairwise(dates):
        if later <= earlier:
            raise ValueError(f"should be in order, each once, but {later} follows {earlier}")
    return dates


def _tag_value(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float | dt.date) else value


def _number_or_name(value: Any) -> str:
    return "<name>" if isinstance(value, str) else "<number>"


Date = Annotated[dt.date, BeforeValidator(_date)]
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$"),
    BeforeValidator(_name),
]

OneOrMore = BeforeValidator(_listed)
"""Lets a list of one be written without its brackets."""

Dates = Annotated[tuple[Date, ...], Field(max_length=MAX_DATES), OneOrMore, AfterValidator(_increasing)]
Currency = Annotated[Name, AfterValidator(str.upper)]
Tags = Annotated[dict[Name, Annotated[Name, BeforeValidator(_tag_value)]], BeforeValidator(_lower_keys)]
NumberOrName = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[str, StringConstraints(strip_whitespace=True), Tag("<name>")],
    Discriminator(_number_or_name),
]
"""A figure that holds on every date, or the data set that gives each date's."""

Where = Annotated[
    dict[str, Annotated[tuple[Name, ...], Field(min_length=1), OneOrMore]], BeforeValidator(_lower_keys)
]
"""Columns of an event list, each with the values that an event may have in it."""


class Selection(Spec):
    """Some of the events in a data set."""

    events: Name = Field(description="The data set of events.")
    where: Where | None = Field(
        default=None, description="The values of peril, id or name that an event must have to count."
    )


Actuals = Annotated[Selection, BeforeValidator(_selection)]
"""The events that a contract settles on: a data set's name, or a selection from it."""
