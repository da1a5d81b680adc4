"""The figures of a catastrophe put, and of options on an index of losses."""

from catrisk_models.analytics.expectations import Figures, mean_payoff, mean_payoffs, slope
from catrisk_models.analytics.threshold import Threshold
from catrisk_models.analytics.waiting import times_to_trigger
from catrisk_models.contracts.base import JUST_UNDER
from catrisk_models.distributions.perils import peril_of
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.equity import trigger_loss
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.dynamics import CatEquity, LossIndex
from catrisk_models.spec.request import Request
from catrisk_models.spec.severities import Fixed


def figures_of_put(put: spec.CatEquityPut, model: CatEquity, request: Request, slow: bool) -> Figures:
    def probability() -> float:
        # A share that stands still at 1 leaves a put struck at 2 paying 1 when triggered.
        still = request.replace(
            model=CatEquity(losses=model.losses, drop=0.0, volatility=0.0),
            market=request.market.replace(spot=1.0, dividend_yield=0.0),
        )
        return mean_payoff(still, put.replace(strike=2.0))

    def threshold() -> Threshold | None:
        if put.trigger.events is not None:
            counted = tuple(peril_of(one.replace(severity=Fixed(size=1.0)), False) for one in model.perils)
            return Threshold(counted, put.trigger.events - (request.market.accrued_events or 0) - 0.5)
        perils, loss = tuple(peril_of(one, False) for one in model.perils), trigger_loss(put, model)
        if any(peril.severity.lowest for peril in perils):
            return None
        return Threshold(perils, loss - (request.market.accrued_loss or 0.0), TIE * loss)

    yield "trigger_probability", probability
    if slow and not put.cover[0] and put.period_end >= 0:
        yield from times_to_trigger(model.perils, threshold)


def figures_of_index(
    option: spec.IndexOption | spec.IndexSpread, model: LossIndex, request: Request, slow: bool
) -> Figures:
    # The warranty below must see the losses as the option does, and not a table's whole years.
    request = request.replace(model=model.with_perils(lambda peril: peril.replace(years=None)))
    is_revised = model.reestimation is not None and option.period_end < option.expiry

    def exceeds(level: float, side: float) -> float | None:
        if not (is_revised and level):
            start, end = option.cover
            warranty = spec.LossWarranty(
                limit=1.0, attachment=level, expiry=end, loss_period_start=start or None
            )
            return mean_payoff(request, warranty)
        if not slow:
            return None
        dates = {name: getattr(option, name) for name in ("expiry", "loss_period_start", "loss_period_end")}
        put = spec.IndexOption(right="put", strike=level, **dates)
        return 1 - slope(lambda steps: mean_payoffs(request, put, strike=level + steps), side * level / 500)

    if isinstance(option, spec.IndexOption):
        yield "attachment_probability", lambda: exceeds(option.strike, 1)
        return
    call, width = option.replace(right="call"), option.upper - option.lower
    yield "attachment_probability", lambda: exceeds(option.lower, 1)
    yield "exhaustion_probability", lambda: exceeds(option.upper * JUST_UNDER, -1)
    yield "expected_loss", lambda: mean_payoff(request, call) / width
