"""A long list of numbers that is held as one array, and known by a digest of its content."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import core_schema

from catrisk_models.spec.base import NonNegative

MAX_TABLE_ROWS = 2_000_000

_Listed = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_TABLE_ROWS)]


class Column(Sequence[float]):
    """Numbers of 0 or more. It reads like a tuple, and `np.asarray` gives its read-only array without a copy.

    As a field it takes a list, a tuple or an array, and its JSON form is a list. To dump something else in
    place of the list, pass `context={"column": function}` to `model_dump`.
    """

    __slots__ = ("_digest", "array")

    def __init__(self, values: ArrayLike) -> None:
        # Adding zero makes the copy, and gives 0.0 and −0.0 one digest.
        self.array: NDArray[np.float64] = np.asarray(values, "<f8") + 0.0
        self.array.flags.writeable = False
        self._digest = ""

    @classmethod
    def of(cls, values: ArrayLike) -> "Column":
        """`values` itself if it is a column already."""
        return values if isinstance(values, Column) else cls(values)

    @classmethod
    def restored(cls, array: NDArray[np.float64], digest: str) -> "Column":
        """From a column's own read-only `array` and `digest`, with neither made again."""
        column = cls.__new__(cls)
        column.array, column._digest = array, digest
        return column

    @property
    def digest(self) -> str:
        """The first half of the SHA-256 of the numbers as little-endian doubles."""
        self._digest = self._digest or hashlib.sha256(self.array.data).hexdigest()[:32]
        return self._digest

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.array, dtype, copy=copy or None)

    def __len__(self) -> int:
        return self.array.size

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[float, ...]: ...
    def __getitem__(self, index: int | slice) -> float | tuple[float, ...]:
        return tuple(self.array[index].tolist()) if isinstance(index, slice) else float(self.array[index])

    def __iter__(self) -> Iterator[float]:
        values: list[float] = self.array.tolist()
        return iter(values)

    def __add__(self, other: Sequence[float]) -> tuple[float, ...]:
        return (*self, *other)

    def __radd__(self, other: Sequence[float]) -> tuple[float, ...]:
        return (*other, *self)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Column):
            return self.digest == other.digest
        return isinstance(other, tuple) and len(other) == len(self) and other == self[:]

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return repr(self[:]) if len(self) <= 1000 else f"<{len(self):,} numbers, {self.digest[:12]}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Column, (self.array,)

    def __deepcopy__(self, memo: Any) -> "Column":
        return self

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(_dumped, info_arg=True)
        listed = handler.generate_schema(_Listed)
        return core_schema.no_info_wrap_validator_function(_validated, listed, serialization=dump)


def _validated(given: Any, one_by_one: core_schema.ValidatorFunctionWrapHandler) -> Column:
    if isinstance(given, Column | np.ndarray):
        array = np.asarray(given)
        is_listed = array.ndim == 1 and array.dtype.kind in "fiu" and 0 < array.size <= MAX_TABLE_ROWS
        if is_listed and array.min() >= 0 and array.max() < np.inf:
            return Column.of(given)
        if is_listed:
            row = np.flatnonzero(~((array >= 0) & (array < np.inf)))[0]
            raise ValueError(f"entry [{row}] should be a finite number of 0 or more, not {array[row]}")
        given = array.tolist()
    return Column(one_by_one(given))


def _dumped(values: Any, info: core_schema.SerializationInfo) -> Any:
    column = Column.of(values)
    if isinstance(info.context, dict) and "column" in info.context:
        return info.context["column"](column)
    return column.array.tolist() if info.mode_is_json() else column[:]
