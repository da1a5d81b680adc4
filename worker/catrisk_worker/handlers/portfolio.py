"""A run's last task: rows for whatever its shards left unwritten, and the total."""

import math
from collections.abc import Sequence
from typing import Any

from catrisk_db import schema
from catrisk_db.database import Database
from catrisk_db.queries import history
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_db.schema import State
from catrisk_portfolio.valuation.values import failed_value
from catrisk_worker.handlers.grids import failed_points
from catrisk_worker.handlers.prices import price_row, rejected_row
from catrisk_worker.stored.inputs import day_of, notices_of, positions_of, rejected_of, why_not


def total(database: Database, claim: Claim) -> Outcome:
    assert claim.run_id is not None
    day = day_of(database, claim.payload)
    prices: list[dict[str, Any]] = []
    points: list[dict[str, Any]] = []
    for need in claim.needs:
        if need.kind == "prices" and need.state is not State.DONE:
            for position in positions_of(database, need.payload, need.span):
                prices.append(price_row(position, failed_value(day, position, why_not(need))))
        elif need.kind == "grid" and need.span and need.state is State.EXHAUSTED:
            points += failed_points(day.terms.grids[need.payload["grid"]], need.span, why_not(need))
    prices += (rejected_row(rejected) for rejected in rejected_of(database, claim.payload))
    stored = history.of_run(
        database, schema.prices, claim.run_id, "quantity", "value", "cash", "error", "fx_rate", "status"
    )
    summed = _summed([*stored, *prices], notices_of(database, claim.payload))
    rows = {"prices": prices, "grid_points": points, "portfolios": [summed]}
    return Outcome(rows=rows, finishes_run=True)


def _summed(rows: Sequence[dict[str, Any]], notices: Sequence[str]) -> dict[str, Any]:
    """`fsum` is exact, so the total does not depend on the order in which shards finished."""
    valued = [row for row in rows if row["status"] != "failed"]
    stale, missing = sum(row["status"] == "stale" for row in rows), len(rows) - len(valued)
    shortfalls = [
        *([f"lacks {missing:,} of {len(rows):,} positions"] if missing else []),
        *([f"{stale:,} of {len(rows):,} positions rest on stale data"] if stale else []),
    ]
    return {
        "value": math.fsum(row["value"] for row in valued) if valued or not rows else None,
        "cash": math.fsum(row["cash"] or 0.0 for row in rows),
        "error": math.fsum(abs(row["quantity"]) * row["error"] * (row["fx_rate"] or 1.0) for row in valued),
        "positions": len(rows),
        "stale": stale,
        "missing": missing,
        "status": "failed" if missing else "stale" if stale else "ok",
        "message": "; ".join([*shortfalls, *notices]) or None,
    }
