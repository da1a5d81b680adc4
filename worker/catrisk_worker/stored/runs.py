"""A finished run read back, so that it can be revalued on demand."""

import datetime as dt
from collections.abc import Sequence
from functools import cached_property, partial

from catrisk_db import schema
from catrisk_db.database import Database
from catrisk_db.queries import history, risk
from catrisk_db.runs import Run
from catrisk_models.errors import ConflictError, InputError
from catrisk_models.pricing import ENGINE_VERSION
from catrisk_portfolio.books.load_risk import scenario_faults
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.books.risk_terms import Scenario
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.rows import Row, lacking, position_row
from catrisk_portfolio.risk.scenarios import Stress, scenario_totals
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_worker.stored.inputs import day_of, holdings_of, positions_of, stored_state


class StoredRun:
    """A finished run's day, models, positions and prices, as they were stored."""

    def __init__(self, database: Database, run: Run) -> None:
        self.run, self._database = run, database

    @cached_property
    def day(self) -> ValuationDay:
        if self.run.engine_version != ENGINE_VERSION:
            raise ConflictError(
                f"{self.run.book} on {self.run.date} was valued by other engines than these; run it again"
            )
        return day_of(self._database, {"inputs": self.run.inputs})

    @property
    def holdings(self) -> dict[str, list[str]]:
        """Each model's documents of positions."""
        return holdings_of(self._database, {"inputs": self.run.inputs})

    def close(self, model: str) -> Close:
        rows = history.of_run(self._database, schema.model_states, self.run.id, "state", model=model)
        unbuilt = ModelState(failure=f"model {model} was not built on {self.run.date}")
        return Close(self.day, stored_state(self._database, rows[0]["state"]) if rows else unbuilt)

    def positions(self, model: str) -> dict[str, Position]:
        documents = self.holdings.get(model, ())
        return {p.id: p for digest in documents for p in positions_of(self._database, {"positions": digest})}

    def marks(self) -> dict[str, Row]:
        columns = ("position", "model", "price", "value", "message")
        return {
            row["position"]: row
            for row in history.of_run(self._database, schema.prices, self.run.id, *columns)
        }

    def check(self, scenario: Scenario) -> None:
        terms = self.day.terms
        if faults := list(scenario_faults(scenario, terms, terms.models)):
            raise InputError("; ".join(faults))
        if scenario.replay and dt.date(scenario.replay, 12, 31) > self.run.date:
            raise InputError(f"replay: {scenario.replay} had not ended on {self.run.date}")

    def stressed(self, scenario: Scenario, model: str, document: str, span: range | None = None) -> list[Row]:
        """The scenario's rows for one of a model's documents of positions, or a slice of it."""
        close = self.close(model)
        stress = Stress(close, model, scenario)

        def figures(position: Position, price: float) -> Row:
            return stress.figures(position, close.request(position), price)

        positions = positions_of(self._database, {"positions": document}, span)
        live = [position for position in positions if self.run.date <= position.expiry]
        marks = risk.stored_marks(self._database, self.run.id, [position.id for position in live])
        rows = []
        for position in live:
            if (price := marks[position.id]["price"]) is None:
                rows.append(lacking(position, marks[position.id]["message"]))
            else:
                rows.append(
                    position_row(position, partial(figures, position, price), close.staleness(position))
                )
        return rows


def scenario_report(scenario: Scenario, positions: Sequence[Row]) -> list[Row]:
    """The rows of some positions, after those of their book and models."""
    blank = dict.fromkeys(risk.PARTS["scenarios"].shown) | {"scenario": scenario.id}
    ordered = sorted(positions, key=lambda row: row["id"])
    return [blank | row for row in (*scenario_totals(scenario, positions), *ordered)]
