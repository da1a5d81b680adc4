"""Where a book's files are found: on disk, or among those that were sent with it."""

import glob
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Protocol

from catrisk_feeds.text import MAX_BYTES
from catrisk_models.errors import InputError


class Folder(Protocol):
    """Names are as the book writes them, with forward slashes."""

    def find(self, pattern: str) -> list[str]:
        """The file of that name if there is one, or else those that match it, in order."""

    def content(self, name: str) -> bytes: ...

    def beside(self, name: str) -> list[str] | None:
        """The files in the folder where `name` would be, or None if there is no such folder."""

    def shown(self, name: str) -> str:
        """What a message calls the file."""


@dataclass(frozen=True)
class Disk:
    root: Path

    def find(self, pattern: str) -> list[str]:
        if (self.root / pattern).is_file():
            return [pattern]
        names = glob.glob(pattern, root_dir=self.root)  # noqa: PTH207 (Path.glob takes no absolute pattern)
        return sorted(Path(name).as_posix() for name in names if (self.root / name).is_file())

    def content(self, name: str) -> bytes:
        try:
            with (self.root / name).open("rb") as file:
                size = (self.root / name).stat().st_size
                # A pipe has no size, and one byte past the limit shows that it is too long.
                content = b"" if size > MAX_BYTES else file.read(size + 1 if size else MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{self.shown(name)}: cannot be read: {error.strerror}") from None
        if max(size, len(content)) > MAX_BYTES:
            raise InputError(f"{self.shown(name)}: is larger than the size limit of {MAX_BYTES >> 20} MiB")
        if 0 < size < len(content):
            raise InputError(f"{self.shown(name)}: is still being written")
        return content

    def beside(self, name: str) -> list[str] | None:
        folder = (self.root / name).parent
        return [other.name for other in folder.iterdir()] if folder.is_dir() else None

    def shown(self, name: str) -> str:
        return str(self.root / name)


class SentFiles:
    """Files by name. A name is only ever a key of `files`, so nothing that a book says can reach the disk."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self._keys = {plain_name(name): name for name in files}

    def find(self, pattern: str) -> list[str]:
        if (pattern := plain_name(pattern)) in self._keys:
            return [pattern]
        parts = pattern.split("/")
        return sorted(name for name in self._keys if _fits(name.split("/"), parts))

    def content(self, name: str) -> bytes:
        if plain_name(name) not in self._keys:
            raise InputError(f"{name}: is not among the files that were sent")
        return self._files[self._keys[plain_name(name)]]

    def beside(self, name: str) -> list[str]:
        folder = posixpath.dirname(plain_name(name))
        return [posixpath.basename(other) for other in self._keys if posixpath.dirname(other) == folder]

    def shown(self, name: str) -> str:
        return name


def plain_name(name: str) -> str:
    """One spelling for `./a//b.csv` and `a\\b.csv`."""
    return posixpath.normpath(name.replace("\\", "/"))


def _fits(parts: list[str], patterns: list[str]) -> bool:
    """As on disk, a wildcard matches neither a slash nor a leading dot."""
    return len(parts) == len(patterns) and all(
        fnmatchcase(part, pattern) and (pattern.startswith(".") or not part.startswith("."))
        for part, pattern in zip(parts, patterns, strict=True)
    )
