"""A finished run read back, so that it can be revalued on demand."""

import datetime as dt
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from catrisk_db import schema
from catrisk_db.database import Database
from catrisk_db.queries import history, risk
from catrisk_db.runs import Run
from catrisk_models.cache import Arrays, kept_arrays
from catrisk_models.errors import InputError
from catrisk_models.pricing import ENGINE_VERSION, price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.load_risk import scenario_faults
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.books.risk_terms import Scenario
from catrisk_portfolio.market.loss_tables import Floats
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.losses import Holder
from catrisk_portfolio.risk.rows import Row, lacking, position_row, rejected_rows
from catrisk_portfolio.risk.scenarios import Stress, scenario_totals
from catrisk_portfolio.risk.table_events import catalogue_for
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_portfolio.valuation.values import risk_basis
from catrisk_worker.stored.inputs import holdings_of, positions_of, rejected_of, stored_day, stored_state


class StoredRun:
    """A finished run's day, models, positions and prices, as they were stored."""

    def __init__(self, database: Database, run: Run) -> None:
        self.run, self.database = run, database

    @cached_property
    def day(self) -> ValuationDay:
        return stored_day(self.database, self.run.inputs)

    @property
    def holdings(self) -> dict[str, list[str]]:
        """Each model's documents of positions."""
        return holdings_of(self.database, {"inputs": self.run.inputs})

    @property
    def holders(self) -> dict[str, Holder]:
        return {
            model: Holder(partial(self.state, model), partial(positions_in, self.database, documents))
            for model, documents in sorted(self.holdings.items())
        }

    @property
    def rejected(self) -> list[Row]:
        return rejected_rows(rejected_of(self.database, {"inputs": self.run.inputs}), self.run.date)

    def state(self, model: str) -> ModelState:
        rows = history.of_run(self.database, schema.model_states, self.run.id, "state", model=model)
        unbuilt = ModelState(failure=f"model {model} was not built on {self.run.date}")
        return stored_state(self.database, rows[0]["state"]) if rows else unbuilt

    def close(self, model: str) -> Close:
        return Close(self.day, self.state(model))

    def positions(self, model: str) -> dict[str, Position]:
        return {one.id: one for one in positions_in(self.database, self.holdings.get(model, ()))}

    def check(self, scenario: Scenario) -> None:
        terms = self.day.terms
        if faults := list(scenario_faults(scenario, terms, terms.models)):
            raise InputError("; ".join(faults))
        if scenario.replay and dt.date(scenario.replay, 12, 31) > self.run.date:
            raise InputError(f"replay: {scenario.replay} had not ended on {self.run.date}")
        if scenario.is_from_a_catalogue:
            catalogue_for(self.day.known, scenario)

    def stressed(self, scenario: Scenario, model: str, document: str, span: range | None = None) -> list[Row]:
        """The scenario's rows for one of a model's documents of positions, or a slice of it."""
        close = self.close(model)
        stress = cache(partial(Stress, close, model, scenario))

        def figures(position: Position, stored: Row) -> Row:
            request, model_price = risk_basis(_as_priced(close, position, stored), stored)
            if self.run.engine_version != ENGINE_VERSION:
                # The change is between two prices of the same engines.
                model_price = price(request).price
            return stress().figures(position, request, stored["price"], model_price, close.fx(position))

        live = list(filter(close.is_live, positions_of(self.database, {"positions": document}, span)))
        prices = risk.stored_marks(self.database, self.run.id, [position.id for position in live])
        rows = []
        for position in live:
            if (stored := prices[position.id])["price"] is not None:
                rows.append(
                    position_row(position, partial(figures, position, stored), close.staleness(position))
                )
            elif stored["status"] != "ok":  # Otherwise none is held, and it has never had a price.
                rows.append(lacking(position, stored["message"]))
        return rows


def positions_in(database: Database, documents: Iterable[str]) -> Iterator[Position]:
    for digest in documents:
        yield from positions_of(database, {"positions": digest})


def kept_losses(inputs: str, simulate: Callable[[], tuple[Floats, list[str]]]) -> tuple[Floats, list[str]]:
    """The book's loss in each simulated year of the run with these inputs, and the positions left out.

    A night keeps them, so that a what-if need simulate only what it changes.
    """

    def arrays() -> Arrays:
        losses, left_out = simulate()
        return {"losses": losses, "left_out": np.array(sorted(left_out), dtype=str)}

    kept = kept_arrays(("year losses", inputs), arrays)
    return kept["losses"], kept["left_out"].tolist()


def scenario_report(scenario: Scenario, positions: Sequence[Row]) -> list[Row]:
    """The rows of some positions, after those of their book and models."""
    blank = dict.fromkeys(risk.PARTS["scenarios"].shown) | {"scenario": scenario.id}
    ordered = sorted(positions, key=lambda row: row["id"])
    return [blank | row for row in (*scenario_totals(scenario, positions), *ordered)]


def _as_priced(close: Close, position: Position, stored: Row) -> Request:
    """With the contract as its run read it, which a later version may read otherwise."""
    request = close.request(position)
    if (instrument := json.loads(stored["request"] or "{}").get("instrument")) is None:
        return request
    return request.replace(instrument=parse(type(request.instrument), instrument))
