"""What a worker has lately read from the database, held in memory up to a number of bytes."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, Generic, TypeVar

import numpy as np

from catrisk_models.spec.columns import Column

T = TypeVar("T")


class Recent(Generic[T]):
    """At most `count` values and `limit` bytes. The newest stays however large, since it is in use."""

    def __init__(self, count: int, limit: int) -> None:
        self._count, self._limit, self._lock = count, limit, Lock()
        self._held: dict[Hashable, tuple[T, int]] = {}

    def get(self, key: Hashable, read: Callable[[], Any], build: Callable[[Any], T]) -> T:
        """What `build` makes of the document that `read` gives. It weighs as that document's arrays do."""
        with self._lock:
            found = self._held.get(key)
        if found is None:
            document = read()
            found = build(document), _bytes_in(document)
        with self._lock:
            held = self._held
            held.pop(key, None)
            held[key] = found
            while len(held) > self._count or (
                len(held) > 1 and sum(size for _, size in held.values()) > self._limit
            ):
                del held[next(iter(held))]
        return found[0]


def _bytes_in(document: Any) -> int:
    if isinstance(document, np.ndarray | Column):
        return np.asarray(document).nbytes
    if isinstance(document, dict):
        return sum(map(_bytes_in, document.values()))
    if isinstance(document, list) and document and isinstance(document[0], dict | list):
        return sum(map(_bytes_in, document))
    return 0
