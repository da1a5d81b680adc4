"""JSON and arrays, each stored once under the hash of its content: books, data, requests and fits."""

import hashlib
import json
import re
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from catrisk_db.database import Connection, Database, upsert
from catrisk_db.schema import documents
from catrisk_models.cache import narrowed
from catrisk_models.spec.base import Spec
from catrisk_models.spec.columns import Column

# A long list, such as an event table's column, is a document of its own, shared by all that hold it.
_LONG_LIST = 1000
_REFERENCE = "\0document"
_NESTED = (dict, list, tuple, np.ndarray)
_ARRAY_MARK = b"\0"
"""Starts the body of an array. That of JSON is compressed, and never starts so."""
_DIGEST = re.compile(rb"(?<![0-9a-f])[0-9a-f]{32}(?![0-9a-f])")
_BYTES_AT_ONCE = 16 << 20

_PRESENT = sa.select(documents.c.digest).where(documents.c.digest.in_(sa.bindparam("digests")))
_BODY = sa.select(documents.c.body).where(documents.c.digest == sa.bindparam("digest"))

_Pending = bytes | NDArray[Any] | Callable[[], Any]


class Bundle:
    """Documents on their way to the database."""

    def __init__(self) -> None:
        self._pending: dict[str, _Pending] = {}

    def add(self, content: Any) -> str:
        """The digest under which `content` will be stored.

        It is JSON, which may hold arrays of numbers; or a spec, whose long columns are then stored as arrays.
        """
        if isinstance(content, Spec):
            context = {"column": self._column}
            content = content.model_dump(mode="json", exclude_none=True, by_alias=True, context=context)
        return self._keep(self._without_long_lists(content))

    def add_later(self, digest: str, content: Callable[[], Any]) -> str:
        """Content too large to hold, whose `digest` is known. It is asked for only if not yet stored."""
        self._pending[digest] = content
        return digest

    def include(self, other: "Bundle") -> None:
        self._pending |= other._pending

    def store(self, connection: Connection) -> None:
        rows, size = [], 0
        for digest, body in self._new_bodies(connection):
            rows.append({"digest": digest, "body": body})
            if (size := size + len(body)) > _BYTES_AT_ONCE:
                connection.execute(upsert(connection, documents).on_conflict_do_nothing(), rows)
                rows, size = [], 0
        if rows:
            connection.execute(upsert(connection, documents).on_conflict_do_nothing(), rows)

    def _new_bodies(self, connection: Connection) -> Iterator[tuple[str, bytes]]:
        # In one order, so that two writers of the same documents cannot deadlock.
        remaining = iter(sorted(self._pending))
        while batch := list(islice(remaining, 500)):
            present = set(connection.scalars(_PRESENT, {"digests": batch}))
            for digest in (digest for digest in batch if digest not in present):
                content = self._pending[digest]
                if isinstance(content, bytes):
                    yield digest, zlib.compress(content)
                elif isinstance(content, np.ndarray):
                    yield digest, _packed(content)
                else:
                    parts = Bundle()
                    parts._pending[digest] = _encoded(parts._without_long_lists(content()))
                    yield from parts._new_bodies(connection)

    def _keep(self, content: Any) -> str:
        text = _encoded(content)
        digest = hashlib.sha256(text).hexdigest()[:32]
        self._pending[digest] = text
        return digest

    def _column(self, column: Column) -> Any:
        if len(column) < _LONG_LIST:
            return column.array.tolist()
        self._pending[column.digest] = column.array
        return {_REFERENCE: column.digest}

    def _array(self, array: NDArray[Any]) -> Any:
        """Doubles have the digest of a column, so that a table and the models built on it share theirs."""
        if array.size < _LONG_LIST:
            return array.tolist()
        array = np.ascontiguousarray(array, "<f8" if array.dtype.kind == "f" else "<i8")
        hashed = hashlib.sha256(b"" if array.dtype.kind == "f" and array.ndim == 1 else _header(array, array))
        hashed.update(array.data)
        self._pending[hashed.hexdigest()[:32]] = array
        return {_REFERENCE: hashed.hexdigest()[:32]}

    def _without_long_lists(self, content: Any) -> Any:
        if isinstance(content, dict):
            nested = (key for key, value in content.items() if isinstance(value, _NESTED))
            return content | {key: self._without_long_lists(content[key]) for key in nested}
        if isinstance(content, np.ndarray):
            return self._array(content)
        if isinstance(content, list | tuple):
            if len(content) >= _LONG_LIST:
                return {_REFERENCE: self._keep(content)}
            if content and isinstance(content[0], _NESTED):
                return [self._without_long_lists(item) for item in content]
        return content


def _encoded(content: Any) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


def _header(array: NDArray[Any], stored: NDArray[Any]) -> bytes:
    return _ARRAY_MARK + _encoded([array.dtype.str, array.shape, stored.dtype.str]) + b"\n"


def _packed(array: NDArray[Any]) -> bytes:
    stored = narrowed(array)
    return _header(array, stored) + stored.tobytes()


def _unpacked(body: bytes) -> NDArray[Any]:
    end = body.index(b"\n")
    kind, shape, stored_kind = json.loads(body[len(_ARRAY_MARK) : end])
    array: NDArray[Any] = np.empty(shape, kind)
    array.reshape(-1)[:] = np.frombuffer(body, stored_kind, offset=end + 1)
    array.flags.writeable = False
    return array


def load(connection: Connection, digest: str, *, arrays: bool = False) -> Any:
    """With `arrays`, a long array comes back as one, and read-only. Otherwise everything is plain JSON."""

    def resolve(content: dict[str, Any]) -> Any:
        return load(connection, content[_REFERENCE], arrays=arrays) if _REFERENCE in content else content

    body = connection.execute(_BODY, {"digest": digest}).scalar_one()
    if body.startswith(_ARRAY_MARK):
        return _unpacked(body) if arrays else _unpacked(body).tolist()
    text = zlib.decompress(body)
    return json.loads(text, object_hook=resolve if json.dumps(_REFERENCE).encode() in text else None)


def fetch(database: Database, digest: str, *, arrays: bool = False) -> Any:
    with database.read() as connection:
        return load(connection, digest, arrays=arrays)


def fetch_spec(database: Database, digest: str) -> Any:
    """What was added as a spec, ready to parse. Its long columns are read once each, and not hashed again."""
    with database.read() as connection:

        @cache
        def part(name: str) -> Any:
            found = load(connection, name, arrays=True)
            return Column.restored(found, name) if isinstance(found, np.ndarray) else found

        text = zlib.decompress(connection.execute(_BODY, {"digest": digest}).scalar_one())
        return json.loads(text, object_hook=lambda one: part(one[_REFERENCE]) if _REFERENCE in one else one)


def references(connection: Connection, digest: str) -> set[str]:
    """Every digest that is spelt in a document, and so every document that it may need."""
    is_json = sa.func.substr(documents.c.body, 1, len(_ARRAY_MARK)) != sa.literal(_ARRAY_MARK, sa.LargeBinary)
    body = connection.scalar(_BODY.where(is_json), {"digest": digest})
    return {found.decode() for found in _DIGEST.findall(zlib.decompress(body))} if body else set()
