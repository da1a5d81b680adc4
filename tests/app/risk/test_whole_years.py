"""A fund on weighted periods with June risk years, against a calculation that takes them one by one."""

import datetime as dt
from itertools import product

import numpy as np
import pandas as pd
import pytest

import catrisk
from tests.app.risk.books import bond, day, only, risk_of

TODAY, RESET, EXPIRY = day("2026-08-31"), day("2027-05-31"), day("2028-05-31")
PERIODS, BASES = 60, ("aggregate", "annual", "occurrence")
WEIGHTS = np.random.default_rng(0).integers(1, 30, PERIODS) / 1000  # The rest of the years are quiet.
CHANCES = np.append(WEIGHTS, 1 - WEIGHTS.sum())
MARKS, HELD = {"aggregate": 97.0, "annual": 102.5, "occurrence": 88.0}, {"aggregate": 2, "annual": 3}


def rows_of(basis):
    common, own = np.random.default_rng(1), np.random.default_rng(BASES.index(basis))
    periods = np.repeat(np.arange(PERIODS), 1 + common.poisson(1.5, PERIODS))
    rows = pd.DataFrame({"Period": periods + 1, "PeriodWeight": WEIGHTS[periods]})
    rows["EventId"] = np.arange(len(rows)) + 1
    # Half of the events fall on either side of today, of the reset or of the year's end.
    edges = np.array([(8, 31), (9, 1), (5, 31), (6, 1), (12, 31), (1, 1), (2, 29)])
    anywhere = common.integers(1, [13, 29], (len(rows), 2))
    on_edge = common.random((len(rows), 1)) < 0.5
    rows[["Month", "Day"]] = np.where(on_edge, common.choice(edges, len(rows)), anywhere)
    rows["Loss"] = (common.lognormal(3.8, 0.8, len(rows)) * own.lognormal(0, 0.3, len(rows))).round(1)
    return rows[own.random(len(rows)) < 0.85]


def events_after(basis, start):
    """For each period, and then a quiet one, the dates and losses of the twelve months after `start`."""
    years = [[] for _ in CHANCES]
    for row in rows_of(basis).itertuples():
        month, day = row.Month, 28 if (row.Month, row.Day) == (2, 29) else row.Day
        date = dt.date(start.year + ((month, day) <= (start.month, start.day)), month, day)
        years[row.Period - 1].append((date, row.Loss))
    return years


def amount(basis, losses):
    return sum(map(layer, losses)) if basis == "occurrence" else sum(losses)


def layer(loss):
    return min(max(loss - 100, 0), 100) / 100


def share_lost(basis, first, second):
    by_basis = {"aggregate": layer(first + second), "annual": layer(first) + layer(second)}
    return min(by_basis.get(basis, first + second), 1)


def loaded(amounts, multiple):
    order = np.argsort(amounts)
    return list(zip(np.sort(amounts), np.diff(np.cumsum(CHANCES[order]) ** multiple, prepend=0), strict=True))


def model_price(basis, multiple):
    first, second = (
        loaded([amount(basis, [x for date, x in year if date > TODAY]) for year in years], multiple)
        for years in (events_after(basis, day("2026-05-31")), events_after(basis, RESET))
    )
    return sum(p * q * 100 * (1 - share_lost(basis, x, y)) for (x, p), (y, q) in product(first, second))


def measures(held):
    losses = np.zeros(len(CHANCES))
    for basis, quantity in held.items():
        for number, year in enumerate(events_after(basis, TODAY)):
            sides = ([x for date, x in year if (date > RESET) == later] for later in (False, True))
            losses[number] += quantity * MARKS[basis] * share_lost(basis, *(amount(basis, s) for s in sides))
    order = np.argsort(-losses)
    in_tail = np.diff(np.minimum(np.cumsum(CHANCES[order]), 0.05), prepend=0)
    return {"expected_loss": losses @ CHANCES, "tvar_95": losses[order] @ in_tail / 0.05}


