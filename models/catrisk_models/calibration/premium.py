"""The market price of risk: the parameters at which a model gives the quoted prices."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeVar, cast

import numpy as np
from scipy.optimize import brentq, least_squares, minimize_scalar

from catrisk_models import pricing
from catrisk_models.analytics.implied import implied_multiple
from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.inputs import Implied
from catrisk_models.distributions.perils import peril_of
from catrisk_models.errors import AccuracyError, CatriskError, FitError
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LossIndex, Model, Reestimation
from catrisk_models.spec.losses import Premium
from catrisk_models.spec.request import Request

LARGE_MISS = 0.05

_DOUBLINGS = 7  # multiples from 1/128 to 128
_OF_PREMIUM = ("multiple", "tilt")
_UNPRICEABLE = 1e3
_LEAST_SLOPE = 1e-4

M = TypeVar("M", bound=Model)
Quoted = Sequence[tuple[Request, float]]


class PremiumFit(NamedTuple):
    """The `implied` parameters, and the model's price of each quoted contract under them."""

    implied: dict[Implied, float]
    prices: tuple[float, ...]
    largest_miss: float
    warnings: tuple[str, ...]

    @property
    def multiple(self) -> float:
        return self.implied["multiple"]

    def applied(self, model: M) -> M:
        return _with_implied(model, self.implied)

    def parameters(self) -> dict[str, float]:
        named = {
            f"{'premium' if name in _OF_PREMIUM else 'reestimation'}.{name}": value
            for name, value in self.implied.items()
        }
        return named | {"premium.quotes": float(len(self.prices)), "premium.largest_miss": self.largest_miss}


def with_multiple(model: M, multiple: float) -> M:
    """The model with this `premium.multiple` on every peril. Tilts stay as they are."""
    if isinstance(model, ExponentialIndex):
        raise FitError("an exponential_index model has no premium to solve for: its measure sets the price")
    return cast(M, model.with_multiple(multiple))


def _with_implied(model: M, implied: Mapping[Implied, float]) -> M:
    changed: Model = with_multiple(model, implied["multiple"]) if "multiple" in implied else model
    if "tilt" in implied:
        changed = _with_losses(changed).with_perils(
            lambda peril: peril.replace(premium=(peril.premium or Premium()).replace(tilt=implied["tilt"]))
        )
    if revisions := {name: value for name, value in implied.items() if name not in _OF_PREMIUM}:
        changed = changed.replace(reestimation=_reestimation(changed).replace(**revisions))
    return cast(M, changed)


def _with_losses(model: Model) -> CatEquity | LossIndex:
    if not isinstance(model, CatEquity | LossIndex):
        raise FitError(f"a model of type {model.type} has no tilt to solve for")
    return model


def _reestimation(model: Model) -> Reestimation:
    if not isinstance(model, LossIndex):
        raise FitError(f"a model of type {model.type} has no reestimation to solve for")
    return model.reestimation or Reestimation(volatility=0.0)


def solve_quotes(quoted: Quoted, names: Sequence[Implied]) -> PremiumFit:
    """The named parameters with the least squared relative misses. The model's own values are the start."""
    names = list(dict.fromkeys(names))
    if names == ["multiple"]:
        return solve_multiple(quoted)
    if len(quoted) < len(names):
        raise FitError(
            f"solving for {', '.join(names)} needs {len(names)} quotes, and there are {len(quoted)}"
        )
    quotes = _prices(quoted)
    start, low, high, units = np.array([_span(quoted[0][0].model, name) for name in names]).T
    in_logs = np.array([name == "multiple" for name in names])

    def implied(x: Array) -> dict[Implied, float]:
        return dict(zip(names, (units * np.where(in_logs, np.exp(x), x)).tolist(), strict=True))

    def misses(x: Array) -> Array:
        requests = (request.replace(model=_with_implied(request.model, implied(x))) for request, _ in quoted)
        return np.asarray(np.array([pricing.price(request).price for request in requests]) / quotes - 1)

    def guarded(x: Array) -> Array:
        try:
            return misses(x)
        except CatriskError:
            return np.full(len(quotes), _UNPRICEABLE)

    def slopes(x: Array) -> Array:
        # Prices are right to seven digits, so the steps are far longer than the optimiser's own.
        steps, here = np.where(x + 1e-4 < high, 1e-4, -1e-4), guarded(x)
        return np.asarray(np.column_stack([guarded(x + step) - here for step in np.diag(steps)]) / steps)

    start = np.clip(start, low + 0.02 * (high - low), high - 0.02 * (high - low))
    misses(start)  # a contract that cannot be priced at all says why
    found = least_squares(guarded, start, slopes, bounds=(low, high), ftol=1e-10, xtol=1e-9, max_nfev=60)
    _, sizes, directions = np.linalg.svd(found.jac)
    is_bound = np.minimum(found.x - low, high - found.x) < 1e-4
    if sizes[-1] < _LEAST_SLOPE and not is_bound.any():
        raise FitError(
            f"the quotes do not determine {names[np.abs(directions[-1]).argmax()]}: quote contracts at other "
            "levels or dates, or solve for less. Reestimation moves only index contracts that expire after "
            "their loss period"
        )
    values = implied(found.x)
    doubts = [
        f"the fit to quotes ends on a bound: {name} is {round(values[name], 8) + 0.0:.4g}"
        for name, bound in zip(names, is_bound, strict=True)
        if bound
    ]
    if not found.status:
        doubts.append("the fit to quotes had not settled when its search ended")
    return _fit(values, quotes, misses(found.x), doubts)


