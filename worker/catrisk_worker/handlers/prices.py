"""A shard of positions that share a model."""

import json
from typing import Any

from catrisk_db.database import Database
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.valuation.day import ModelState
from catrisk_portfolio.valuation.values import PositionValue, value_position
from catrisk_worker.stored.inputs import day_of, positions_of, state_of

_FIGURES = ("quantity", "price", "value", "cash", "error", "low", "high", "status", "message")


def price_shard(database: Database, claim: Claim) -> Outcome:
    day, state = day_of(database, claim.payload), state_of(database, claim.needs[0])
    positions = positions_of(database, claim.payload, claim.span)
    marks = [value_position(day, position, state) for position in positions]
    rows = [
        price_row(position, marked) | {"request": marked.request and _own_part(marked.request, state)}
        for position, marked in zip(positions, marks, strict=True)
    ]
    return Outcome(rows={"prices": rows})


def price_row(position: Position, marked: PositionValue) -> dict[str, Any]:
    names = {"position": position.id, "model": position.model, "instrument": position.contract.type}
    return names | {name: getattr(marked, name) for name in _FIGURES}


def _own_part(request: Request, state: ModelState) -> str:
    """What the request adds to its model's state; `catrisk explain` puts the two together again."""
    market = {
        name: value
        for name, value in vars(request.market).items()
        if name != "rate" and value != getattr(state.market, name)
    }
    return json.dumps({"instrument": request.instrument.plain(), "market": market}, separators=(",", ":"))
