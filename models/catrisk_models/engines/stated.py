"""Prices of deals that are known only by their stated probabilities.

A risk year loses a share with an atom at 0, an atom at 1 and a density between. Finished years are put on a
lattice without changing their means, and convolved; the running one is integrated. The lattice is halved
until the result stands still.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from scipy import fft

from catrisk_models.contracts import cover_terms
from catrisk_models.contracts.base import Floats
from catrisk_models.contracts.stated import LossCurve
from catrisk_models.engines.covers import AIM, checked, rho
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import Stated
from catrisk_models.spec.instruments import SAME_TIME, LayerContract
from catrisk_models.spec.request import Request

_FIRST_STEPS, _MOST_STEPS = 256, 2**17
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TIME_STEP, _FREQUENCY_STEP = 1e-6, 1e-4


class _Cells:
    """A quadrature rule in each of `steps` cells from 0 to `room`."""

    def __init__(self, curve: LossCurve, room: float, steps: int) -> None:
        self.step, nodes = room / steps, np.linspace(0, room, steps + 1)
        # The curve may be as steep as it likes at either end.
        near = self.step * 0.5 ** np.arange(1, 30)
        edges = np.unique(np.concatenate([nodes, near, room - near]))
        halves = np.diff(edges)[:, None] / 2
        self._weights = (halves * _WEIGHTS).ravel()
        self._logs = np.log1p(
            -curve.exceedance(np.minimum(edges[:-1, None] + halves * (1 + _NODES), 1.0))
        ).ravel()
        self._firsts = _NODES.size * edges.searchsorted(nodes[:-1])

    def below(self, exposure: float) -> Floats:
        """The mean of P(U ≤ u) over each cell, for `exposure` years' worth of risk."""
        return np.asarray(
            np.add.reduceat(self._weights * np.exp(exposure * self._logs), self._firsts) / self.step
        )


_cells = lru_cache(maxsize=16)(_Cells)


def _convolved(first: Floats, second: Floats) -> Floats:
    length = fft.next_fast_len(2 * first.size, real=True)
    return np.asarray(fft.irfft(fft.rfft(first, length) * fft.rfft(second, length), length)[: first.size])


class StatedDeal:
    def __init__(self, request: Request) -> None:
        contract, model = request.instrument, request.model
        assert isinstance(contract, LayerContract)
        assert isinstance(model, Stated)
        self.request, self._terms, self._curve = request, cover_terms(contract), LossCurve.of(contract)
        self._start, self._ends = contract.cover[0], contract.risk_year_ends_on(model.date)
        self._seasons = [
            (share, model.season_of(name)) for name, share in model.shares_of(contract.perils).items()
        ]
        self._multiple = model.premium.multiple if model.premium else 1.0
        self._room = 1 - (request.market.written_down or 0.0)
        self._steps = _FIRST_STEPS
        self._clock = lru_cache(None)(self._risk_until)

    def price(self) -> tuple[float, float]:
        scale = self._terms.scale
        return checked(self._terms, *self._refined(lambda: self._value(self._discount), AIM * scale / 10))

    def sensitivities(self, price: float) -> dict[str, float]:
        """On the lattice of the price, whose error therefore cancels."""
        step = _TIME_STEP * min(self.request.instrument.expiry, 1.0)
        later = self._value(lambda time: self._discount(time - step), elapsed=step)
        less, more = (self._value(self._discount, load=math.exp(side * _FREQUENCY_STEP)) for side in (-1, 1))
        return {
            "theta": (later - price) / step if step else 0.0,
            "rho": rho(self.request, None, self._value),
            "frequency": (more - less) / (2 * _FREQUENCY_STEP),
        }

    def exhaustion_probability(self) -> float:
        if self._room <= 0 or self._curve.is_all_or_nothing:
            return 1.0 if self._room <= 0 else 1 - self._untouched(math.inf, 0.0, 1.0)
        return 1 - checked(None, *self._refined(self._survives, 1e-7))[0]

    def _discount(self, time: float) -> float:
        return discount(self.request.market.rate, None, time)

    def _risk_until(self, time: float) -> float:
        return sum(share * season.elapsed(time) for share, season in self._seasons)

    def _exposure(self, year: int, until: float = math.inf, elapsed: float = 0.0) -> float:
        """The years' worth of risk in a risk year up to a time, with the premium multiple."""
        start, end = (
            max(self._start, elapsed, self._ends[year - 1] if year else 0.0),
            min(self._ends[year], until),
        )
        return self._multiple * max(self._clock(end) - self._clock(start), 0.0) if end > start else 0.0

    def _refined(self, compute: Callable[[], float], aim: float) -> tuple[float, float]:
        self._steps = _FIRST_STEPS
        value, error = compute(), 0.0 if self._curve.is_all_or_nothing else math.inf
        while error > aim and self._steps < _MOST_STEPS:
            self._steps *= 2
            before, value = value, compute()
            error = abs(value - before)
        return value, error

    def _value(self, present: Callable[[float], float], elapsed: float = 0.0, load: float = 1.0) -> float:
        safe, at_risk = self._terms.present_values(present)
        if self._room <= 0 or self._curve.is_all_or_nothing:
            return safe + self._room * sum(v * self._untouched(t, elapsed, load) for t, v in at_risk.items())
        return safe + self._left(at_risk, elapsed, load)

    def _untouched(self, time: float, elapsed: float, load: float) -> float:
        exposure = load * sum(self._exposure(year, time, elapsed) for year in range(len(self._ends)))
        return math.exp(exposure * math.log1p(-self._curve.attaching))

    def _left(self, weights: Mapping[float, float], elapsed: float, load: float) -> float:
        """The sum over times of weight times the share that is expected to be left."""
        cells = _cells(self._curve, self._room, self._steps)
        lost, year, total = np.eye(1, self._steps)[0], 0, 0.0
        for time in sorted(weights):
            while year < min(bisect_left(self._ends, time - SAME_TIME), len(self._ends) - 1):
                below = cells.below(load * self._exposure(year, math.inf, elapsed))
                lost, year = _convolved(lost, np.diff(below, prepend=0.0)), year + 1
            shortfalls = cells.step * cells.below(load * self._exposure(year, time, elapsed)).cumsum()
            total += weights[time] * float(lost @ shortfalls[::-1])
        return total

    def _survives(self) -> float:
        """The chance that something is left. Only outcomes with a loss in several years need the lattice."""
        curve, cells = self._curve, _cells(self._curve, self._room, self._steps)
        none, one, several = 1.0, np.zeros(self._steps + 1), np.zeros(self._steps + 1)
        for exposure in map(self._exposure, range(len(self._ends))):
            quiet, short = (1 - curve.attaching) ** exposure, (1 - curve.exceedance(self._room)) ** exposure
            partial = np.diff(cells.below(exposure), prepend=quiet, append=short)
            several = several * quiet + _convolved(one + several, partial)
            none, one = none * quiet, one * quiet + none * partial
        return float(none + one.sum() + several.sum() - several[-1] / 2)
