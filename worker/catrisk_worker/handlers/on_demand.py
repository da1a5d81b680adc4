"""The tasks of on-demand jobs. Each stores a document: its part of the job's answer."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_models.answers import answer
from catrisk_models.errors import NO_FIGURE
from catrisk_models.grids import price_grid
from catrisk_models.rows import grid_row, unpriced
from catrisk_models.spec.base import parse
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.request import Request


def requested_prices(database: Database, claim: Claim) -> Outcome:
    """Some requests of a list, from a document that starts at `first`. Each can fail alone."""
    assert claim.span is not None
    payload = claim.payload
    requests = fetch(database, payload["requests"])
    rows = []
    for index in claim.span:
        request = parse(Request, requests[index - payload["first"]])
        try:
            rows.append(answer(request, greeks=payload["greeks"], details=payload["details"]).plain())
        except NO_FIGURE as error:
            rows.append(unpriced(request.engine.type, str(error)))
    return outcome_of(rows, _first_failure(rows, claim.span, "request" if payload["listed"] else None))


def requested_grid(database: Database, claim: Claim) -> Outcome:
    assert claim.span is not None
    points = price_grid(_grid(database, claim.payload["grid"]), claim.span.start, claim.span.stop)
    rows = [grid_row(point) for point in points]
    return outcome_of(rows, _first_failure(rows, claim.span, "point"))


def outcome_of(result: Any, failure: str | None = None) -> Outcome:
    outcome = Outcome(failure=failure)
    outcome.result = outcome.documents.add(result)
    return outcome


@lru_cache(maxsize=2)
def _grid(database: Database, digest: str) -> GridRequest:
    return parse(GridRequest, fetch(database, digest))


def _first_failure(rows: Sequence[dict[str, Any]], span: range, noun: str | None) -> str | None:
    for index, row in zip(span, rows, strict=True):
        if row["price"] is None:
            return f"{noun} {index + 1}: {row['message']}" if noun else str(row["message"])
    return None
