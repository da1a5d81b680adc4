"""Sensitivities, as differences of prices that share their transforms.

The engine's grids do not move with a small bump, so its error cancels in the difference. One-sided
bumps go the way that keeps a total that is exactly on a trigger from crossing it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from catrisk_models.contracts import terms_of
from catrisk_models.distributions.perils import peril_of
from catrisk_models.engines.exact import bumps
from catrisk_models.engines.exact.engine import BATCH_FIELDS, TOO_EXTREME, first_price, valuation
from catrisk_models.engines.exact.family import family_of
from catrisk_models.engines.exact.points import Points, Valuation
from catrisk_models.errors import AccuracyError
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LossIndex
from catrisk_models.spec.instruments import (
    IndexContract,
)
from catrisk_models.spec.request import Request, market_fields

_NAMES = ("delta", "gamma", "vega", "theta", "rho", "frequency", "size", "accrued_loss")

_FINE, _COARSE, _OVER_ATOMS = 1e-6, 1e-4, 2e-3
_MANY_ATOMS = 1000
_AMOUNTS = (*sorted(BATCH_FIELDS), "premium", "accrued_loss")


class _Bump(NamedTuple):
    """A direction, its natural `unit`, and the power of e^step by which it also scales the price."""

    move: Callable[[Request, float], Request]
    unit: float
    power: float = 0.0


def price_and_sensitivities(request: Request) -> tuple[float, float, dict[str, float]]:
    """The price, its error, and the sensitivities that apply; `pricing.price` gives their units."""
    try:
        with np.errstate(all="ignore"):
            contract = family_of(request).pinned(request.instrument, request.model)
            return _differences(request.replace(instrument=contract))
    except (OverflowError, ZeroDivisionError) as error:
        raise AccuracyError(TOO_EXTREME) from error


def _differences(request: Request) -> tuple[float, float, dict[str, float]]:
    directions, step = (
        _directions(request),
        family_of(request).level_step(request.instrument, request.model, request),
    )
    levels = [bumps.level(request, side * step) for side in (-1, 1)] if step else []
    stepped: list[str] = [
        name for name in ("size", "accrued_loss") if name in directions and _is_discrete(request)
    ]
    fine = {name: bump for name, bump in directions.items() if name not in stepped}
    moved = [bump.move(request, _FINE * bump.unit) for bump in fine.values()]
    batches = _batches([request, *moved, *levels])
    # The request's own batch comes first, so a price that is out of reach is refused before the rest.
    own = _, valued = next(batches)
    (price, error), scale = first_price(request, valued), float(np.asarray(valued.scale).flat[0])
    _, *prices = _in_order([own, *batches])

    def change(bump: _Bump, step: float, moved_price: float) -> float:
        return moved_price * math.exp(bump.power * step * bump.unit) - price

    def second_order(bump: _Bump, step: float, may_be_stepped: bool = False) -> float:
        moved = _in_order(_batches([bump.move(request, steps * step * bump.unit) for steps in (1, 2)]))
        near, far = (change(bump, steps * step, moved[steps - 1]) / (steps * step) for steps in (1, 2))
        # Across only a few steps, extrapolation could even give the wrong sign.
        return far if may_be_stepped and abs(near - far) > 0.1 * abs(far) else 2 * near - far

    greeks = {"theta": 0.0}
    for name in stepped:
        greeks[name] = second_order(directions[name], _OVER_ATOMS, True) / directions[name].unit
    for (name, bump), moved_price in zip(fine.items(), prices, strict=False):
        slope = change(bump, _FINE, moved_price) / _FINE
        if 0 < abs(slope) < 1e-3 * scale:
            # Rounding would show in so small a difference.
            slope = second_order(bump, _COARSE)
        greeks[name] = slope / bump.unit
    if step:
        down, up = prices[-2:]
        greeks |= {"delta": (up - down) / (2 * step), "gamma": (up - 2 * price + down) / step / step}
        if isinstance(request.model, LossIndex):
            greeks["accrued_loss"] = greeks["delta"]
    if "rho" not in greeks:
        greeks["rho"] = _rho(request, price, greeks.get("delta", 0.0))
    if not all(map(math.isfinite, greeks.values())):
        raise AccuracyError(f"the sensitivities of this {request.instrument.type} cannot be computed")
    return price, error, {name: greeks[name] + 0.0 for name in _NAMES if name in greeks}


def _directions(request: Request) -> dict[str, _Bump]:
    """The bumps that need a price of their own."""
    contract, model = request.instrument, request.model
    family = family_of(request)
    pays_losses = terms_of(contract).pays_losses and isinstance(model, LossIndex)
    directions = {"frequency": _Bump(bumps.frequency, 1.0), "size": _Bump(bumps.size, -1.0, pays_losses)}
    if (volatility := bumps.volatility_of(request)) is not None:
        directions["vega"] = _Bump(bumps.volatility, volatility or 0.1)
    if contract.expiry:
        directions["theta"] = _Bump(bumps.time, contract.expiry)
    if getattr(contract, "coupons", None) or isinstance(model, ExponentialIndex):
        directions["rho"] = _Bump(bumps.rate, 1 / max(contract.expiry, 0.1))
    if not isinstance(contract, IndexContract) and "accrued_loss" in market_fields(contract, model.type):
        directions["accrued_loss"] = _Bump(bumps.accrued_loss, -family.room(contract, request))
    return directions


def _batches(requests: list[Request]) -> Iterator[tuple[list[int], Valuation]]:
    """The places of the requests that differ only in amounts, and their valuation together."""
    batches: dict[object, list[int]] = {}
    for index, request in enumerate(requests):
        fields = vars(request.instrument) | vars(request.market)
        shared = [value for name, value in fields.items() if name not in _AMOUNTS]
        if isinstance(request.model, CatEquity):
            shared.append(request.market.accrued_loss)
        key = tuple(one if isinstance(one, float) else (id(one),) for one in (request.model, *shared))
        batches.setdefault(key, []).append(index)
    for members in batches.values():
        first, *others = (vars(requests[at].instrument) | vars(requests[at].market) for at in members)
        varied = {name for one in others for name in _AMOUNTS if one.get(name) != first.get(name)}
        columns = {name: np.array([one[name] or 0.0 for one in (first, *others)]) for name in varied}
        yield members, valuation(Points(requests[members[0]], columns, len(members)))


def _in_order(batches: Iterable[tuple[list[int], Valuation]]) -> list[float]:
    placed = (
        pair for members, valued in batches for pair in zip(members, valued.price.tolist(), strict=True)
    )
    return [price for _, price in sorted(placed)]


def _rho(request: Request, price: float, delta: float) -> float:
    """For a single payment. The rate discounts it, and carries a share's forward by the same factor."""
    contract, model = request.instrument, request.model
    if not (isinstance(model, CatEquity | LossIndex) and terms_of(contract).is_discounted):
        return 0.0
    # The logarithm of every discount factor is linear in the rate.
    before, after = (
        discount(one.market.rate, model.short_rate, contract.expiry)
        for one in (request, bumps.rate(request, 0.1))
    )
    return math.log(after / before) / 0.1 * (price - (request.market.spot or 0.0) * delta)


def _is_discrete(request: Request) -> bool:
    """Whether a long table of fixed sizes meets a sharp trigger. The slope is then that across many steps."""
    model = request.model
    if not (isinstance(model, CatEquity | LossIndex) and family_of(request).is_sharp(request.instrument)):
        return False
    return sum(peril_of(losses).severity.sizes.size for losses in model.perils) > _MANY_ATOMS
