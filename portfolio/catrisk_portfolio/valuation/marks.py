"""A broker's mark as a position's price, and the risk load at which the model would agree with it."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

from catrisk_models.errors import AccuracyError
from catrisk_models.pricing import Price, price
from catrisk_models.spec.request import Request
from catrisk_portfolio.market.events import named
from catrisk_portfolio.market.marks import Mark
from catrisk_portfolio.valuation.families import Payments
from catrisk_portfolio.valuation.loss_to_date import LossToDate

LOWEST_MULTIPLE, HIGHEST_MULTIPLE = 1e-4, 1e4
_MOST_STEPS = 60
_CLOSE_ENOUGH = 1e-6
"""A relative step this small leaves an error far smaller still, since the steps shrink superlinearly."""


class Marking(NamedTuple):
    """The last `mark`, and the `price` of one unit if that mark is to be used."""

    mark: Mark | None = None
    price: float | None = None
    stale: tuple[str, ...] = ()


def marking(payments: Payments, loss_to_date: LossToDate) -> Marking:
    """For a live position, on the date of its `payments`."""
    position, known, date = payments.position, payments.known, payments.as_of
    mark = known.mark(position.id, date)
    if mark is None or known.terms.marks is None:
        return Marking()
    can_settle = position.model or position.actuals or payments.terms.underlying == "losses"
    if date == position.settlement_on(date) and can_settle:
        return Marking(mark)
    # Brokers stop quoting what a fund has sold, and nothing then rests on the price.
    is_held, oldest = bool(position.quantity_on(date)), known.terms.marks.max_age
    if (date - mark.date).days > oldest and (is_held or position.model):
        too_old = f"its last mark, of {mark.date}, is more than {oldest} days old"
        return Marking(mark, None, (too_old,) if is_held else ())
    stale = _overtaken(payments, mark.date, loss_to_date) if is_held else ()
    return Marking(mark, payments.quoted_price(mark, date, loss_to_date.so_far), stale)


def _overtaken(payments: Payments, marked_on: dt.date, loss_to_date: LossToDate) -> tuple[str, ...]:
    position, news = payments.position, []
    if later := [event for event in loss_to_date.events if (event.reported or event.date) > marked_on]:
        news.append(f"the report of {named(later)}")
    if position.written_down_on(payments.as_of) != position.written_down_on(marked_on):
        news.append("a declared write-down")
    return tuple(f"its mark, of {marked_on}, is from before {what}" for what in news)


def at_multiple(request: Request, multiple: float) -> Request:
    model = request.model
    return (
        request if model.type == "exponential_index" else request.replace(model=model.with_multiple(multiple))
    )


def implied_multiple(request: Request, priced: Price, target: float) -> float | None:
    """The premium multiple at which a request that is `priced` as it stands would give `target`, if any.

    Prices are nearly linear in the multiple, so interpolation from the model's own takes about four of them.
    """
    model = request.model
    if model.type == "exponential_index":
        return None
    premiums = [model.premium] if model.type == "stated" else [peril.premium for peril in model.perils]
    start, *others = sorted({premium.multiple if premium else 1.0 for premium in premiums})

    def miss(multiple: float) -> float:
        return price(at_multiple(request, multiple)).price - target

    noise = max(2 * priced.error, 1e-12 * abs(target))
    try:
        return _root(miss, (start, miss(start) if others else priced.price - target), noise)
    except AccuracyError:
        return None


_Point = tuple[float, float]


def _root(miss: Callable[[float], float], first: _Point, noise: float) -> float | None:
    points = [first, (2 * first[0], miss(2 * first[0]))]
    for _ in range(_MOST_STEPS):
        points.sort(key=lambda point: abs(point[1]))
        best = points[0]
        across = [x for x, y in points if (y > 0) != (best[1] > 0)]
        is_flat = max(abs(y - best[1]) for _, y in points) <= noise
        guess = None if is_flat else _interpolated(points[:3])
        if not is_flat and (best[1] == 0 or (guess and abs(guess - best[0]) <= _CLOSE_ENOUGH * best[0])):
            return guess or best[0]
        if across and not is_flat:
            other = min(across, key=lambda x: abs(x - best[0]))
            near = min((x for x, _ in points if x not in across), key=lambda x: abs(x - other))
            low, high = sorted((near, other))
            if high - low <= _CLOSE_ENOUGH * low:
                return best[0]
            guess = guess if guess and low < guess < high else (low * high) ** 0.5
        elif (guess := _further(points, guess, is_flat)) is None:
            return None
        points.append((guess, miss(guess)))
    return None


def _further(points: list[_Point], guess: float | None, is_flat: bool) -> float | None:
    """The next multiple to try while all are on one side of the target, or None if the range is spent."""
    (low, at_low), (high, at_high) = min(points), max(points)
    if is_flat or abs(at_high) < abs(at_low):
        if high >= HIGHEST_MULTIPLE:
            return None
        return min(guess if guess and guess > high else 16 * high, 16 * high, HIGHEST_MULTIPLE)
    if low <= LOWEST_MULTIPLE:
        return None
    return max(guess if guess is not None and guess < low else low / 16, LOWEST_MULTIPLE)


def _interpolated(points: list[_Point]) -> float | None:
    """Where the polynomial through the points, taken as x in terms of y, has y = 0."""
    if len({y for _, y in points}) < len(points):
        return None
    total = 0.0
    for x, y in points:
        for _, other in points:
            x *= 1.0 if other == y else other / (other - y)
        total += x
    return total
