"""What is said of a stored figure, and of a set of figures that share a table."""

import datetime as dt
from dataclasses import dataclass

MONEY = "book's currency"
PER_UNIT = "position's currency, for one unit"
LOSS = "unit of the model's losses"
SHARE = "fraction"
YEARLY = "fraction a year"


@dataclass(frozen=True)
class Figure:
    """One column. A `key` names the row, and may not be null; nor may a `required` one.

    One that was `added` after its view was published is listed last wherever programs read by position.
    One that is not `brief` is left out of a terminal's table.
    """

    name: str
    description: str
    unit: str | None = None
    kind: type = float
    key: bool = False
    required: bool = False
    added: bool = False
    brief: bool = True
    choices: tuple[str, ...] = ()

    @property
    def is_nullable(self) -> bool:
        return not (self.key or self.required)

    @property
    def explained(self) -> str:
        return f"{self.description} Unit: {self.unit}." if self.unit else self.description


@dataclass(frozen=True)
class FigureSet:
    """The figures that users know as `name`, stored in `table` and published as the SQL `view`."""

    name: str
    table: str
    view: str
    description: str
    figures: tuple[Figure, ...]

    @property
    def shown(self) -> tuple[str, ...]:
        return (*self._names(added=False), *self._names(added=True))

    @property
    def columns(self) -> tuple[str, ...]:
        """A history's columns. The view has `book` in front of them."""
        return (DATE.name, *self._names(added=False), RUN.name, *self._names(added=True))

    @property
    def brief(self) -> tuple[str, ...]:
        """The columns of a terminal's table, in the order in which people read them."""
        return tuple(figure.name for figure in self.figures if figure.brief)

    def __getitem__(self, name: str) -> Figure:
        return {figure.name: figure for figure in (BOOK, DATE, RUN, *self.figures)}[name]

    def _names(self, *, added: bool) -> tuple[str, ...]:
        return tuple(figure.name for figure in self.figures if figure.added == added)


BOOK = Figure("book", "The book's name.", kind=str, required=True)
DATE = Figure("date", "The valuation date. Figures stand at its close.", kind=dt.date, required=True)
RUN = Figure("run", "The run that stored the row.", kind=int, required=True)
STATUS = Figure(
    "status",
    "`ok`, `stale` if older data was carried forward, or `failed`.",
    kind=str,
    required=True,
    choices=("ok", "stale", "failed"),
)
MESSAGE = Figure("message", "Why a figure is absent or stale, and anything that was assumed.", kind=str)
