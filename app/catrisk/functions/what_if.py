"""A proposed deal or a sale, tried against a stored run."""

import base64
import datetime as dt
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from catrisk.dates import DateLike, as_date
from catrisk.functions import versions
from catrisk.functions.risk import heading
from catrisk.remote.callers import Caller, local_caller
from catrisk.remote.operations import operation
from catrisk_db import runs
from catrisk_db.queries.history import Row
from catrisk_db.tokens import Role
from catrisk_models.errors import InputError
from catrisk_worker.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


class Proposal(NamedTuple):
    """A piece of a book, the folder of its files, and what messages call it."""

    tables: Mapping[str, Any]
    folder: Path
    name: str


def what_if(
    book: str, proposal: str | PathLike[str] | Mapping[str, Any], date: DateLike | None = None
) -> "pd.DataFrame":
    """The change in a stored run's value and measures of loss from new positions or quantities.

    `proposal` is a TOML file, or its tables as a dict: `data`, `models` and `positions` to add, and
    `quantities` by position id. Both sides use the same paths, and nothing is stored.
    """
    import pandas as pd

    _, rows = tried(book, proposal, date)
    return pd.DataFrame(rows).astype(dict.fromkeys(("before", "after", "change", "error"), "float64"))


def tried(book: str, given: Any, date: DateLike | None) -> tuple[Row, list[Row]]:
    """The heading of the run, and the rows. A service cannot read the files here, so they are sent to it."""
    settings, proposal, day = Settings.from_environment(), _read(given), as_date(date, "the date")
    if not settings.url:
        with local_caller(settings) as caller:
            return _tried(caller, book, day, *proposal)
    from catrisk.functions.push import send_files

    readers = _readers(proposal)
    digests = send_files(settings, book, readers, lambda _: None)[0] if readers else {}
    return try_proposal(book, day, dict(proposal.tables), digests, proposal.name)


@operation(Role.SUBMIT, heavy=True)
def try_proposal(
    caller: Caller,
    book: str,
    date: dt.date | None,
    tables: dict[str, Any],
    files: versions.Digests,
    name: str,
) -> tuple[Row, list[Row]]:
    return _tried(caller, book, date, tables, versions.received(caller, book, files), name)


def sent_proposal(given: Any) -> dict[str, Any]:
    """The fields of a what_if job for a proposal whose files are here: the job takes them along."""
    proposal = _read(given)
    files = {name: base64.b64encode(read()).decode() for name, read in _readers(proposal).items()}
    return {"proposal": dict(proposal.tables), "base64_files": files}


def _tried(
    caller: Caller,
    book: str,
    date: dt.date | None,
    tables: Mapping[str, Any],
    files: Path | Mapping[str, bytes],
    name: str,
) -> tuple[Row, list[Row]]:
    from catrisk_worker.runtime.kept import results_kept
    from catrisk_worker.stored.proposals import what_if_rows
    from catrisk_worker.stored.runs import StoredRun

    run = runs.on_date(caller.database, book, date)
    with results_kept(caller.settings):
        rows = what_if_rows(StoredRun(caller.database, run), tables, files, name)
    return heading(caller.database, run), rows


def _read(given: Any) -> Proposal:
    from catrisk_portfolio.books.folders import Disk

    if isinstance(given, Mapping):
        return Proposal(given, Path(), "the proposal")
    if not isinstance(given, str | PathLike):
        raise InputError(f"the proposal should be a TOML file or a dict of its tables, not {given!r:.40}")
    path = Path(given)
    return Proposal(versions.tables_of(Disk(path.parent), path.name), path.parent, str(path))


def _readers(proposal: Proposal) -> dict[str, Callable[[], bytes]]:
    from catrisk_portfolio.books.folders import Disk

    folder = Disk(proposal.folder)
    names = versions.matching(folder, versions.patterns_in(proposal.tables))
    return {name: partial(folder.content, name) for name in names}
