"""Tables: their columns, one page of their rows, and the whole of them as CSV."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

from catrisk.formats import csv_pieces
from catrisk.web import display, words
from catrisk.web.blocks import Field, Form
from catrisk.web.parts import Block, Download, Rows
from catrisk.web.view import View
from catrisk_db.figures import FIGURES

Row = Mapping[str, Any]
Style = Literal["name", "text", "date", "note", "figure", "gain", "status", "bar", "progress"]

_PAGE_ROWS = 25
_DOWNLOAD_ROWS = 20_000


@dataclass(frozen=True)
class Column:
    """`show` turns a value into text. A `minor` column is left out on a phone; one `unseen` is for CSV.

    `hint` explains its heading, where the description of a stored figure does not.
    """

    key: str
    label: str
    show: Callable[[Any], str] = str
    style: Style = "figure"
    link: Callable[[Row], str | None] | None = None
    minor: bool = False
    unseen: bool = False
    hint: str = ""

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
    return Column("message", label, words.plain, "note")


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
    """`key` names its download, and its page in a URL. `filters` and the order are the URL's too.

    A `sortable` table's source sorts itself, by the parameter `order`. One with `find`, the label of a search
    box, is sorted and searched here. `figures` names the stored figures that explain its headings.
    """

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
    find: str = ""
    figures: str = ""
    action: Callable[[Row], Form | None] | None = None
    rows: Sequence[Row] = field(init=False)
    pager: Pager = field(init=False)

    def __post_init__(self) -> None:
        if self.find:
            self._sort_and_search()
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
            and (
                self.sortable
                or column.key == self._order.removeprefix("-")
                or any(row.get(column.key) is not None for row in self.rows)
            )
        ]

    @property
    def can_be_sorted(self) -> bool:
        return self.sortable or bool(self.find)

    def hint(self, column: Column) -> str:
        declared = FIGURES[self.figures].figures if self.figures else ()
        described = (figure.explained for figure in declared if figure.name == column.key)
        return column.hint or words.unquoted(next(described, ""))

    def value(self, column: Column, row: Row) -> Any:
        """A column of money is rounded to suit its largest amount."""
        value = row.get(column.key)
        if value is None or column.show not in (display.amount, display.gain):
            return value
        largest = max(map(abs, self._spans[column.key]))
        return round(value, 0 if largest >= 1000 else 2 if largest >= 1 else 5)

    def sorting(self, column: Column) -> tuple[str | None, str | None]:
        """How the rows are sorted by a column, if they are, and the link that sorts or reverses them."""
        now = {column.key: "ascending", f"-{column.key}": "descending"}.get(self._order)
        descends = now == "ascending" or (now is None and column.style in ("figure", "gain", "bar"))
        changes = {self._order_name: "-" * descends + column.key, f"{self.key}-page": None}
        return now, self.view.here(self.key, **changes) if self.can_be_sorted else None

    def bar(self, column: Column, row: Row) -> tuple[float, float, float]:
        """Where zero is, and the start and length of a row's bar, in percent of the cell."""
        values = [self.value(column, {column.key: end}) for end in self._spans[column.key]]
        low, span, value = min(values), (max(values) - min(values)) / 100 or 1, self.value(column, row)
        return round(-low / span, 2), round((min(value, 0) - low) / span, 2), round(abs(value) / span, 2)

    def downloads(self) -> Iterator[Download]:
        yield Download(self.view, self.key, "csv", self._all.total, self._csv)

    @property
    def _order_name(self) -> str:
        return "order" if self.sortable else f"{self.key}-order"

    @property
    def _order(self) -> str:
        return self.view.asked.get(self._order_name, "")

    @cached_property
    def _spans(self) -> dict[str, tuple[float, float]]:
        """The least and greatest of zero and the rows shown, in each column of money or bars."""
        keys = (c.key for c in self.columns if c.style == "bar" or c.show in (display.amount, display.gain))
        values = {key: [0.0, *(row.get(key) or 0.0 for row in self.rows)] for key in keys}
        return {key: (min(each), max(each)) for key, each in values.items()}

    def _sort_and_search(self) -> None:
        name, (total, fetch) = f"{self.key}-find", self._all
        wanted, key = self.view.asked.get(name, "").strip(), self._order.removeprefix("-")
        if wanted or total > self.page_rows:
            self.filters = [*self.filters, Field(name, self.find, wanted, kind="search")]
        if not (wanted or key):
            return
        rows = list(fetch(total, 0))
        if wanted:
            texts = [column for column in self.columns if column.style in ("name", "text", "note", "status")]
            said = (" ".join(column.text(row.get(column.key)) for column in texts) for row in rows)
            rows = [row for row, text in zip(rows, said, strict=True) if wanted.casefold() in text.casefold()]
            self.empty = "Nothing matches."
        if any(column.key == key for column in self.columns):
            known = [row for row in rows if row.get(key) is not None]
            known.sort(key=lambda row: row[key], reverse=key != self._order)
            rows = [*known, *(row for row in rows if row.get(key) is None)]
        self.source = rows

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
