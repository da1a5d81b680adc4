"""The random numbers of a loss distribution. Each stream is seeded by a name, so none depends on another."""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from catrisk_models.engines.monte_carlo.families import Floats, Integers

T = TypeVar("T")
Columns = TypeVar("Columns", bound=tuple[Any, ...])
Keys = NDArray[np.uint64]

BLOCK = 10_000
"""The most paths that one stream serves."""

DRAWS_AT_ONCE = 500_000

_GOLDEN, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


class Sampling(NamedTuple):
    """With `periods_of`, the paths are the periods of that catalogue, each once and in order."""

    days: int
    paths: int
    seed: int
    periods_of: str | None = None


class Batch:
    """Some consecutive paths, with what has been drawn on them so far."""

    def __init__(self, sampling: Sampling, span: range) -> None:
        self.sampling, self.start, self.stop, self.paths = sampling, span.start, span.stop, len(span)
        self._drawn: dict[Hashable, Any] = {}

    def once(self, name: Hashable, draw: Callable[["Batch"], T]) -> T:
        """What is drawn under a name is drawn for all the models that ask for it."""
        if name not in self._drawn:
            self._drawn[name] = draw(self)
        found: T = self._drawn[name]
        return found

    def chunks(self, size: int = BLOCK) -> Iterator[range]:
        """The fixed runs of paths that overlap the batch. Each has its own streams, and is drawn whole."""
        starts = range(self.start - self.start % size, self.stop, size)
        return (range(start, min(start + size, self.sampling.paths)) for start in starts)

    def key(self, *name: str | int) -> np.uint64:
        return np.uint64(digest(self.sampling.seed, *name) % 2**64)

    def stream(self, chunk: range, *name: str | int) -> Generator:
        return np.random.default_rng(digest(self.sampling.seed, chunk.start, *name))


def chunk_size(draws: float) -> int:
    """Frequent events make for fewer paths at once, so that memory is bounded."""
    return min(max(int(DRAWS_AT_ONCE / 2 / max(draws, 1)), 1), BLOCK)


def digest(*name: str | int) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(name).encode()).digest())


def branch(keys: Keys | np.uint64, numbers: Integers | Keys | int) -> Keys:
    """The `numbers`th outputs of SplitMix64 from the states `keys`: new keys, which need no others drawn."""
    mixed: Keys = (np.atleast_1d(numbers).astype(np.uint64) + np.uint64(1)) * _GOLDEN + keys
    mixed ^= mixed >> np.uint64(30)
    mixed *= _FIRST
    mixed ^= mixed >> np.uint64(27)
    mixed *= _SECOND
    mixed ^= mixed >> np.uint64(31)
    return mixed


def uniform(keys: Keys, use: int) -> Floats:
    """Strictly between 0 and 1, and independent from one `use` of a key to another."""
    return np.asarray(((branch(keys, use) >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52)


def only(columns: Columns, which: NDArray[Any]) -> Columns:
    """Some rows of a named tuple of arrays."""
    return type(columns)(*(column[which] for column in columns))


def counted_off(counts: Integers) -> tuple[Integers, Integers]:
    """Each index as often as its count, and beside it 0, 1, 2 and so on."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
