"""Bonds, warranties and reinsurance layers on simulated paths, written afresh from their terms."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo.events import Peril, refuse_endless
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.engines.monte_carlo.frame import PATHS, Payoff, discounts, exceeds
from catrisk_models.engines.monte_carlo.risk_years import Source, on_stated_figures, on_whole_years, year_ends
from catrisk_models.engines.whole_years.scope import uses_whole_years
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.dynamics import LossIndex, Stated
from catrisk_models.spec.request import Request


def on_layer(request: Request, paths: int) -> Payoff:
    """A bond or a warranty."""
    contract = request.instrument
    assert isinstance(contract, spec.LayerContract)
    coupon_times, coupons = _coupons(request)
    resets = year_ends(request) if contract.basis == "annual" else np.empty(0)
    times = _times(request, coupon_times, resets)

    # The payoff is `whole` plus, at each time, a sum in proportion to the share written down.
    present, per_write_down = discounts(request, times), np.zeros(len(times))
    paid = np.searchsorted(times, coupon_times)
    per_write_down[paid] = -coupons * present[paid]
    if isinstance(contract, spec.CatBond):
        whole = contract.face * present[-1] - per_write_down.sum()
        per_write_down[-1] -= contract.face * (1 - contract.recovery) * present[-1]
    else:
        whole, per_write_down[-1] = 0.0, vars(contract)["limit"] * present[-1]

    adds_shares = contract.basis == "occurrence" or isinstance(request.model, Stated)
    is_plain = not (adds_shares or contract.franchise or contract.event_deductible or contract.event_cap)
    source, periods = _source(request, times, None if is_plain else partial(_weighed, contract), paths)

    def written_down(finished: Floats, running: Floats) -> Floats:
        return np.minimum(finished + (running if adds_shares else _layer_share(contract, running)), 1)

    today = written_down(*_past(contract, request, _estimates(request))[:2])

    def draw(count: int, rng: Generator) -> Floats:
        finished, running, waiting = _past(contract, request, _developed(request, count, rng))
        value = np.full(count, whole)
        for time, loss, amount in zip(times, source(count, rng, waiting).T, per_write_down, strict=True):
            running += loss
            written = written_down(finished, running)
            value += amount * (written if time else today)
            if time in resets:
                finished, running = written, np.zeros(count)
        return value

    return Payoff(draw, float(abs(per_write_down).sum()), periods)


def on_reinsurance(request: Request, paths: int) -> Payoff:
    layer = request.instrument
    assert isinstance(layer, spec.ExcessOfLoss)
    rates, times = np.broadcast_to(layer.reinstatement_rate, layer.reinstatements), _times(request)
    present, capacity = discounts(request, times)[-1], (layer.reinstatements + 1) * layer.limit

    def to_layer(sizes: Floats) -> Floats:
        return np.clip(sizes - layer.retention, 0, layer.limit)

    source, periods = _source(request, times, to_layer, paths)

    def draw(count: int, rng: Generator) -> Floats:
        total = (request.market.accrued_loss or 0.0) + to_layer(_developed(request, count, rng)).sum(axis=1)
        total += source(count, rng, np.zeros(count, int)).sum(axis=1)
        recovered = np.clip(total - layer.aggregate_deductible, 0, capacity)
        owed = sum(rate * np.clip(recovered / layer.limit - used, 0, 1) for used, rate in enumerate(rates))
        return np.asarray(present * (recovered - layer.premium * owed))

    return Payoff(draw, present * (capacity + layer.premium * rates.sum()), periods, is_signed=True)


def _layer_share(contract: spec.LayerContract, loss: Floats) -> Floats:
    attachment, exhaustion = contract.attachment or 0.0, vars(contract).get("exhaustion")
    if exhaustion is None:
        return exceeds(loss, attachment)
    return np.asarray(np.clip((loss - attachment) / (exhaustion - attachment), 0, 1))


def _weighed(contract: spec.LayerContract, sizes: Floats) -> Floats:
    """What each event counts as or, on the occurrence basis, the share that it takes."""
    counted = np.where(sizes >= (contract.franchise or 0), sizes, 0) - (contract.event_deductible or 0)
    counted = np.clip(counted, 0, contract.event_cap)
    return _layer_share(contract, counted) if contract.basis == "occurrence" else counted


def _estimates(request: Request) -> Floats:
    return np.array([[event.loss for event in request.market.past_events or ()]])


def _developed(request: Request, count: int, rng: Generator) -> Floats:
    """The past events' sizes at settlement: a row for each path."""
    sizes, events = _estimates(request).repeat(count, axis=0), request.market.past_events or ()
    if development := getattr(request.model, "development", None):
        decay, volatility, wait = development.decay, development.volatility, request.instrument.expiry
        for column, event in enumerate(events):
            clock = math.exp(-decay * event.age) * -math.expm1(-decay * wait) / decay if decay else wait
            if not event.final:
                growth = (development.drift - volatility**2 / 2) * clock
                sizes[:, column] *= rng.lognormal(growth, volatility * math.sqrt(clock), count)
    return sizes


