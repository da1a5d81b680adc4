"""Terms that an engine cannot price, which are refused by name rather than ignored."""

from collections.abc import Iterator

from catrisk_models.engines.whole_years.scope import uses_whole_years
from catrisk_models.errors import InputError
from catrisk_models.spec.instruments import IndexContract
from catrisk_models.spec.request import Request


def refuse_unhandled(request: Request) -> None:
    for term in _terms(request):
        raise InputError(f"{term}: the {request.engine.type} engine cannot price this")


def _terms(request: Request) -> Iterator[str]:
    contract, model, market = request.instrument, request.model, request.market
    if request.engine.type != "monte_carlo":
        return
    for name in (
        "loss_period_start",
        "event_deductible",
        "event_cap",
        "nth_event",
        "coupons",
        "expected_loss",
    ):
        if getattr(contract, name, None) is not None:
            yield f"instrument.{name}"
    if getattr(contract, "loss_period_end", None) is not None and not isinstance(contract, IndexContract):
        yield "instrument.loss_period_end"
    if contract.type in ("excess_of_loss", "index_payoff"):
        yield "instrument.type"
    if market.past_events:
        yield "market.past_events"
    if market.written_down and getattr(contract, "basis", None) == "aggregate":
        yield "market.written_down"
    if uses_whole_years(request):
        yield "model.losses.years"
    for peril in getattr(model, "perils", ()):
        if peril.season and peril.season.year:
            yield "model.losses.season.year"
