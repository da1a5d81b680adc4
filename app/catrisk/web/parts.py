"""The parts of a page that need no view of the database."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

Width = Literal["full", "wide", "half", "narrow", "small"]

_MEDIA_TYPES = {"csv": "text/csv", "json": "application/json"}
_MOST_ROWS_IN_A_REPORT = 50_000


class Link(NamedTuple):
    """Without an `href`, as where the report lacks a page, it is plain text."""

    text: str
    href: str | None
    current: bool = False


class Rows(NamedTuple):
    """Any number of rows, which `fetch` gives by limit and offset."""

    total: int
    fetch: Callable[[int, int], Sequence[Mapping[str, Any]]]


class Place(Protocol):
    """Where a page is shown: on the server, or in a report."""

    @property
    def is_offline(self) -> bool: ...


class Download(NamedTuple):
    """A file that a page offers under `key`. It is made only when asked for."""

    view: Place
    key: str
    suffix: str
    rows: int
    pieces: Callable[[], Iterable[str]]

    @property
    def media_type(self) -> str:
        return _MEDIA_TYPES[self.suffix]

    @property
    def is_offered(self) -> bool:
        return self.rows > 0 and not (self.view.is_offline and self.rows > _MOST_ROWS_IN_A_REPORT)


@dataclass(kw_only=True)
class Block:
    title: str = ""
    note: str = ""
    width: Width = "full"

    @property
    def macro(self) -> str:
        return type(self).__name__

    def downloads(self) -> Iterator[Download]:
        yield from ()


@dataclass
class Choices(Block):
    """Links to a page's siblings."""

    links: Sequence[Link]
