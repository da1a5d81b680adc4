from datetime import date

import pytest

from catrisk_portfolio.books.calendar import Calendar
from tests.portfolio.books.folder import WIND, data_set, position, write_book
from tests.portfolio.valuation.night import Nights

EVENTS = "date,loss\n2024-02-05,130\n2024-05-06,20\n"
MODELS = f"""{data_set("list", "events")}{data_set("closes", "prices")}{data_set("levels", "index")}
{WIND}actuals = "list"
reestimation = {{ volatility = 0.3 }}
[models.share]
type = "cat_equity"
losses = "wind"
volatility = 0.2
drop = 0.001
fit.prices = "closes"
[models.gumbel]
type = "exponential_index"
index = "levels"
intensity = 0.5
jump = {{ location = 0.3, scale = 0.2 }}
"""
DAYS = Calendar().between(date(2024, 1, 1), date(2025, 1, 10))
CLOSES = "date,close\n" + "".join(f"{day},{40 if day.year == 2024 else 10}\n" for day in DAYS)
LEVELS = "date,level\n2023-12-29,1.0\n2024-12-31,1.5\n2025-01-01,9\n"
BOND = {"type": '"cat_bond"', "face": 100, "attachment": 100, "exhaustion": 200, "coupon": 0.08}
PUT = {"model": '"share"', "type": '"cat_equity_put"', "strike": 50}
PERIOD = {"loss_period_end": "2024-04-30"}

SETTLEMENTS = [
    ({"model": '"share"', "type": '"european_option"', "right": '"call"', "strike": 35}, 5),
    (PUT | {"trigger": "{ loss = 149 }"}, 10),
    (PUT | {"trigger": "{ loss = 150 }"}, 0),
    (PUT | {"trigger": "{ events = 2 }"}, 10),
    (PUT | {"trigger": "{ events = 3 }"}, 0),
    ({"type": '"index_option"', "right": '"put"', "strike": 140} | PERIOD, 10),
    ({"type": '"index_spread"', "right": '"call"', "lower": 100, "upper": 140}, 40),
    ({"type": '"index_spread"', "right": '"put"', "lower": 100, "upper": 140} | PERIOD, 10),
    ({"type": '"cat_future"', "premium": 100} | PERIOD, 32_500),
    ({"type": '"cat_future_option"', "right": '"call"', "strike": 45_000, "premium": 50}, 5000),
    ({"type": '"ilw"', "limit": 1000, "attachment": 140}, 1000),
    ({"type": '"ilw"', "limit": 1000, "attachment": 140, "basis": '"occurrence"'}, 0),
    (BOND, 51),
    (BOND | {"basis": '"occurrence"', "recovery": 0.5}, 85 + 1.4),
    (BOND | {"basis": '"annual"', "inception": "2023-07-01"}, 51),
    (BOND | {"floating": "true"}, 51 + 50 * 0.04 * 92 / 365),
    ({"model": '"gumbel"', "type": '"index_option"', "right": '"call"', "strike": 1.2} | PERIOD, 0.3),
]


def nights_of(folder, held, closes=CLOSES, events=EVENTS):
    return Nights(write_book(folder, MODELS + held, list=events, closes=closes, levels=LEVELS))


@pytest.mark.parametrize(("terms", "payoff"), SETTLEMENTS)
def test_every_instrument_through_its_life(tmp_path, terms, payoff):
    nights = nights_of(tmp_path, position(**terms))
    for when in ("2024-01-01", "2024-02-05", "2024-04-30", "2024-09-30", "2024-12-30"):
        marked = nights.value_position(when)
        assert (marked.status, marked.value) == ("ok", 10 * marked.price)
    assert nights.value_position("2024-12-31").price == pytest.approx(payoff)
    paid = nights.value_position("2025-01-01")
    assert (paid.status, paid.value, paid.request, paid.cash) == ("ok", 0, None, pytest.approx(10 * payoff))
    assert nights.marks("2025-01-02") == nights.marks("2023-06-30") == {}


