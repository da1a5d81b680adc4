"""A piece of a book, loaded on top of a stored run: the deals of a what-if."""

import datetime as dt
from collections import ChainMap
from collections.abc import Collection, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.folders import Disk, SentFiles
from catrisk_portfolio.books.load import load_piece
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.books.problems import Findings
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.known import MarketData, Parts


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
    data = BookData(book, findings, date, date, stored=MarketData(terms, parts))
    findings.refuse_errors()
    new_parts = data.known_on(date)
    joined: Parts = ChainMap(new_parts, parts)  # type: ignore[arg-type]
    positions = tuple(position.known_on(date) for position in book.positions)
    return Extension(book.terms, joined, new_parts, positions, tuple(map(str, data.warnings)))
