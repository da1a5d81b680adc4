"""Simulated period loss tables, random contracts on them, and their prices by plain enumeration."""

import datetime as dt
import math
import random
from collections import defaultdict
from itertools import pairwise

import numpy as np

TODAY = dt.date(2027, 8, 31)


def years_to(*date):
    return (dt.date(*date) - TODAY).days / 365


def table(seed, periods, *, rate=1.5, digits=None, weighted=False):
    rng = np.random.default_rng(seed)
    rows = max(round(rate * periods), 1)
    days = np.datetime64("2000-01-01") + rng.integers(0, 366, rows)
    days[0] = np.datetime64("2000-02-29")
    losses = rng.lognormal(2.5, 1, rows)
    return {
        "periods": periods,
        "period": rng.integers(1, periods + 1, rows).tolist(),
        "month": [day.month for day in days.tolist()],
        "day": [day.day for day in days.tolist()],
        "loss": (losses if digits is None else losses.round(digits)).tolist(),
        "date": TODAY.isoformat(),
        **({"weights": rng.random(periods).tolist()} if weighted else {}),
    }


def request(years, multiple=1.0, market=None, **terms):
    return {
        "instrument": terms if "type" in terms else {"type": "cat_bond", "face": 100, **terms},
        "model": {"type": "loss_index", "losses": {"years": years, "premium": {"multiple": multiple}}},
        "market": {"rate": 0.03, **(market or {})},
    }


def draw(seed, periods=6):
    """Up to three risk years, of which the first may be longer than twelve months."""
    pick = random.Random(seed)

    def maybe(chance, **fields):
        return fields if pick.random() < chance else {}

    years = table(seed, periods, digits=pick.choice((None, 0, 1)), weighted=pick.random() < 0.3)
    ends = [pick.choice((40, 182, 300, 500))]
    ends += [ends[0] + 365 * year for year in range(1, pick.choice((1, 1, 2, 3)))]
    terms = {"attachment": pick.choice((10, 25, 40)), "reset_times": [end / 365 for end in ends]}
    terms |= {"loss_period_end": ends[-1] / 365, "expiry": (ends[-1] + pick.choice((0, 30))) / 365}
    terms |= maybe(0.3, loss_period_start=20 / 365)
    market = {}
    if pick.random() < 0.2:
        terms |= {"type": "excess_of_loss", "limit": 12, "reinstatements": 2, "reinstatement_rate": [1, 0.5]}
        terms |= {"attachment": 8, "premium": 4, **maybe(0.5, aggregate_deductible=5)}
        return request(years, pick.choice((1, 2.5)), maybe(0.3, accrued_loss=7), **terms)
    basis = terms["basis"] = pick.choice(("aggregate", "annual", "occurrence"))
    terms |= maybe(0.3, franchise=8) | maybe(0.3, event_deductible=2) | maybe(0.3, event_cap=30)
    if basis == "occurrence":
        terms |= {"attachment": 10, **maybe(0.6 * (ends[-1] < 365), nth_event=2)}
    else:
        market |= maybe(0.4, accrued_loss=pick.choice((6, 30)))
    if pick.random() < 0.2:
        terms |= {"type": "ilw", "limit": 100}
    else:
        terms |= maybe(0.7, exhaustion=terms["attachment"] + 35) | maybe(0.3, recovery=0.2)
        days = sorted({0, *(pick.randint(1, ends[-1]) for _ in range(3))})
        terms["coupons"] = [{"time": day / 365, "amount": 0.02} for day in days]
    return request(years, pick.choice((1, 0.7, 2.5)), market | maybe(0.2, written_down=0.25), **terms)