def _past(contract: spec.LayerContract, request: Request, sizes: Floats) -> tuple[Floats, Floats, Integers]:
    """On each path: the share lost for good, the running amount, and the events still to be skipped."""
    market, count, amounts = request.market, len(sizes), _weighed(contract, sizes)
    finished, running = np.full(count, market.written_down or 0.0), np.full(count, market.accrued_loss or 0.0)
    waiting = np.full(count, max((contract.nth_event or 1) - 1 - (market.accrued_events or 0), 0))
    years = np.array([event.years_back * (contract.basis == "annual") for event in market.past_events or ()])
    for amount in amounts.T[years == 0]:
        running += np.where(waiting > 0, 0.0, amount)
        waiting = np.maximum(waiting - (amount > 0), 0)
    for year in np.unique(years[years > 0]):
        finished += _layer_share(contract, amounts[:, years == year].sum(axis=1))
    return finished, running, waiting


def _times(request: Request, *needed: Floats) -> Floats:
    """When each path is looked at."""
    contract = request.instrument
    assert isinstance(contract, spec.Cover)
    return np.unique(np.concatenate([*needed, [time for time in contract.cover if time], [contract.expiry]]))


def _source(
    request: Request, times: Floats, weigh: Callable[[Floats], Floats] | None, paths: int
) -> tuple[Source, int]:
    """What the events to come add between the times, and how many numbers that holds for each path."""
    contract, model = request.instrument, request.model
    assert isinstance(contract, spec.Cover)
    if isinstance(model, Stated):
        return on_stated_figures(request, times), len(times)
    if uses_whole_years(request):
        return on_whole_years(request, times, weigh), len(times)
    assert isinstance(model, LossIndex)
    perils, (start, end) = [Peril(losses) for losses in model.perils], contract.cover
    refuse_endless(perils, end, paths, PATHS)

    def in_any_order(count: int, rng: Generator, waiting: Integers) -> Floats:
        losses = sum(peril.totals(np.minimum(times, end), count, rng, weigh).loss for peril in perils)
        return np.where(times > start, losses, 0.0)

    def one_by_one(count: int, rng: Generator, waiting: Integers) -> Floats:
        assert weigh is not None
        hits = [np.empty((3, 0))]
        for events in (events for peril in perils for events in peril.events(end, count, rng)):
            amounts = weigh(events.size)
            hits.append(
                np.array([events.path, events.time, amounts])[:, (amounts > 0) & (events.time > start)]
            )
        found = np.hstack(hits)
        place, time, amount = found[:, np.lexsort(found[1::-1])]
        path = place.astype(int)
        counts = np.arange(path.size) - np.searchsorted(path, path) >= waiting[path]
        cells = path * len(times) + np.searchsorted(times, np.minimum(time, end))
        return np.asarray(np.bincount(cells, amount * counts, count * len(times)), float).reshape(count, -1)

    if (vars(contract).get("nth_event") or 1) == 1:
        return in_any_order, len(times)
    return one_by_one, len(times) + int(sum(peril.expected_events(end) for peril in perils))


def _coupons(request: Request) -> tuple[Floats, Floats]:
    """The coupon dates, and what each pays if nothing is written down."""
    bond = request.instrument
    if not isinstance(bond, spec.CatBond) or () in (bond.coupon_times, bond.coupons):
        return np.empty(0), np.empty(0)
    if bond.coupons:
        times, rates = np.array([(coupon.time, coupon.amount) for coupon in bond.coupons]).T
        starts = np.array([one.time if one.floats_from is None else one.floats_from for one in bond.coupons])
    else:
        period = 1 / bond.coupons_per_year
        earlier = bond.expiry - np.arange(math.ceil(bond.expiry / period), 0, -1) / bond.coupons_per_year
        times = np.array(bond.coupon_times or [*earlier[earlier > 1e-9], bond.expiry], float)
        rates, starts = np.full(len(times), bond.coupon * period), times - period * bond.floating
    if (starts < times).any():
        rates = rates + discounts(request, starts) / discounts(request, times) - 1
    return times, bond.face * rates


FAMILIES = {"ilw": on_layer, "cat_bond": on_layer, "excess_of_loss": on_reinsurance}
