"""A book's positions in a simulation of years."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from catrisk_models.errors import NO_FIGURE
from catrisk_models.year_loss.distribution import Member, Simulation, refuse_frequent, sharing_events
from catrisk_models.year_loss.drivers import Drivers
from catrisk_models.year_loss.measures import Estimate, Tails
from catrisk_models.year_loss.net_positions import Holding, netted, refuse_unbounded
from catrisk_models.year_loss.paths import day_of, days_at_risk, has_walk
from catrisk_models.year_loss.period_tables import PeriodCatalogue
from catrisk_models.year_loss.settlement import development_of, settlement_today
from catrisk_models.year_loss.streams import BLOCK, Sampling
from catrisk_models.year_loss.table import BookYears, Part
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.market.loss_tables import Floats
from catrisk_portfolio.risk.close import NO_MODEL, Close
from catrisk_portfolio.risk.origins import Origin, Origins
from catrisk_portfolio.risk.perils import is_market_implied
from catrisk_portfolio.risk.rows import STALE, Row, joined, lacking, shortfall
from catrisk_portfolio.risk.tags import value_of
from catrisk_portfolio.valuation.day import ModelState, ValuationDay

MARKET_IMPLIED = "market-implied, and independent of the rest"
CHANGE: Part = ("", "change")
"""The part of a book that is the difference between its new quantities and those that it holds."""

MOST_NAMED_IN_A_DRIVER = 500


class Holder(NamedTuple):
    """Ways to read a model's state and its positions when they are wanted."""

    state: Callable[[], ModelState]
    positions: Callable[[], Iterable[Position]]


class ModelReport(NamedTuple):
    """A model's rows of contributions, and for each driver how many of its positions lose, and which most."""

    rows: list[Row]
    hits: list[tuple[int, list[tuple[float, str]]]]


