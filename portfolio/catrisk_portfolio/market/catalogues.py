"""Loss tables that rest on the same events, and so lose together."""

from collections.abc import Sequence
from typing import NamedTuple

from catrisk_portfolio.market.loss_tables import Floats, Integers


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
