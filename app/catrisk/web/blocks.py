"""What a page is made of. Each block has a macro of its class's name in `blocks.html`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from catrisk.web.parts import Block, Download, Link
from catrisk.web.view import View

Tone = Literal["good", "info", "warning", "bad"]


@dataclass
class Notice(Block):
    """How things stand. Each of `reasons` has what it is about, and what is said of that."""

    tone: Tone
    text: str = ""
    link: Link | None = None
    reasons: Sequence[tuple[Link | None, str]] = ()
    folded: bool = False


class Tile(NamedTuple):
    label: str
    text: str
    note: str = ""
    sign: float | None = None


@dataclass
class Tiles(Block):
    """The headline figures."""

    tiles: Sequence[Tile]


@dataclass
class Chart(Block):
    """`figure` is Plotly's data and layout."""

    figure: dict[str, Any]


@dataclass
class Facts(Block):
    """Labelled values. `gauge` is a share from 0 to 1, drawn above them."""

    facts: Sequence[tuple[str, str | Link]]
    gauge: float | None = None
    file: Download | None = None

    def downloads(self) -> Iterator[Download]:
        if self.file:
            yield self.file


@dataclass
class Heading(Block):
    """Starts a part of a page."""


@dataclass
class Instructions(Block):
    """What to do, each with its command."""

    steps: Sequence[tuple[str, str]]


class Field(NamedTuple):
    """An input of some `kind`, or one of `options` (value to text)."""

    name: str
    label: str
    value: str = ""
    options: dict[str, str] | None = None
    required: bool = False
    kind: Literal["number", "text", "date", "search", "hidden"] = "number"


@dataclass
class Filters(Block):
    """Fields that change the page's own parameters. The page then opens at `anchor`."""

    view: View
    fields: Sequence[Field]
    anchor: str = ""


@dataclass
class Form(Block):
    """Posted to `action`, with the session's form token."""

    action: str
    button: str
    fields: Sequence[Field] = ()


@dataclass
class Page:
    """`tab` is its place in the navigation; one with `refresh_seconds` keeps itself up to date."""

    tab: str
    title: str
    subtitle: str
    blocks: Sequence[Block]
    refresh_seconds: int = 0
    actions: Sequence[Form] = ()

    @property
    def has_charts(self) -> bool:
        return any(isinstance(block, Chart) for block in self.blocks)
