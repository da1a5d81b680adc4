import numpy as np
import pytest

from catrisk_models.engines.monte_carlo.events import CHUNK, Peril, owners
from catrisk_models.spec.base import parse
from catrisk_models.spec.losses import Losses
from tests.models.properties.draws import ARRIVALS, Draws


def peril(arrivals, **rest):
    return Peril(parse(Losses, {"arrivals": arrivals, "severity": {"type": "fixed", "size": 1}, **rest}))


def all_events(source, horizon, paths):
    chunks = source.events(horizon, paths, np.random.default_rng(1))
    return [np.concatenate(column) for column in zip(*chunks, strict=True)]


@pytest.mark.parametrize("kind", ARRIVALS)
def test_events_come_at_the_expected_pace(kind):
    source, paths = Peril(parse(Losses, Draws(kind).peril(3, False, kind))), 10_000
    path, time, _ = all_events(source, 2, paths)
    for horizon in (0.3, 1, 2):
        counts = np.bincount(path[time <= horizon], minlength=paths)
        assert abs(counts.mean() - source.expected_events(horizon)) <= 4 * counts.std() / paths**0.5


def test_no_event_falls_out_of_season():
    september = {"weights": [0] * 8 + [1] + [0] * 3, "start": 0.9}
    _, time, _ = all_events(peril({"type": "poisson", "rate": 5}, season=september), 3, 1000)
    assert set(np.floor((time + 0.9) % 1 * 12)) == {8}


def test_a_negative_binomial_count_has_its_variance():
    source = peril({"type": "negative_binomial", "rate": 4, "dispersion": 0.5})
    counts = source.totals(np.array([0.5, 1]), 50_000, np.random.default_rng(1)).events.sum(axis=1)
    assert counts.var() == pytest.approx(4 + 0.5 * 16, rel=0.04)


def test_owners_are_complete_and_bounded():
    counts = np.array([0, 3, 2 * CHUNK + 5, 0, 0, CHUNK - 8, 1, 0])
    pieces = list(owners(counts))
    assert max(map(len, pieces)) == CHUNK
    assert np.array_equal(np.concatenate(pieces), np.repeat(np.arange(len(counts)), counts))
