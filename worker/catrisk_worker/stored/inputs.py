"""A run's stored inputs, as a worker sees them. Documents never change, so decoded ones are cached."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from catrisk_db.database import Database
from catrisk_db.documents import fetch, fetch_spec
from catrisk_db.queue.leases import Need
from catrisk_models.pricing import ENGINE_VERSION
from catrisk_models.spec.base import Spec, parse
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.position import Position, RejectedPosition
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_worker.stored.recent import Recent


class RunInputs(Spec):
    """All that a run's figures depend on. Its digest tells whether a book and date must be run again.

    `terms` and each part of `data` are digests; `positions` is the digest of each model's lists of positions.
    """

    engine_version: int
    date: dt.date
    currency: str
    terms: str
    positions: str
    data: dict[str, list[str]]
    rejected: tuple[RejectedPosition, ...] | None = None
    notices: tuple[str, ...] | None = None


class OtherEngineError(Exception):
    """Not bad input: during an upgrade, the next attempt may reach a worker of the right version."""


def day_of(database: Database, payload: Mapping[str, Any]) -> ValuationDay:
    """The day that a task works on: its run's, or with `previous` the business day before."""
    return _day(database, payload["inputs"], payload.get("previous", False))


def positions_of(database: Database, payload: Mapping[str, Any], span: range | None = None) -> list[Position]:
    """The positions that a task names, or a slice of them."""
    records = _document(database, payload["positions"])
    return [parse(Position, record) for record in (records[span.start : span.stop] if span else records)]


def holdings_of(database: Database, payload: Mapping[str, Any]) -> dict[str, list[str]]:
    """The documents that hold each model's positions in a task's run."""
    holdings: dict[str, list[str]] = _document(database, _inputs(database, payload["inputs"]).positions)
    return holdings


def rejected_of(database: Database, payload: Mapping[str, Any]) -> tuple[RejectedPosition, ...]:
    """The rows of the book that a run which kept going could not load. They are in none of its shards."""
    return _inputs(database, payload["inputs"]).rejected or ()


def notices_of(database: Database, payload: Mapping[str, Any]) -> tuple[str, ...]:
    """What a run has to say of positions that have settled, and so have no row."""
    return _inputs(database, payload["inputs"]).notices or ()


def state_of(database: Database, need: Need) -> ModelState:
    """What a model task came to."""
    if need.result is None:
        return ModelState(failure=f"model {need.payload['model']} could not be built: {why_not(need)}")
    return stored_state(database, need.result)


def why_not(need: Need) -> str:
    return need.message or f"its task was {need.state}"


@lru_cache(maxsize=8)
def _day(database: Database, digest: str, previous: bool) -> ValuationDay:
    if previous:
        return _day(database, digest, False).previous()
    inputs = _inputs(database, digest)
    if inputs.engine_version != ENGINE_VERSION:
        raise OtherEngineError(
            f"the run was planned for version {inputs.engine_version} of the engines "
            f"and this worker has version {ENGINE_VERSION}"
        )
    return stored_day(database, digest)


@lru_cache(maxsize=4)
def stored_day(database: Database, digest: str) -> ValuationDay:
    """A run's day, whichever version of the engines it was planned for."""
    inputs = _inputs(database, digest)
    terms = _terms(database, inputs.terms)
    tables = {name for name, data_set in terms.data.items() if data_set.kind == "event-table"}
    # Terms were first stored without their currency, and those runs' bonds had equal coupons.
    return ValuationDay(
        terms.replace(currency=inputs.currency),
        StoredParts(database, inputs.data, tables),
        inputs.date,
        equal_coupons=terms.currency is None,
    )


@lru_cache(maxsize=8)
def _inputs(database: Database, digest: str) -> RunInputs:
    return parse(RunInputs, fetch(database, digest))


@lru_cache(maxsize=4)
def _terms(database: Database, digest: str) -> BookConfig:
    return parse(BookConfig, fetch(database, digest))


def stored_state(database: Database, digest: str) -> ModelState:
    return _STATES.get((database, digest), partial(fetch_spec, database, digest), partial(parse, ModelState))


_STATES = Recent[ModelState](count=16, limit=64 << 20)
_document = lru_cache(maxsize=8)(fetch)
_data_part = lru_cache(maxsize=256)(fetch)


class StoredParts(Mapping[str, Sequence[Any]]):
    """Loads a data set only when it is asked for. Those named in `tables` are too large to keep here."""

    def __init__(
        self, database: Database, digests: Mapping[str, Sequence[str]], tables: Collection[str] = ()
    ) -> None:
        self._database, self._digests, self._tables = database, digests, tables

    def __getitem__(self, name: str) -> Sequence[Any]:
        load = fetch if name in self._tables else _data_part
        return [load(self._database, digest, arrays=True) for digest in self._digests[name]]

    def __contains__(self, name: object) -> bool:
        return name in self._digests

    def __iter__(self) -> Iterator[str]:
        return iter(self._digests)

    def __len__(self) -> int:
        return len(self._digests)
