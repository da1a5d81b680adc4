"""The settings that settle what a file leaves open."""

from typing import Annotated, Literal

from pydantic import Field

from catrisk_models.spec.base import AnyCase, Count, Spec

KINDS = ("events", "prices", "options", "rates", "event-table", "quotes", "index", "positions")

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
RateBasis = Literal["par", "zero", "discount", "simple_360", "simple_365"]

RATE_BASES: dict[str, str] = {
    "par": "par yields",
    "zero": "continuously compounded zero rates",
    "discount": "bills on a discount basis of 360 days",
    "simple_360": "simple interest on 360 days",
    "simple_365": "simple interest on 365 days",
}


class ReadOptions(Spec):
    """Filled alike by a book's data table and by command-line flags. An ordinary file needs none."""

    columns: dict[str, str | int] = Field(
        default_factory=dict,
        description="catrisk's name for a column, with its header or its number from 1. "
        "An empty header says that there is no such column.",
    )
    select: dict[str, str | int] = Field(
        default_factory=dict, description="Read only the rows that have these values under these headers."
    )
    sheet: str | int | None = Field(
        default=None, description="The sheet of a workbook or list of a JSON file, by name or number from 1."
    )
    date_order: Annotated[DateOrder, AnyCase] | None = Field(
        default=None, description="The order of day, month and year in a date such as 01/02/24."
    )
    decimal: DecimalMark | None = Field(default=None, description="The decimal mark.")
    encoding: str | None = Field(default=None, description="The code page of text that is not Unicode.")
    units: Annotated[Literal["percent", "fraction"], AnyCase] | None = Field(
        default=None, description="Whether rates, volatilities and shares are in percent or are fractions."
    )
    periods: Annotated[Count, Field(ge=1)] | None = Field(
        default=None,
        description="The simulated years behind a period loss table, those without a loss included.",
    )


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
