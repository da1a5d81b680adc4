"""A vendor's loss table, held as arrays."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.severities import Table

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_WHOLE_NUMBER = re.compile(r"(\d{1,18})(\.0*)?")
FIRST_TEXT_KEY = 1 << 62


def event_key(event_id: str | int) -> int:
    """The integer that stands for an event's id in every table: the id itself, or a hash of its text."""
    text = str(event_id).strip()
    if number := _WHOLE_NUMBER.fullmatch(text):
        return int(number[1])
    digest = hashlib.blake2b(text.casefold().encode(errors="replace"), digest_size=8).digest()
    return FIRST_TEXT_KEY | int.from_bytes(digest) >> 2


def _exact_sum(values: Floats) -> float:
    """`math.fsum`, only faster: each pass takes off leading bits, which add up without rounding."""
    sums, room = [], len(values).bit_length() + 1
    while 1e-200 < (largest := float(np.abs(values).max(initial=0.0))) < 1e200:
        shift = math.ldexp(1.0, math.frexp(largest)[1] + room)
        leading = (values + shift) - shift
        sums.append(float(leading.sum()))
        values = values - leading
    return math.fsum([*sums, *values[values != 0].tolist()])


@dataclass(frozen=True, eq=False)
class LossTable:
    """One row for each event, or in a period loss table for each occurrence. The arrays must not be changed.

    `events` holds each row's `event_key`, which is negative if the row has no id. `rates` are yearly; in a
    period loss table a row's rate is its period's weight. `sds` and `exposures` are None if no row has an sd.

    Only a period loss table has `periods`, each row's period as the file numbers it, in order. Its `months`
    and `days` are 0 for a row without a date, and None if no row has one, or all are on 1 January.
    `period_count` includes the periods without a loss, and is None if the weights are unequal.
    """

    events: Integers
    rates: Floats
    losses: Floats
    sds: Floats | None = None
    exposures: Floats | None = None
    periods: Integers | None = None
    months: Integers | None = None
    days: Integers | None = None
    period_count: int | None = None
    labels: Sequence[str] | None = None
    """Each row's id as written, if some id is not a number."""

    @classmethod
    def from_part(cls, part: Mapping[str, Any] | Sequence[Sequence[float]]) -> Self:
        """The inverse of `part`. Older runs hold a list of rows: rate, loss, sd and exposure."""
        if isinstance(part, Mapping):
            plain = ("period_count", "labels")
            columns: dict[str, Any] = {k: v if k in plain else np.asarray(v) for k, v in part.items()}
            return cls(**columns)
        rates, losses, sds, exposures = np.array(part, dtype=float).reshape(-1, 4).T.copy()
        spread = (sds, exposures) if sds.any() else (None, None)
        return cls(-1 - np.arange(len(rates)), rates, losses, *spread)

    def part(self) -> dict[str, Any]:
        """The form in which a run stores it."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: column for name, column in columns.items() if column is not None}

    def __len__(self) -> int:
        return len(self.rates)

    @cached_property
    def total_rate(self) -> float:
        return _exact_sum(self.rates)

    @cached_property
    def annual_average_loss(self) -> float:
        return _exact_sum(self.rates * self.losses)

    @cached_property
    def severity(self) -> Table:
        """The distribution of one event's loss, when the rows are read as independent Poisson events."""
        columns = {"weights": self.rates, "sizes": self.losses}
        if self.sds is not None and self.exposures is not None:
            columns |= {"sds": self.sds, "exposures": self.exposures}
        possible = self.rates > 0
        if not possible.any():
            raise InputError("has no event with a rate and a loss")
        return parse(Table, columns if possible.all() else {n: one[possible] for n, one in columns.items()})

    def label(self, key: int) -> str | None:
        """An event's id as this table writes it, or None if it has no such event or no id for it."""
        rows = np.flatnonzero(self.events == key)
        if key < 0 or not len(rows):
            return None
        return self.labels[rows[0]] if self.labels else str(key)
