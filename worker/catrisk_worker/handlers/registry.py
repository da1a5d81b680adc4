"""The handler of each kind of task."""

from collections.abc import Callable

from catrisk_db.database import Database
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_models.calibration.requests import FIT_REQUESTS
from catrisk_worker.handlers import grids, losses, models, on_demand, portfolio, prices, requested_risk, risk

HANDLERS: dict[str, Callable[[Database, Claim], Outcome]] = {
    "calibration": models.calibration,
    "model": models.model,
    "prices": prices.price_shard,
    "grid": grids.grid_shard,
    "risk": risk.risk_shard,
    "risk_totals": risk.risk_totals,
    "loss_paths": losses.loss_paths,
    "tail_contributions": losses.tail_contributions,
    "loss_distribution": losses.loss_distribution,
    "portfolio": portfolio.total,
    "requested_prices": on_demand.requested_prices,
    "requested_grid": on_demand.requested_grid,
    **dict.fromkeys(FIT_REQUESTS, models.requested_fit),
    "requested_scenario": requested_risk.requested_scenario,
    "scenario_total": requested_risk.scenario_total,
    "requested_what_if": requested_risk.requested_what_if,
    "requested_pnl": requested_risk.requested_pnl,
}