def _span(model: Model, name: Implied) -> tuple[float, float, float, float]:
    """A coordinate's start and bounds, and its unit."""
    if name == "multiple":
        return 0.0, -_DOUBLINGS * math.log(2), _DOUBLINGS * math.log(2), 1.0
    if name != "tilt":
        given = getattr(_reestimation(model), name)
        usual, low, high = {"volatility": (0.3, 0, 3), "decay": (1, 0, 20), "drift": (0, -3, 3)}[name]
        return given or usual, low, high, 1.0
    perils = _with_losses(model).perils
    means = [peril_of(peril, False).severity.moment(1) for peril in perils]
    typical = max(
        mean if math.isfinite(mean) else getattr(peril.severity, "scale", 1.0)
        for mean, peril in zip(means, perils, strict=True)
    )
    # Beyond its tail rate an uncapped severity has no tilted distribution.
    steepest = min(30 / p.severity.cap if p.severity.cap else 0.95 * p.severity.tail_rate for p in perils)
    return 0.0, -3.0, min(steepest * typical, 3.0), 1 / typical


def _prices(quoted: Quoted) -> Array:
    if not quoted:
        raise FitError("there is no quoted price to solve for the premium from, and it needs at least one")
    quotes = np.array([quote for _, quote in quoted])
    if not np.all(quotes > 0):
        raise FitError(f"a quoted price must be positive to give a premium, not {quotes.min():,.6g}")
    return quotes


def _fit(implied: dict[Implied, float], quotes: Array, misses: Array, doubts: list[str]) -> PremiumFit:
    if (largest := float(np.abs(misses).max())) > LARGE_MISS:
        solved = "premium multiple" if list(implied) == ["multiple"] else f"choice of {', '.join(implied)}"
        doubts = [*doubts, f"no one {solved} meets every quote: the best misses one by {largest:.1%}"]
    return PremiumFit(implied, tuple((quotes * (1 + misses)).tolist()), largest, tuple(doubts))


def solve_multiple(quoted: Quoted) -> PremiumFit:
    """The multiple that meets one quote, or has the least squared relative misses of several."""
    quotes = _prices(quoted)

    @cache
    def misses(log_multiple: float) -> Array:
        multiple = math.exp(log_multiple)
        requests = (request.replace(model=with_multiple(request.model, multiple)) for request, _ in quoted)
        return np.asarray(np.array([pricing.price(request).price for request in requests]) / quotes - 1)

    if len(quoted) == 1 and (direct := _usual_multiple(*quoted[0])):
        return _fit({"multiple": direct}, quotes, misses(math.log(direct)), [])

    # Prices can flatten out or turn, so look along the whole range before closing in.
    grid = _priceable(misses)
    table = np.array([misses(x) for x in grid])
    if np.all(np.ptp(table, axis=0) <= 1e-7 * np.abs(table + 1).max(axis=0)):
        raise FitError("no quoted price depends on the premium: each contract is settled or out of reach")
    crossings = np.flatnonzero(table[:-1, 0] * table[1:, 0] <= 0)
    if len(quoted) == 1 and crossings.size:
        step = min(crossings, key=lambda index: abs(grid[index] + grid[index + 1]))
        best = float(brentq(lambda x: misses(x)[0], grid[step], grid[step + 1], xtol=1e-11))
    else:
        squares = (table**2).sum(axis=1)
        step = squares.argmin()
        bounds = grid[max(step - 1, 0)], grid[min(step + 1, len(grid) - 1)]
        found = minimize_scalar(lambda x: misses(x) @ misses(x), bounds=bounds, options={"xatol": 1e-9})
        best = float(found.x)
        if found.fun > min(squares[0], squares[-1]) - 1e-12:
            reach = quotes[:, None] * (1 + np.column_stack([table.min(axis=0), table.max(axis=0)]))
            listed = "; ".join(
                f"{q:,.6g} against {a:,.6g} to {b:,.6g}" for q, (a, b) in zip(quotes, reach, strict=True)
            )
            raise FitError(
                f"no premium multiple from {math.exp(grid[0]):.3g} to {math.exp(grid[-1]):.3g} gives the "
                f"quoted prices ({listed}). Quotes are per unit, with accrued coupon"
            )
    return _fit({"multiple": math.exp(best)}, quotes, misses(best), [])


def _usual_multiple(request: Request, quote: float) -> float | None:
    """A few prices nearly always find the multiple of one quote. If not, the long search says why."""
    try:
        multiple = implied_multiple(request, quote)
    except AccuracyError:
        return None
    return multiple if multiple and abs(math.log2(multiple)) <= _DOUBLINGS else None


def _priceable(misses: Callable[[float], Array]) -> list[float]:
    """Logarithms of the powers of two in range, up to the first that the engine cannot price."""
    grid: list[float] = []
    for power in range(-_DOUBLINGS, _DOUBLINGS + 1):
        try:
            misses(power * math.log(2))
        except AccuracyError:
            if power <= 0:
                raise
            break
        grid.append(power * math.log(2))
    return grid
