"""Small funds on vendors' tables, whose years can be added up by hand."""

import numpy as np
import pandas as pd

from tests.app.risk.books import bond, day

CLOSE = day("2025-12-31")
PERIODS = 400


def period_rows(deal):
    """Simulated years, common to all deals. Each deal has its own losses, in most of their events."""
    common, own = np.random.default_rng(0), np.random.default_rng(deal + 1)
    periods = np.repeat(np.arange(1, PERIODS + 1), common.poisson(1.5, PERIODS))
    rows = pd.DataFrame({"Period": periods, "EventId": common.permutation(len(periods)) + 1})
    rows[["Month", "Day"]] = common.integers(1, [13, 29], (len(rows), 2))
    rows["Loss"] = (common.lognormal(3.3, 1, len(rows)) * own.lognormal(0, 0.3, len(rows))).round(1)
    return rows[own.random(len(rows)) < 0.8]


def period_file(deal):
    return period_rows(deal).to_csv(index=False), {"kind": "event-table", "periods": PERIODS}


def event_file(deal, events=range(1, 61)):
    """Simulated events, with their rates in common."""
    rates, sizes = np.random.default_rng(0).uniform([0.001, 5], [0.02, 220], (100, 2)).T.round(5)
    lines = (f"{n},{rates[n]},{sizes[n] * (1 + deal / 10):.1f}\n" for n in events)
    return "EventId,Rate,Loss\n" + "".join(lines), {"kind": "event-table"}


def on_tables(count, file=period_file, **terms):
    """The models, positions and files of deals that each have a table."""
    models = {f"m{n}": {"type": "loss_index", "fit": {"table": f"t{n}"}} for n in range(count)}
    return models, [deal(n, **terms) for n in range(count)], {f"t{n}": file(n) for n in range(count)}


def deal(n, **terms):
    return bond(f"deal {n}", model=f"m{n}", inception=CLOSE, expiry=day("2026-12-31")) | terms


def lost_by_period(deal):
    """Of 100, in the aggregate layer from 100 to 200."""
    totals = period_rows(deal).groupby("Period").Loss.sum().reindex(range(1, PERIODS + 1), fill_value=0)
    return (totals - 100).clip(0, 100)


def tail_mean(losses, years=PERIODS // 100):
    return np.sort(losses)[-years:].mean()
