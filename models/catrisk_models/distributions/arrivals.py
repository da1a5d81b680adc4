"""Arrival processes, through the generating function E[e^(xΛ)] of their integrated intensity Λ."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from catrisk_models.distributions.arrays import Array, log1p
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.rates import decayed_time
from catrisk_models.spec import arrivals as spec

_SAME_TIME = 1e-12
_MAX_YEARS = 20_000
_ONE = np.array(1.0)


@dataclass(frozen=True)
class Regimes:
    """Hidden states that make successive periods independent: where they start, and how they can move."""

    initial: Array
    source: Array
    target: Array
    generating: Callable[[Array, Array, Array], Array]
    """E[e^(xΛ); the move] given x and the periods' starts and ends, by period, move and x."""


class Arrivals(ABC):
    random = True
    switching = 0.0
    """How often, a year, a hidden state may change: rounding errors grow with it."""

    @abstractmethod
    def mean(self, time: float) -> float:
        """E[Λ(time)]."""

    @abstractmethod
    def variance(self, time: float) -> float:
        """Var Λ(time)."""

    @abstractmethod
    def after(self, start: float) -> "Arrivals":
        """Λ(start + time) − Λ(start), as it is seen today."""

    @abstractmethod
    def generating(self, x: Array, times: Array) -> Array:
        """E[e^(xΛ(time))], where `times` is a column; infinite where a real x is too large."""

    def generating_by(self, times: Array) -> Callable[[Array], Array]:
        """`generating` as a function of x alone."""
        return partial(self.generating, times=times)

    @abstractmethod
    def in_and_out(self, x: Array, y: Array, times: Array) -> Array:
        """E[e^(x·Λ between the first two `times` + y·the rest of Λ up to the third)]. x and y broadcast."""

    @abstractmethod
    def regimes(self, events: float, ends: Array) -> Regimes:
        """For successive periods with these `ends`, fine enough for `events` expected events in all."""


@dataclass
class Deterministic(Arrivals):
    curve: Callable[[float], float]
    random = False

    def mean(self, time: float) -> float:
        return self.curve(time)

    def variance(self, time: float) -> float:
        return 0.0

    def after(self, start: float) -> Self:
        before = self.curve(start)
        return type(self)(lambda time: max(self.curve(start + time) - before, 0.0))

    def _means(self, times: Array) -> Array:
        return np.array([[self.curve(time)] for time in times.ravel().tolist()])

    def generating(self, x: Array, times: Array) -> Array:
        return self.generating_by(times)(x)

    def generating_by(self, times: Array) -> Callable[[Array], Array]:
        means = self._means(times)
        return lambda x: np.exp(x * means)

    def in_and_out(self, x: Array, y: Array, times: Array) -> Array:
        start, end, last = self._means(times).ravel()
        return np.asarray(np.exp(x * (end - start) + y * (last - end + start)))

    def regimes(self, events: float, ends: Array) -> Regimes:
        def generating(x: Array, starts: Array, ends: Array) -> Array:
            pairs = zip(starts.tolist(), ends.tolist(), strict=True)
            return np.asarray(np.exp(x * np.array([[[self.curve(b) - self.curve(a)]] for a, b in pairs])))

        return Regimes(np.ones(1), np.zeros(1, int), np.zeros(1, int), generating)


