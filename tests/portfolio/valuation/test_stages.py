"""Each instrument as a dated position, against a request written out by hand for each stage of its life."""

import math
from datetime import date

import pytest

import catrisk
from tests.portfolio.books.folder import WIND, data_set, position, write_book
from tests.portfolio.valuation.night import Nights

BOOK = f"""{data_set("list", "events")}{data_set("levels", "index")}
{WIND}actuals = "list"
reestimation = {{ volatility = 0.3, decay = 1 }}
[models.share]
type = "cat_equity"
losses = "wind"
spot = 40
volatility = 0.2
drop = 0.001
[models.gumbel]
type = "exponential_index"
index = "levels"
intensity = 0.5
jump = {{ location = 0.3, scale = 0.2 }}
correction = {{ drift = 0, volatility = 0.1 }}
"""
EVENTS = "date,loss\n2022-12-30,900\n2023-03-01,60\n2023-09-05,70\n2024-06-03,120\n2024-11-04,15\n"
LEVELS = "date,level\n2023-01-02,1.0\n2023-09-05,1.4\n2024-11-04,1.5\n"

LOSSES = {"arrivals": {"type": "poisson", "rate": 2}, "severity": {"type": "gamma", "shape": 2, "scale": 30}}
MODELS = {
    "wind": {"type": "loss_index", "losses": LOSSES, "reestimation": {"volatility": 0.3, "decay": 1}},
    "share": {"type": "cat_equity", "losses": LOSSES, "volatility": 0.2, "drop": 0.001},
    "gumbel": {
        "type": "exponential_index",
        "intensity": 0.5,
        "jump": {"location": 0.3, "scale": 0.2},
        "correction": {"drift": 0, "volatility": 0.1},
    },
}
INCEPTION, RESET, PERIOD_END, EXPIRY = "2023-01-02", "2023-12-20", "2024-07-31", "2024-12-20"
COUPONS = ("2023-06-20", RESET, "2024-06-20", EXPIRY)

# The date, the index level, and the events so far in the first risk year and in the second.
STAGES = {
    "the day it starts": (INCEPTION, 1.0, [], []),
    "part-way": ("2023-05-02", 1.0, [60], []),
    "the day it is triggered": ("2023-09-05", 1.4, [60, 70], []),
    "a coupon and reset date": (RESET, 1.4, [60, 70], []),
    "the day after": ("2023-12-21", 1.4, [60, 70], []),
    "the end of the loss period": (PERIOD_END, 1.4, [60, 70], [120]),
    "in development": ("2024-11-05", 1.5, [60, 70], [120, 15]),
    "the day it expires": (EXPIRY, 1.5, [60, 70], [120, 15]),
}
BOND = {"type": "cat_bond", "face": 100, "attachment": 100, "exhaustion": 300, "coupon": 0.08}
BOND |= {"coupons_per_year": 2}
WARRANTY = {"type": "ilw", "limit": 1000, "attachment": 100}
BASES = ("aggregate", "occurrence", "annual")
CONTRACTS = [
    ("share", {"type": "european_option", "right": "put", "strike": 45}),
    ("share", {"type": "cat_equity_put", "strike": 45, "trigger": {"loss": 100}}),
    ("share", {"type": "cat_equity_put", "strike": 45, "trigger": {"events": 2}}),
    ("wind", {"type": "index_option", "right": "call", "strike": 100}),
    ("wind", {"type": "index_spread", "right": "put", "lower": 200, "upper": 300}),
    ("wind", {"type": "cat_future", "premium": 150}),
    ("wind", {"type": "cat_future_option", "right": "call", "strike": 30_000, "premium": 150}),
    ("gumbel", {"type": "index_option", "right": "call", "strike": 1.2}),
    ("gumbel", {"type": "index_spread", "right": "call", "lower": 1.2, "upper": 2}),
    *(("wind", contract | {"basis": basis}) for contract in (WARRANTY, BOND) for basis in BASES),
    ("wind", BOND | {"basis": "annual", "floating": True, "recovery": 0.3, "franchise": 65}),
]


def is_on_index(terms):
    return terms["type"].startswith(("index", "cat_future"))


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {item}" for key, item in value.items()) + " }"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


