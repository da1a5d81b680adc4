"""Where each model's simulated events come from: a catalogue, a stated peril, or its own distributions."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from catrisk_models.cache import key_of
from catrisk_models.spec.dynamics import Model, Stated
from catrisk_models.spec.losses import Losses
from catrisk_models.year_loss.draws import Clock, ModelledPeril, Peril
from catrisk_models.year_loss.event_tables import EventCatalogue, EventRows, EventTable
from catrisk_models.year_loss.net_positions import NetPosition
from catrisk_models.year_loss.paths import perils_in
from catrisk_models.year_loss.period_tables import PeriodCatalogue, PeriodLosses
from catrisk_models.year_loss.ranked_events import RankedPeril, origin_of
from catrisk_models.year_loss.settlement import deepest_ranks
from catrisk_models.year_loss.streams import BLOCK, branch
from catrisk_portfolio.market.catalogues import Catalogue
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.market.loss_tables import Integers, LossTable
from catrisk_portfolio.risk.perils import is_floored, peril_names, table_of
from catrisk_portfolio.risk.table_events import numbering


class Origin(NamedTuple):
    """`key` names its random streams, and `name` is what users call it."""

    key: str
    name: str
    kind: Literal["events", "periods", "stated"] | None = None
    table: str | None = None
    catalogue: Catalogue | None = None


class Origins:
    """The origins of a book's events on one date, and their perils over a horizon of `days`."""

    def __init__(self, known: MarketData, days: int) -> None:
        self._known, self._terms, self._days = known, known.terms, days
        self._catalogue_of = {table: one for one in known.catalogues for table in one.tables}
        self._of: dict[str, list[Origin]] = {}
        self._events: dict[str, EventCatalogue] = {}
        self._numberings: dict[str, str] = {}
        self._clock = cache(partial(Clock.of_season, days=days))
        self.periods: dict[str, PeriodCatalogue] = {}
        """By key, those that `perils` has met."""

    def of(self, model_id: str) -> list[Origin]:
        """One for each of a model's perils, in order. No table is read."""
        if model_id not in self._of:
            self._of[model_id] = list(self._origins(model_id))
        return self._of[model_id]

    def perils(self, model_id: str, model: Model, net_positions: Sequence[NetPosition]) -> list[Peril]:
        if not isinstance(model, Stated):
            return list(map(self._peril, self.of(model_id), perils_in(model)))
        ranks = [deepest_ranks(net_position.request) for net_position in net_positions]
        return [
            RankedPeril(
                peril,
                max(own.get(peril, 0.0) for own in ranks),
                self._clock(model.season_of(peril)),
            )
            for peril in sorted(set().union(*ranks))
        ]

    def draws_of(self, model_id: str) -> list[object]:
        """All that decides a model's occurrences, beside the model itself and the sampling."""
        return [(origin.key, self._layout(origin)) for origin in self.of(model_id)]

    def _layout(self, origin: Origin) -> object:
        if origin.catalogue is None or (origin.kind == "events" and origin.catalogue.has_periods):
            return None
        if origin.kind == "events":
            return self.event_catalogue(origin).chunk
        if origin.key not in self._numberings:
            self._numberings[origin.key] = key_of(*numbering(self._known, origin.catalogue))
        return self._numberings[origin.key]

    def event_catalogue(self, origin: Origin) -> EventCatalogue:
        if origin.key not in self._events:
            events = self._known.catalogue_events(origin.name)
            self._events[origin.key] = EventCatalogue(origin.key, events.keys, events.rates, shared=True)
        return self._events[origin.key]

    def _origins(self, model_id: str) -> Iterator[Origin]:
        terms = self._terms
        if model_id not in terms.models:
            return
        if terms.models[model_id].type == "stated":
            perils = sorted(terms.models[model_id].given.get("perils", ()))
            yield from (Origin(origin_of(peril), peril, "stated") for peril in perils)
            return
        for peril in peril_names(terms, model_id):
            table = table_of(terms, peril)
            catalogue = self._catalogue_of.get(table or "")
            if catalogue is None or is_floored(terms, peril):
                yield Origin(peril, peril)
            elif catalogue.has_periods and terms.models[peril].fit.years is not False:
                yield Origin(f"{catalogue.name} (periods)", catalogue.name, "periods", table, catalogue)
            else:
                yield Origin(f"{catalogue.name} (events)", catalogue.name, "events", table, catalogue)

    def _peril(self, origin: Origin, losses: Losses) -> Peril:
        if origin.table is None or origin.catalogue is None:
            return ModelledPeril(origin.key, losses, self._days)
        table, clock, cap = (
            self._known.loss_table(origin.table),
            self._clock(losses.season),
            losses.severity.cap,
        )
        if origin.kind == "periods":
            years = losses.years
            assert years is not None
            weights = None if years.weights is None else years.weights.array
            periods = self.periods.setdefault(origin.key, PeriodCatalogue(origin.key, years.periods, weights))
            return PeriodLosses(periods, years, table.events, clock)
        rows = EventRows(table.events, table.rates, table.losses, table.sds, table.exposures)
        if not origin.catalogue.has_periods:
            return EventTable(origin.table, self.event_catalogue(origin), rows, clock, cap)
        rows = rows._replace(ids=_rows_as_events(table), reported=table.events)
        ids, first = np.unique(rows.ids, return_index=True)
        return EventTable(
            origin.table, EventCatalogue(origin.key, ids, rows.rates[first], chunk=BLOCK), rows, clock, cap
        )


def _rows_as_events(table: LossTable) -> Integers:
    """An id for each row of a period loss table, which is the same in every table that has it."""
    assert table.periods is not None
    keys = branch(branch(np.uint64(0), table.periods), np.maximum(table.events, -1))
    order, repeat = np.argsort(keys, kind="stable"), np.empty(len(keys), np.int64)
    repeat[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return (branch(keys, repeat) >> np.uint64(1)).view(np.int64)
