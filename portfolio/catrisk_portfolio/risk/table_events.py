"""One event or one period of a catalogue, as each of its loss tables has it."""

from functools import lru_cache

import numpy as np

from catrisk_models.errors import InputError
from catrisk_portfolio.books.problems import not_among
from catrisk_portfolio.books.risk_terms import Scenario
from catrisk_portfolio.market.catalogues import Catalogue
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.market.loss_tables import Floats, Integers, LossTable, event_key
from catrisk_portfolio.market.period_tables import period_numbers
from catrisk_portfolio.risk.rows import listed


@lru_cache(maxsize=4)
def catalogue_for(known: MarketData, scenario: Scenario) -> Catalogue:
    """The catalogue that has a scenario's event or period, or an InputError that names the key at fault."""
    key, asked = ("event_id", scenario.event_id) if scenario.period is None else ("period", scenario.period)
    named = [one for one in known.catalogues if scenario.catalogue in (None, one.name)]
    if not known.catalogues:
        raise InputError(f"{key}: no model of this run rests on a loss table with ids or periods")
    if not named:
        names = [one.name for one in known.catalogues]
        raise InputError(f"catalogue: {not_among('catalogue', scenario.catalogue or '', names)}")
    found = [one for one in named if _has(known, one, scenario)]
    what = f"{key.removesuffix('_id')} {asked}"
    if not found:
        raise InputError(f"{key}: there is no {what} in the tables of {listed([one.name for one in named])}")
    if len(found) > 1:
        raise InputError(
            f"catalogue: is required, since {listed([one.name for one in found])} each have {what}"
        )
    return found[0]


def mean_losses(table: LossTable, scenario: Scenario) -> list[float]:
    """The table's loss for the scenario's event, or for each event of its period in turn."""
    if scenario.period is not None:
        rows = np.flatnonzero(table.periods == scenario.period)
        if table.months is not None and table.days is not None:
            rows = rows[np.lexsort((table.days[rows], table.months[rows]))]
        return [loss for loss in table.losses[rows].tolist() if loss]
    rows = np.flatnonzero(table.events == event_key(scenario.event_id or ""))
    if not len(rows):
        return []
    # An event may come in many periods, with a loss of its own in each.
    weights = table.rates[rows] if len(rows) > 1 and table.rates[rows].any() else None
    return [loss] if (loss := float(np.average(table.losses[rows], weights=weights))) else []


def event_label(known: MarketData, catalogue: Catalogue, key: int) -> str | None:
    """An event's id as its tables write it."""
    if event_key(key) == key:
        return str(key)
    return next(filter(None, (known.loss_table(table).label(key) for table in catalogue.tables)), None)


def numbering(known: MarketData, catalogue: Catalogue) -> tuple[Integers, Floats | None]:
    """The number that the files give each of a catalogue's periods, or −1 if none does, and their weights."""
    listed = known.catalogue_events(catalogue.name).keys
    count, places, weights = period_numbers(known, catalogue.tables[0], listed)
    shifts = listed - places
    numbers = np.arange(1, count + 1) + shifts[0] if (shifts == shifts[0]).all() else np.full(count, -1)
    numbers[places - 1] = listed
    return numbers, weights


def _has(known: MarketData, catalogue: Catalogue, scenario: Scenario) -> bool:
    if scenario.period is not None:
        return catalogue.has_periods and scenario.period in numbering(known, catalogue)[0]
    key = event_key(scenario.event_id or "")
    if not catalogue.has_periods:
        return key in known.catalogue_events(catalogue.name).keys
    return any(key in known.loss_table(table).events for table in catalogue.tables)
