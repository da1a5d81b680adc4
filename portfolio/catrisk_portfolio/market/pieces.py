"""A piece of a book, loaded on top of a stored run: the deals of a what-if."""

import datetime as dt
from collections import ChainMap
from collections.abc import Collection, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.folders import Disk, SentFiles
from catrisk_portfolio.books.load import load_piece
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.books.problems import Findings
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.known import MarketData, Parts
from catrisk_portfolio.market.period_tables import period_numbers


class Extension(NamedTuple):
    """`terms` and `parts` are the run's with the piece's; `new_parts` holds those that the run lacks."""

    terms: BookConfig
    parts: Parts
    new_parts: dict[str, list[Any]]
    positions: tuple[Position, ...]
    warnings: tuple[str, ...]


def extend(
    terms: BookConfig,
    parts: Parts,
    piece: Mapping[str, Any],
    source: Path | Mapping[str, bytes],
    date: dt.date,
    *,
    held: Collection[str] = (),
    name: str = "the proposal",
) -> Extension:
    """Raises an InputError that lists every fault, after `name`. The run's catalogues keep their names.

    `piece` has the tables data, models, currencies and positions, and perhaps a positions_file. Its files are
    in the folder `source`, or are the entries of that mapping, and then nothing is read from the disk. `held`
    has the ids of the run's positions.
    """
    findings = Findings(name)
    folder = Disk(source) if isinstance(source, Path) else SentFiles(source)
    book = load_piece(deepcopy(dict(piece)), terms, folder, findings)
    for position in book.positions:
        if position.id in held:
            findings.error(
                f"position {position.id}", "id: the book has it already; change it under [quantities]"
            )
    findings.refuse_errors()
    stored = MarketData(terms, parts)
    data = BookData(book, findings, date, date, stored)
    findings.refuse_errors()
    new_parts = data.known_on(date)
    joined: Parts = ChainMap(new_parts, parts)  # type: ignore[arg-type]
    _check_numbering(stored, MarketData(book.terms, joined), findings)
    findings.refuse_errors()
    positions = tuple(position.known_on(date) for position in book.positions)
    return Extension(book.terms, joined, new_parts, positions, tuple(map(str, data.warnings)))


def _check_numbering(stored: MarketData, joined: MarketData, findings: Findings) -> None:
    """The run's models hold their periods by number, so new tables must leave those numbers as they are."""
    for catalogue in (each for each in stored.catalogues if each.has_periods):
        periods = stored.catalogue_events(catalogue.name).keys
        before, after = (period_numbers(known, catalogue.tables[0], periods)[1] for known in (stored, joined))
        if not np.array_equal(before, after):
            findings.error(
                "",
                f"its tables have periods that fall outside the numbering of the catalogue {catalogue.name}; "
                "add them to the book as data sets, run it, and name those data sets here",
            )
