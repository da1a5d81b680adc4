"""The table of operations: all that users do with the database, as functions of plain data.

Calling one carries it out on the database that the settings name, or has the service at CATRISK_URL do so.
The service's routes call the same functions, so results and messages cannot differ.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, cast

from catrisk.remote.callers import Caller, local_caller
from catrisk_db.tokens import Role
from catrisk_worker.runtime.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")

OPERATIONS: "dict[str, Operation[..., Any]]" = {}


@dataclass(frozen=True)
class Operation(Generic[P, T]):
    """Its annotations check what is sent. It gives JSON's types, dates and bytes, or an iterator of rows.

    A token needs `role` for it, and perhaps to be for `all_books`. Only a few that are `heavy` run at once.
    """

    function: Callable[Concatenate[Caller, P], T]
    role: Role
    all_books: bool
    heavy: bool

    @property
    def name(self) -> str:
        return self.function.__name__

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        return self.using(Settings.from_environment(), *args, **kwargs)

    def using(self, settings: Settings, /, *args: P.args, **kwargs: P.kwargs) -> T:
        if settings.url:
            from catrisk.remote import client

            _, *given = inspect.signature(self.function).bind(None, *args, **kwargs).arguments.items()
            return cast(T, client.call(settings, self.name, dict(given)))
        with ExitStack() as stack:
            answer = self.by(stack.enter_context(local_caller(settings)), *args, **kwargs)
            return cast(T, _closing_after(answer, stack)) if isinstance(answer, Iterator) else answer

    def by(self, caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> T:
        caller.require(self.role, all_books=self.all_books)
        return self.function(caller, *args, **kwargs)


def operation(
    role: Role, *, all_books: bool = False, heavy: bool = False
) -> Callable[[Callable[Concatenate[Caller, P], T]], Operation[P, T]]:
    def declare(function: Callable[Concatenate[Caller, P], T]) -> Operation[P, T]:
        declared = Operation(function, role, all_books, heavy)
        if OPERATIONS.setdefault(declared.name, declared).function.__module__ != function.__module__:
            raise ValueError(f"two operations are named {declared.name}")
        return declared

    return declare


def _closing_after(rows: Iterator[T], stack: ExitStack) -> Iterator[T]:
    """Rows that keep what is in `stack` open until they have been read."""
    held = stack.pop_all()

    def read() -> Iterator[T]:
        with held:
            yield from rows

    return read()
