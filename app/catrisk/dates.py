"""Dates and times as people and programs pass them."""

import datetime as dt
import re

from catrisk_models.errors import InputError

DateLike = dt.date | str
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def as_date(value: DateLike | None, name: str) -> dt.date | None:
    if isinstance(value, dt.datetime):
        return value.date()
    if value is None or isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(value.strip())
    except (ValueError, AttributeError):
        raise InputError(f"{name} should be a date such as 2022-09-28, not {value!r}") from None


def required_date(value: DateLike, name: str) -> dt.date:
    if (date := as_date(value, name)) is None:
        raise InputError(f"give {name}")
    return date


def as_moment(value: DateLike | None, name: str) -> dt.datetime | None:
    """A time without a zone is local time, and a date alone is the end of that day."""
    try:
        if isinstance(value, str):
            text = value.strip()
            value = (
                dt.date.fromisoformat(text) if _ISO_DATE.fullmatch(text) else dt.datetime.fromisoformat(text)
            )
        if value is None:
            return None
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time.max)
        # A pandas timestamp will not take the local zone by itself.
        return dt.datetime.combine(moment.date(), moment.timetz()).astimezone(dt.UTC)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name} should be a time such as 2026-07-14T07:00:00Z, not {str(value)!r}"
        ) from None
