"""The successive estimates in an event list, for the fit of how losses develop."""

from collections.abc import Iterable

from catrisk_models.calibration.development import Report
from catrisk_portfolio.market.events import estimate_in
from catrisk_portfolio.market.known import Row


def loss_reports(rows: Iterable[Row]) -> list[Report]:
    """Each dated estimate in the rows of an event list, of the loss that contracts settle on."""
    estimates = (estimate_in(row) for row in rows if row[1])
    return [
        (each.id, each.date, each.reported, each.settlement_loss)
        for each in estimates
        if each.id and each.reported and each.settlement_loss is not None
    ]
