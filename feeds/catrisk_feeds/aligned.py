"""Text whose columns are lined up with spaces."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, combinations, islice

from catrisk_feeds.dates import is_date
from catrisk_feeds.numbers import is_missing, is_number

_CELL = re.compile(r"\S+(?:[^\S\t]\S+)*")
_SAMPLE = 500
_MOST_TRIES = 500

Span = tuple[int, int]


def split_at_gaps(line: str) -> list[str]:
    return [cell.strip('"') for cell in _CELL.findall(line)]


def split_aligned(lines: Iterable[str]) -> Iterator[list[str]]:
    """At wide gaps, and at a single space where a wide value has used up its gap."""
    remaining = iter(lines)
    sample = list(islice(remaining, _SAMPLE))
    shapes = [tuple(map(_is_value, split_at_gaps(line))) for line in sample]
    tally = Counter(shape for shape in shapes if any(shape))
    shape = max(tally, key=lambda shape: tally[shape] * len(shape), default=())
    usual = [_spans(line) for line, own in zip(sample, shapes, strict=True) if own == shape]
    edges = [min(start for start, _ in column) for column in zip(*usual, strict=True)]
    for line in chain(sample, remaining):
        cells = split_at_gaps(line)
        yield (0 < len(cells) < len(shape) and _parted(line, shape, edges)) or cells or [""]


def _parted(line: str, shape: tuple[bool, ...], edges: list[int]) -> list[str] | None:
    """The one way of parting a line that gives the usual kinds of cell, each reaching its usual place."""
    spans = _spans(line)
    spaces = [
        at
        for start, end in spans
        if not _is_value(line[start:end])
        for at in range(start, end)
        if line[at] == " "
    ]
    ways = []
    for cuts in islice(combinations(spaces, len(shape) - len(spans)), _MOST_TRIES):
        starts = sorted([*(start for start, _ in spans), *(cut + 1 for cut in cuts)])
        ends = sorted([*(end for _, end in spans), *cuts])
        cells = [line[start:end].strip('"') for start, end in zip(starts, ends, strict=True)]
        if tuple(map(_is_value, cells)) == shape and all(map(int.__gt__, ends, edges)):
            ways.append(cells)
    return ways[0] if len(ways) == 1 else None


def _spans(line: str) -> list[Span]:
    return [cell.span() for cell in _CELL.finditer(line)]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_missing(cell)


def runs_together(line: str) -> bool:
    """Whether single spaces part the values of a line."""
    cells = [cell for cell in split_at_gaps(line) if " " in cell and not _is_value(cell)]
    return any(all(map(_is_value, cell.split())) for cell in cells)