def share_lost(terms, loss):
    if "exhaustion" not in terms:
        return float(loss > terms["attachment"])
    return min(max(loss - terms["attachment"], 0) / (terms["exhaustion"] - terms["attachment"]), 1)


def so_far(model, terms, today, level, first_year, second_year):
    first_year, second_year = (
        [loss for loss in year if loss >= terms.get("franchise", 0)] for year in (first_year, second_year)
    )
    events = first_year + second_year
    if model == "gumbel":
        return {"index_level": level}
    if model == "share":
        accrued = {"loss": {"accrued_loss": sum(events)}, "events": {"accrued_events": len(events)}}
        return {"spot": 40, **accrued.get(next(iter(terms.get("trigger", ())), None), {})}
    if is_on_index(terms):
        return {"accrued_loss": sum(events[:3])}  # The fourth comes after the loss period.
    if terms["basis"] == "occurrence":
        return {"written_down": sum(share_lost(terms, loss) for loss in events)}
    if terms["basis"] == "annual" and today > RESET:
        return {"written_down": share_lost(terms, sum(first_year)), "accrued_loss": sum(second_year)}
    return {"accrued_loss": sum(events)}


def by_hand(model, terms, today, *history):
    def years_to(day):
        return (date.fromisoformat(day) - date.fromisoformat(today)).days / 365

    times = {"expiry": years_to(EXPIRY)}
    if is_on_index(terms):
        times["loss_period_end"] = years_to(PERIOD_END)
    if terms["type"] == "cat_bond":
        coupons = []
        for start, end, share in zip((INCEPTION, *COUPONS), COUPONS, (169 / 182, 1, 1, 1), strict=False):
            coupon = {"time": years_to(end), "amount": 0.04 * share}
            if terms.get("floating"):
                coupon["amount"] += 0.04 * max(-years_to(start), 0)
                coupon["floats_from"] = max(years_to(start), 0)
            coupons += [coupon] if end >= today else []
        times |= {"coupons": coupons, "coupon": 0, "floating": False}
    if terms.get("basis") == "annual":
        times["reset_times"] = [years_to(day) for day in (RESET, EXPIRY) if day >= today]
    market = {"rate": 0.04, **so_far(model, terms, today, *history)}
    return {"instrument": terms | times, "model": MODELS[model], "market": market}


def nights_of(folder, model, terms):
    keys = {key: as_toml(value) for key, value in (terms | {"model": model}).items()}
    dates = {"inception": INCEPTION, "expiry": EXPIRY, "loss_period_end": is_on_index(terms) and PERIOD_END}
    held = position(**keys, **{key: day for key, day in dates.items() if day})
    return Nights(write_book(folder, BOOK + held, list=EVENTS, levels=LEVELS))


@pytest.mark.parametrize(("model", "terms"), CONTRACTS)
def test_a_position_is_worth_its_request_at_every_stage(tmp_path, model, terms):
    nights = nights_of(tmp_path, model, terms)
    for stage, (today, *history) in STAGES.items():
        marked, expected = nights.value_position(today), catrisk.price(by_hand(model, terms, today, *history))
        assert marked.status == "ok", stage
        assert marked.price == pytest.approx(expected.price, abs=marked.error + expected.error), stage


def test_once_triggered_a_put_is_a_plain_put_and_a_warranty_a_deposit(tmp_path):
    plain, *triggered, warranty = (
        nights_of(tmp_path, *contract).value_position("2023-12-21").price
        for contract in (*CONTRACTS[:3], ("wind", WARRANTY))
    )
    assert triggered == pytest.approx([plain, plain], rel=1e-7)
    assert warranty == pytest.approx(1000 * math.exp(-0.04), rel=1e-7)


def test_an_exhausted_bond_is_worth_its_recovery_and_pays_no_coupon(tmp_path):
    nights = nights_of(tmp_path, "wind", BOND | {"exhaustion": 130, "recovery": 0.25})
    marked = nights.value_position("2023-12-21")
    assert (marked.price, marked.cash) == pytest.approx((25 * math.exp(-0.04), 0))