def enumerated(request):
    """The definitions, applied one outcome at a time. Reset times must be listed."""
    terms, market = request["instrument"], request["market"]
    present = math.exp(-market["rate"] * terms["expiry"])
    if terms["type"] == "excess_of_loss":
        return present * sum(chance * _recovery(terms, x) for x, chance in _totals(request, math.inf).items())

    def lost(time):
        return sum(
            chance
            * min(
                market.get("written_down", 0) + (_layer(terms, x) if terms["basis"] == "aggregate" else x), 1
            )
            for x, chance in _totals(request, time).items()
        )

    if terms["type"] == "ilw":
        return present * terms["limit"] * lost(math.inf)
    coupons = sum(
        one["amount"] * math.exp(-market["rate"] * one["time"]) * (1 - lost(one["time"]))
        for one in terms.get("coupons", ())
    )
    return terms["face"] * (coupons + present * (1 - (1 - terms.get("recovery", 0)) * lost(math.inf)))


def _recovery(terms, total):
    limit = terms["limit"]
    got = min(max(total - terms.get("aggregate_deductible", 0), 0), (terms["reinstatements"] + 1) * limit)
    rates = enumerate(terms["reinstatement_rate"])
    return got - terms["premium"] * sum(rate * min(max(got / limit - used, 0), 1) for used, rate in rates)


def _layer(terms, loss):
    if "exhaustion" not in terms:
        return float(loss > terms["attachment"] + 1e-9)
    return min(max((loss - terms["attachment"]) / (terms["exhaustion"] - terms["attachment"]), 0), 1)


def _amount(terms, sizes):
    if terms["type"] == "excess_of_loss":
        return sum(min(max(size - terms["attachment"], 0), terms["limit"]) for size in sizes)
    sizes = [size - terms.get("event_deductible", 0) for size in sizes if size >= terms.get("franchise", 0)]
    sizes = [min(max(size, 0), terms.get("event_cap", math.inf)) for size in sizes]
    if terms["basis"] != "occurrence":
        return sum(sizes)
    return sum(
        [_layer(terms, size) for size in sizes if size > terms["attachment"]][terms.get("nth_event", 1) - 1 :]
    )


def _added(first, second):
    total = defaultdict(float)
    for x, p in first.items():
        for y, q in second.items():
            total[round(x + y, 11)] += p * q
    return total


def _totals(request, time):
    terms, losses = request["instrument"], request["model"]["losses"]
    accrued, is_annual = request["market"].get("accrued_loss", 0), terms.get("basis") == "annual"
    total = {0 if is_annual else accrued: 1.0}
    for start, end in pairwise([0, *terms["reset_times"]]):
        first = TODAY + dt.timedelta(round(365 * max(start, terms.get("loss_period_start", 0))))
        last, cut = (TODAY + dt.timedelta(round(365 * min(end, one))) for one in (end, time))
        year = {0.0: 1.0}
        while last > first:
            before = last.replace(year=last.year - 1, day=last.day - ((last.month, last.day) == (2, 29)))
            year, last = _added(year, _period(terms, losses["years"], before, last, first, cut)), before
        below = np.cumsum([0, *(year[x] for x in sorted(year))]) ** losses["premium"]["multiple"]
        loaded = defaultdict(float)
        for x, chance in zip(sorted(year), np.diff(below), strict=True):
            loaded[_layer(terms, x + accrued * (start == 0)) if is_annual else x] += chance
        total = _added(total, loaded)
    return total


def _period(terms, years, before, last, first, cut):
    days = (before + dt.timedelta(step + 1) for step in range((last - before).days))
    dates = {(day.month, day.day): day for day in days}
    events = defaultdict(list)
    for row, (period, month, day) in enumerate(
        zip(years["period"], years["month"], years["day"], strict=True)
    ):
        if first < (date := dates.get((month, day)) or dates[2, 28]) <= cut:
            events[period].append((date, row))
    weights, found = years.get("weights", [1] * years["periods"]), defaultdict(float)
    for period, weight in enumerate(weights, start=1):
        found[_amount(terms, [years["loss"][row] for _, row in sorted(events[period])])] += weight / sum(
            weights
        )
    return found
