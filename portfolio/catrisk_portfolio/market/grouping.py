"""Which loss tables form a catalogue: those that say so, and those whose events or periods show it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from catrisk_models.errors import InputError
from catrisk_portfolio.market.catalogues import RATE_TOLERANCE, Catalogue, CatalogueEvents, TableOutline
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.market.loss_tables import FIRST_TEXT_KEY, Floats, Integers

Outline = Callable[[], TableOutline]
"""Asked for again only when a table must be compared alone, so that a fund's tables need not all be held."""

_GLANCE = 64


@dataclass(eq=False)
class _Group:
    """`whole` outlines all its tables together."""

    name: str
    is_named: bool
    members: dict[str, Outline]
    whole: TableOutline
    notes: list[str] = field(default_factory=list)

    def absorb(self, other: "_Group") -> None:
        self.members |= other.members
        whole, new = self.whole, ~_places(self.whole.keys, other.whole.keys)[1]
        if new.any():
            places = np.searchsorted(whole.keys, other.whole.keys[new])
            keys = np.insert(whole.keys, places, other.whole.keys[new])
            whole = whole._replace(keys=keys, rates=np.insert(whole.rates, places, other.whole.rates[new]))
        events = _union(whole.events, other.whole.events) if whole.has_periods else whole.keys
        self.whole = whole._replace(events=events)


class Grouping:
    """Add the tables that declare a catalogue first, and the rest in order of name."""

    def __init__(self, label: Callable[[str, int], str | None]) -> None:
        """`label` gives a data set's spelling of an event's key."""
        self._groups: list[_Group] = []
        self._label = label

    def restore_all(self, stored: MarketData) -> None:
        """The catalogues of a stored run, which keep their names and their tables."""
        for catalogue in stored.catalogues:
            events = stored.catalogue_events(catalogue.name)
            ids = events.keys[:0] if catalogue.has_periods else events.keys
            whole = TableOutline(
                catalogue.tables[0], *events, ids, catalogue.has_periods, catalogue.period_count
            )
            members: dict[str, Outline] = {
                name: partial(_stored_outline, stored, name) for name in catalogue.tables
            }
            self._groups.append(_Group(catalogue.name, True, members, whole, list(catalogue.notes)))

    def add(self, name: str, declared: str | None, outline: Outline) -> None:
        """Raises an InputError, and leaves the table out, if it contradicts its catalogue."""
        own = _Group(declared or name, declared is not None, {name: outline}, outline())
        if declared:
            homes = [group for group in self._groups if group.is_named and group.name == declared]
        else:
            linked = [group for group in self._groups if _are_linked(group, own.whole)]
            named = [group for group in linked if group.is_named]
            homes = [*named[:1], *(group for group in linked if not group.is_named)]
        if not homes:
            while any(group.name == own.name for group in self._groups):
                own.name += "'"
            self._groups.append(own)
            return
        joining = [*homes, own]
        for number, group in enumerate(joining):
            for earlier in joining[:number]:
                self._require_agreement(earlier, group, homes[0].name)
        for group in joining[1:]:
            homes[0].absorb(group)
        self._groups = [group for group in self._groups if group not in homes[1:]]

    def catalogues(self) -> list[tuple[Catalogue, CatalogueEvents]]:
        """In order of name, each with a note if it has ids of an earlier one."""
        groups = sorted(self._groups, key=lambda group: group.name)
        found = []
        seen = np.empty(0, np.int64)
        for number, group in enumerate(groups):
            whole, notes = group.whole, group.notes
            if not notes and _places(seen, whole.events)[1].any():
                other = next(g for g in groups[:number] if _places(g.whole.events, whole.events)[1].any())
                notes = [_why_apart(other, group)]
            seen = _union(seen, whole.events)
            tables = tuple(sorted(group.members))
            catalogue = Catalogue(group.name, tables, whole.has_periods, whole.period_count, tuple(notes))
            found.append((catalogue, CatalogueEvents(whole.keys, whole.rates)))
        return found

    def _require_agreement(self, group: _Group, other: _Group, catalogue: str) -> None:
        one, two = group.whole, other.whole
        if _shape(one) != _shape(two):
            raise InputError(
                f"catalogue: {two.files} {_described(two)}, but {one.files}, "
                f"which is in the catalogue {catalogue} too, {_described(one)}"
            )
        for table in (one, two):
            if not len(table.keys):
                raise InputError(f"catalogue: {table.files} has no event ids, so it cannot share events")
        keys, agree = _compared(one, two)
        if agree.all():
            return
        key = int(keys[agree.argmin()])
        (name, first, rate), (_, second, other_rate) = (_holder(each.members, key) for each in (group, other))
        what = f"event {self._label(name, key) if key >= FIRST_TEXT_KEY else key} has two rates"
        raise InputError(
            f"in the catalogue {catalogue}, {f'period {key} has two weights' if one.has_periods else what}: "
            f"{rate:.7g} in {first} and {other_rate:.7g} in {second}"
        )


