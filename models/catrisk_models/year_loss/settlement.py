"""How much more one unit of a contract settles for on simulated paths than it would on today's facts.

A contract is settled at expiry or at the horizon, whichever is first. Nothing is discounted, and a bond's
coupons are left out.
"""

from itertools import pairwise

import numpy as np

from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.engines.monte_carlo.payoffs import FUTURE_POINT, exceeds, layer_share
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex
from catrisk_models.spec.request import Request
from catrisk_models.year_loss.paths import SimulatedPaths, day_of

Layered = spec.CatBond | spec.LossWarranty


def gain_on_paths(request: Request, simulated: SimulatedPaths) -> Floats:
    """The gain on each path, from all of its events and the moves of the share or index."""
    contract, last = request.instrument, simulated.last_day_at_risk(request)
    if isinstance(contract, Layered):
        return _layer_gain(request, contract, _written_down(request, contract, simulated))
    paid = _payoff(contract, simulated.level(request))
    if isinstance(contract, spec.CatEquityPut):
        by_count = contract.trigger.events is not None
        paid = paid * _triggered(
            request, contract, simulated.count(last) if by_count else simulated.total(last)
        )
    return paid - _settlement_today(request)


def gain_in_events(request: Request, simulated: SimulatedPaths) -> tuple[Integers, Floats]:
    """The events that may change the contract, and the gain from each if nothing else had happened."""
    contract, events = request.instrument, simulated.events
    counts = events.day <= simulated.last_day_at_risk(request)
    if isinstance(contract, Layered):
        large = events.size >= max(_headroom(request, contract), contract.franchise or 0.0)
        which = np.flatnonzero(counts & large)
        running, sizes = _running_loss(request, contract), events.size[which]
        written = layer_share(contract, running + sizes)
        if contract.reset_times:
            # An event of a later risk year does not add to the running year's loss.
            afresh = layer_share(contract, np.array([running])) + layer_share(contract, sizes)
            written = np.where(events.day[which] > day_of(contract.reset_times[0]), afresh, written)
        return which, _layer_gain(request, contract, written)
    which = np.flatnonzero(counts)
    sizes = events.size[which]
    paid = _payoff(contract, _level_after(request, sizes))
    if isinstance(contract, spec.CatEquityPut):
        paid = paid * _triggered(request, contract, sizes if contract.trigger.events is None else np.ones(1))
    return which, paid - _settlement_today(request)


def _settlement_today(request: Request) -> Floats:
    contract, nothing = request.instrument, np.zeros(1)
    paid = _payoff(contract, _level_after(request, nothing))
    return paid * _triggered(request, contract, nothing) if isinstance(contract, spec.CatEquityPut) else paid


def _level_after(request: Request, sizes: Floats) -> Floats:
    model, market = request.model, request.market
    if isinstance(model, CatEquity):
        return np.asarray((market.spot or 0.0) * np.exp(-model.drop * sizes))
    if isinstance(model, ExponentialIndex):
        return np.asarray((market.index_level or 0.0) * np.exp(sizes))
    return (market.accrued_loss or 0.0) + sizes


def _payoff(contract: spec.Contract, level: Floats) -> Floats:
    if isinstance(contract, spec.CatFuture | spec.CatFutureOption):
        level = FUTURE_POINT * np.minimum(level / contract.premium, 2)
    match contract:
        case spec.CatEquityPut():
            return _option("put", contract.strike, level)
        case spec.EuropeanOption() | spec.IndexOption() | spec.CatFutureOption():
            return _option(contract.right, contract.strike, level)
        case spec.IndexSpread(right=right, lower=lower, upper=upper):
            return np.minimum(_option(right, lower if right == "call" else upper, level), upper - lower)
    return level


def _option(right: str, strike: float, level: Floats) -> Floats:
    return np.maximum(level - strike if right == "call" else strike - level, 0.0)


def _triggered(request: Request, put: spec.CatEquityPut, added: Floats) -> Floats:
    """`added` is a count or a loss, as the trigger is."""
    if put.trigger.events is not None:
        return np.where((request.market.accrued_events or 0) + added >= put.trigger.events, 1.0, 0.0)
    return exceeds((request.market.accrued_loss or 0.0) + added, put.trigger.loss or 0.0)


def _written_down(request: Request, contract: Layered, simulated: SimulatedPaths) -> Floats:
    """The sum of the layer's shares of each event, or of each risk year from the running one on."""
    events, last = simulated.events, simulated.last_day_at_risk(request)
    # Most events of a remote layer cannot matter, and are dropped before any arithmetic.
    reach = events.size if contract.basis == "occurrence" else simulated.path_totals
    which = np.flatnonzero(reach >= _headroom(request, contract))
    which = which[(events.day[which] <= last) & (events.size[which] >= (contract.franchise or 0.0))]
    path, day, size = events.path[which], events.day[which], events.size[which]
    if contract.basis == "occurrence":
        return np.asarray(np.bincount(path, layer_share(contract, size), simulated.paths), float)
    resets = [reset for reset in map(day_of, contract.reset_times or ()) if reset < last]
    written, running = np.zeros(simulated.paths), _running_loss(request, contract)
    for start, end in pairwise([0, *resets, last]):
        loss = np.bincount(path, np.where((start < day) & (day <= end), size, 0.0), simulated.paths)
        written += layer_share(contract, np.asarray(running + loss, float))
        running = 0.0
    return written


def _layer_gain(request: Request, contract: Layered, written: Floats) -> Floats:
    finished = request.market.written_down or 0.0
    today = finished + layer_share(contract, np.array([_running_loss(request, contract)]))
    more = np.minimum(finished + written, 1.0) - np.minimum(today, 1.0)
    if isinstance(contract, spec.CatBond):
        return np.asarray(-contract.face * (1 - contract.recovery) * more)
    return np.asarray(contract.limit * more)


def _running_loss(request: Request, contract: Layered) -> float:
    return 0.0 if contract.basis == "occurrence" else request.market.accrued_loss or 0.0


def _headroom(request: Request, contract: Layered) -> float:
    """The least new loss that can change the write-down."""
    return contract.attachment - _running_loss(request, contract)
