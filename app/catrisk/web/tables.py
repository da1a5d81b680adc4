"""Tables: their columns, one page of their rows, and the whole of them as CSV."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import chain
from typing import Any, Literal, NamedTuple

from catrisk.formats import csv_pieces
from catrisk.web import display, words
from catrisk.web.blocks import Field, Form
from catrisk.web.parts import Block, Download, Rows
from catrisk.web.view import View

Row = Mapping[str, Any]
Style = Literal["name", "text", "date", "note", "figure", "gain", "status", "bar", "progress"]

_PAGE_ROWS = 25
_DOWNLOAD_ROWS = 20_000


@dataclass(frozen=True)
class Column:
    """`show` turns a value into text. A `minor` column is left out on a phone; one `unseen` is for CSV."""

    key: str
    label: str
    show: Callable[[Any], str] = str
    style: Style = "figure"
    link: Callable[[Row], str | None] | None = None
    minor: bool = False
    unseen: bool = False

    @property
    def classes(self) -> str:
        return ("bars" if self.style == "bar" else self.style) + " minor" * self.minor

    @property
    def is_gain(self) -> bool:
        return self.show is display.gain

    def text(self, value: Any) -> str:
        if value is None:
            return display.ABSENT if self.style in ("figure", "gain", "bar") else ""
        return self.show(value)

    def cell(self, row: Row) -> Any:
        """For a spreadsheet: figures in full, and kinds in words."""
        return self.text(row.get(self.key)) if self.show is words.kind else row.get(self.key)


def id_column(view: View, page: str, key: str = "id", label: str = "", *, minor: bool = False) -> Column:
    """The ids of positions or models, each a link to its page."""

    def link(row: Row) -> str | None:
        return None if row.get("is_total") or row.get(key) is None else view.href(page, row[key])

    return Column(key, label or page.title(), style="name", link=link, minor=minor)


def note_column(label: str = "Note") -> Column:
    return Column("message", label, style="note")


def status_column(key: str = "status") -> Column:
    return Column(key, "Status", words.kind, "status")


class Pager(NamedTuple):
    first: int
    last: int
    total: int
    previous: str | None
    next: str | None


@dataclass
class Table(Block):
    """`key` names its download, and its page in a URL. `filters` and `order` are the URL's too."""

    key: str
    view: View
    columns: Sequence[Column]
    source: Sequence[Row] | Rows
    empty: str = "Nothing to show."
    page_rows: int = _PAGE_ROWS
    _: KW_ONLY
    report_rows: int | None = None
    filters: Sequence[Field] = ()
    sortable: bool = False
    action: Callable[[Row], Form | None] | None = None
    rows: Sequence[Row] = field(init=False)
    pager: Pager = field(init=False)

    def __post_init__(self) -> None:
        total = self._all.total
        size = self.report_rows if self.report_rows and self.view.is_offline else self.page_rows
        pages, name = max(-(-total // size), 1), f"{self.key}-page"
        page = min(max(self.view.whole_number(name) or 1, 1), pages)
        self.rows = self._all.fetch(size, (page - 1) * size)
        previous, following = (
            self.view.here(self.key, **{name: other}) if 1 <= other <= pages else None
            for other in (page - 1, page + 1)
        )
        self.pager = Pager((page - 1) * size + 1, min(page * size, total), total, previous, following)

    @property
    def seen(self) -> list[Column]:
        """A column that is empty throughout is left out, unless the rows may be sorted by it."""
        return [
            column
            for column in self.columns
            if not column.unseen
            and (self.sortable or any(row.get(column.key) is not None for row in self.rows))
        ]

    def value(self, column: Column, row: Row) -> Any:
        """A column of money is rounded to suit its largest amount."""
        value = row.get(column.key)
        if value is None or column.show not in (display.amount, display.gain):
            return value
        largest = max(abs(other.get(column.key) or 0) for other in self.rows)
        return round(value, 0 if largest >= 1000 else 2 if largest >= 1 else 5)

    def sorting(self, column: Column) -> tuple[str | None, str | None]:
        """How the rows are sorted by a column, if they are, and the link that sorts or reverses them."""
        order = self.view.asked.get("order")
        now = {column.key: "ascending", f"-{column.key}": "descending"}.get(order or "")
        descends = now == "ascending" or (now is None and column.style in ("figure", "gain"))
        changes = {"order": "-" * descends + column.key, f"{self.key}-page": None}
        return now, self.view.here(self.key, **changes) if self.sortable else None

    def bar(self, column: Column, row: Row) -> tuple[float, float, float]:
        """Where zero is, and the start and length of a row's bar, in percent of the cell."""
        values = [0.0, *(self.value(column, each) or 0.0 for each in self.rows)]
        low, span, value = min(values), (max(values) - min(values)) / 100 or 1, self.value(column, row)
        return round(-low / span, 2), round((min(value, 0) - low) / span, 2), round(abs(value) / span, 2)

    def downloads(self) -> Iterator[Download]:
        yield Download(self.view, self.key, "csv", self._all.total, self._csv)

    @property
    def _all(self) -> Rows:
        if isinstance(source := self.source, Rows):
            return source
        return Rows(len(source), lambda limit, offset: source[offset : offset + limit])

    def _csv(self) -> Iterable[str]:
        total, fetch = self._all
        rows = chain.from_iterable(fetch(_DOWNLOAD_ROWS, start) for start in range(0, total, _DOWNLOAD_ROWS))
        cells = ({column.label: column.cell(row) for column in self.columns} for row in rows)
        # The mark tells Excel that the file is UTF-8.
        return chain("\N{BYTE ORDER MARK}", csv_pieces(cells, [column.label for column in self.columns]))