def _stored_outline(stored: MarketData, name: str) -> TableOutline:
    return TableOutline.of(stored.loss_table(name), name)


def _places(keys: Integers, wanted: Integers) -> tuple[Integers, np.ndarray]:
    """Where each of `wanted` is among the increasing `keys`, and whether it is there."""
    if not len(keys):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), bool)
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return places, keys[places] == wanted


def _union(keys: Integers, more: Integers) -> Integers:
    new = more[~_places(keys, more)[1]]
    return np.insert(keys, np.searchsorted(keys, new), new) if len(new) else keys


def _compared(one: TableOutline, other: TableOutline, most: int | None = None) -> tuple[Integers, np.ndarray]:
    """The keys in common, among the other's first `most`, and whether each has the same rate in both."""
    places, is_common = _places(one.keys, other.keys[:most])
    ones, others = one.rates[places[is_common]], other.rates[:most][is_common]
    return other.keys[:most][is_common], np.abs(ones - others) <= RATE_TOLERANCE * np.maximum(ones, others)


def _shape(table: TableOutline) -> tuple[bool, int | None]:
    return table.has_periods, table.period_count


def _are_linked(group: _Group, table: TableOutline) -> bool:
    if _shape(group.whole) != _shape(table):
        return False
    if table.period_count:
        return True
    if len(group.members) == 1 and not _compared(group.whole, table, _GLANCE)[1].all():
        return False
    agree = _compared(group.whole, table)[1]
    if agree.all():
        return len(agree) > 0 and not _are_level(group.whole.rates, table.rates)
    if len(group.members) == 1 or not agree.any():
        return False
    return any(map(partial(_agree, table), group.members.values()))


def _agree(table: TableOutline, outline: Outline) -> bool:
    member = outline()
    agree = _compared(member, table)[1]
    return len(agree) > 0 and bool(agree.all()) and not _are_level(member.rates, table.rates)


def _are_level(ones: Floats, others: Floats) -> bool:
    """Tables whose events all have one rate agree whether or not they are related."""
    return bool(max(ones.max(), others.max()) <= min(ones.min(), others.min()) * (1 + RATE_TOLERANCE))


def _holder(members: Mapping[str, Outline], key: int) -> tuple[str, str, float]:
    """The first data set that has an event, its files, and its rate for it."""
    outlines: Iterable[tuple[str, TableOutline]] = ((name, outline()) for name, outline in members.items())
    name, table = next((name, table) for name, table in outlines if key in table.keys)
    return name, table.files, float(table.rates[np.searchsorted(table.keys, key)])


def _described(table: TableOutline) -> str:
    if not table.has_periods:
        return "is an event loss table"
    return f"has {table.period_count:,} periods" if table.period_count else "has periods of unequal weight"


def _why_apart(group: _Group, other: _Group) -> str:
    one, two = group.whole, other.whole
    first, second = min(group.members), min(other.members)
    agree = _compared(one, two)[1]
    if _shape(one) != _shape(two):
        reason = f"{first} {_described(one)} and {second} {_described(two)}"
    elif not agree.all():
        common = "periods in common have different weights" if one.has_periods else "have different rates"
        reason = f"{(~agree).sum():,} of the {len(agree):,} {common}"
    elif group.is_named and other.is_named:
        reason = "they are in catalogues of different names"
    else:
        reason = "their rates are all equal, which proves nothing; `catalogue` can join them"
    return f"{second} has event ids in common with {first}, but they lose independently, since {reason}"
