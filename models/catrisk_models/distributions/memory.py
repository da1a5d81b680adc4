"""Distributions and transforms are remembered, so that the prices which share them compute them once."""

from collections.abc import Callable
from functools import lru_cache
from typing import ParamSpec, TypeVar, cast

from catrisk_models.distributions.arrays import Array

P = ParamSpec("P")
T = TypeVar("T")

MAX_BYTES = 96_000_000
"""Of the long arrays that what is remembered may keep alive."""

_LONG = 16_000
_forgetters: list[Callable[[], None]] = []
_held: dict[int, Array] = {}


def remembered(count: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Keep the last `count` results of a function, until `clear_caches`."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        cached = lru_cache(maxsize=count)(function)
        _forgetters.append(cached.cache_clear)
        return cast(Callable[P, T], cached)

    return decorate


def hold(*arrays: Array) -> None:
    """Count arrays that a remembered call is about to keep alive. Past the limit, all else is forgotten."""
    new = {id(array): array for array in arrays if array.nbytes > _LONG and id(array) not in _held}
    if new and sum(array.nbytes for array in (*_held.values(), *new.values())) > MAX_BYTES:
        clear_caches()
    _held.update(new)


def clear_caches() -> None:
    """Forget every distribution and transform. Tables that depend on no request are kept."""
    _held.clear()
    for forget in _forgetters:
        forget()
