"""Every problem in a book and its files, found without fitting or pricing anything."""

import datetime as dt
from pathlib import Path

from catrisk_portfolio.books.load import Book, inspect_book
from catrisk_portfolio.books.problems import Findings, Problem, not_among
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.valuation.samples import draw_samples

__all__ = ["Problem", "check_book"]


def check_book(path: Path | str) -> list[Problem]:
    """Errors, which stop the book from running, then warnings."""
    findings = Findings(str(path))
    if book := inspect_book(Path(path), findings):
        data = BookData(book, findings)
        if not findings.errors:
            _check_events(book, data, findings)
            _check_quotes(book, data, findings)
            _check_chains(book, data, findings)
            if not book.positions and not book.terms.grids:
                findings.warn("", "has no positions and no grids")
    return sorted(findings.problems, key=lambda problem: problem.severity)


def _check_events(book: Book, data: BookData, findings: Findings) -> None:
    for name, listed in book.terms.data.items():
        if listed.observed:
            first, last = listed.observed[0].isoformat(), listed.observed_through(dt.date.max).isoformat()
            if outside := sum(not first <= row[2] <= last for row in data.rows[name]):
                findings.warn(f"data.{name}", f"observed: rows outside this span are not fitted: {outside:,}")


def _check_quotes(book: Book, data: BookData, findings: Findings) -> None:
    ids = {position.id for position in book.positions}
    for name, listed in book.terms.data.items():
        if listed.kind == "quotes":
            for stranger in sorted({quoted for row in data.rows[name] for quoted in row[1]} - ids):
                unknown = not_among("position", stranger, ids, "its quotes are not used")
                findings.warn(f"data.{name}", unknown)


def _check_chains(book: Book, data: BookData, findings: Findings) -> None:
    for name, model in book.terms.models.items():
        for row in data.rows[model.fit.options] if model.fit.options else ():
            if isinstance(row[2], str):  # its reader's refusal is listed already
                continue
            date = dt.date.fromisoformat(row[0])
            sampling = draw_samples(MarketData(book.terms, data.known_on(date)), name, date)
            for doubt in (*sampling.failures, *sampling.stale, *sampling.warnings):
                findings.warn(f"models.{name}", doubt)
