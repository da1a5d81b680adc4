"""A grid: one request with some of its numbers swept along axes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import islice, product
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import ConfigDict, Discriminator, Field, Tag, field_validator, model_validator

from catrisk_models.errors import InputError
from catrisk_models.spec.base import Count, Number, Spec, parse
from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.request import Engine, Exact, Request

MAX_POINTS = 1_000_000
MAX_AXES = 8

MONEYNESS = "moneyness"
"""The axis that sets the strike as a multiple of the spot, or of the index level."""

Path = tuple[str | int, ...]
STRIKE: Path = ("instrument", "strike")

_PARTS = ("instrument", "model", "market")


class Span(Spec):
    """Evenly spaced `points`, both ends included."""

    model_config = ConfigDict(populate_by_name=True)

    first: Number = Field(alias="from", description="The first value, in the unit of the axis's field.")
    last: Number = Field(alias="to", description="The last value, in the same unit.")
    points: Count = Field(ge=1, le=MAX_POINTS, description="The number of values.")

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if self.points == 1 and self.first != self.last:
            raise ValueError("points must be 2 or more when from and to differ")
        if math.isinf(self.last - self.first):
            raise ValueError("from and to are too far apart")
        return self

    def __len__(self) -> int:
        return self.points

    def __getitem__(self, index: int) -> float:
        if index == self.points - 1:
            return self.last
        value = self.first + (self.last - self.first) / (self.points - 1) * index
        # Rounding gives 0.3 for 0.30000000000000004, which matters on a trigger and in a table.
        return float(f"{value:.15g}") if index else self.first


def _span_or_list(data: Any) -> str:
    return "<span>" if isinstance(data, dict | Span) else "<list>"


Axis = Annotated[
    Annotated[Span, Tag("<span>")]
    | Annotated[tuple[Number, ...], Field(min_length=1, max_length=MAX_POINTS), Tag("<list>")],
    Discriminator(_span_or_list),
]
Axes = Annotated[dict[str, Axis], Field(min_length=1, max_length=MAX_AXES)]


class GridRequest(Spec):
    """A request that may leave out the numbers its `axes` supply. The last axis varies fastest.

    An axis is named by the end of a number's dotted path, enough of it to be unambiguous.
    """

    instrument: dict[str, Any] = Field(description="As in a request, less what the axes supply.")
    model: dict[str, Any] = Field(description="As in a request, less what the axes supply.")
    market: dict[str, Any] = Field(
        default_factory=dict, description="As in a request, less what the axes supply."
    )
    axes: Axes = Field(
        description="For each number that varies, a list of its values or an even span of them."
    )
    engine: Engine = Field(Exact(), description="How the prices are computed.")

    @field_validator(*_PARTS, mode="before")
    @classmethod
    def _as_plain_data(cls, part: Any) -> Any:
        return _plain(part)

    @model_validator(mode="after")
    def _can_be_priced(self) -> Self:
        if self.size > MAX_POINTS:
            raise ValueError(f"axes: {self.size:,} points are more than the limit of {MAX_POINTS:,}")
        if len(set(self.paths)) < len(self.paths):
            twins = [
                name for name, path in zip(self.axes, self.paths, strict=True) if self.paths.count(path) > 1
            ]
            raise ValueError(f"axes: {' and '.join(twins)} set the same number")
        self.refuse_if_always(lambda request: None)
        return self

    def refuse_if_always(self, attempt: Callable[[Request], object]) -> None:
        """A bad point fails alone, but an InputError at every end and middle is the grid's own."""
        probes = product(*(dict.fromkeys((len(axis) // 2, 0, len(axis) - 1)) for axis in self.axes.values()))
        errors = []
        for probe in islice(probes, 3**4):
            try:
                attempt(self.request_at(probe))
            except InputError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked afresh because the axes' places depend on them."""
        return parse(type(self), {name: getattr(self, name) for name in type(self).model_fields} | changes)

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(len(axis) for axis in self.axes.values())

    @cached_property
    def paths(self) -> tuple[Path, ...]:
        """The place in the request of each axis's number."""
        return tuple(STRIKE if name == MONEYNESS else self._find(name) for name in self.axes)

    def request_at(self, steps: Sequence[int]) -> Request:
        """The request at the given step along each axis."""
        values = {name: axis[step] for (name, axis), step in zip(self.axes.items(), steps, strict=True)}
        data = self._template
        for path, value in zip(self.paths, values.values(), strict=True):
            data = _with(data, path, value)
        if MONEYNESS in values:
            data = _with(data, STRIKE, values[MONEYNESS] * _level(data["market"]))
        return parse(Request, data)

    @cached_property
    def _template(self) -> dict[str, Any]:
        parts = {part: getattr(self, part) for part in _PARTS}
        # A model may hold a long event table, so it is checked once if no axis changes it.
        if all(path[0] != "model" for path in self.paths):
            with suppress(InputError):
                parts["model"] = parse(Model, self.model)
        return {**parts, "engine": self.engine}

    def _find(self, name: str) -> Path:
        words = name.replace("[", ".").replace("]", "").split(".")
        ending = tuple(int(word) if word.isdecimal() else word for word in words)
        found = {
            path: given
            for part in _PARTS
            for path, given in _numbers(_annotation(part), getattr(self, part), (part,), ending)
            if path[-len(ending) :] == ending
        }
        paths = [path for path, given in found.items() if given] or list(found)
        if not paths:
            raise ValueError(f"axes.{name}: is not a number in this instrument, model or market")
        if len(paths) > 1:
            choices = " or ".join(".".join(map(str, path)) for path in paths)
            raise ValueError(f"axes.{name}: is ambiguous; write {choices}")
        return paths[0]


@cache
def _annotation(part: str) -> Any:
    return Request.model_fields[part].annotation


def _plain(data: Any) -> Any:
    if isinstance(data, (float, int, str)):
        return data
    if isinstance(data, Spec):
        return data.plain()
    if isinstance(data, Mapping):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data] if data and not isinstance(data[0], float) else list(data)
    return data


def _level(market: Mapping[str, Any]) -> float:
    level = market.get("spot", market.get("index_level"))
    if not isinstance(level, int | float):
        raise InputError(f"axes.{MONEYNESS}: needs a number for market.spot or market.index_level")
    return level


def _with(data: Any, path: Path, value: float) -> Any:
    """A copy of `data` that has `value` at `path`."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        return [*data[:step], _with(data[step], rest, value), *data[step + 1 :]]
    data = data or {}
    return {**data, step: _with(data.get(step), rest, value)}


def _members(annotation: Any) -> list[Any]:
    """The types that a field may take, a list of perils counting as a peril."""
    if get_origin(annotation) is tuple:
        return [member for member in _members(get_args(annotation)[0]) if member is not float]
    if get_origin(annotation) is Annotated:
        return _members(get_args(annotation)[0])
    return [member for part in get_args(annotation) for member in _members(part)] or [annotation]


@cache
def _layout(annotation: Any) -> tuple[bool, dict[str, dict[str, tuple[Any, set[str]]]]]:
    """Whether a field may be a number, and the fields of each object it may be, by `type` or else ''."""
    members = _members(annotation)
    objects = {
        str(member.model_fields["type"].default if "type" in member.model_fields else ""): {
            name: (field.annotation, {name, *_names_within(field.annotation)})
            for name, field in member.model_fields.items()
        }
        for member in members
        if isinstance(member, type) and issubclass(member, Spec)
    }
    return float in members or int in members, objects


def _numbers(annotation: Any, data: Any, path: Path, ending: Path) -> Iterator[tuple[Path, bool]]:
    """Each place under `path` that takes a number, and whether one is given there."""
    is_number, objects = _layout(annotation)
    if isinstance(data, list):
        indices = range(len(data)) if objects else {s for s in ending if isinstance(s, int) and s < len(data)}
        for index in indices:
            yield from _numbers(annotation if objects else float, data[index], (*path, index), ending)
        return
    if is_number:
        yield path, data is not None
    if isinstance(data, dict) or data is None:
        given = data or {}
        word = next((step for step in reversed(ending) if isinstance(step, str)), None)
        for name, (field, names) in objects.get(str(given.get("type", "")).strip().lower(), {}).items():
            if word is None or word in names:
                yield from _numbers(field, given.get(name), (*path, name), ending)


def _names_within(annotation: Any) -> set[str]:
    """The names of the fields at any depth. A search for any other name need not look there."""
    objects = _layout(annotation)[1].values()
    return {name for fields in objects for _, names in fields.values() for name in names}
