"""A book's TOML file, read and checked."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from catrisk_models.spec.base import Spec
from catrisk_portfolio.books.calendar import calendar_doubt
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.document import SHEET, listed_tables, named_tables, read_document, sheet_rows
from catrisk_portfolio.books.fields import Name
from catrisk_portfolio.books.files import DataFiles, load_files
from catrisk_portfolio.books.folders import Disk, Folder, SentFiles, plain_name
from catrisk_portfolio.books.load_data import DataSets, load_currencies, load_marks, load_rates
from catrisk_portfolio.books.load_grids import load_grids
from catrisk_portfolio.books.load_models import load_models
from catrisk_portfolio.books.load_positions import PositionTable, load_positions
from catrisk_portfolio.books.load_risk import with_risk
from catrisk_portfolio.books.position import Position, RejectedPosition
from catrisk_portfolio.books.position_rules import Surroundings
from catrisk_portfolio.books.problems import Findings, Problem, not_among
from catrisk_portfolio.books.schedule import Schedule
from catrisk_portfolio.books.stated import complete_stated

__all__ = ["Book", "Heading", "Schedule", "collector_paused", "inspect_book", "load_book", "load_piece"]

PIECE_KEYS = ("data", "models", "positions", SHEET, "currencies")
_SECTIONS = (*PIECE_KEYS, "rates", "marks", "schedule", "grids", "risk", "scenarios")


class Heading(Spec):
    name: Name = Field(description="What the history calls the book.")
    currency: Name = Field(default="USD", description="The currency of its values, cash and risk.")


@dataclass(frozen=True)
class Book:
    """A checked book. `text` is its file as written, and `files` says where each data set is.

    One loaded with `keep_going` may have `rejected` positions, and data sets with `data_faults` for files.
    """

    name: str
    currency: str
    schedule: Schedule
    text: str
    terms: BookConfig
    positions: tuple[Position, ...]
    path: Path
    files: Mapping[str, DataFiles]
    warnings: tuple[Problem, ...] = ()
    sheet: DataFiles | None = None
    keep_going: bool = False
    rejected: tuple[RejectedPosition, ...] = ()
    data_faults: Mapping[str, str] = field(default_factory=dict)

    def file_names(self) -> list[str]:
        """Every file that it reads but its own, as `load_book` would want them named among `files`."""
        named = [*self.files.values(), *filter(None, [self.sheet])]
        return sorted({plain_name(name) for files in named for name, _ in files.matches()})


def load_book(
    path: Path | str, *, keep_going: bool = False, files: Mapping[str, bytes] | None = None
) -> Book:
    """The book at `path`, or an InputError that lists and places every fault in it.

    With `keep_going`, a fault in a position, a model or a data file fails only what rests on it.
    Given `files`, nothing is read from the disk: the book is the entry called `path`, and every file that it
    names is the entry of that name.
    """
    findings = Findings(str(path), keep_going=keep_going)
    book = inspect_book(Path(path), findings, files)
    findings.refuse_errors()
    assert book is not None
    return replace(book, warnings=tuple(findings.problems))


@contextmanager
def collector_paused() -> Iterator[None]:
    """Positions hold no cycles, and searching them again and again takes a third of a large book's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@collector_paused()
def inspect_book(path: Path, findings: Findings, files: Mapping[str, bytes] | None = None) -> Book | None:
    """As much of the book as is sound, with the rest in `findings`; None if its file cannot be read."""
    folder: Folder = Disk(path.parent) if files is None else SentFiles(files)
    if (read := read_document(folder, path.name if files is None else path.as_posix(), findings)) is None:
        return None
    text, document = read
    top = {key: value for key, value in document.items() if key not in _SECTIONS}
    heading = findings.salvage(Heading, top, "", _SECTIONS) or Heading(name="unnamed")
    schedule = findings.salvage(Schedule, document.get("schedule", {}), "schedule") or Schedule()
    if doubt := calendar_doubt(schedule.calendar):
        findings.warn("schedule", doubt)
    data = DataSets(folder, findings)
    data.add_all(named_tables(document, "data", findings))
    base = BookConfig(
        calendar=schedule.calendar,
        currency=heading.currency,
        rates=load_rates(document.get("rates"), "", data),
        marks=load_marks(document["marks"], data) if "marks" in document else None,
        data={},
        models={},
        grids={},
    )
    book, rest = _add(document, base, data, path, has_marks="marks" in document)
    grids = load_grids(listed_tables(document, "grids", findings), rest.models, rest.trials, findings)
    scenarios = listed_tables(document, "scenarios", findings) if "scenarios" in document else None
    terms = with_risk(
        book.terms.replace(grids=grids), document.get("risk", {}), scenarios, rest.models, findings
    )
    return replace(book, name=heading.name, schedule=schedule, text=text, terms=terms)


def load_piece(document: dict[str, Any], base: BookConfig, folder: Folder, findings: Findings) -> Book:
    """Some tables added to a book. The terms are those of both; the positions and files are the new ones."""
    for key in document.keys() - PIECE_KEYS:
        findings.error("", f"{key}: {not_among('table', key, (*PIECE_KEYS, 'quantities'))}")
    data = DataSets(folder, findings, dict(base.data))
    data.add_all(_new(named_tables(document, "data", findings), base.data, "data", findings))
    return _add(document, base, data, Path(findings.file), has_marks=base.marks is not None)[0]


def _new(tables: dict[str, Any], existing: Mapping[str, Any], key: str, findings: Findings) -> dict[str, Any]:
    for name in tables.keys() & existing.keys():
        findings.error(
            f"{key}.{name}", "the book has one of this name; use it as it is, or choose another name"
        )
    return {name: table for name, table in tables.items() if name not in existing}


def _add(
    document: dict[str, Any], base: BookConfig, data: DataSets, path: Path, *, has_marks: bool
) -> tuple[Book, Surroundings]:
    """`base` with the data sets, and the currencies, models and positions of `document`."""
    findings, currency = data.findings, base.currency or "USD"
    currencies = load_currencies(named_tables(document, "currencies", findings), base, data)
    tables = [PositionTable(*entry) for entry in listed_tables(document, "positions", findings)]
    sheet = _sheet(document, data.folder, findings)
    tables += sheet_rows(sheet, findings) if sheet else ()
    model_tables = _new(named_tables(document, "models", findings), base.models, "models", findings)
    stated = [name for name, model in base.models.items() if model.type == "stated"]
    complete_stated((entry.table for entry in tables), model_tables, stated, findings)
    models, trials = load_models(model_tables, base.models, data.terms, findings)
    rest = Surroundings(models, trials, data.terms, currency, currencies, has_marks)
    positions, rejected = load_positions(tables, rest, findings)
    if reason := findings.excuse(SHEET):
        rejected += (RejectedPosition(id=SHEET, reason=f"its positions are all missing: {reason}"),)
    terms = base.replace(
        data={name: data_set for name, data_set in data.terms.items() if data_set},
        models={name: model for name, model in models.items() if model},
        currencies={name: own for name, own in currencies.items() if own} or None,
    )
    book = Book("", currency, Schedule(), "", terms, positions, path, data.files, sheet=sheet)
    return replace(book, keep_going=findings.keep_going, rejected=rejected, data_faults=data.faults), rest


def _sheet(document: Mapping[str, Any], folder: Folder, findings: Findings) -> DataFiles | None:
    if SHEET not in document:
        return None
    given = document[SHEET]
    return load_files(
        given if isinstance(given, dict) else {"file": given}, "positions", folder, SHEET, findings
    )
