"""A night's valuation in one process, with everything passed through JSON as it is between workers."""

import json
from datetime import date
from functools import cache

from catrisk_models.spec.base import parse
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.valuation.building import build_states, fit_or_why_not
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_portfolio.valuation.values import value_position

QUIET = """
[models.quiet]
type = "loss_index"
losses = { arrivals = { type = "poisson", rate = 0 }, severity = { type = "fixed", size = 1 } }
"""


def stored(data):
    return json.loads(json.dumps(data, sort_keys=True, allow_nan=False, default=lambda array: array.tolist()))


fitted = cache(fit_or_why_not)


class Nights:
    def __init__(self, path):
        self.book = load_book(path)
        self.data = BookData.read(self.book)
        self.terms = parse(BookConfig, stored(self.book.terms.plain()))

    def day(self, when):
        when = date.fromisoformat(str(when))
        return ValuationDay(self.terms, stored(self.data.known_on(when)), when)

    def states(self, day):
        states = build_states(day, self.terms.models, self.book.positions, fit=fitted)
        return {name: parse(ModelState, stored(state.plain())) for name, state in states.items()}

    def state(self, when, model):
        return self.states(self.day(when))[model]

    def marks(self, when):
        day = self.day(when)
        states = self.states(day)
        held = [p.known_on(day.date) for p in self.book.positions if p.has_row(day.date, day.previous_date)]
        return {
            position.id: value_position(day, position, states.get(position.model, ModelState()))
            for position in held
        }

    def value_position(self, when):
        (only,) = self.marks(when).values()
        return only
