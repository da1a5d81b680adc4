"""A folder of kept results, for `catrisk_models.cache`. Any number of processes may share it."""

import hashlib
import logging
import os
import platform
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib import metadata, util
from pathlib import Path

import numpy as np

DEFAULT_LIMIT = 2_000_000_000
"""Bytes."""

_SUFFIX = ".kept"
_CHECKSUM = hashlib.sha256().digest_size
_BLOCK = 4096
_PACKAGES = ("catrisk_models", "catrisk_feeds", "catrisk_portfolio")

log = logging.getLogger(__name__)


@cache
def _edition() -> bytes:
    """Differs wherever the same inputs could give other bits: other code, libraries or processor features."""
    features = np.show_config("dicts").get("SIMD Extensions")
    versions = [metadata.version(name) for name in ("numpy", "scipy", "pandas")]
    digest = hashlib.sha256(repr((sys.version, platform.machine(), features, versions)).encode())
    for package in filter(None, map(util.find_spec, _PACKAGES)):
        for path in sorted(Path(package.origin or "").parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


class DiskCache:
    """One checksummed file for each result. Beyond `limit` bytes, those unused for longest are deleted.

    Each process measures the folder again after it has added a sixteenth of the limit, so that is the most
    by which each can overrun it. A folder that cannot be read or written only makes the work slower.
    """

    def __init__(self, folder: str | Path, limit: int = DEFAULT_LIMIT) -> None:
        self.folder, self.limit = Path(folder), limit
        self._unmeasured = limit
        self._has_warned = False

    def _path(self, key: str) -> Path:
        return self.folder / (hashlib.sha256(_edition() + key.encode()).hexdigest() + _SUFFIX)

    def get(self, key: str) -> bytes | None:
        try:
            path = self._path(key)
            with path.open("rb") as file:
                checksum, value = file.read(_CHECKSUM), file.read()
        except OSError:
            return None
        if checksum != _checksum(path, value):
            return None
        with suppress(OSError):
            os.utime(path)
        return value

    def put(self, key: str, value: bytes) -> None:
        if len(value) + _BLOCK > self.limit // 4:
            return
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._write(self._path(key), value)
            self._unmeasured += len(value) + _BLOCK
            if self._unmeasured > self.limit // 16:
                self._trim()
        except OSError as error:
            if not self._has_warned:
                log.warning("results cannot be kept in %s, so the work is slower: %s", self.folder, error)
            self._has_warned = True

    def _write(self, path: Path, value: bytes) -> None:
        # A draft that a crash leaves behind has the suffix too, so that it is trimmed in its turn.
        handle, draft = tempfile.mkstemp(_SUFFIX, "draft-", self.folder)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(path, value))
                file.write(value)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)

    def _trim(self) -> None:
        self._unmeasured = 0
        files = []
        for entry in os.scandir(self.folder):
            with suppress(FileNotFoundError):
                if entry.name.endswith(_SUFFIX):
                    status = entry.stat()
                    files.append((status.st_mtime_ns, status.st_size + _BLOCK, entry.path))
        room = self.limit - self.limit // 16
        for _, size, path in sorted(files, reverse=True):
            room -= size
            if room < 0:
                Path(path).unlink(missing_ok=True)


def _checksum(path: Path, value: bytes) -> bytes:
    """It covers the file's name, so that one result cannot pass for another."""
    digest = hashlib.sha256(path.name.encode())
    digest.update(value)
    return digest.digest()
