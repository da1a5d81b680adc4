"""The total of the events that follow the first few, for a cover that starts with its nth event.

With one peril only the number of events matters. With several, so does their order: the total is then that
from the time of the last skipped event, averaged over that time and the hidden regimes in which it falls.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from catrisk_models.distributions.arrays import Array, spans
from catrisk_models.distributions.arrivals import Regimes
from catrisk_models.distributions.perils import Generating, Peril
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.atoms import lattice_weights, most_events
from catrisk_models.engines.exact.compound import Compound, compound_of
from catrisk_models.errors import AccuracyError

_MAX_COUNT = 100_000
_MAX_CASES = 60_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _count_weights(generating: Generating, mass: float, count: int) -> Array:
    """The probabilities of 0 to count − 1 events, of those that have this `mass`, by case."""
    return np.maximum(lattice_weights(generating, np.ones(1, int), np.array([mass]), mass, count), 0.0)


def at_most(perils: tuple[Peril, ...], times: tuple[float, ...], count: int) -> Array:
    """The probability of no more than `count` events that count, by each of `times`."""
    parts = [(peril.generating(times), peril.severity.mass) for peril in perils]

    def generating(x: Array) -> Array:
        return np.asarray(math.prod(function(mass * x) for function, mass in parts))

    chances = _count_weights(generating, 1.0, count + 1) if count else generating(-np.ones((1, 1)))
    return np.asarray(chances.sum(axis=1))


def after_skipping(
    perils: tuple[Peril, ...],
    times: tuple[float, ...],
    weights: tuple[float, ...],
    skips: int,
    past: tuple[Severity, ...],
) -> tuple[Compound, float]:
    """The total without the first `skips` events, mixed over `times`, and the error in its probabilities."""
    active = tuple(peril for peril in perils if peril.severity.mass * peril.events(times[-1]) > 1e-16)
    if not (skips and active):
        return compound_of(perils, times, weights, past), 0.0
    effort = sum(peril.effort(times[-1]) for peril in active)
    if len(active) == 1:
        severities, function = (active[0].severity.normalised(),), _by_count(active[0], times, skips)
        return Compound(severities, (function,), effort, np.array([weights])).plus(past), 1e-10
    functions, mix, error = _by_time(active, times, np.array(weights), skips)
    return Compound(tuple(peril.severity for peril in active), functions, effort, mix).plus(past), error


def _by_count(peril: Peril, times: tuple[float, ...], skips: int) -> Generating:
    """E[(1 + x)^max(N − skips, 0)]."""
    generating, mass = peril.generating(times), peril.severity.mass
    most = most_events(generating, mass, mass)
    if not most < _MAX_COUNT:
        raise AccuracyError(
            f"instrument.nth_event: more than {_MAX_COUNT:,} events may exceed the attachment"
        )
    chances = _count_weights(generating, mass, max(int(most), skips) + 2)[:, skips + 1 :]
    series = np.column_stack([1 - chances.sum(axis=1), chances])

    def skipping(x: Array) -> Array:
        total, z = np.zeros((len(series), x.shape[-1]), x.dtype), 1 + x
        for coefficients in series.T[::-1, :, None]:
            total *= z
            total += coefficients
        return total

    return skipping


def _by_time(
    perils: tuple[Peril, ...], times: tuple[float, ...], weights: Array, skips: int
) -> tuple[tuple[Generating, ...], Array, float]:
    """A case for each time of the last skipped event, later date and regime; their weights; and the error."""
    dates, reached = np.array(times), 1 - at_most(perils, times, skips - 1)
    for fineness in (1, 2, 4, 8, 16, 32):
        nodes, widths, steps = _nodes(perils, times, fineness)
        hidden = [_Hidden(peril, nodes, times[-1]) for peril in perils]
        shape = [one.regimes.initial.size for one in hidden]
        _check_size(nodes.size * math.prod(shape) * skips / 20)
        chances = widths[:, None] * _density(hidden, steps, skips)
        error = np.abs((nodes < dates[:, None]) @ chances.sum(axis=1) - reached).max()
        if error < 1e-9:
            break
    cases = (nodes[:, None] < dates)[..., None] * weights[:, None] * chances[:, None]
    kept = np.abs(cases) > 1e-10 / cases.size
    node, date, joint = np.nonzero(kept)
    # The first case is that of the paths that never get past the skipped events. It has no length.
    pairs, pair = np.unique(np.append(-1, node * dates.size + date), return_inverse=True)
    _check_size(max(pair.size, pairs.size * max(one.regimes.source.size for one in hidden)))
    starts, ends = nodes[pairs // dates.size] * (pairs >= 0), dates[pairs % dates.size] * (pairs >= 0)
    states = np.unravel_index(np.append(0, joint), shape)
    functions = tuple(one.later(starts, ends, pair, state) for one, state in zip(hidden, states, strict=True))
    return functions, np.append(weights @ (1 - reached), cases[kept])[None], float(4 * error + 2e-9)


def _check_size(cases: float) -> None:
    if cases > _MAX_CASES:
        raise AccuracyError(
            "instrument.nth_event: these perils have too many dates and random intensities to follow the"
            " order of their events; the monte_carlo engine can still price it"
        )


def _nodes(perils: tuple[Peril, ...], times: tuple[float, ...], fineness: int) -> tuple[Array, Array, Array]:
    """A Gauss rule on pieces of time with no date or turn of season in them, and at most about one event.

    With each node and weight comes a step that stays inside its piece.
    """
    turns = {turn for peril in perils for turn in peril.turns(times[-1])}
    edges = np.array(sorted({0.0, *times, *turns}))
    events = np.diff([sum(peril.effort(edge) for peril in perils) for edge in edges.tolist()])
    parts = np.where(events > 0, np.ceil(events), 0).astype(int) * fineness
    _check_size(parts.sum() * _NODES.size)
    piece, place = spans(parts)
    lengths = (np.diff(edges)[piece] / parts[piece])[:, None]
    nodes = edges[piece, None] + lengths * (place[:, None] + (_NODES + 1) / 2)
    return (
        nodes.ravel(),
        (lengths * _WEIGHTS / 2).ravel(),
        np.minimum(lengths / 200, 1e-6).repeat(_NODES.size),
    )


class _Hidden:
    """One peril around each of the `nodes`, by the regime that it is in there."""

    def __init__(self, peril: Peril, nodes: Array, last: float) -> None:
        self.peril, self.nodes, self.clocks = peril, nodes, peril.clocks(tuple(nodes))
        ends = np.append(self.clocks, peril.clock(last))
        self.regimes: Regimes = peril.arrivals.regimes(peril.events(last) * peril.severity.mass, ends)
        states = np.arange(self.regimes.initial.size)[:, None]
        self._leaving = 1.0 * (self.regimes.source == states)
        self._entering = (self.regimes.target == states) * self.regimes.initial[self.regimes.source]

    def _given_regime(self, starts: Array, ends: Array, x: Array) -> Array:
        return np.asarray(self._leaving @ self.regimes.generating(self.peril.loading * x, starts, ends))

    def counts(self, count: int) -> Array:
        """P(the regime, and each number of events so far), by node, regime and number."""

        def generating(x: Array) -> Array:
            moves = self.regimes.generating(self.peril.loading * x, 0 * self.clocks, self.clocks)
            return np.asarray((self._entering @ moves).reshape(-1, x.size))

        return _count_weights(generating, self.peril.severity.mass, count).reshape(self.nodes.size, -1, count)

    def rates(self, steps: Array) -> Array:
        """The rate of events, by node and regime. A tiny imaginary x gives the mean without cancellation."""
        near, far = (
            self._given_regime(self.clocks, self.peril.clocks(tuple(self.nodes + step)), np.array([[1e-20j]]))
            for step in (steps, 2 * steps)
        )
        return np.asarray(
            (4 * near - far)[..., 0].imag * (1e20 * self.peril.severity.mass / 2 / steps[:, None])
        )

    def later(self, starts: Array, ends: Array, pair: Array, state: Array) -> Generating:
        """For cases that each run over one pair of a start and an end, from one regime."""
        function: Callable[[Array], Array] = partial(
            self._given_regime, self.peril.clocks(tuple(starts)), self.peril.clocks(tuple(ends))
        )
        return lambda x: function(x)[pair, state]


def _density(hidden: list[_Hidden], steps: Array, skips: int) -> Array:
    """That of event number `skips` falling at each node, by node and joint regime."""
    counts, rates = np.eye(1, skips)[None], np.zeros((steps.size, 1))
    for one in hidden:
        own = one.counts(skips)
        joint = np.zeros((steps.size, counts.shape[1], own.shape[1], skips))
        for number in range(skips):
            joint[..., number:] += counts[:, :, None, number, None] * own[:, None, :, : skips - number]
        counts = joint.reshape(steps.size, -1, skips)
        rates = (rates[:, :, None] + one.rates(steps)[:, None]).reshape(steps.size, -1)
    return np.asarray(counts[..., -1] * rates)
