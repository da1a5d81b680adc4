"""What a proposed deal, or a sale, would do to a book's value and its loss distribution."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from itertools import chain

import numpy as np

from catrisk_models.errors import InputError
from catrisk_models.year_loss.measures import MEASURES, Ranking, errors_of_changes
from catrisk_models.year_loss.paths import has_walk
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.loss_tables import Floats
from catrisk_portfolio.risk.loss_rows import apart_notes
from catrisk_portfolio.risk.losses import CHANGE, BookLosses, Holder
from catrisk_portfolio.risk.origins import Origins
from catrisk_portfolio.risk.rows import Row, joined, left_out_note
from catrisk_portfolio.valuation.building import build_states
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_portfolio.valuation.values import PositionValue, value_position

COLUMNS = ("measure", "before", "after", "change", "error", "missing", "message")

_OTHER_PATHS = "the proposal changes what is simulated, so `before` differs from the night's by sampling"
_ROUNDING = 1e-13


class WhatIf:
    """A stored `book`, and the same on a `day` that knows the data and models of the `added` positions too.

    `states` gives its stored models, `prices` are its positions' rows, and `quantities` replace theirs.
    """

    def __init__(
        self,
        book: BookLosses,
        states: Callable[[str], ModelState],
        prices: Mapping[str, Row],
        day: ValuationDay,
        added: Sequence[Position],
        quantities: Mapping[str, float],
    ) -> None:
        self._book, self._prices, self._day, self._quantities = book, prices, day, quantities
        self._added = sorted(added, key=lambda position: position.id)
        self._stored, self._origins = states, Origins(day.known, book.asked.days)
        self._states: dict[str, ModelState] = {}
        self._valued = {position.id: self._value(position) for position in self._added}
        self._live_ids = cache(lambda model: {position.id for position in book.live(model)})
        for id in quantities:
            self._require_live(id)

    def value_row(self) -> Row:
        """The error is that of the prices at which the quantities change."""
        prices = self._prices
        changes = [
            (one.quantity * (one.fx_rate or 1.0), one.price, one.error) for one in self._valued.values()
        ]
        for id, quantity in self._quantities.items():
            row = prices[id]
            changes.append(
                ((quantity - row["quantity"]) * (row["fx_rate"] or 1.0), row["price"], row["error"])
            )
        before = math.fsum(row["value"] or 0.0 for row in prices.values())
        change = math.fsum(units * (price or 0.0) for units, price, _ in changes)
        failed = [id for id, row in prices.items() if row["value"] is None]
        notes = (f"{id}: {one.message}" for id, one in self._valued.items() if one.message)
        return {
            "measure": "value",
            "before": before,
            "after": before + change,
            "change": change,
            "error": math.fsum(abs(units) * (error or 0.0) for units, _, error in changes),
            "missing": len(failed),
            "message": joined([left_out_note(failed), *notes]),
        }

    def loss_rows(self, kept: Callable[[], tuple[Floats, Sequence[str]]]) -> list[Row]:
        """`kept` gives the book's losses by year as its night has them, and the positions that they lack."""
        changed = {
            *(self._prices[id]["model"] or "" for id in self._quantities),
            *(p.model_key for p in self._added),
        }
        new = {**self._quantities, **{id: one.quantity for id, one in self._valued.items()}}
        both = BookLosses(self._day, self._holders(), quantities=new)
        if is_alike := self._has_the_same_paths(both):
            years, (before, lacking) = both.sample(models=changed), kept()
        else:
            before, lacking = (years := both.sample()).book.aggregate, ()
        change = years.samples[CHANGE].aggregate
        after = np.where(np.abs(before + change) > _ROUNDING * np.abs(before), before + change, 0.0)
        reasons = {row["id"]: row["message"] for rows in both.left_out.values() for row in rows}
        left_out, models = (
            {*lacking, *reasons, *(row["id"] for row in self._book.rejected)},
            list(both.holders),
        )
        notes = [
            left_out_note(left_out),
            *(f"the change in {id} is not simulated: {why}" for id, why in reasons.items() if id in new),
            *apart_notes(both, [model for model in models if model]),
            None if is_alike else _OTHER_PATHS,
        ]
        common = {"missing": len(left_out), "message": joined(notes)}
        if left_out and not any(one.id not in left_out for model in models for one in both.live(model)):
            return [dict.fromkeys(COLUMNS) | {"measure": name} | common for name in MEASURES]
        sides = Ranking(before, both.weights), Ranking(after, both.weights)
        (first, second), errors = (side.measures() for side in sides), errors_of_changes(*sides)
        return [
            {"measure": name, "before": first[name].loss, "after": second[name].loss}
            | {"change": second[name].loss - first[name].loss, "error": errors[name]}
            | common
            for name in MEASURES
        ]

    def _value(self, position: Position) -> PositionValue:
        day = self._day
        if not day.is_live(position):
            raise InputError(f"position {position.id}: has expired by {day.date}")
        if not position.quantity_on(day.date):
            raise InputError(f"position {position.id}: holds nothing on {day.date}; give it a quantity")
        valued = value_position(day, position, self._state(position.model_key))
        if valued.price is None:
            raise InputError(f"position {position.id}: cannot be valued: {valued.message}")
        return valued

    def _require_live(self, id: str) -> None:
        row, day = self._prices[id], self._day
        if row["price"] is None:
            raise InputError(f"quantities: {id} has no price on {day.date}: {row['message']}")
        if id not in self._live_ids(row["model"] or ""):
            raise InputError(f"quantities: {id} has expired by {day.date}")

    def _state(self, model: str) -> ModelState:
        """The night's own state where it still holds, since a fit takes time."""
        if not model:
            return ModelState()
        if model in self._book.day.terms.models and self._draws_alike(model):
            return self._stored(model)
        if model not in self._states:
            upstream = {other: self._state(other) for other in self._day.terms.upstream(model)}
            held = self._book.holders[model].positions() if model in self._book.holders else ()
            self._states[model] = build_states(self._day, [model], [*held, *self._added], upstream)[model]
        return self._states[model]

    def _holders(self) -> dict[str, Holder]:
        """The added positions are held at a quantity of 0, so that one simulation serves both sides."""

        def positions(model: str) -> Iterable[Position]:
            held = self._book.holders[model].positions() if model in self._book.holders else ()
            added = (one.replace(quantity=0.0, trades=None) for one in self._added if one.model_key == model)
            return chain(held, added)

        models = sorted({*self._book.holders, *(position.model_key for position in self._added)})
        return {model: Holder(partial(self._state, model), partial(positions, model)) for model in models}

    def _draws_alike(self, model: str) -> bool:
        return self._origins.draws_of(model) == self._book.origins.draws_of(model)

    def _has_the_same_paths(self, both: BookLosses) -> bool:
        book = self._book
        return (
            both.sampling == book.sampling
            and all(map(self._draws_alike, book.holders))
            # A walk is drawn from one expiry to the next.
            and not any(
                position.model_key in book.holders and has_walk(request, book.asked.days)
                for position in self._added
                if (request := self._valued[position.id].request)
            )
        )
