"""Whole years have no frequency to change, so a change of frequency is that in the price on Poisson events.

Most of the cost of that price is in its many small rows. A difference of two prices hardly feels them, and so
is first tried with the rows on a lattice that keeps their means.
"""

import math

import numpy as np

from catrisk_models.cache import Arrays, kept_arrays
from catrisk_models.contracts import cover_terms
from catrisk_models.contracts.base import Floats
from catrisk_models.engines.covers import AIM
from catrisk_models.engines.exact.engine import exact_price
from catrisk_models.engines.whole_years.atoms import Atoms
from catrisk_models.engines.whole_years.scope import as_poisson_events
from catrisk_models.engines.whole_years.totals import Effort, Lattice
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import EVENT_TERMS, LayerContract
from catrisk_models.spec.request import Request
from catrisk_models.spec.severities import Table

_NODES = 2048
_STEP = 1e-4


def frequency_slope(request: Request) -> float:
    """The derivative in the logarithm of the frequency."""
    events = as_poisson_events(request)
    nodes = _NODES // 4 if vars(request.instrument).get("exhaustion") else _NODES
    rows = _on_lattice(events, nodes) or _small_rows_pooled(events)
    return _difference(rows, math.exp(-_STEP), math.exp(_STEP))[0] / (2 * _STEP)


def frequency_change(request: Request, factor: float) -> tuple[float, float]:
    """What `factor` times as many events add to the price, and the error of that."""
    events, contract = as_poisson_events(request), request.instrument
    # A lattice cannot tell a total that is on an all-or-nothing trigger from one just above it.
    if isinstance(contract, LayerContract) and contract.layer[1]:
        coarse, fine = (_on_lattice(events, nodes) for nodes in (_NODES, 2 * _NODES))
        if coarse and fine:
            (rough, _), (change, error) = (_difference(one, 1.0, factor) for one in (coarse, fine))
            if abs(change - rough) <= 2 * AIM * cover_terms(contract).scale:
                return change, error + abs(change - rough)
    return _difference(_small_rows_pooled(events), 1.0, factor)


def _difference(events: Request, first: float, second: float) -> tuple[float, float]:
    model = events.model
    assert isinstance(model, LossIndex)
    multiple = premium.multiple if (premium := model.perils[0].premium) else 1.0
    (before, doubt), (after, error) = (
        exact_price(events.replace(model=model.with_multiple(multiple * factor)))
        for factor in (first, second)
    )
    return after - before, error + doubt


def _on_lattice(events: Request, nodes: int) -> Request | None:
    """The request on its rows' counted amounts, moved to a lattice; None where that would save nothing."""
    contract, model, market = events.instrument, events.model, events.market
    assert isinstance(model, LossIndex)
    table = model.perils[0].severity
    if not (isinstance(contract, LayerContract) and isinstance(table, Table)):
        return None
    if contract.basis == "occurrence" or market.past_events or (table.sds and np.any(table.sds)):
        return None
    top = sum(contract.layer) - (market.accrued_loss or 0.0) * (contract.basis == "aggregate")
    lattice = Lattice.under(top, Effort(nodes, 0))

    def spread() -> Arrays:
        amounts = cover_terms(contract).counted(np.minimum(table.sizes.array, table.cap or np.inf))
        rows = Atoms.of(np.minimum(amounts, top + 2 * lattice.step), _weights(table))
        return {} if top <= 0 or len(rows) <= nodes else {"weights": lattice.spread(rows)}

    event_terms = [getattr(contract, name) for name in EVENT_TERMS]
    if not (kept := kept_arrays(("rows on a lattice", table, event_terms, top, nodes), spread)):
        return None
    bare = events.replace(instrument=contract.replace(**dict.fromkeys(EVENT_TERMS)))
    return _with_rows(bare, sizes=lattice.step * np.arange(lattice.size), weights=kept["weights"])


def _small_rows_pooled(events: Request) -> Request:
    """The same price, with one row of no loss for all those that add nothing to the contract."""
    model = events.model
    assert isinstance(model, LossIndex)
    table = model.perils[0].severity
    if not isinstance(table, Table) or (table.sds and np.any(table.sds)):
        return events
    sizes, weights = table.sizes.array, _weights(table)
    is_small = sizes < cover_terms(events.instrument).bends[0] * (1 - 1e-6)
    if not is_small.any():
        return events
    large, rest = np.flatnonzero(~is_small), weights[is_small].sum()
    pooled = {"sizes": np.append(0.0, sizes[large]), "weights": np.append(rest, weights[large])}
    return _with_rows(events, cap=table.cap, **pooled)


def _weights(table: Table) -> Floats:
    return np.ones(len(table.sizes)) if table.weights is None else table.weights.array


def _with_rows(events: Request, **rows: object) -> Request:
    model, severity = events.model, Table.model_validate(rows)
    assert isinstance(model, LossIndex)
    return events.replace(model=model.with_perils(lambda peril: peril.replace(severity=severity)))
