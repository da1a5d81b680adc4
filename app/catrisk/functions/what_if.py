"""A proposed deal or a sale, tried against a stored run."""

import base64
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from catrisk.dates import DateLike
from catrisk.functions.risk import find_run
from catrisk.storage import opened
from catrisk_db.database import Database
from catrisk_db.queries.history import Row
from catrisk_db.runs import Run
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

    asked = read_proposal(proposal)
    with opened() as database:
        rows = proposal_rows(database, find_run(database, book, date), asked)
    return pd.DataFrame(rows).astype(dict.fromkeys(("before", "after", "change", "error"), "float64"))


def proposal_rows(database: Database, run: Run, proposal: Proposal) -> list[Row]:
    from catrisk_worker.runtime.kept import results_kept
    from catrisk_worker.stored.proposals import what_if_rows
    from catrisk_worker.stored.runs import StoredRun

    with results_kept(Settings.from_environment()):
        return what_if_rows(StoredRun(database, run), *proposal)


def read_proposal(given: Any) -> Proposal:
    from catrisk_portfolio.books.document import read_document
    from catrisk_portfolio.books.folders import Disk
    from catrisk_portfolio.books.problems import Findings

    if isinstance(given, Mapping):
        return Proposal(given, Path(), "the proposal")
    if not isinstance(given, str | PathLike):
        raise InputError(f"the proposal should be a TOML file or a dict of its tables, not {given!r:.40}")
    path = Path(given)
    document = read_document(Disk(path.parent), path.name, findings := Findings(str(path)))
    findings.refuse_errors()
    assert document is not None
    return Proposal(document[1], path.parent, str(path))


def sent_proposal(given: Any) -> dict[str, Any]:
    """The fields of a what_if job for a proposal whose files are here: the job takes them along."""
    from catrisk_portfolio.books.folders import Disk

    tables, root, _ = read_proposal(given)
    folder = Disk(root)
    names = [name for pattern in _patterns(tables) for name in folder.find(pattern)]
    files = {name: base64.b64encode(folder.content(name)).decode() for name in names}
    return {"proposal": dict(tables), "base64_files": files}


def _patterns(tables: Mapping[str, Any]) -> Iterator[str]:
    data = tables.get("data")
    for entry in (tables.get("positions_file"), *(data.values() if isinstance(data, Mapping) else ())):
        named = entry.get("file") if isinstance(entry, Mapping) else entry
        names = named if isinstance(named, list) else [named]
        yield from (name.replace("\\", "/") for name in names if isinstance(name, str))
