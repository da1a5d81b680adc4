"""The receiving end of a push. A file's name is only ever a key here, so none reaches the disk."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from catrisk.remote.callers import Caller, local_caller
from catrisk.remote.operations import operation
from catrisk_db import pushed, schedules
from catrisk_db.pushed import StoredFiles, Version
from catrisk_db.queries.history import Row
from catrisk_db.tokens import Role
from catrisk_models.errors import ConflictError, InputError, NotFoundError
from catrisk_worker.runtime.settings import Settings

if TYPE_CHECKING:
    from catrisk_portfolio.books.folders import Folder
    from catrisk_portfolio.books.load import Book

MOST_FILES = 20_000
COLUMNS = ("version", "pushed_by", "pushed_at", "files", "bytes")

Digests = dict[str, Annotated[str, Field(pattern="^[0-9a-f]{64}$")]]
Number = Annotated[int, Field(gt=0, lt=2**31)]

_LONGEST_NAME = 500
_MOST_NAMED = 20


@operation(Role.SUBMIT)
def files_wanted(caller: Caller, book: str, files: Digests, size: int = 0) -> list[str]:
    """The names of the files that must be sent before they can be pushed."""
    caller.require_name(book)
    _refuse_large(caller.settings, len(files), size)
    held = pushed.sizes_at_hand(caller.database, book, caller.name)
    return list({digest: name for name, digest in files.items() if digest not in held}.values())


def upload(settings: Settings, content: bytes) -> str:
    """A file is no plain data, so it has a route of its own."""
    if settings.url:
        from catrisk.remote import client

        return client.upload(settings, content)
    with local_caller(settings) as caller:
        return receive(caller, content)


def receive(caller: Caller, content: bytes) -> str:
    caller.require(Role.SUBMIT)
    most = 2 * _most_bytes(caller.settings)
    if pushed.bytes_waiting(caller.database, caller.name) + len(content) > most:
        raise InputError(
            f"{caller.name} has sent {most:,} bytes within a day that are part of no version, which is twice "
            "the limit of a push (CATRISK_MAX_PUSH_MB)"
        )
    return pushed.store_file(caller.database, content, caller.name)


@operation(Role.SUBMIT, heavy=True)
def push_book(
    caller: Caller,
    book: str,
    files: Digests,
    path: str | None = None,
    schedule: bool = False,
    first: dt.date | None = None,
    keep_going: bool = False,
) -> Row:
    """Check files that have been sent, and store them as the book's next version."""
    from catrisk_portfolio.check import check_book
    from catrisk_scheduler.dates import valuation_dates

    if first and not schedule:
        raise InputError("a first date is for a book that is being scheduled")
    version, loaded = staged(caller, book, files, path, keep_going)
    if first:
        valuation_dates(loaded, first=first)
    problems = check_book(version.path, files=version.files)
    errors = [str(problem) for problem in problems if problem.severity == "error"]
    if errors and not keep_going:
        more = [f"and {len(errors) - _MOST_NAMED:,} more"] if errors[_MOST_NAMED:] else []
        raise InputError("\n  ".join([f"{book} was not pushed:", *errors[:_MOST_NAMED], *more]))
    stored = keep(caller, version, loaded, schedule=schedule, first=first)
    doubts = [str(problem) for problem in problems if problem.severity == "warning"]
    return stored | {"errors": errors, "warnings": doubts + stored["warnings"]}


def staged(
    caller: Caller, book: str, files: Mapping[str, str], path: str | None, keep_going: bool
) -> "tuple[Version, Book]":
    """The version that some files would make, and its book. Without `path` they go over the latest one."""
    from catrisk_portfolio.books.folders import SentFiles, plain_name
    from catrisk_portfolio.books.load import load_book

    caller.require(Role.SUBMIT)
    caller.require_name(book)
    for name in files:
        if not (0 < len(name) <= _LONGEST_NAME and plain_name(name) == name):
            raise InputError(
                f"files: {name!r:.80} should be a plain path of up to {_LONGEST_NAME} characters"
            )
    latest, whole = pushed.find(caller.database, book), dict(files)
    if path is None:
        latest = latest or _latest(caller, book)
        whole = {**latest.files.digests, **files}
    elif path not in files:
        raise InputError(f"path: {path!r:.80} should be the book's own file among `files`")
    own = path or (latest.path if latest else "")
    number, content = 1 + (latest.version if latest else 0), received(caller, book, whole)
    loaded = load_book(own, keep_going=keep_going, files=content)
    if own in files and loaded.name != book:
        raise InputError(f"{own} names its book {loaded.name}, and not {book}")
    folder = SentFiles(content)
    if unread := sorted(files.keys() - {own, *matching(folder, patterns_in(tables_of(folder, own)))}):
        raise InputError(f"{unread[0]}: is not a file that {own} reads")
    version = Version(book, number, own, caller.name, dt.datetime.now(dt.UTC), content)
    return version, replace(loaded, name=book)


