"""Laws and transforms are remembered, so that the prices which share them compute them once."""

from collections.abc import Callable
from functools import lru_cache
from typing import ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")

_forgetters: list[Callable[[], None]] = []


def remembered(count: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Keep the last `count` results of a function, until `clear_caches`."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        cached = lru_cache(maxsize=count)(function)
        _forgetters.append(cached.cache_clear)
        return cast(Callable[P, T], cached)

    return decorate


def clear_caches() -> None:
    """Forget every law and transform. Tables that depend on no request are kept."""
    for forget in _forgetters:
        forget()
