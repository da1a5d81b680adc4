"""Sending a book and its files to the database, here or at CATRISK_URL, which checks and keeps them."""

import datetime as dt
import hashlib
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain, repeat, takewhile
from operator import eq
from pathlib import Path
from typing import Any

from catrisk.dates import DateLike, as_date
from catrisk.functions import versions
from catrisk_models.errors import InputError
from catrisk_portfolio.books.folders import Disk, SentFiles, plain_name
from catrisk_portfolio.books.load import Book, load_book
from catrisk_scheduler.waiting import Progress, Watcher
from catrisk_worker.runtime.kept import results_kept
from catrisk_worker.runtime.settings import Settings

PathLike = str | Path


def push(
    book: PathLike,
    files: PathLike | Iterable[PathLike] | Mapping[str, PathLike] | None = None,
    *,
    schedule: bool = False,
    start: DateLike | None = None,
    keep_going: bool = False,
) -> dict[str, Any]:
    """Check a book and store it in the database, with its files, as its next version.

    With `files`, only those data files are sent, and `book` may be the name of one that was pushed before.
    They are paths, or a dict from the book's names for them to paths. `schedule` has the book valued every
    night, catching up from `start`. With `keep_going`, a bad row or a missing file does not stop the push.

    Gives the `version`, whether it `is_new`, how many of its `files` were `sent`, and any `warnings`.
    """
    first = as_date(start, "the first date")
    return pushed(Settings.from_environment(), book, files, schedule, first, keep_going)


def pushed(
    settings: Settings,
    book: PathLike,
    files: PathLike | Iterable[PathLike] | Mapping[str, PathLike] | None = None,
    schedule: bool = False,
    first: dt.date | None = None,
    keep_going: bool = False,
    watcher: Watcher = lambda _: None,
) -> dict[str, Any]:
    if first and not schedule:
        raise InputError("a first date is for a book that is being scheduled; add --schedule")
    with results_kept(settings):
        if files is None:
            loaded = load_book(book, keep_going=keep_going)
            name, path, readers = loaded.name, loaded.path.name, readers_of(loaded)
        else:
            name, path = _name_of(book), None
            readers = {
                place: partial(Disk(file.parent).content, file.name)
                for place, file in _placed(files, versions.file_patterns.using(settings, name)).items()
            }
        digests, sent = send_files(settings, name, readers, watcher)
        watcher(Progress(0, 0, unit="checking the book and its files"))
        stored = versions.push_book.using(settings, name, digests, path, schedule, first, keep_going)
    return stored | sent


def names_a_file(book: PathLike) -> bool:
    """Whether a book is given by its file, and not by its name in the database."""
    path = Path(book)
    with suppress(OSError, ValueError):
        if path.exists() and not path.is_dir():
            return True
    return isinstance(book, Path) or path.suffix.lower() == ".toml"


def readers_of(book: Book) -> dict[str, Callable[[], bytes]]:
    folder = Disk(book.path.parent)
    return {name: partial(folder.content, name) for name in (book.path.name, *book.file_names())}


def send_files(
    settings: Settings, book: str, readers: Mapping[str, Callable[[], bytes]], watcher: Watcher
) -> tuple[dict[str, str], dict[str, int]]:
    """Each file's SHA-256, and how much was sent: only what the database lacks, and one file at a time."""
    digests, size = {}, 0
    for name, read in readers.items():
        content = read()
        digests[name], size = hashlib.sha256(content).hexdigest(), size + len(content)
    wanted = versions.files_wanted.using(settings, book, digests, size)
    sent_bytes = 0
    for count, name in enumerate(wanted):
        watcher(Progress(count, len(wanted), unit="files sent"))
        content = readers[name]()
        if versions.upload(settings, content) != digests[name]:
            raise InputError(f"{name} changed while it was being pushed; push again")
        sent_bytes += len(content)
    return digests, {"sent": len(wanted), "sent_bytes": sent_bytes}


def _name_of(book: PathLike) -> str:
    if not names_a_file(book):
        return str(book)
    path = Path(book)
    if not isinstance(name := versions.tables_of(Disk(path.parent), path.name).get("name"), str):
        raise InputError(f"{path}: name: is required")
    return name


def _placed(
    files: PathLike | Iterable[PathLike] | Mapping[str, PathLike], patterns: list[str]
) -> dict[str, Path]:
    """Each file under the name by which the book reads it."""
    if isinstance(files, Mapping):
        pairs = [(plain_name(name), Path(file)) for name, file in files.items()]
    else:
        paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
        pairs = [(_place(path, patterns), path) for path in paths]
    placed: dict[str, Path] = {}
    for name, path in pairs:
        if placed.setdefault(name, path) != path:
            raise InputError(f"{placed[name]} and {path} would both be the book's {name}")
    if not placed:
        raise InputError("name at least one file to push, or none to push the whole book")
    return placed


def _place(file: Path, patterns: list[str]) -> str:
    """Its name decides, and then the names of its folders."""
    own = file.absolute().parts[::-1]
    agreement = {}
    for pattern in patterns:
        parts = plain_name(pattern).split("/")[::-1]
        # A folder that the book names outright need not be the one that the file is in here.
        filled = [
            mine if depth == 0 or re.search(r"[*?\[{]", part) else part
            for depth, (part, mine) in enumerate(zip(parts, chain(own, repeat("")), strict=False))
        ]
        if versions.matching(SentFiles({(name := "/".join(filled[::-1])): b""}), [pattern]):
            agreement[name] = sum(1 for _ in takewhile(bool, map(eq, filled, own)))
    best = [name for name, depth in agreement.items() if depth == max(agreement.values())]
    if len(best) != 1:
        doubt = f"could be {' or '.join(best)}" if best else "is not a file that the book reads"
        known = "" if best else f" ({', '.join(patterns[:10])}{', …' * (len(patterns) > 10)})"
        raise InputError(f"{file}: {doubt}{known}; give the book's name for it with --as")
    return best[0]
