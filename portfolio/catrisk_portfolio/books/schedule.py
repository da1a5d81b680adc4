"""When the scheduler revalues a book."""

import datetime as dt
import re
import zoneinfo
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from catrisk_models.spec.base import Flag, Spec
from catrisk_portfolio.books.calendar import WEEKDAYS
from catrisk_portfolio.books.config import CalendarName
from catrisk_portfolio.books.problems import not_among


def _time_of_day(value: Any) -> dt.time:
    time = value
    if isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}", value.strip()):
        time = dt.time.fromisoformat(":".join(part.zfill(2) for part in value.strip().split(":")))
    if not isinstance(time, dt.time):
        raise ValueError(f'should be a time such as "18:30", not {value!r}')
    return time


def _time_zone(name: str) -> str:
    zones = {zone.casefold(): zone for zone in zoneinfo.available_timezones()}
    if name.strip().casefold() not in zones:
        raise ValueError(not_among("time zone", name, zones.values(), "use a name such as Europe/Zurich"))
    return zones[name.strip().casefold()]


class Schedule(Spec):
    """The local time at which each business day is revalued."""

    at: Annotated[dt.time, BeforeValidator(_time_of_day)] = Field(
        default=dt.time(18, 30), description="The local time of the night's run."
    )
    timezone: Annotated[str, AfterValidator(_time_zone)] = Field(
        default="UTC", description="The time zone of that time, such as Europe/Zurich."
    )
    calendar: CalendarName = Field(
        default=WEEKDAYS,
        description="The business days: weekdays, or an exchange's code such as NYSE or SIX.",
    )
    month_ends: Flag = Field(
        default=False, description="Whether also to value each month's last day when it is no business day."
    )
    keep_going: Flag = Field(
        default=True,
        description="Whether a bad row or a missing file fails only the positions that rest on it.",
    )
    alert_stale: Flag = Field(
        default=False, description="Whether a night with stale positions raises an alert."
    )
