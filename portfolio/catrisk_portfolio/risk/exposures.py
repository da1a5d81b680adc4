"""How near each position is to its trigger, and what it is expected to lose by expiry in the real world."""

from collections.abc import Iterable
from functools import partial

from catrisk_models.analytics.details import figure
from catrisk_models.analytics.expected_payoff import expected_payoff
from catrisk_models.errors import CatriskError
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.perils import is_market_implied
from catrisk_portfolio.risk.rows import Row, Total, joined, totals
from catrisk_portfolio.valuation.loss_to_date import LossToDate
from catrisk_portfolio.valuation.payments import share_lost


def exposure_figures(close: Close, position: Position, request: Request) -> Row:
    contract, day = request.instrument, close.day
    loss_to_date = day.loss_to_date(position)
    row: Row = {"market_implied": is_market_implied(day.terms, position.model)}
    row["accrued"], row["trigger_level"] = _progress(request, loss_to_date)
    row["expected_loss_rate"] = rate = figure(request, "expected_loss")
    if isinstance(contract, spec.CatBond | spec.LossWarranty):
        assert rate is not None
        row["written_down"] = lost = share_lost(contract, loss_to_date)
        if isinstance(contract, spec.CatBond):
            gain = -contract.face * (rate - (1 - contract.recovery) * lost)
        else:
            gain = contract.limit * (rate - lost)
    else:
        gain = expected_payoff(request) - close.would_pay(position, position.expiry)
    return row | {"expected_loss": 0.0 - position.quantity_on(day.date) * gain} | _probabilities(request)


def exposure_totals(rows: Iterable[Row]) -> list[Row]:
    return totals(rows, partial(Total, ["expected_loss"], ["market_implied"]))


def _probabilities(request: Request) -> Row:
    """One that cannot be computed leaves the other figures standing."""
    is_put = isinstance(request.instrument, spec.CatEquityPut)
    details = {
        "trigger_probability": ("trigger_probability" if is_put else "attachment_probability", True),
        "exhaustion_probability": ("exhaustion_probability", False),
    }
    row: Row = {}
    for column, (name, even_if_slow) in details.items():
        try:
            row[column] = figure(request, name, slow=even_if_slow)
        except CatriskError as refusal:
            row["message"] = joined([row.get("message"), f"no {column.replace('_', ' ')}: {refusal}"])
    return row


def _progress(request: Request, loss_to_date: LossToDate) -> tuple[float | None, float | None]:
    """What counts toward the trigger so far, and the trigger in the same unit."""
    level = request.market.index_level or loss_to_date.accrued_loss
    match contract := request.instrument:
        case spec.CatEquityPut() if contract.trigger.events is not None:
            return loss_to_date.accrued_events, contract.trigger.events
        case spec.CatEquityPut():
            return level, contract.trigger.loss
        case spec.CatBond(basis="occurrence") | spec.LossWarranty(basis="occurrence"):
            return None, contract.attachment  # Each event stands alone, so nothing accrues.
        case spec.CatBond() | spec.LossWarranty():
            return level, contract.attachment
        case spec.IndexOption():
            return level, contract.strike
        case spec.IndexSpread():
            return level, contract.lower
        case spec.EuropeanOption():
            return None, None
    return level, None
