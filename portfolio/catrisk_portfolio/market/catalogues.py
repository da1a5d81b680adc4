"""Loss tables that rest on the same events, and so lose together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from catrisk_portfolio.market.loss_tables import Floats, Integers, LossTable

RATE_TOLERANCE = 1e-3
"""Two rates this near, relatively, are one rate printed to different digits."""


class Catalogue(NamedTuple):
    """Every loss table that a model uses is in exactly one, perhaps alone. `tables` names data sets.

    With `has_periods` they are period loss tables, of `period_count` periods if those weigh the same.
    `notes` say why it is held apart from tables that have some of its ids.
    """

    name: str
    tables: tuple[str, ...]
    has_periods: bool = False
    period_count: int | None = None
    notes: Sequence[str] = ()


class CatalogueEvents(NamedTuple):
    """The increasing `keys` of the events in any of a catalogue's tables, with their yearly `rates`.

    For period loss tables: the periods with a row in any table, and their weights. The weight that is left
    belongs to periods without a loss.
    """

    keys: Integers
    rates: Floats


class TableOutline(NamedTuple):
    """What shows whether a table shares its events.

    `keys` and `rates` are as in `CatalogueEvents`. `events` holds its event ids in order, whatever its kind.
    """

    files: str
    keys: Integers
    rates: Floats
    events: Integers
    has_periods: bool = False
    period_count: int | None = None

    @classmethod
    def of(cls, table: LossTable, files: str) -> "TableOutline":
        has_periods = table.periods is not None
        keys, rows = np.unique(table.events if table.periods is None else table.periods, return_index=True)
        named = has_periods | (keys >= 0)
        events = np.sort(pd.unique(table.events[table.events >= 0])) if has_periods else keys[named]
        return cls(files, keys[named], table.rates[rows[named]], events, has_periods, table.period_count)