def test_prices_the_tail_and_a_sale_are_those_of_the_periods(book):
    held = HELD | {"occurrence": 1}
    models = {b: {"type": "loss_index", "fit": {"table": b}, "premium": {"multiple": 1.7}} for b in BASES}
    files = {b: (rows_of(b).to_csv(index=False), {"kind": "event-table"}) for b in BASES}
    quotes = "".join(f"{TODAY},{b},{mark}\n" for b, mark in MARKS.items())
    files["broker"] = "date,position,price\n" + quotes, {"kind": "quotes"}
    dates = {"inception": day("2026-05-31"), "expiry": EXPIRY}
    positions = [bond(b, model=b, basis=b, quantity=held[b], **dates) for b in BASES]
    risk = risk_of(book(models, positions, files, rates=0, marks="broker", risk=only("losses")), TODAY)

    prices = catrisk.history("prices", "test").set_index("position")
    assert prices.model_price.to_dict() == pytest.approx({b: model_price(b, 1.7) for b in BASES}, abs=1e-5)
    at_the_marks = {b: model_price(b, prices.implied_multiple[b]) for b in ("aggregate", "occurrence")}
    assert at_the_marks == pytest.approx({b: MARKS[b] for b in at_the_marks}, abs=1e-4)
    before, after = measures(held), measures(held | {"annual": 0.5})
    assert risk["losses"].set_index("measure").loss[list(before)].to_dict() == pytest.approx(before)
    sale = catrisk.what_if("test", {"quantities": {"annual": 0.5}}).set_index("measure")
    assert sale.after[list(after)].to_dict() == pytest.approx(after)
    assert sale.change["value"] == pytest.approx(-2.5 * MARKS["annual"])


def test_undated_rows_with_deviations_take_the_same_day_and_quantile_in_every_table(book):
    """Every period has one event, whose loss is uniform from 0 to 200 and falls in August or September."""
    count, sd = 4000, 200 / 12**0.5
    text = "Period,EventId,MeanLoss,SDLoss,MaxLoss\n" + "".join(
        f"{n},{n % 7 + 1},100,{sd},200\n" for n in range(1, count + 1)
    )
    more = text + f"{count},99,1,0,1\n"
    files = {
        name: (rows, {"kind": "event-table", "periods": count}) for name, rows in (("a", text), ("b", more))
    }
    season = {"weights": [0] * 7 + [1, 3] + [0] * 3}
    models = {n: {"type": "loss_index", "fit": {"table": n}, "losses": {"season": season}} for n in files}
    terms = {"inception": day("2026-01-01"), "expiry": day("2026-12-31"), "basis": "occurrence"}
    held = [bond("long", model="a", **terms), bond("short", model="b", quantity=-1, **terms)]
    risk = risk_of(book(models, held, files, rates=0, risk=only("losses")), TODAY)
    assert not risk["losses"].loss.any()
    alone = catrisk.what_if("test", {"quantities": {"short": 0}}).set_index("measure").loc["expected_loss"]
    assert alone.after == pytest.approx(0.75 * 25, abs=4 * alone.error)
    assert catrisk.history("prices", "test").price.tolist() == pytest.approx([100 - alone.after] * 2)


def test_two_catalogues_of_periods_lose_independently(book):
    files = {
        name: ("Period,EventId,Month,Day,Loss\n" + rows, {"kind": "event-table", "periods": periods})
        for name, rows, periods in (("a", "1,1,9,9,200\n", 10), ("b", "1,2,9,9,200\n2,3,2,2,150\n", 8))
    }
    models = {name: {"type": "loss_index", "fit": {"table": name}} for name in files}
    held = [bond(name, model=name, inception=TODAY, expiry=day("2027-08-31")) for name in files]
    found = risk_of(book(models, held, files, risk=only("losses")), TODAY)["losses"].set_index("measure")
    both = 1 / 80
    expected = {"expected_loss": 10 + 150 / 8, "tvar_95": 100 + (100 + 50) * both / 0.05, "var_99": 200}
    for measure, loss in expected.items():
        assert found.loss[measure] == pytest.approx(loss, abs=4 * found.error[measure] + 1e-9)