class BookLosses:
    """A book's live positions, by model, less those that cannot be simulated.

    Those of the `parts` also get samples of their own. `quantities` are new ones, by position, for `CHANGE`.
    `rejected` are the rows of positions that could not even be loaded. With `remember` set, `sample` keeps
    each contract's losses for `report`, if they are few enough.
    """

    def __init__(
        self,
        day: ValuationDay,
        holders: Mapping[str, Holder],
        parts: Collection[Part] = (),
        quantities: Mapping[str, float] | None = None,
        rejected: Sequence[Row] = (),
    ) -> None:
        self.day, self.holders, self.parts = day, holders, frozenset(parts)
        self.rejected, self.remember = rejected, False
        self._tags, self._quantities = sorted({tag for tag, _ in parts}), quantities or {}
        self.asked = Sampling(day_of(day.terms.risk.horizon), day.terms.risk.paths, day.terms.risk.seed)
        self.origins = Origins(day.known, self.asked.days)
        self.left_out: dict[str, list[Row]] = {}
        """By model, for those that have been loaded."""
        self._stale: set[str] = set()

    @cached_property
    def sampling(self) -> Sampling:
        """A book on one catalogue of periods, with nothing else random, goes through each period once."""
        if not any(origin.kind == "periods" for model in self.holders for origin in self.origins.of(model)):
            return self.asked
        found: set[str] = set()
        for model in self.holders:
            own = {origin.key for origin in self.origins.of(model)}
            if own <= found and not self._may_move_alone(model):
                continue
            for net_position in self.load(model).net_positions:
                request, (first, last) = net_position.request, days_at_risk(net_position.request)
                if not any((*net_position.quantities.values(), *net_position.by_part.values())):
                    continue
                if first < min(last, self.asked.days):
                    found |= own
                if has_walk(request, self.asked.days) or development_of(request) or len(found) > 1:
                    return self.asked
        periods = self.origins.periods.get(found.pop()) if found else None
        return self.asked._replace(paths=periods.count, periods_of=periods.name) if periods else self.asked

    @property
    def weights(self) -> Floats | None:
        """Of the paths, unless they are equal."""
        return self.origins.periods[name].weights if (name := self.sampling.periods_of) else None

    def paths_in(self, blocks: range) -> range:
        """A night is planned in blocks of the paths that it asks for, though it may take others."""
        asked, paths = self.asked.paths, self.sampling.paths
        return range(*(min(end * BLOCK, asked) * paths // asked for end in (blocks.start, blocks.stop)))

    def period_catalogue(self, origin: Origin) -> PeriodCatalogue:
        for model in self.holders:
            if origin.key not in self.origins.periods and origin.key in (
                o.key for o in self.origins.of(model)
            ):
                self.load(model)
        return self.origins.periods[origin.key]

    def sample(self, span: range | None = None, models: Iterable[str] | None = None) -> BookYears:
        """Of all the paths or those in `span`, and of the whole book or some of its `models`."""
        return (self._simulation if models is None else self._simulation_of(models)).sample(span)

    def report(self, model: str, tails: Tails, drivers: Drivers) -> ModelReport:
        simulated = self._simulation if self.remember else self._simulation_of([model])
        contributions = simulated.contributions(model, tails, drivers)
        left_out, is_implied = self.left_out[model], is_market_implied(self.day.terms, model)
        common = {"model": model or None, "market_implied": is_implied, "missing": 0}
        rows, struck = [], [list[tuple[float, str]]() for _ in drivers.found]
        for id, own, hits in contributions.positions:
            rows.append(common | {"level": "position", "id": id} | tail_columns(own))
            for driver in np.flatnonzero(hits > 0):
                struck[driver].append((-float(hits[driver]), id))
        lacks = shortfall(len(left_out), {row["message"] for row in left_out})
        message = joined(
            [lacks, MARKET_IMPLIED if is_implied else None, STALE if model in self._stale else None]
        )
        total = common | {"level": "model", "id": model, "missing": len(left_out), "message": message}
        total |= tail_columns(contributions.total) if rows else {}
        rows += [common | row for row in left_out]
        largest = [(len(own), heapq.nsmallest(MOST_NAMED_IN_A_DRIVER, own)) for own in struck]
        return ModelReport([*rows, total] if rows and model else rows, largest)

    def live(self, model: str) -> Iterator[Position]:
        return filter(self.day.is_live, self.holders[model].positions())

    def load(self, model_id: str) -> Member:
        left_out = self.left_out[model_id] = []
        try:
            state = self.holders[model_id].state() if model_id else ModelState(failure=NO_MODEL)
            model, _ = state.require()
            net_positions = netted(self._holdings(Close(self.day, state), model_id, left_out))
            perils = self.origins.perils(model_id, model, net_positions)
            refuse_frequent(perils, self.asked)
        except NO_FIGURE as error:
            held = filter(self._is_held, self.live(model_id))
            self.left_out[model_id] = [lacking(position, str(error)) for position in held]
            return Member((), ())
        return Member(perils, net_positions)

    @cached_property
    def _simulation(self) -> Simulation:
        return self._simulation_of(self.holders)

    def _simulation_of(self, models: Iterable[str]) -> Simulation:
        groups = sharing_events(
            {model: [origin.key for origin in self.origins.of(model)] for model in models}
        )
        return Simulation(self.sampling, groups, self.load, remember=self.remember)

    def _may_move_alone(self, model_id: str) -> bool:
        model = self.day.terms.models.get(model_id)
        return model is not None and (
            model.type != "loss_index"
            or any(
                model.given.get(name) or getattr(model.fit, name) for name in ("development", "reestimation")
            )
        )

    def _holdings(self, close: Close, model_id: str, left_out: list[Row]) -> Iterator[Holding]:
        for position in self.live(model_id):
            try:
                yield self._holding(close, position)
            except NO_FIGURE as error:
                if self._is_held(position):
                    left_out.append(lacking(position, str(error)))

    def _is_held(self, position: Position) -> bool:
        """A position that has been sold can lose nothing, so the figures do not lack it."""
        return bool(position.quantity_on(self.day.date) or self._quantities.get(position.id))

    def _holding(self, close: Close, position: Position) -> Holding:
        request = close.request(position)
        refuse_unbounded(request)
        if close.staleness(position):
            self._stale.add(position.model_key)
        scale = close.fx(position)
        if (clean := close.clean_mark(position)) is not None:
            # A marked bond loses its clean value times the share of its outstanding face that is lost.
            outstanding = settlement_today(request)
            scale *= clean / outstanding if outstanding else 0.0
        held = position.quantity_on(self.day.date)
        tagged = ((tag, value_of(position, tag)) for tag in self._tags)
        parts = [(part, held * scale) for part in tagged if part in self.parts]
        if position.id in self._quantities:
            parts.append((CHANGE, (self._quantities[position.id] - held) * scale))
        past = _names(close.past_events(position)) if request.market.past_events else ()
        return Holding(position.id, held * scale, request, parts, past)


def tail_columns(averages: Mapping[str, Estimate]) -> Row:
    return {
        f"tvar_{level}{suffix}": figure + 0.0
        for level, estimate in averages.items()
        for suffix, figure in zip(("", "_error"), estimate, strict=True)
    }


def _names(events: Sequence[Event]) -> tuple[str, ...]:
    """An event is the same in every list that gives it that date, and that name or else that id."""
    seen, names = Counter[str](), []
    for event in events:
        name = f"{event.date} {' '.join((event.name or event.id or event.peril or '').casefold().split())}"
        seen[name] += 1
        names.append(f"{name} {seen[name]}")
    return tuple(names)
