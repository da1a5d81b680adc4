"""Markov-modulated arrivals: the likelihood of event dates, and today's filtered state."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.arrival_families import ArrivalProcess
from catrisk_models.calibration.likelihood import log_axis
from catrisk_models.calibration.seasons import Timeline
from catrisk_models.spec import arrivals
from catrisk_models.spec.arrivals import Arrivals

FASTEST_SWITCHING = 26.0
"""A year. A state that lasts under a fortnight is a cluster of reports, not a regime."""


class MarkovModulated(ArrivalProcess):
    """x = ln(rate/observed rate) of each state, then ln of each switching rate, row by row.

    Taken as simultaneous, events of one date would let a brief state of endless intensity make the
    likelihood infinite. So a day with events counts as a Poisson number of them in its state at noon.
    """

    def __init__(self, timeline: Timeline, states: int) -> None:
        super().__init__(timeline)
        self.states = states
        days, self.counts = np.unique(timeline.days, return_counts=True)
        self.dawns, self.dusks = timeline.midnights[days], timeline.midnights[days + 1]
        self.quiet = np.append(self.dawns, self.length) - np.append(0, self.dusks)
        self.switches = ~np.eye(states, dtype=bool)
        switching = log_axis("a switching rate", 1e-4 / self.length, FASTEST_SWITCHING)
        switching = switching._replace(at_high="a state lasts under two weeks")
        if states > 2:  # a state can be reached through another
            switching = switching._replace(at_low=None)
        self.axes = (log_axis("a state's rate", 1e-5, 1e3),) * states + (switching,) * int(
            self.switches.sum()
        )

    def starts(self) -> Sequence[Sequence[float]]:
        """Regimes that last a third of the span, about thirty events, and about three."""
        levels = np.linspace(-0.8, 0.6, self.states).tolist()
        paces = np.array([3, self.count / 30, self.count / 3]) / self.length / (self.states - 1)
        return [levels + [np.log(pace)] * int(self.switches.sum()) for pace in paces]

    def log_likelihood(self, x: Array) -> float:
        start, product, log_scale = self._through_span(x)
        return float(np.log((start @ product).sum()) + log_scale + self.log_pace)

    def expected(self, x: Array, times: Array) -> Array:
        """The intensity's integral as the filter saw it, since a regime's rate is not the long-run one."""
        rates, generator = self._parameters(x)
        waits, log_scales = _exponentials(generator - np.diag(rates), self.quiet)
        event_days = self._event_days(rates, generator)[0]
        state, pieces = _stationary(generator), [0.0]
        for index, wait in enumerate(waits):
            state = state @ wait
            pieces.append(-np.log(state.sum()) - log_scales[index])
            if index < len(event_days):
                pieces.append(state @ rates / state.sum() * (self.dusks[index] - self.dawns[index]))
                state = state @ event_days[index]
                state /= state.sum()
        knots = np.concatenate([[0], np.column_stack([self.dawns, self.dusks]).ravel(), [self.length]])
        return np.asarray(np.interp(times, knots, np.cumsum(pieces)))

    def daily_means(self, x: Array, random: np.random.Generator) -> Array:
        rates, generator = self._parameters(x)
        moves = np.maximum(generator, 0) / -np.diag(generator)[:, None]
        state, times, totals = random.choice(self.states, p=_stationary(generator)), [0.0], [0.0]
        while times[-1] < self.length:
            stay = random.exponential(-1 / generator[state, state])
            times.append(times[-1] + stay)
            totals.append(totals[-1] + stay * rates[state])
            state = random.choice(self.states, p=moves[state])
        return np.diff(np.interp(self.timeline.midnights, times, totals))

    def on(self, timeline: Timeline) -> Self:
        return type(self)(timeline, self.states)

    def next_year(self, x: Array) -> float:
        rates, generator = self._parameters(x)
        weeks = _exponentials(generator, (np.arange(52) + 0.5) / 52)[0]
        return float(self._filtered(x) @ weeks.mean(axis=0) @ rates)

    def model(self, x: Array) -> Arrivals:
        rates, generator = self._parameters(x)
        order = np.argsort(rates)
        return arrivals.MarkovModulated(
            rates=rates[order].tolist(),
            generator=generator[np.ix_(order, order)].tolist(),
            initial=self._filtered(x)[order].tolist(),
        )

    def _parameters(self, x: Array) -> tuple[Array, Array]:
        generator = np.zeros((self.states, self.states))
        generator[self.switches] = np.exp(x[self.states :])
        generator -= np.diag(generator.sum(axis=1))
        return np.exp(x[: self.states]) * self.count / self.length, generator

    def _filtered(self, x: Array) -> Array:
        start, product, _ = self._through_span(x)
        state = start @ product
        return np.asarray(state / state.sum())

    def _event_days(self, rates: Array, generator: Array) -> tuple[Array, Array]:
        """For each day with events, their density by state at dawn and dusk; and its log scale."""
        lengths = self.dusks - self.dawns
        half_days = _exponentials(generator, lengths / 2)[0]
        log_densities = np.outer(self.counts, np.log(rates)) - np.outer(lengths, rates)
        log_scales = log_densities.max(axis=1)
        return (half_days * np.exp(log_densities - log_scales[:, None])[:, None, :]) @ half_days, log_scales

    def _through_span(self, x: Array) -> tuple[Array, Array, float]:
        """The first state's chances, the density of all events by first and last state, and its scale."""
        rates, generator = self._parameters(x)
        steps, wait_scales = _exponentials(generator - np.diag(rates), self.quiet)
        event_days, day_scales = self._event_days(rates, generator)
        steps[:-1] = steps[:-1] @ event_days
        log_scale = wait_scales.sum() + day_scales.sum()
        while len(steps) > 1:  # multiplying neighbours in pairs needs no loop over events
            paired = len(steps) // 2 * 2
            steps = np.concatenate([steps[:paired:2] @ steps[1:paired:2], steps[paired:]])
            sizes = np.einsum("nij->n", steps)
            steps /= sizes[:, None, None]
            log_scale += np.log(sizes).sum()
        return _stationary(generator), steps[0], float(log_scale)


def _stationary(generator: Array) -> Array:
    return np.asarray(np.abs(np.linalg.solve(generator.T + 1, np.ones(len(generator)))))


def _exponentials(matrix: Array, times: Array) -> tuple[Array, Array]:
    """e^(matrix·t) for each t, without its leading exponent, and that exponent."""
    roots, vectors = np.linalg.eig(matrix)
    leading = roots.real.max()
    projections = vectors.T[:, :, None] * np.linalg.inv(vectors)[:, None, :]
    flat = np.exp(np.outer(times, roots - leading)) @ projections.reshape(len(roots), -1)
    return np.abs(flat).reshape(len(times), *matrix.shape), leading * times
