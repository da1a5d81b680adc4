"""The share and the two indices, simulated at given times from the parts that make them up."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import gammaln

from catrisk_models.engines.monte_carlo import factors
from catrisk_models.engines.monte_carlo.events import Peril, owners, refuse_draws, refuse_endless
from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec.dynamics import CatEquity, Correction, ExponentialIndex, LossIndex, Reestimation
from catrisk_models.spec.instruments import IndexContract, LossContract
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request


class Draw(NamedTuple):
    """A row for each path and a column for each time."""

    level: Floats
    parts: dict[str, Floats]
    """Terms of the level's logarithm, cumulated from today."""
    so_far: dict[str, Floats]
    """`loss` and `events`, where the model has them, with those already accrued."""


class Share:
    """S = forward · M · exp(−drop·L + κΛ), at `times` that are evenly spaced from today."""

    def __init__(self, model: CatEquity, request: Request, times: Floats) -> None:
        self.model, self.market, self.times = model, request.market, times
        # Every event moves the share, but only those of the loss period count toward a trigger.
        start, end = _loss_period(request)
        self._ends = np.sort([*times, *(time for time in (start, end) if 0 < time < times[-1])])
        self._counted = (start < self._ends) & (self._ends <= end)
        self._firsts = np.append(0, np.searchsorted(self._ends, times[:-1], side="right"))
        self.perils = [Peril(losses) for losses in model.perils]
        self._falls = [peril.fall(model.drop) for peril in self.perils]

    def refuse_endless(self, paths: int, place: str) -> None:
        refuse_endless(self.perils, self.times[-1], paths, place)

    def draw(self, paths: int, rng: Generator) -> Draw:
        model, market, steps = self.model, self.market, np.diff(self.times, prepend=0)
        noise = rng.standard_normal((paths, len(steps)))
        if model.short_rate:
            start = factors.shortest_rate(market.rate)
            interest = factors.vasicek_interest(model.short_rate, start, steps, noise, rng)
        else:
            interest = np.diff(factors.zero_rates(market.rate, self.times) * self.times, prepend=0)
        loss, events, compensation = np.zeros((3, paths, len(self._ends)))
        for peril, fall in zip(self.perils, self._falls, strict=True):
            totals = peril.totals(self._ends, paths, rng)
            loss += totals.loss
            events += totals.events
            compensation += fall * totals.intensity
        counted, events = (
            self._by_step(np.where(self._counted, loss, 0.0)),
            self._by_step(events * self._counted),
        )
        loss, compensation = self._by_step(loss), self._by_step(compensation)
        moves = {
            "interest": np.broadcast_to(interest, noise.shape),
            "drift": compensation - (market.dividend_yield or 0) * steps,
            **factors.levy_moves(model, steps, noise, rng)._asdict(),
            "catastrophes": -model.drop * loss if model.drop else np.zeros_like(loss),
        }
        parts = _cumulated(moves)
        so_far = {
            "loss": (market.accrued_loss or 0) + counted.cumsum(axis=1),
            "events": (market.accrued_events or 0) + events.cumsum(axis=1),
        }
        return Draw((market.spot or 0) * np.exp(sum(parts.values())), parts, so_far)

    def _by_step(self, parts: Floats) -> Floats:
        return (
            np.asarray(np.add.reduceat(parts, self._firsts, axis=1))
            if len(self._firsts) < len(self._ends)
            else parts
        )


class IndexOfLosses:
    """I = (accrued loss + L) · Z: events count until the loss period ends, and re-estimation follows."""

    def __init__(self, model: LossIndex, request: Request, times: Floats) -> None:
        contract, market, (self._start, end) = request.instrument, request.market, _loss_period(request)
        # An index that only writes down a bond or warranty is never re-estimated.
        period_end = contract.period_end if isinstance(contract, IndexContract) else contract.expiry
        self.perils = [Peril(losses) for losses in model.perils]
        self._accrued = losses_so_far(market)
        self._ends = np.clip(times, self._start, end)
        self._factor = model.reestimation or Reestimation(volatility=0.0)
        developed, decay = np.maximum(np.append(0, times) - period_end, 0), self._factor.decay
        self._steps = np.diff(-np.expm1(-decay * developed) / decay if decay else developed)

    def refuse_endless(self, paths: int, place: str) -> None:
        refuse_endless(self.perils, self._ends[-1], paths, place)

    def mean(self) -> float:
        """E[I] at the last time."""
        counts = [
            peril.expected_events(self._ends[-1]) - peril.expected_events(self._start)
            for peril in self.perils
        ]
        loss = sum(n * peril.sizes.mean() for n, peril in zip(counts, self.perils, strict=True) if n)
        return (self._accrued + loss) * math.exp(self._factor.drift * self._steps.sum())

    def draw(self, paths: int, rng: Generator) -> Draw:
        noise = rng.standard_normal((paths, len(self._steps)))
        loss, events = np.zeros((2, *noise.shape))
        for peril in self.perils:
            totals = peril.totals(
                np.append(self._start, self._ends) if self._start else self._ends, paths, rng
            )
            loss += totals.loss[:, -len(self._ends) :]
            events += totals.events[:, -len(self._ends) :]
        drift = np.broadcast_to(self._factor.drift * self._steps, noise.shape)
        moves = factors.levy_moves(self._factor, self._steps, noise, rng)
        parts = _cumulated({"drift": drift, **moves._asdict()})
        so_far = {"loss": self._accrued + loss.cumsum(axis=1), "events": events.cumsum(axis=1)}
        return Draw(so_far["loss"] * np.exp(sum(parts.values())), parts, so_far)


