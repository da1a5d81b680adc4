"""How much less one unit of a contract settles for in simulated years than it would on today's facts.

A contract is settled at expiry or at the horizon, whichever is first. Nothing is discounted, and a bond's
coupons are left out.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from catrisk_models.contracts import Events, SoFar, Terms, terms_of
from catrisk_models.contracts.stated import LossCurve
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.spec.dynamics import Development, LossIndex, Stated
from catrisk_models.spec.instruments import Cover, LayerContract
from catrisk_models.spec.request import Request
from catrisk_models.year_loss.net_positions import NetPosition
from catrisk_models.year_loss.paths import SimulatedPaths, day_of, days_at_risk, level_after
from catrisk_models.year_loss.ranked_events import origin_of
from catrisk_models.year_loss.table import YearLosses


def year_losses(net_position: NetPosition, simulated: SimulatedPaths) -> YearLosses:
    request = net_position.request
    terms = terms_of(request.instrument)
    if isinstance(request.model, Stated):
        years, paid, events, paid_alone = _by_rank(request, terms, simulated)
    elif terms.underlying == "losses":
        years, paid, events, paid_alone = _on_losses(net_position, terms, simulated)
    else:
        years, paid, events, paid_alone = _on_a_level(request, terms, simulated)
    today = settlement_today(request)
    changed, struck = np.flatnonzero(paid != today), np.flatnonzero(paid_alone != today)
    return YearLosses(years[changed], today - paid[changed], events[struck], today - paid_alone[struck])


def settlement_today(request: Request) -> float:
    """What one unit would settle for if nothing more happened, and no estimate or price moved."""
    terms = terms_of(request.instrument)
    level = None if terms.underlying == "losses" else level_after(request, np.zeros(1))[0]
    return float(terms.settlement(terms.today(request.market), level))


def development_of(request: Request) -> Development | None:
    """The model's, if it changes any of the contract's past events."""
    model, past = request.model, request.market.past_events or ()
    is_open = request.instrument.expiry > 0 and not all(event.final for event in past)
    return model.development if is_open and isinstance(model, LossIndex) else None


def deepest_ranks(request: Request) -> dict[str, float]:
    """By peril, the rank from which on an event takes nothing from a stated deal."""
    model, contract = request.model, request.instrument
    assert isinstance(model, Stated)
    assert isinstance(contract, LayerContract)
    frequency = -math.log1p(-LossCurve.of(contract).attaching)
    return {peril: share * frequency for peril, share in model.shares_of(contract.perils).items()}


# Some years and the settlement in each; some events and the settlement after each alone.
_Settled = tuple[Integers, Floats, Integers, Floats]


def _on_losses(net_position: NetPosition, terms: Terms[Any], simulated: SimulatedPaths) -> _Settled:
    """Most events of a remote layer cannot matter, and are dropped before their sizes are worked out."""
    request = net_position.request
    today = start = terms.today(request.market)
    least, total = terms.headroom(today)
    if development := development_of(request):
        start = terms.today(request.market, _developed(net_position, development, simulated))
        total = terms.headroom(SoFar())[1] - np.maximum(start.accrued_loss, today.accrued_loss)
    which, days = simulated.within(simulated.reaching(least, total), *days_at_risk(request))
    years, path = _struck(simulated.path[which], simulated.paths, every=development is not None)
    times = simulated.times(which) if getattr(request.instrument, "nth_event", None) else None
    events = Events(len(years), path, simulated.sizes(which), times, _risk_years(request, days))
    large = np.flatnonzero(events.size >= terms.headroom(today)[1] * (1 - 1e-9))
    paid, alone = terms.after(start, events), terms.after(today, _each_alone(events.where(large)))
    return years, terms.settlement(paid), which[large], terms.settlement(alone)


def _developed(net_position: NetPosition, development: Development, simulated: SimulatedPaths) -> Floats:
    """Each past event's size when the contract settles, be that beyond the horizon."""
    request = net_position.request
    past = request.market.past_events or ()
    sizes = np.tile([event.loss for event in past], (simulated.paths, 1))
    for column, event, name in zip(sizes.T, past, net_position.past_events, strict=True):
        if not event.final:
            mean, sd = development.log_factor(event.age, request.instrument.expiry)
            column *= np.exp(mean + sd * simulated.revision(name))
    return sizes


def _by_rank(request: Request, terms: Terms[Any], simulated: SimulatedPaths) -> _Settled:
    """Each risk year of a stated deal loses the largest share that one of its events takes."""
    model, contract = request.model, request.instrument
    assert isinstance(model, Stated)
    assert isinstance(contract, LayerContract)
    curve, shares = LossCurve.of(contract), model.shares_of(contract.perils)
    parts = []
    for peril, deepest in deepest_ranks(request).items():
        reaching = simulated.reaching(1 / deepest if deepest else math.inf, origin=origin_of(peril))
        own, days = simulated.within(reaching, *days_at_risk(request))
        parts.append((own, days, curve.share_at(-np.expm1(-1 / simulated.sizes(own) / shares[peril]))))
    which, days, taken = map(np.concatenate, zip(*parts, strict=True))
    years, path = _struck(simulated.path[which], simulated.paths)
    lost, risk_years = np.zeros((len(years), len(contract.risk_year_ends))), _risk_years(request, days)
    np.maximum.at(lost, (path, np.zeros_like(path) if risk_years is None else risk_years), taken)
    order, before = np.argsort(which), terms.today(request.market).written_down
    paid, alone = (
        SoFar(written_down=np.minimum(before + more, 1.0)) for more in (lost.sum(axis=1), taken[order])
    )
    return years, terms.settlement(paid), which[order], terms.settlement(alone)


def _on_a_level(request: Request, terms: Terms[Any], simulated: SimulatedPaths) -> _Settled:
    """Every event moves a share, but only those of the loss period move an index or count for a trigger."""
    first, last = at_risk = days_at_risk(request)
    moving = (0, day_of(request.instrument.expiry)) if terms.underlying == "share" else at_risk
    which, sizes = simulated.between(*moving)
    events = Events(simulated.paths, simulated.path[which], sizes)
    paid = alone = today = terms.today(request.market)
    if terms.underlying == "share" and terms.progress(today)[1] is not None:
        counted = events
        if moving != at_risk:
            counted = replace(events, size=sizes * np.isin(which, simulated.between(first, last)[0]))
        paid, alone = terms.after(today, counted), terms.after(today, _each_alone(counted))
    level = simulated.level(request, events.total(sizes))
    years = np.arange(simulated.paths)
    return years, terms.settlement(paid, level), which, terms.settlement(alone, level_after(request, sizes))


def _risk_years(request: Request, days: Integers) -> Integers | None:
    assert isinstance(request.instrument, Cover)
    resets = [day_of(end) for end in request.instrument.risk_year_ends[:-1]]
    return np.searchsorted(resets, days) if resets else None


def _each_alone(events: Events) -> Events:
    return Events(len(events.size), np.arange(len(events.size)), events.size, None, events.year)


def _struck(path: Integers, count: int, *, every: bool = False) -> tuple[Integers, Integers]:
    """The paths that have an event, or else `every` one, and each event's place among them."""
    if every:
        return np.arange(count), path
    has_event = np.zeros(count, bool)
    has_event[path] = True
    years, place = np.flatnonzero(has_event), np.empty(count, np.int64)
    place[years] = np.arange(len(years))
    return years, place[path]
