"""Sensitivities by central differences of whole prices, from requests that are moved as a user would."""

import copy
import math

from catrisk_models.spec.base import parse
from catrisk_models.spec.seasons import Season
from tests.models.properties.draws import draw
from tests.models.properties.fund_terms import draw_with_terms
from tests.models.properties.pricing import exact


def perils(request):
    losses = request["model"].get("losses", [])
    return losses if isinstance(losses, list) else [losses]


def level_name(request):
    return {"cat_equity": "spot", "exponential_index": "index_level"}.get(
        request["model"]["type"], "accrued_loss"
    )


def move_level(request, step):
    request["market"][level_name(request)] += step


def move_accrued_loss(request, step):
    request["market"]["accrued_loss"] += step


def move_volatility(request, step):
    model = request["model"]
    model.get("reestimation", model.get("correction", model))["volatility"] += step


def move_rate(request, step):
    market = request["market"]
    if isinstance(market["rate"], dict):
        market["rate"]["rates"] = [rate + step for rate in market["rate"]["rates"]]
    else:
        market["rate"] += step


def move_frequency(request, step):
    if "intensity" in request["model"]:
        request["model"]["intensity"] *= math.exp(step)
    for peril in perils(request):
        arrivals = peril["arrivals"]
        if "rates" in arrivals:
            arrivals["rates"] = [rate * math.exp(step) for rate in arrivals["rates"]]
        else:
            arrivals["a" if "a" in arrivals else "rate"] *= math.exp(step)


def move_time(request, step):
    terms = request["instrument"]
    for name in {"expiry", "loss_period_start", "loss_period_end"} & set(terms):
        terms[name] -= step
    for name in {"coupon_times", "reset_times"} & set(terms):
        terms[name] = [time and time - step for time in terms[name]]
    for coupon in terms.get("coupons", ()):
        for name in {"time", "floats_from"} & set(coupon) if coupon["time"] else ():
            coupon[name] -= step
    for event in request["market"].get("past_events", ()):
        event["age"] += step
    for peril in perils(request):
        arrivals, lived = peril["arrivals"], step
        if season := peril.get("season"):
            today = parse(Season, season)
            lived, peril["season"] = today.elapsed(step), today.later(step).plain()
        if "year_elapsed" in arrivals:
            arrivals["year_elapsed"] = (arrivals["year_elapsed"] + step) % 1
        if "b" in arrivals:
            arrivals["age"] += lived
        if "growth" in arrivals:
            arrivals["rate"] *= math.exp(arrivals["growth"] * lived)


def _drawn(seed, kind, unit, has_terms):
    return draw_with_terms(seed, kind, unit) if has_terms else draw(seed, unit, kind=kind)


def movable(seed, kind, growth=0.0, has_terms=False):
    """A drawn request that can move both ways, with its events e^growth times as large."""
    request = _drawn(seed, kind, 1.0, has_terms)
    model, terms = request["model"], request["instrument"]
    if "jump" in model:
        model["jump"] = {name: value * math.exp(growth) for name, value in model["jump"].items()}
    else:
        model["losses"] = _drawn(seed, kind, math.exp(growth), has_terms)["model"]["losses"]
    for peril in perils(request):
        if "b" in peril["arrivals"]:
            peril["arrivals"].setdefault("age", 0.5)
    if set(terms.get("trigger", ())) & {"times_mean_event", "times_mean_total"}:
        terms["trigger"] = {"loss": 12.345}
    return request


def central_differences(seed, kind, has_terms=False):
    """By name: the slope, and the natural size of a move in that direction."""
    request = movable(seed, kind, 0.0, has_terms)
    model, terms, market = request["model"], request["instrument"], request["market"]

    def moved(move):
        def price_after(step):
            move(other := copy.deepcopy(request), step)
            return exact(other).price

        return price_after

    directions = {
        "frequency": (moved(move_frequency), 1.0),
        "size": (lambda step: exact(movable(seed, kind, step, has_terms)).price, 1.0),
        "theta": (moved(move_time), min(terms["expiry"], 0.2)),
        "rho": (moved(move_rate), 0.2),
    }
    is_layer = kind in ("ilw", "cat_bond", "excess_of_loss")
    volatility = model.get("reestimation", model.get("correction", model)).get("volatility")
    if volatility and not is_layer:
        directions["vega"] = moved(move_volatility), volatility
    if accrued := market.get("accrued_loss"):
        directions["accrued_loss"] = moved(move_accrued_loss), accrued
    if (level := market.get(level_name(request))) and not is_layer:
        directions["delta"] = moved(move_level), level * min(math.sqrt(terms["expiry"]), 1)
    price, slopes = exact(request).price, {}
    for name, (price_after, unit) in directions.items():
        step = 2e-4 * unit
        down, up = price_after(-step), price_after(step)
        # An atom on a trigger, or a kink, leaves no derivative to compare with.
        if abs(up - 2 * price + down) <= 0.01 * abs(up - down):
            slopes[name] = (up - down) / (2 * step), unit
            if name == "delta" and volatility:
                slopes["gamma"] = (up - 2 * price + down) / step**2, unit**2
    return slopes
