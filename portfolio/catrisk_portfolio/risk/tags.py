"""A book's positions gathered by the values of their tags."""

from collections import defaultdict
from collections.abc import Iterable

from catrisk_models.year_loss.table import Part
from catrisk_portfolio.books.position import Position

UNTAGGED = "(none)"

MOST_NIGHTLY_VALUES = 50
_MOST_SAMPLED_YEARS = 5_000_000


def value_of(position: Position, tag: str) -> str:
    return (position.tags or {}).get(tag) or UNTAGGED


def parts_at_once(paths: int) -> int:
    """How many parts of a book can have samples of their own in one simulation."""
    return max(_MOST_SAMPLED_YEARS // paths, 1)


def nightly_parts(positions: Iterable[Position], paths: int) -> list[Part]:
    """The values of those tags that gather positions into a few groups, as many as there is room for."""
    values, tagged, count = defaultdict[str, set[str]](set), defaultdict[str, int](int), 0
    for position in positions:
        count += 1
        for tag in position.tags or ():
            values[tag].add(value_of(position, tag))
            tagged[tag] += 1
    parts: list[Part] = []
    for tag in sorted(values, key=lambda tag: (len(values[tag]), tag)):
        own = sorted(values[tag] | ({UNTAGGED} if tagged[tag] < count else set()))
        if len(own) <= min(MOST_NIGHTLY_VALUES, parts_at_once(paths) - len(parts)):
            parts += [(tag, value) for value in own]
    return parts
