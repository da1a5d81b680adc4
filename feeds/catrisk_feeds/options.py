"""The settings that settle what a file leaves open."""

from typing import Annotated, Literal

from pydantic import Field

from catrisk_models.spec.base import AnyCase, Count, Spec

KINDS = ("events", "prices", "options", "rates", "event-table", "quotes", "index", "positions")

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]


class ReadOptions(Spec):
    """Filled alike by a book's data table and by command-line flags. An ordinary file needs none."""

    columns: dict[str, str | int] = Field(default_factory=dict)
    """Our name for a column, and its header or its number from 1. An empty header says that there is none."""
    select: dict[str, str | int] = Field(default_factory=dict)
    """Read only the rows that have these values under these headers."""
    sheet: str | int | None = None
    date_order: Annotated[DateOrder, AnyCase] | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    units: Annotated[Literal["percent", "fraction"], AnyCase] | None = None
    """Of interest rates and volatilities."""
    periods: Annotated[Count, Field(ge=1)] | None = None
    """The number of simulated years behind a period loss table, those without a loss included."""


def setting(name: str, *values: str) -> str:
    """A setting as it is typed on the command line and in a book, for messages."""
    flags = " or ".join(f"--{name.replace('_', '-')} {_as_argument(value)}" for value in values)
    keys = " or ".join(value if name == "periods" else f'"{value}"' for value in values)
    return f"{flags} (in a book: {name} = {keys})"


def column_setting(name: str, header: str = "HEADER") -> str:
    return f'--column {name}={_as_argument(header)} (in a book: columns = {{ {name} = "{header}" }})'


def select_setting(header: str, value: str) -> str:
    flag = f"--select {_as_argument(header)}={_as_argument(value)}"
    return f'{flag} (in a book: select = {{ "{header}" = "{value}" }})'


def _as_argument(text: str) -> str:
    return text if text.replace("_", "").isalnum() else f'"{text}"'
