"""One run's documents, each read once for a page: its terms, positions, models and events."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

from catrisk.web.parts import Rows
from catrisk_db import schema
from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queries import history, risk
from catrisk_db.queries.browsing import Holdings
from catrisk_db.queries.history import HISTORIES, Row
from catrisk_db.runs import Run
from catrisk_models.calibration.inputs import ReturnSample
from catrisk_models.errors import CatriskError
from catrisk_models.spec.base import parse
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.fields import Selection
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.valuation.experience import gather_experience
from catrisk_portfolio.valuation.samples import draw_samples
from catrisk_worker.stored.inputs import StoredParts


@dataclass
class StoredRun:
    database: Database
    run: Run
    _events: dict[tuple[str | None, str], tuple[Event, ...]] = field(default_factory=dict)

    @cached_property
    def total(self) -> Row:
        return next(history.rows(self.database, HISTORIES["portfolio"], [self.run]))

    @cached_property
    def terms(self) -> BookConfig:
        return parse(BookConfig, fetch(self.database, self._inputs["terms"]))

    @cached_property
    def positions(self) -> dict[str, Row]:
        """Each position's terms as plain data. A row of the book that could not be read has none."""
        digests = chain.from_iterable(fetch(self.database, self._inputs["positions"]).values())
        return {record["id"]: record for digest in digests for record in fetch(self.database, digest)}

    @cached_property
    def holdings(self) -> list[Row]:
        """Each position's price and exposure: the troubled first, and then the largest."""
        return Holdings(self.run.id).page(self.database, None, None)

    @cached_property
    def notices(self) -> list[str]:
        """What the run has to say of positions that have settled, and so have no row."""
        return list(self._inputs.get("notices") or ())

    def state(self, model: str) -> Row:
        """A model as it stood, as plain data. One whose task crashed has only its `failure`."""
        if model not in self._built:
            return {"failure": f"model {model} could not be built; job {self.run.job_id} says why"}
        return dict(fetch(self.database, self._built[model]["state"]))

    def fits(self, model: str) -> list[Row]:
        return [
            fetch(self.database, digest) for digest in self._built.get(model, {}).get("fits", {}).values()
        ]

    def risk(self, part: str, level: str = "book", id: str = "book") -> Row:
        """One row of risk figures; empty if the book turns that part off."""
        return next(iter(risk.page(self.database, self.run.id, part, level=level, id=id)), {})

    def risk_rows(self, part: str, ranked_by: str | None = None, **equal: Any) -> Rows:
        """Any number of rows of risk figures, of which only those shown are read."""
        database, run = self.database, self.run.id
        return Rows(
            risk.count(database, run, part, **equal),
            lambda limit, offset: risk.page(
                database, run, part, largest=ranked_by, limit=limit, offset=offset, **equal
            ),
        )

    @cached_property
    def losses(self) -> dict[str, Row]:
        """The measures of the book's loss distribution, by name."""
        return {row["measure"]: row for row in risk.page(self.database, self.run.id, "losses")}

    def events(self, positions: Iterable[Mapping[str, Any]]) -> list[Event]:
        """The events that any of some positions settles on, as last estimated, oldest first."""
        sources = {(each.get("model"), repr(each.get("actuals"))): each.get("actuals") for each in positions}
        for source in sources.keys() - self._events.keys():
            selection = parse(Selection, sources[source]) if sources[source] else None
            try:
                self._events[source] = gather_experience(
                    self._known, source[0], selection, self.run.date
                ).events
            except CatriskError:  # Its file could not be read, as the position's own row says.
                self._events[source] = ()
        found = dict.fromkeys(chain.from_iterable(self._events[source] for source in sources))
        return sorted(found, key=lambda event: event.date)

    def returns(self, model: str) -> list[float]:
        """The daily log-returns that a model's volatility was fitted to."""
        sample = draw_samples(self._known, model, self.run.date).samples["returns"]
        assert isinstance(sample, ReturnSample)
        return [math.log(later / earlier) for earlier, later in pairwise(sample.closes)]

    @cached_property
    def _inputs(self) -> Any:
        return fetch(self.database, self.run.inputs)

    @cached_property
    def _built(self) -> dict[str, Row]:
        return {row["model"]: row for row in history.of_run(self.database, schema.model_states, self.run.id)}

    @cached_property
    def _known(self) -> MarketData:
        return MarketData(self.terms, StoredParts(self.database, self._inputs["data"]))