def received(caller: Caller, book: str, files: Mapping[str, str]) -> StoredFiles:
    """Files by name. Another book's content cannot be had by naming its SHA-256."""
    held = pushed.sizes_at_hand(caller.database, book, caller.name)
    if lacking := [name for name, digest in files.items() if digest not in held]:
        raise ConflictError(f"the content of {lacking[0]} has not been sent; send it again")
    _refuse_large(caller.settings, len(files), sum(map(held.__getitem__, files.values())))
    return StoredFiles(caller.database, files)


def keep(
    caller: Caller, version: Version, book: "Book", *, schedule: bool = False, first: dt.date | None = None
) -> Row:
    """Store a staged version. A schedule that reads the pushed book takes its new times."""
    from catrisk_scheduler.nightly import timetable

    database, digests = caller.database, version.files.digests
    before = pushed.find(database, book.name)
    stored = pushed.add_version(
        database, book.name, version.path, digests, caller.name, after=version.version - 1
    )
    warnings = []
    if before and (dropped := sorted(before.files.keys() - {before.path, *digests})):
        others = f" and {len(dropped) - 1:,} more" if dropped[1:] else ""
        warnings.append(f"this version lacks {dropped[0]}{others}, which version {before.version} had")
    entry = next((each for each in schedules.registered(database) if each.name == book.name), None)
    if entry and not entry.pushed:
        warnings.append(
            f"{book.name} is no longer read from its file on the server"
            if schedule
            else f"the nights of {book.name} still read its file on the server; push --schedule changes that"
        )
    if is_scheduled := schedule or bool(entry and entry.pushed):
        timetable.register(database, book, dt.datetime.now(dt.UTC), first, pushed=True)
    return {
        "book": book.name,
        "version": stored.version,
        "is_new": stored.version == version.version,
        "scheduled": is_scheduled,
        "files": len(digests),
        "warnings": warnings,
    }


@operation(Role.READ)
def list_versions(caller: Caller, book: str) -> list[Row]:
    """Each push of a book, oldest first."""
    _latest(caller, book)
    return pushed.versions(caller.database, book)


@operation(Role.SUBMIT)
def version_files(caller: Caller, book: str, version: Number | None = None) -> dict[str, str]:
    """The name and SHA-256 of each file of a version."""
    return dict(_latest(caller, book, version).files.digests)


@operation(Role.SUBMIT)
def version_file(caller: Caller, book: str, name: str, version: Number | None = None) -> bytes:
    """One file as it was pushed."""
    if name not in (found := _latest(caller, book, version)).files:
        raise NotFoundError(f"version {found.version} of {book} has no file {name!r}")
    return found.files[name]


@operation(Role.SUBMIT)
def file_patterns(caller: Caller, book: str) -> list[str]:
    from catrisk_portfolio.books.folders import SentFiles

    caller.require_name(book)
    latest = _latest(caller, book)
    return patterns_in(tables_of(SentFiles(latest.files), latest.path))


def tables_of(folder: "Folder", name: str) -> dict[str, Any]:
    """A book, or a piece of one, as it is written."""
    from catrisk_portfolio.books.document import read_document
    from catrisk_portfolio.books.problems import Findings

    document = read_document(folder, name, findings := Findings(folder.shown(name)))
    findings.refuse_errors()
    assert document is not None
    return document[1]


def patterns_in(tables: Mapping[str, Any]) -> list[str]:
    """Each `file` that some tables name, whatever else may be wrong with them."""
    data = tables.get("data")
    entries = (tables.get("positions_file"), *(data.values() if isinstance(data, Mapping) else ()))
    named = (entry.get("file") if isinstance(entry, Mapping) else entry for entry in entries)
    return [name.strip().replace("\\", "/") for name in named if isinstance(name, str) and "\0" not in name]


def matching(folder: "Folder", patterns: Iterable[str]) -> list[str]:
    from catrisk_feeds import ReadOptions
    from catrisk_portfolio.books.files import DataFiles

    return [name for pattern in patterns for name, _ in DataFiles(folder, pattern, ReadOptions()).matches()]


def _latest(caller: Caller, book: str, version: int | None = None) -> Version:
    if found := pushed.find(caller.database, book, version):
        return found
    if version and pushed.find(caller.database, book):
        raise NotFoundError(f"{book} has no version {version}")
    raise NotFoundError(f"no book named {book!r} has been pushed; start with `catrisk push BOOK`")


def _most_bytes(settings: Settings) -> int:
    return int(settings.max_push_mb * 2**20)


def _refuse_large(settings: Settings, files: int, size: int) -> None:
    if files > MOST_FILES:
        raise InputError(f"the book has {files:,} files; the limit of a push is {MOST_FILES:,}")
    if size > (most := _most_bytes(settings)):
        raise InputError(
            f"the book's files come to {size:,} bytes; the limit of a push is {most:,} (CATRISK_MAX_PUSH_MB)"
        )
