"""Every problem in a book and its files, found without fitting or pricing anything."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

from catrisk_portfolio.books.fields import LATEST_YEAR
from catrisk_portfolio.books.load import Book, inspect_book
from catrisk_portfolio.books.problems import MOST_SHOWN, Findings, Problem, not_among
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.market.marks import Mark, latest_marks
from catrisk_portfolio.risk.perils import simulated_apart
from catrisk_portfolio.risk.table_events import catalogue_for
from catrisk_portfolio.valuation.samples import draw_samples

__all__ = ["Problem", "check_book"]

_ORDER = ("error", "warning", "note")
_USUAL_CLEAN_PRICES = (2, 200)


def check_book(
    path: Path | str, *, notes: bool = False, files: Mapping[str, bytes] | None = None
) -> list[Problem]:
    """Errors, which stop the book from running, then warnings, and if asked for, `notes` of what was assumed.

    `files` is as for `load_book`.
    """
    findings = Findings(str(path))
    if book := inspect_book(Path(path), findings, files):
        data = BookData(book, findings)
        if not findings.errors:
            _check_events(book, data, findings)
            _check_quotes(book, data, findings)
            _check_marks(book, data, findings)
            _check_chains(book, data, findings)
            _check_shared_events(book, data, findings)
            if not book.positions and not book.terms.grids:
                findings.warn("", "has no positions and no grids")
    shown = (problem for problem in findings.problems if notes or problem.severity != "note")
    return sorted(shown, key=lambda problem: _ORDER.index(problem.severity))


def _check_events(book: Book, data: BookData, findings: Findings) -> None:
    for name, listed in book.terms.data.items():
        if listed.observed:
            first, last = listed.observed[0].isoformat(), listed.observed_through(dt.date.max).isoformat()
            if outside := sum(not first <= row[2] <= last for row in data.rows[name]):
                findings.warn(f"data.{name}", f"observed: rows outside this span are not fitted: {outside:,}")


def _check_quotes(book: Book, data: BookData, findings: Findings) -> None:
    ids = {position.id for position in book.positions}
    used = {model.fit.quotes for model in book.terms.models.values()}
    used.add(book.terms.marks.quotes if book.terms.marks else None)
    for name, listed in book.terms.data.items():
        if listed.kind != "quotes":
            continue
        if name not in used:
            advice = (
                f'to value positions at them, write marks = {{ quotes = "{name}" }} at the top of the book'
            )
            findings.warn(f"data.{name}", f"nothing uses these quotes; {advice}")
        quoted = data.quoted(name)
        strangers = sorted(quoted - ids)
        # A broker's sheet may list the whole market.
        for stranger in strangers[:MOST_SHOWN]:
            findings.warn(
                f"data.{name}", not_among("position", stranger, ids - quoted, "its quotes are not used")
            )
        if len(strangers) > MOST_SHOWN:
            findings.warn(
                f"data.{name}", f"{len(strangers) - MOST_SHOWN:,} more names are not positions either"
            )


def _check_marks(book: Book, data: BookData, findings: Findings) -> None:
    if (terms := book.terms.marks) is None:
        return
    marks = latest_marks(data.rows[terms.quotes])
    lowest, highest = _USUAL_CLEAN_PRICES
    for position in book.positions:
        mark, place = marks.get(position.id), f"position {position.id}"
        if mark is None and position.model is None:
            findings.warn(place, f"has no model, and no mark in {terms.quotes}, so it cannot be valued")
        elif isinstance(mark, Mark) and (face := getattr(position.contract, "face", None)):
            per_100 = mark.price * (1 if mark.quoted == "clean" else 100 / face)
            if per_100 > highest or (per_100 < lowest and not position.write_downs):
                unit = (
                    "per 100 of face" if mark.quoted == "clean" else f"for one unit, whose face is {face:,g}"
                )
                findings.warn(
                    place, f"its mark of {mark.price:,g} on {mark.date} is read as {mark.quoted}, {unit}"
                )
    if rows := data.rows[terms.quotes]:
        findings.note("marks", f"taken as {rows[0][2]} prices, on the {terms.side} side")


def _check_chains(book: Book, data: BookData, findings: Findings) -> None:
    for name, model in book.terms.models.items():
        for row in data.rows[model.fit.options] if model.fit.options else ():
            if isinstance(row[2], str):  # its reader's error is listed already
                continue
            date = dt.date.fromisoformat(row[0])
            sampling = draw_samples(
                MarketData(book.terms, data.known_on(date, load_tables=False)), name, date
            )
            for doubt in (*sampling.failures, *sampling.stale, *sampling.warnings):
                findings.warn(f"models.{name}", doubt)


def _check_shared_events(book: Book, data: BookData, findings: Findings) -> None:
    known = MarketData(book.terms, data.known_on(dt.date(LATEST_YEAR, 1, 1), load_tables=False))
    held = {position.model for position in book.positions if position.model}
    for doubt in simulated_apart(book.terms, held, known):
        findings.warn("risk", doubt)
    for scenario in book.terms.scenarios:
        if scenario.is_from_a_catalogue:
            with findings.at(f"scenario {scenario.id}"):
                catalogue_for(known, scenario)
    for catalogue in known.catalogues:
        if len(catalogue.tables) > 1:
            listed = ", ".join(catalogue.tables[:MOST_SHOWN]) + ", …" * (len(catalogue.tables) > MOST_SHOWN)
            findings.note(
                "",
                f"{len(catalogue.tables):,} tables lose together as the catalogue {catalogue.name}: {listed}",
            )