@dataclass
class GammaMixed(Arrivals):
    """One gamma draw scales the whole curve."""

    rate: float
    dispersion: float
    growth: float = 0.0

    def mean(self, time: float) -> float:
        return self.rate * decayed_time(-self.growth, time)

    def variance(self, time: float) -> float:
        return self.dispersion * self.mean(time) ** 2

    def after(self, start: float) -> Self:
        return replace(self, rate=self.rate * math.exp(self.growth * start))

    def _means(self, times: Array) -> Array:
        return self.rate * (np.expm1(self.growth * times) / self.growth if self.growth else times)

    def _log_generating(self, x: Array, means: Array) -> Array:
        return log1p(x * (-self.dispersion * means)) / -self.dispersion

    def generating(self, x: Array, times: Array) -> Array:
        return np.asarray(np.exp(self._log_generating(x, self._means(times))))

    def in_and_out(self, x: Array, y: Array, times: Array) -> Array:
        start, end, last = self._means(times)
        return np.asarray(np.exp(self._log_generating(x * (end - start) + y * (last - end + start), _ONE)))

    def regimes(self, events: float, ends: Array) -> Regimes:
        draws, chances = self._rule(events)

        def generating(x: Array, starts: Array, ends: Array) -> Array:
            means = self._means(ends) - self._means(starts)
            return np.asarray(np.exp(means[:, None, None] * draws[:, None] * x))

        states = np.arange(chances.size)
        return Regimes(chances, states, states, generating)

    def _rule(self, events: float) -> tuple[Array, Array]:
        """A Gauss–Laguerre rule for the gamma draw that reproduces the distribution of the count."""
        from scipy.linalg import eigh_tridiagonal

        shape = 1 / self.dispersion
        x = events * np.expm1(1j * np.geomspace(0.01 / (1 + events), np.pi, 200))
        wanted = np.exp(-shape * log1p(-x / shape))
        for size in np.geomspace(4, 3000, 24).astype(int):
            n = np.arange(size)
            roots, vectors = eigh_tridiagonal(2.0 * n, np.sqrt(n[1:] * (n[1:] + shape - 1)))
            kept = vectors[0] ** 2 > 1e-13
            draws, chances = 1 + roots[kept] / shape, vectors[0, kept] ** 2
            if np.abs(chances @ np.exp(np.outer(draws, x)) - wanted).max() < 1e-11:
                return draws, chances
        raise AccuracyError("losses.arrivals.dispersion is too large for so many events on the annual basis")


@dataclass
class YearlyGammaMixed(Arrivals):
    """A new draw at the time `new_year`, which is in (0, 1], and at each whole year after it."""

    year: GammaMixed
    new_year: float

    def mean(self, time: float) -> float:
        return self.year.mean(time)

    def variance(self, time: float) -> float:
        return self.year.dispersion * float((self._by_year(np.zeros(1), np.array([time])) ** 2).sum())

    def after(self, start: float) -> Self:
        return type(self)(self.year.after(start), self._new_year_after(start) - start)

    def _new_year_after(self, time: float) -> float:
        return self.new_year + math.floor(time - self.new_year + _SAME_TIME) + 1

    def _by_year(self, starts: Array, ends: Array) -> Array:
        """The expected events from `starts` to `ends` in each calendar year, which is a new first axis."""
        first, last = self._new_year_after(float(starts.min())), float(ends.max())
        if last - first > _MAX_YEARS:
            raise AccuracyError(f"a draw for each year is limited to {_MAX_YEARS:,} years")
        edges = np.array([-np.inf, *np.arange(first, last, 1.0), np.inf]).reshape(-1, *[1] * ends.ndim)
        return np.diff(self.year._means(np.clip(edges, starts, ends)), axis=0)

    def generating(self, x: Array, times: Array) -> Array:
        years = self._by_year(np.zeros(1), times)
        return np.asarray(np.exp(sum(self.year._log_generating(x, means) for means in years)))

    def in_and_out(self, x: Array, y: Array, times: Array) -> Array:
        years = self._by_year(np.zeros(1), times)
        parts = (x * (end - start) + y * (last - end + start) for start, end, last in years)
        return np.asarray(np.exp(sum(self.year._log_generating(part, _ONE) for part in parts)))

    def regimes(self, events: float, ends: Array) -> Regimes:
        """The regime is the draw of a calendar year that two periods share."""
        is_shared = [self._new_year_after(end) - end < 1 - _SAME_TIME for end in ends[:-1].tolist()]
        if not any(is_shared):

            def whole(x: Array, starts: Array, ends: Array) -> Array:
                years = self._by_year(starts, ends)[..., None]
                return np.asarray(np.exp(sum(self.year._log_generating(x, one) for one in years))[:, None])

            return Regimes(np.ones(1), np.zeros(1, int), np.zeros(1, int), whole)
        years = self._by_year(np.zeros(1), ends[-1:])
        draws, chances = self.year._rule(events * years.max() / (years.sum() or 1.0))
        source, target = np.divmod(np.arange(draws.size**2), draws.size)

        def generating(x: Array, starts: Array, ends: Array) -> Array:
            rows = []
            for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
                edges = [start, *np.arange(self._new_year_after(start), end + _SAME_TIME, 1.0), end]
                first, *later = np.diff(self.year._means(np.array(edges)))
                old = np.exp(first * draws[:, None] * x)
                if not later:
                    rows.append(old[source] * (source == target)[:, None])
                    continue
                between = sum(self.year._log_generating(x, np.array(means)) for means in later[:-1])
                new = chances[:, None] * np.exp(later[-1] * draws[:, None] * x + between)
                rows.append(old[source] * new[target])
            return np.array(rows)

        return Regimes(chances, source, target, generating)


