"""Results that are kept between nights and processes, in whatever store the program has installed.

A kept result is only a saving. Its key must name everything that it depends on, so that with the store
emptied, damaged or absent every figure is the same to the last bit.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from catrisk_models.spec.base import Spec
from catrisk_models.spec.columns import Column

Arrays = Mapping[str, NDArray[Any]]
"""Named arrays of numbers, dates or fixed-width text, but not of objects."""


class Store(Protocol):
    """Bytes by key. It may forget anything at any time, but never returns other bytes and never raises."""

    def get(self, key: str) -> bytes | None: ...

    def put(self, key: str, value: bytes) -> None: ...


_store: Store | None = None


def install(store: Store | None) -> Store | None:
    """Keep this process's results in `store`, or nowhere. Returns the store that it replaces."""
    global _store
    before, _store = _store, store
    return before


def key_of(*parts: Any) -> str:
    """A digest of specs, columns, arrays, bytes and anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, default=_named, sort_keys=True).encode()).hexdigest()


def _named(part: Any) -> Any:
    if isinstance(part, Spec):
        return [type(part).__name__, vars(part)]
    if isinstance(part, Column):
        return {"column": part.digest}
    if isinstance(part, bytes):
        return {"bytes": hashlib.sha256(part).hexdigest()}
    if isinstance(part, np.ndarray | np.generic) and not part.dtype.hasobject:
        return [part.dtype.str, part.shape, part.tobytes()]
    if hasattr(part, "isoformat"):
        return {"date": part.isoformat()}
    raise TypeError(f"a {type(part).__name__} cannot be part of a key")


def kept_bytes(key: tuple[Any, ...], compute: Callable[[], bytes]) -> bytes:
    """What `compute` returns, from the store if it is there. The key starts with the kind of result."""
    if _store is None:
        return compute()
    name = key_of(*key)
    if (value := _store.get(name)) is None:
        _store.put(name, value := compute())
    return value


def kept_arrays(key: tuple[Any, ...], compute: Callable[[], Arrays]) -> dict[str, NDArray[Any]]:
    """The same for arrays, which come back read-only and in C order whether or not they were kept."""
    return _unpacked(kept_bytes(key, lambda: _packed(compute())))


def narrowed(array: NDArray[Any]) -> NDArray[Any]:
    """The least that fills the flat array again, bit for bit.

    Losses hardly compress, but a column may be constant, or hold only small whole numbers.
    """
    flat = array.ravel()
    if flat.dtype.str not in ("<f8", "<i8") or not flat.size:
        return flat
    bits = flat.view("<i8")
    if (bits == bits[0]).all():
        return flat[:1]
    if not (flat.min() >= -(2**31) and flat.max() < 2**31):
        return flat
    narrow = flat.astype(np.min_scalar_type(-int(np.abs(flat).max()) - 1))
    return narrow if np.array_equal(narrow.astype(flat.dtype).view("<i8"), bits) else flat


def _packed(arrays: Arrays) -> bytes:
    if any(array.dtype.hasobject for array in arrays.values()):
        raise TypeError("arrays of objects cannot be kept")
    stored = {name: narrowed(array) for name, array in arrays.items()}
    layout = [
        [name, array.dtype.str, array.shape, stored[name].dtype.str, stored[name].size]
        for name, array in arrays.items()
    ]
    header = json.dumps(layout).encode()
    parts = [len(header).to_bytes(16, "little"), header, *(array.tobytes() for array in stored.values())]
    return b"".join(piece for part in parts for piece in (part, bytes(-len(part) % 16)))


def _unpacked(value: bytes) -> dict[str, NDArray[Any]]:
    end = 16 + int.from_bytes(value[:16], "little")
    arrays = {}
    for name, kind, shape, stored_kind, count in json.loads(value[16:end]):
        start = end + -end % 16
        stored = np.frombuffer(value, stored_kind, count, start)
        arrays[name] = np.empty(shape, kind)
        arrays[name].reshape(-1)[:] = stored
        arrays[name].flags.writeable = False
        end = start + stored.nbytes
    return arrays
