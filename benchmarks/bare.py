"""A night's computations in a bare loop: no database, no queue, nothing serialised."""

import datetime as dt
import math
from functools import cache
from graphlib import TopologicalSorter
from operator import attrgetter
from pathlib import Path

from catrisk_models.calibration.fit import calibrate
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_portfolio.valuation.values import value_position


def bare_night(path: Path, date: dt.date) -> float:
    """The book's value. Like the service, it fits a sample once and takes a model's positions together."""
    book = load_book(path)
    day = ValuationDay(book.terms, BookData.read(book, date, date).known_on(date), date)
    fit = cache(calibrate)
    states: dict[str, ModelState] = {}
    for model in TopologicalSorter({m: book.terms.upstream(m) for m in book.terms.models}).static_order():
        fits = {role: fit(sample) for role, sample in day.samples(model).items()}
        states[model] = day.build_model(model, fits, states)
    positions = sorted(book.positions, key=attrgetter("model", "id"))
    return math.fsum(value_position(day, position, states[position.model]).value for position in positions)