@dataclass
class MarkovModulated(Arrivals):
    rates: Array
    generator: Array
    initial: Array

    def __post_init__(self) -> None:
        self.switching = float(-self.generator.diagonal().min())

    @cached_property
    def _with_counter(self) -> Array:
        """The generator with one more state, which accumulates the rate."""
        matrix = np.zeros((self.rates.size + 1,) * 2)
        matrix[:-1, :-1], matrix[:-1, -1] = self.generator, self.rates
        return matrix

    def mean(self, time: float) -> float:
        return float(self.initial @ _expm(self._with_counter[..., None] * time)[:-1, -1, 0])

    def variance(self, time: float) -> float:
        # Van Loan's block matrix, whose exponential holds E[Λ²]/2 in its corner.
        states = self.rates.size
        blocks = np.kron(np.eye(3), self.generator) + np.kron(np.eye(3, k=1), np.diag(self.rates))
        corner = _expm(blocks[..., None] * time)[:states, -states:, 0]
        return max(2 * float(self.initial @ corner.sum(axis=1)) - self.mean(time) ** 2, 0.0)

    def after(self, start: float) -> Self:
        return replace(self, initial=self.initial @ _expm(self.generator[..., None] * start)[..., 0])

    def _transfer(self, x: Array, times: Array) -> Array:
        """E[e^(xΛ); end state | start state], with the states on the first two axes."""
        exponent = np.diag(self.rates)[..., None] * x
        return _expm((self.generator[..., None] + exponent) * times)

    def generating(self, x: Array, times: Array) -> Array:
        if x.shape[1] < 128:
            return self._directly(x, times)
        # A long row costs less from a Taylor series about its middle, whose terms come from a circle.
        ends = [
            part.min(axis=1, keepdims=True) + part.max(axis=1, keepdims=True) for part in (x.real, x.imag)
        ]
        centre = (ends[0] + 1j * ends[1]) / 2
        radius = np.abs(x - centre).max(axis=1, keepdims=True) + 1e-300
        most = self.rates.max() * times.max()
        terms = math.ceil(min(math.e * radius.max() * most + 20, 1e9))
        overshoot = (centre.real + radius - x.real.max(axis=1, keepdims=True)).max() * most
        if not (4 * terms < x.shape[1] and overshoot < 2):
            return self._directly(x, times)
        circle = self._directly(centre + radius * np.exp(2j * np.pi / terms * np.arange(terms)), times)
        series, ratio = np.fft.fft(circle, norm="forward"), (x - centre) / radius
        total = np.zeros((len(series), x.shape[1]), complex)
        for coefficient in series.T[::-1, :, None]:
            total *= ratio
            total += coefficient
        return total if np.iscomplexobj(x) else total.real

    def in_and_out(self, x: Array, y: Array, times: Array) -> Array:
        (start, end, last), states, shape = times, self.rates.size, np.broadcast_shapes(x.shape, y.shape)
        before = np.tensordot(self.initial, self._transfer(y.ravel(), start), 1)
        after = self._transfer(y.ravel(), last - end).sum(axis=1)
        which = np.broadcast_to(np.arange(y.size).reshape(y.shape), shape).ravel()
        flat, block, parts = np.broadcast_to(x, shape).ravel(), max(2**15 // states**2, 64), []
        for at in range(0, flat.size, block):
            rows, within = which[at : at + block], self._transfer(flat[at : at + block], end - start)
            parts.append((before[:, None, rows] * within * after[:, rows]).sum(axis=(0, 1)))
        return np.concatenate(parts).reshape(shape)

    def _directly(self, x: Array, times: Array) -> Array:
        x, times = np.broadcast_arrays(x, times)
        flat_x, flat_times, block = x.ravel(), times.ravel(), max(2**15 // self.rates.size**2, 64)
        parts = [
            self.initial @ self._transfer(flat_x[at : at + block], flat_times[at : at + block]).sum(axis=1)
            for at in range(0, x.size, block)
        ]
        return np.concatenate(parts).reshape(x.shape)

    def regimes(self, events: float, ends: Array) -> Regimes:
        source, target = np.divmod(np.arange(self.rates.size**2), self.rates.size)

        def generating(x: Array, starts: Array, ends: Array) -> Array:
            return np.array([self._transfer(x.ravel(), length)[source, target] for length in ends - starts])

        return Regimes(self.initial, source, target, generating)


def _expm(matrices: Array) -> Array:
    """Exponentials of many small matrices, stacked on the last axis. SciPy's would loop in Python."""
    states = len(matrices)
    norms = np.abs(matrices).sum(axis=1).max(axis=0)
    if not (usable := norms < 1e15).all():
        matrices = np.where(usable, matrices, np.nan)
    squarings = max(math.frexp(norms.max(where=usable, initial=0.0))[1] + 1, 0)
    if states <= 4:
        product, identity = partial(np.einsum, "ijn,jkn->ikn"), np.eye(states)[..., None]
    else:
        product, identity = partial(np.matmul), np.eye(states)
        matrices = np.ascontiguousarray(matrices.transpose(2, 0, 1))
    scaled = matrices * 0.5**squarings
    # e^A − 1 is carried instead of e^A, so that squaring does not magnify its rounding.
    excess = scaled / 14
    for order in range(13, 0, -1):
        excess = product(scaled, identity + excess) * (1 / order)
    for _ in range(squarings):
        excess = product(excess, 2 * identity + excess)
    result: Array = identity + excess
    return result if states <= 4 else result.transpose(1, 2, 0)


def _markov(given: spec.MarkovModulated) -> Arrivals:
    rates, generator = np.array(given.rates), np.array(given.generator)
    if rates.min() == rates.max():
        return Deterministic(lambda time: given.rates[0] * time)
    np.fill_diagonal(generator, 0.0)
    np.fill_diagonal(generator, -generator.sum(axis=1))
    if given.initial is not None:
        return MarkovModulated(rates, generator, np.array(given.initial) / sum(given.initial))
    reached = np.linalg.matrix_power((generator != 0) | np.eye(rates.size, dtype=bool), rates.size)
    if not reached.all(axis=0).any():
        raise InputError(
            "losses.arrivals.initial: is required, as this chain has no single stationary distribution"
        )
    balance = np.vstack([generator.T[:-1] / np.abs(generator).max(), np.ones(rates.size)])
    stationary = np.linalg.solve(balance, np.eye(rates.size)[-1])
    return MarkovModulated(rates, generator, np.where(reached.all(axis=0), np.abs(stationary), 0.0))


def _delayed_s(given: spec.DelayedS, time: float) -> float:
    step, age = given.b * time, given.b * given.age
    # 1 − (1 + x)e^(−x), whose terms cancel at a small x.
    fresh = step * step * (1 / 2 - step / 3 + step * step / 8) if step < 1e-4 else 0.0
    fresh = fresh or -math.expm1(-step) - step * math.exp(-step)
    return given.a * math.exp(-age) * (fresh - age * math.expm1(-step))


def _inflection_s(a: float, b: float, beta: float, age: float, time: float) -> float:
    today, then = math.exp(-b * age), math.exp(-b * (age + time))
    return a * today * -math.expm1(-b * time) * (1 + beta) / (1 + beta * today) / (1 + beta * then)


def arrivals_of(given: spec.Arrivals, new_year: float | None = None) -> Arrivals:
    """`new_year` is when a yearly draw is next made, on the arrivals' own clock."""
    match given:
        case spec.MarkovModulated():
            return _markov(given)
        case spec.NegativeBinomial() if given.dispersion > 1e-16 and given.rate > 0:
            mixed = GammaMixed(given.rate, given.dispersion, given.growth or 0.0)
            return mixed if new_year is None else YearlyGammaMixed(mixed, new_year)
        case spec.Poisson():
            return Deterministic(lambda time: given.rate * time)
        case spec.LogLinear() | spec.NegativeBinomial():
            return Deterministic(lambda time: given.rate * decayed_time(-(given.growth or 0.0), time))
        case spec.GoelOkumoto():
            return Deterministic(partial(_inflection_s, given.a, given.b, 0.0, given.age))
        case spec.InflectionS():
            return Deterministic(partial(_inflection_s, given.a, given.b, given.beta, given.age))
        case spec.DelayedS():
            return Deterministic(partial(_delayed_s, given))
