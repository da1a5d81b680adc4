"""A shard of a book's grid."""

from typing import Any

from catrisk_db.database import Database
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_models.errors import NO_FIGURE
from catrisk_models.grids import price_grid
from catrisk_models.rows import coordinates_at
from catrisk_models.spec.base import parse
from catrisk_models.spec.grid import Axes
from catrisk_portfolio.books.config import GridTerms
from catrisk_worker.stored.inputs import day_of, state_of


def grid_shard(database: Database, claim: Claim) -> Outcome:
    assert claim.span is not None
    day, state = day_of(database, claim.payload), state_of(database, claim.needs[0])
    grid = day.terms.grids[claim.payload["grid"]]
    try:
        points = price_grid(day.grid_request(grid.id, state), claim.span.start, claim.span.stop)
    except NO_FIGURE as error:
        rows = failed_points(grid, claim.span, str(error))
    else:
        doubts = "; ".join((*state.stale, *state.warnings)) or None
        rows = [
            {
                "grid": grid.id,
                "model": grid.model,
                "point": point.index,
                "coordinates": point.coordinates,
                "price": point.price,
                "error": point.error,
                "ratio": point.ratio,
                "status": "failed" if point.price is None else "stale" if state.stale else "ok",
                "message": point.message or doubts,
            }
            for point in points
        ]
    failure = next((f"grid {grid.id}: {row['message']}" for row in rows if row["status"] == "failed"), None)
    return Outcome(rows={"grid_points": rows}, failure=failure)


def failed_points(grid: GridTerms, span: range, reason: str) -> list[dict[str, Any]]:
    """Rows for points that have no price, and perhaps no model."""
    axes = parse(Axes, dict(grid.axes))
    failed = {"grid": grid.id, "model": grid.model, "status": "failed", "message": reason}
    return [failed | {"point": point, "coordinates": coordinates_at(axes, point)} for point in span]
