"""A shard of positions that share a model."""

from typing import Any

from pydantic_core import to_json

from catrisk_db.database import Database
from catrisk_db.figures.values import PRICES
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_portfolio.books.position import Position, RejectedPosition
from catrisk_portfolio.valuation.day import ModelState
from catrisk_portfolio.valuation.values import PositionValue, value_position
from catrisk_worker.stored.inputs import day_of, positions_of, state_of

_OF_THE_POSITION = ("position", "model", "instrument", "tags")
_FIELDS = {
    figure.name: "yield_" if figure.name == "yield" else figure.name
    for figure in PRICES.figures
    if figure.name not in _OF_THE_POSITION
}


def price_shard(database: Database, claim: Claim) -> Outcome:
    day = day_of(database, claim.payload)
    state = state_of(database, claim.needs[0]) if claim.needs else ModelState()
    rows = []
    for position in positions_of(database, claim.payload, claim.span):
        valued = value_position(day, position, state)
        rows.append(price_row(position, valued) | {"request": _workings(position, valued, state)})
    return Outcome(rows={"prices": rows})


def price_row(position: Position, valued: PositionValue) -> dict[str, Any]:
    own = (position.id, position.model, position.contract.type, dict(position.tags or {}) or None)
    names = dict(zip(_OF_THE_POSITION, own, strict=True))
    return names | {name: getattr(valued, field) for name, field in _FIELDS.items()}


def rejected_row(rejected: RejectedPosition) -> dict[str, Any]:
    """For a row of the book that could not be loaded."""
    known = {"position": rejected.id, "model": rejected.model, "instrument": rejected.instrument}
    return (
        dict.fromkeys((*_OF_THE_POSITION, *_FIELDS))
        | known
        | {"status": "failed", "message": rejected.reason}
    )


def _workings(position: Position, valued: PositionValue, state: ModelState) -> str | None:
    """What `catrisk explain` needs beside the row: the request less its model's state, and the mark."""
    workings: dict[str, Any] = {}
    if request := valued.request:
        changed = {name for name, value in request.market if value != getattr(state.market, name)}
        market = request.market.model_dump(mode="json", include=changed)
        workings = {"instrument": request.instrument.plain(), "market": market}
        if position.multiple is not None:
            workings["multiple"] = position.multiple
    others = {
        "mark": valued.mark and valued.mark._asdict(),
        "schedule": valued.schedule or None,
        "index_rate": valued.index_rate,
        "data_dates": valued.data_dates or None,
    }
    workings |= {name: value for name, value in others.items() if value is not None}
    return to_json(workings).decode() if workings else None
