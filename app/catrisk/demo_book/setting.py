"""What all of the demo's simulated data shares: its dates, its storm and its seed."""

import datetime as dt
from collections.abc import Iterable, Sequence
from random import Random
from typing import Any

FIRST, LANDFALL, LAST = dt.date(2025, 9, 8), dt.date(2025, 9, 19), dt.date(2025, 10, 3)
ESTIMATES = {LANDFALL: 52_000, dt.date(2025, 9, 24): 61_000, dt.date(2025, 10, 1): 64_500}
"""The storm's industry loss in millions, by the day on which it is reported."""

Table = Iterable[Sequence[Any]]


def seeded(stream: str) -> Random:
    return Random(f"1 {stream}")