class IndexOfJumps:
    """I = level · exp(X + C), with Gumbel jumps under the model's pricing measure or in the real world."""

    def __init__(
        self, model: ExponentialIndex, request: Request, times: Floats, *, real_world: bool = False
    ) -> None:
        market, (start, end) = request.market, _loss_period(request)
        self._model, self._level = model, market.index_level or 0.0
        self._steps = np.diff(times, prepend=0)
        self._open = np.diff(np.clip(times, start, end), prepend=start)
        self._correction = correction = model.correction or Correction(drift=0.0, volatility=0.0)
        rate = float(factors.zero_rates(market.rate, times[-1:])[0])
        self._shape, growth = 1.0, rate
        if real_world:
            growth = rate = correction.drift
        elif model.measure == "merton":
            growth -= model.intensity * math.expm1(self._log_moment(1 - model.jump.scale))
        elif self._open.any():
            self._shape = self._esscher_shape(rate)
            growth = correction.drift + correction.volatility**2 * (1 - self._shape) / model.jump.scale
        self._intensity = (
            model.intensity * math.exp(self._log_moment(self._shape)) if model.intensity else 0.0
        )
        later = rate if model.correction else 0.0
        self._drift = growth * self._open + later * (self._steps - self._open)
        self._log_mean = rate * self._open.sum() + later * (self._steps - self._open).sum()

    def refuse_endless(self, paths: int, place: str) -> None:
        refuse_draws(self._intensity * self._open.sum(), paths, place)

    def mean(self) -> float:
        """E[I] at the last time."""
        return self._level * math.exp(self._log_mean)

    def draw(self, paths: int, rng: Generator) -> Draw:
        jump, volatility = self._model.jump, self._correction.volatility
        counts = rng.poisson(self._intensity * self._open, (paths, len(self._steps)))
        jumps = np.zeros(counts.size)
        for owner in owners(counts.ravel()):
            sizes = jump.location - jump.scale * np.log(rng.gamma(self._shape, size=len(owner)))
            jumps[owner[0] : owner[-1] + 1] += np.bincount(owner - owner[0], sizes)
        variances = volatility**2 * self._steps
        moves = {
            "drift": np.broadcast_to(self._drift, counts.shape),
            "brownian": rng.normal(-variances / 2, np.sqrt(variances), counts.shape),
            "catastrophes": jumps.reshape(counts.shape),
        }
        parts = _cumulated(moves)
        return Draw(self._level * np.exp(sum(parts.values())), parts, {"events": counts.cumsum(axis=1) * 1.0})

    def _log_moment(self, shape: float) -> float:
        """ln E[e^(zY)] at the z for which 1 − scale·z is `shape`."""
        jump = self._model.jump
        return float(jump.location * (1 - shape) / jump.scale + gammaln(shape))

    def _esscher_shape(self, rate: float) -> float:
        """1 − scale·h for the h that makes the index grow at `rate`."""
        scale, intensity, correction = self._model.jump.scale, self._model.intensity, self._correction

        def excess(shape: float) -> float:
            h = (1 - shape) / scale
            rise = np.expm1(self._log_moment(shape - scale) - self._log_moment(shape))
            jumps = intensity * np.exp(self._log_moment(shape)) * rise
            # The arc tangent keeps an overflow usable as a bracket.
            return math.atan(jumps + correction.drift + correction.volatility**2 * h - rate)

        if not intensity and correction.volatility:
            return 1 - scale * (rate - correction.drift) / correction.volatility**2
        if not intensity:
            if rate != correction.drift:
                raise InputError(
                    "model.intensity: with no jumps and no volatility there is no esscher measure"
                )
            return 1.0
        low = scale * (1 + 1e-15)
        for power in range(-45, 1000):
            high = scale * (1 + 2.0**power)
            if excess(high) < 0:
                return float(brentq(excess, low, high, xtol=1e-300)) if excess(low) > 0 else low
            low = high
        raise AccuracyError("model.jump: no Esscher parameter was found")


def index_of(request: Request, times: Floats) -> IndexOfLosses | IndexOfJumps:
    model = request.model
    if isinstance(model, ExponentialIndex):
        return IndexOfJumps(model, request, times)
    assert isinstance(model, LossIndex)
    return IndexOfLosses(model, request, times)


def _loss_period(request: Request) -> tuple[float, float]:
    contract = request.instrument
    return contract.cover if isinstance(contract, LossContract) else (0.0, contract.expiry)


def losses_so_far(market: Market) -> float:
    return (market.accrued_loss or 0.0) + sum(event.loss for event in market.past_events or ())


def _cumulated(moves: dict[str, Floats]) -> dict[str, Floats]:
    return {name: move.cumsum(axis=1) for name, move in moves.items()}