@pytest.mark.parametrize("floating", ["false", "true"])
def test_a_coupon_leaves_the_value_and_arrives_as_cash(tmp_path, floating):
    nights = nights_of(tmp_path, position(**BOND, basis='"occurrence"', floating=floating))
    before, on, after, later = (
        nights.value_position(day) for day in ("2024-09-27", "2024-09-30", "2024-10-01", "2024-10-02")
    )
    coupon = 10 * 70 * (0.02 + 0.04 * 92 / 365 * (floating == "true"))
    assert [each.cash for each in (before, on, after, later)] == pytest.approx([0, 0, coupon, 0])
    assert after.value + after.cash == pytest.approx(on.value, abs=1)


def test_a_weekend_expiry_counts_saturdays_event_but_not_sundays(tmp_path):
    events = "date,loss\n2024-06-29,150\n2024-06-30,30\n"
    nights = nights_of(tmp_path, position(**BOND, expiry="2024-06-29"), events=events)
    assert nights.value_position("2024-06-28").price == pytest.approx(102, abs=0.1)
    assert nights.value_position("2024-07-01").cash == pytest.approx(510)
    assert nights.marks("2024-07-02") == {}


def test_a_weekend_expiry_settles_on_fridays_close(tmp_path):
    held = position(**PUT, trigger="{ events = 1 }", expiry="2024-06-30")
    paid = nights_of(tmp_path, held, closes="date,close\n2024-06-28,45\n2024-07-01,20\n").value_position(
        "2024-07-01"
    )
    assert (paid.status, paid.cash) == ("ok", 50)


def test_a_coupon_goes_to_whoever_holds_the_bond_that_day(tmp_path):
    trades = [("2024-02-01", 10), ("2024-09-30", 5), ("2024-10-01", -15)]
    listed = ", ".join(f"{{ date = {day}, quantity = {quantity}, price = 50 }}" for day, quantity in trades)
    sold = nights_of(tmp_path, position(**BOND, quantity=None, trades=f"[{listed}]")).value_position(
        "2024-10-01"
    )
    assert (sold.quantity, sold.value, sold.cash) == (0, 0, pytest.approx(15))


def test_a_later_estimate_does_not_change_a_payment(tmp_path):
    events = "id,date,reported,loss\na,2024-12-20,2024-12-23,150\na,2024-12-20,2025-01-01,200\n"
    assert nights_of(tmp_path, position(**BOND), events=events).value_position(
        "2025-01-01"
    ).cash == pytest.approx(510)


def test_cash_is_paid_though_the_model_fails(tmp_path):
    text = data_set("list", "events", "observed = 2024-01-01")
    text += '[models.wind]\ntype = "loss_index"\nfit = { events = "list", floor = 100 }\n' + position(**BOND)
    nights = Nights(write_book(tmp_path, text, list=EVENTS))
    coupon, last = nights.value_position("2024-10-01"), nights.value_position("2025-01-01")
    assert (coupon.status, coupon.price, coupon.cash) == ("failed", None, pytest.approx(14))
    assert nights.value_position("2024-12-31").price == pytest.approx(71.4)
    assert (last.status, last.cash) == ("ok", pytest.approx(714))


@pytest.mark.parametrize(
    ("last_close", "trigger", "status", "cash"),
    [("2024-12-27", 100, "stale", 50), ("2024-12-02", 100, "failed", None), ("2024-12-02", 900, "ok", 0)],
)
def test_settlement_without_the_days_close(tmp_path, last_close, trigger, status, cash):
    held = position(**PUT, trigger=f"{{ loss = {trigger} }}")
    paid = nights_of(tmp_path, held, closes=f"date,close\n{last_close},45\n").value_position("2025-01-01")
    assert (paid.status, paid.cash) == (status, cash)
    assert ("closes has no close for 2024-12-31" in paid.message) is (status != "ok")


def test_a_sum_on_the_trigger_does_not_exceed_it(tmp_path):
    nights = nights_of(
        tmp_path, position(attachment=0.3), events="date,loss\n2024-02-05,0.1\n2024-05-06,0.2\n"
    )
    assert nights.value_position("2024-12-31").price == nights.value_position("2025-01-01").cash == 0
