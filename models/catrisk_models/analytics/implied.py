"""The premium multiple at which a model meets a price."""

import math
from collections.abc import Callable
from functools import partial

from catrisk_models.contracts import CoverTerms, terms_of
from catrisk_models.errors import CatriskError
from catrisk_models.pricing import price
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import ExponentialIndex, Stated
from catrisk_models.spec.request import Exact, Request

LOWEST, HIGHEST = 1e-4, 1e4

_CLOSE = 1e-8
_CLOSE_ENOUGH = 1e-7
_MOST_PRICES = 40


def implied_multiple(request: Request, target: float, known: float | None = None) -> float | None:
    """The multiple, on every peril, that prices the request at `target`; None if none from 1e-4 to 1e4 does.

    `known` is the request's own price, which saves computing it. The search usually takes two to four prices.
    """
    model = request.model
    if isinstance(model, ExponentialIndex):
        return None
    loads = [model.premium] if isinstance(model, Stated) else [peril.premium for peril in model.perils]
    first, *others = (load.multiple if load else 1.0 for load in loads)

    def gap(multiple: float) -> float:
        return price(request.replace(model=model.with_multiple(multiple), engine=Exact())).price - target

    start = gap(first) if known is None or any(other != first for other in others) else known - target
    scale = terms_of(request.instrument).scale
    return _root(gap, first, start, _straightener(request, target), scale)


def _straightener(request: Request, target: float) -> Callable[[float], float] | None:
    """A function of the price's gap that is nearly proportional to the multiple, as −ln P(no loss) is."""
    terms = terms_of(request.instrument)
    if not isinstance(terms, CoverTerms) or request.market.past_events:
        return None
    so_far = terms.today(request.market)
    short_rate = getattr(request.model, "short_rate", None)
    ruined, at_risk = terms.present_values(partial(discount, request.market.rate, short_rate))
    left = 1 - terms.share_lost(so_far) if terms.yearly_layer else terms.profile(so_far).at(0.0)
    if isinstance(request.model, Stated):
        left = 1 - so_far.written_down
    ruined += at_risk.pop(0.0, 0.0) * left
    reach = float(left * sum(at_risk.values()))

    def hazard(gap: float) -> float:
        share = (gap + target - ruined) / reach if reach else math.nan
        return -math.log(share) if 0 < share < 1 else math.nan

    return hazard


def _root(
    gap: Callable[[float], float],
    first: float,
    start: float,
    hazard: Callable[[float], float] | None,
    scale: float,
) -> float | None:
    """Secant steps, between logarithms where the price allows, kept inside a bracket once there is one."""
    tried, lowest, highest = [(first, start)], LOWEST, HIGHEST
    for _ in range(_MOST_PRICES):
        multiple, miss = tried[-1]
        if abs(miss) <= _CLOSE * scale:
            # A price that no multiple changes implies none.
            is_flat = len(tried) == 1 and abs(gap(2 * multiple) - miss) <= _CLOSE * scale
            return None if is_flat else multiple
        guess = _next_guess(tried[-2:], hazard)
        if opposite := [one for one, other in tried if other * miss < 0]:
            low, high = sorted((multiple, min(opposite, key=lambda one: abs(math.log(one / multiple)))))
            if high - low <= 1e-10 * high:
                break
            guess = guess if low < guess < high else math.sqrt(low * high)
        else:
            guess = min(max(guess, multiple / 100, lowest), multiple * 100, highest)
            if math.isnan(guess) or any(one == guess for one, _ in tried):
                return None
        try:
            tried.append((guess, gap(guess)))
        except CatriskError:
            if guess < HIGHEST / 1000:
                raise
            highest = math.sqrt(guess * multiple)
    multiple, miss = min(tried, key=lambda pair: abs(pair[1]))
    return multiple if abs(miss) <= _CLOSE_ENOUGH * scale else None


def _next_guess(last: list[tuple[float, float]], hazard: Callable[[float], float] | None) -> float:
    if hazard and not any(math.isnan(hazard(miss)) for _, miss in [*last, (0.0, 0.0)]):
        (x0, y0), (x1, y1) = (
            (math.log(one), math.log(hazard(miss) / hazard(0.0))) for one, miss in (last[0], last[-1])
        )
        slope = (y1 - y0) / (x1 - x0) if len(last) > 1 else 1.0
        if slope > 0:
            return math.exp(min(x1 - y1 / slope, 50.0))
    if len(last) == 1:
        return 2 * last[0][0]
    (x0, y0), (x1, y1) = last
    return x1 - y1 * (x1 - x0) / (y1 - y0) if y1 != y0 else math.nan
