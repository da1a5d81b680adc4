"""How near each position is to its trigger, and what it is expected to lose by expiry in the real world."""

import math
from collections.abc import Iterable
from functools import partial

from catrisk_models.analytics.details import figure
from catrisk_models.analytics.expected_payoff import expected_payoff
from catrisk_models.contracts import SoFar, terms_of
from catrisk_models.contracts.write_down import WriteDownTerms
from catrisk_models.errors import NO_FIGURE
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.perils import is_market_implied
from catrisk_portfolio.risk.rows import Row, Total, joined, totals


def exposure_figures(close: Close, position: Position, request: Request) -> Row:
    day, terms = close.day, terms_of(position.contract)
    so_far = day.loss_to_date(position).so_far
    row: Row = {"market_implied": is_market_implied(day.terms, position.model_key)}
    row["accrued"], row["trigger_level"] = terms.progress(so_far, request.market.index_level)
    row["expected_loss_rate"] = rate = figure(request, "expected_loss")
    if terms.underlying == "losses":
        row["written_down"] = float(terms.share_lost(so_far))
    if isinstance(terms, WriteDownTerms) and rate is not None:
        # A bond pays less for what is lost, and a warranty more.
        intact, gone = (float(terms.settlement(SoFar(written_down=share))) for share in (0.0, 1.0))
        expected = intact + math.copysign(terms.scale * rate, gone - intact)
    else:
        expected = expected_payoff(request)
    today = day.payments(position).settlement(so_far)
    gain = expected - today
    if (clean := close.clean_mark(position)) is not None:
        # A marked bond loses its clean value in proportion to its principal, as on a simulated path.
        gain *= clean / today if today else 0.0
    held = position.quantity_on(day.date) * close.fx(position)
    return row | {"expected_loss": 0.0 - held * gain} | _probabilities(request)


def exposure_totals(rows: Iterable[Row]) -> list[Row]:
    return totals(rows, partial(Total, ["expected_loss"], ["market_implied"]))


def _probabilities(request: Request) -> Row:
    """One that cannot be computed leaves the other figures standing."""
    is_put = terms_of(request.instrument).underlying == "share"
    details = {
        "trigger_probability": ("trigger_probability" if is_put else "attachment_probability", True),
        "exhaustion_probability": ("exhaustion_probability", False),
    }
    row: Row = {}
    for column, (name, even_if_slow) in details.items():
        try:
            row[column] = figure(request, name, slow=even_if_slow)
        except NO_FIGURE as error:
            row["message"] = joined([row.get("message"), f"no {column.replace('_', ' ')}: {error}"])
    return row
