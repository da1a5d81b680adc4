"""The frame that all plain data shares: field domains, and validation errors that name the field."""

import datetime as dt
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any, Self, TypeVar, overload

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from catrisk_models.errors import InputError

T = TypeVar("T")


def _fold(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word


def _fold_type(data: Any) -> Any:
    if isinstance(data, dict) and (folded := _fold(data.get("type"))) != data.get("type"):
        return {**data, "type": folded}
    return data


def _could_count(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError(f"should be a whole number, not {value!r}")
    if isinstance(value, int | float) and value < 0:
        raise ValueError(f"should be 0 or more, not {value!r}")
    return value


def _could_be_a_date(value: Any) -> Any:
    if not isinstance(value, dt.date) and not (isinstance(value, str) and "-" in value):
        raise ValueError(f"should be a date such as 2026-08-31, not {value!r}")
    return value


# Strict, so that true or "5%" is never taken for a number.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
# The sign is checked by the validator: a bound given here would replace the one that a field adds.
Count = Annotated[int, BeforeValidator(_could_count)]
Flag = Annotated[bool, Field(strict=True)]
Date = Annotated[
    dt.date, Field(ge=dt.date(200, 1, 1), le=dt.date(9800, 1, 1)), BeforeValidator(_could_be_a_date)
]

AnyCase = BeforeValidator(_fold)
"""Lets an enumerated word match in any case."""

ByType = Field(discriminator="type")
AnyCaseType = BeforeValidator(_fold_type)
"""With `ByType`, picks the member of a union by its `type`, in any case."""


class Frozen(dict[str, T]):
    """A mapping inside plain data, which is never changed and so can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Spec(BaseModel):
    """Immutable, hashable data that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def plain(self) -> dict[str, Any]:
        """The JSON form, which `parse` turns back into an equal object."""
        return self.model_dump(mode="json", exclude_none=True, by_alias=True)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. The new values are not checked."""
        return self.model_copy(update=changes)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@overload
def parse(kind: type[T], data: Any, place: str = "") -> T: ...
@overload
def parse(kind: Any, data: Any, place: str = "") -> Any: ...
def parse(kind: Any, data: Any, place: str = "") -> Any:
    """`data` as a `kind`, or an InputError naming each field at fault, after `place`."""
    try:
        return _adapter(kind).validate_python(data)
    except ValidationError as error:
        found = problems(error, data)
    shown = "; ".join(found[:5]) + (f"; and {len(found) - 5} more" if len(found) > 5 else "")
    raise InputError(f"{place}: {shown}" if place else shown)


def problems(error: ValidationError, data: Any) -> list[str]:
    """One line for each fault in `data`, as `field.path: what is wrong`."""
    faults = error.errors(include_url=False)
    lines = []
    for fault in faults:
        text = _describe(fault)
        if fault["type"] == "extra_forbidden":
            if meant := _meant(fault, faults):
                text += f" (did you mean {meant}?)"
        elif fault["type"] == "missing" and any(
            _meant(other, faults) == fault["loc"][-1] for other in faults
        ):
            continue
        path = _path(fault, data)
        lines.append(f"{path}: {text}" if path else text)
    return list(dict.fromkeys(lines))


def _meant(fault: ErrorDetails, faults: Sequence[ErrorDetails]) -> str | None:
    """The missing field that an unknown one is a misspelling of."""
    if fault["type"] != "extra_forbidden":
        return None
    parent = fault["loc"][:-1]
    missing = [str(f["loc"][-1]) for f in faults if f["type"] == "missing" and f["loc"][:-1] == parent]
    return next(iter(get_close_matches(str(fault["loc"][-1]).lower(), missing, n=1)), None)


def _path(fault: ErrorDetails, data: Any) -> str:
    """The fault's place in the user's own keys, without the names of union members."""
    path = ""
    steps = fault["loc"]
    tag_passed = False
    for depth, step in enumerate(steps, start=1):
        if isinstance(data, Mapping) and not tag_passed and step == _fold(data.get("type")):
            tag_passed = True
        elif isinstance(data, Mapping) and step in data:
            path, data, tag_passed = f"{path}.{step}", data[step], False
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            path, data, tag_passed = f"{path}[{step}]", data[step], False
        elif fault["type"] == "missing" and depth == len(steps):
            path = f"{path}.{step}"
    if fault["type"].startswith("union_tag"):
        path += ".type"
    return path.removeprefix(".")


def _describe(fault: ErrorDetails) -> str:
    context = fault.get("ctx", {})
    match fault["type"]:
        case "missing" | "union_tag_not_found":
            return "is required"
        case "extra_forbidden":
            return "is not a field here"
        case "value_error":
            return str(context["error"])
        case "union_tag_invalid":
            return f"should be one of {context['expected_tags']}, not {context['tag']!r}"
        case "model_type" | "model_attributes_type" | "dict_type":
            text = "should be an object with named fields"
        case "tuple_type" | "list_type":
            text = "should be a list"
        case "too_short":
            return f"needs at least {context['min_length']:,} valid entries"
        case "too_long":
            return f"has more than the limit of {context['max_length']:,} entries"
        case _:
            text = fault["msg"].removeprefix("Input ")
    given = repr(fault["input"])
    return f"{text}, not {given if len(given) <= 40 else given[:37] + '...'}"
