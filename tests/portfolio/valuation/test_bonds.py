"""Coupons, accrued interest and yields of dated bonds."""

import math
import random
from datetime import date, timedelta

import pytest
import QuantLib as ql

import catrisk
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_portfolio.valuation.schedule import coupon_periods
from catrisk_portfolio.valuation.yields import money_market_yield
from tests.portfolio.books.folder import data_set, position, write_book
from tests.portfolio.valuation.night import QUIET, Nights
from tests.portfolio.valuation.test_schedule import DAY_COUNTS, quantlib_dates, random_bond

BOND = {"type": '"cat_bond"', "model": '"quiet"', "face": 100, "attachment": 100}
FLOATER = BOND | {"floating": "true", "coupon": 0.06, "inception": "2023-12-31"}
BILLS = "date,1M,1Y\n2024-01-10,5.00%,9%\n2024-02-01,4.00%,9%\n2024-03-28,8.00%,9%\n"


def keys_of(bond):
    return BOND | {
        "inception": bond.inception,
        "expiry": bond.expiry,
        "coupons_per_year": bond.per_year,
        "day_count": f'"{bond.day_count}"',
        "end_of_month": "true" if bond.end_of_month else None,
        "business_day": bond.business_day and f'"{bond.business_day}"',
        "extended_to": bond.extended_to,
        "extension_coupon": bond.extended_to and 0.02,
        "coupon": 0.09,
    }


def test_with_no_losses_a_bonds_cash_over_its_life_is_its_schedule(tmp_path):
    bonds = [random_bond(seed)._replace(calendar="weekdays") for seed in range(24)]
    bonds[::3] = [bond._replace(extended_to=bond.expiry + timedelta(200)) for bond in bonds[::3]]
    text = "".join(position(**keys_of(bond), id=f'"{number}"') for number, bond in enumerate(bonds))
    nights = Nights(write_book(tmp_path, QUIET + text))
    cash = [[] for _ in bonds]
    for when in Calendar().between(date(2020, 1, 1), date(2031, 12, 31)):
        day = ValuationDay(nights.terms, {}, when)
        for held in nights.book.positions:
            if held.has_row(when, day.previous_date) and (
                amount := day.received(day.payments(held.known_on(when))).amount
            ):
                cash[int(held.id)].append(amount / 10)
    for bond, received in zip(bonds, cash, strict=True):
        due = [(9 if period.end <= bond.expiry else 2) * period.years for period in coupon_periods(bond)]
        assert math.fsum(received) == pytest.approx(100 + math.fsum(due), rel=1e-13), bond
        assert received[0] == pytest.approx(due[0] + 100 * (len(due) == 1))


def test_prices_and_accrued_interest_agree_with_quantlib(tmp_path):
    when, compared = date(2024, 7, 31), 0
    bonds = [
        bond._replace(calendar="weekdays")
        for bond in map(random_bond, range(200))
        if bond.inception < when < bond.expiry
    ]
    text = "".join(position(**keys_of(bond), id=f'"{number}"') for number, bond in enumerate(bonds))
    today = ql.Date.from_date(when)
    curve = ql.FlatForward(today, 0.04, ql.Actual365Fixed())
    for number, valued in Nights(write_book(tmp_path, QUIET + text)).marks(when).items():
        bond = bonds[int(number)]
        dates = quantlib_dates(bond, bond.inception, bond.expiry, ql.DateGeneration.Backward)
        # The first period is part of a whole one of the same bond, had it been issued years earlier.
        earlier = quantlib_dates(bond, date(2017, 1, 1), bond.expiry, ql.DateGeneration.Backward)
        periods = zip(dates[:-1], dates[1:], earlier[-len(dates) : -1], strict=True)
        leg = [
            ql.FixedRateCoupon(end, 100, 0.09, DAY_COUNTS[bond.day_count], start, end, whole_start, end)
            for start, end, whole_start in (map(ql.Date.from_date, days) for days in periods)
        ]
        worth = ql.CashFlows.npv(leg, ql.YieldTermStructureHandle(curve), True, today, today)
        principal = 100 * curve.discount(ql.Date.from_date(bond.expiry))
        assert valued.price == pytest.approx(worth + principal, abs=1e-6), bond
        assert valued.accrued_interest == pytest.approx(ql.CashFlows.accruedAmount(leg, True, today)), bond
        assert valued.clean_price == valued.price - valued.accrued_interest
        compared += 1
    assert compared > 70


@pytest.mark.parametrize(
    ("day_count", "year", "spread"), [("act/360", 360, 91 / 360), ("act/act", 365, 0.25)]
)
def test_a_floater_earns_each_days_index_as_published(tmp_path, day_count, year, spread):
    held = position(**FLOATER, index_rate='"bills"', day_count=f'"{day_count}"')
    nights = Nights(write_book(tmp_path, data_set("bills", "rates") + QUIET + held, bills=BILLS))
    early = nights.value_position("2024-02-02")
    assert early.accrued_interest == pytest.approx(6 * spread * 33 / 91 + (5 * 32 + 4) / year)
    assert "bills has no rate before 2024-01-10" in early.message
    paid = nights.value_position("2024-04-01")
    assert (paid.status, paid.cash) == ("ok", pytest.approx(10 * (6 * spread + (160 + 224 + 24) / year)))


def test_interest_that_has_been_earned_has_no_rho(tmp_path):
    held = position(**FLOATER | {"coupon": 0, "expiry": "2024-03-31"})
    valued = Nights(write_book(tmp_path, QUIET + held)).value_position("2024-03-21")
    earned, left = 4 * 81 / 365, 10 / 365
    assert valued.price == pytest.approx(100 + earned * math.exp(-0.04 * left))
    rho = catrisk.price(valued.request.plain(), greeks=True).greeks["rho"]
    assert rho == pytest.approx(-left * earned * math.exp(-0.04 * left), rel=1e-4)


def test_a_floater_at_par_on_its_first_day_has_its_spread_as_its_margin(tmp_path):
    held = position(**FLOATER | {"inception": "2024-01-10"}, index_rate=0.05, day_count='"act/360"')
    text = 'marks = { quotes = "broker" }\n' + data_set("broker", "quotes") + QUIET + held
    nights = Nights(write_book(tmp_path, text, broker="date,position,price\n2024-01-10,p,100\n"))
    valued = nights.value_position("2024-01-10")
    assert (valued.discount_margin, valued.yield_) == pytest.approx((0.06, 0.11), abs=1e-12)


@pytest.mark.parametrize(
    ("day_count", "period", "from_today"),
    [("act/360", 183 / 360, 275 / 360), ("30/360", 0.5, 0.75), ("act/act", 0.5, 0.5 + 92 / 365)],
)
def test_before_inception_the_first_fraction_of_a_yield_runs_from_today(
    tmp_path, day_count, period, from_today
):
    dates = {"inception": "2024-06-01", "expiry": "2024-12-01", "day_count": f'"{day_count}"'}
    bought = {"quantity": None, "trades": "[{ date = 2024-03-01, quantity = 1, clean_price = 100 }]"}
    held = position(**BOND | dates | bought, coupon=0.1, coupons_per_year=2)
    valued = Nights(write_book(tmp_path, QUIET + held)).value_position("2024-03-01")
    assert valued.yield_ == pytest.approx(((100 + 10 * period) / valued.price - 1) / from_today, abs=1e-12)


def test_a_yield_gives_back_the_price():
    draw = random.Random(1)
    for _ in range(500):
        flows = [
            (draw.choice([0, 0.01, 0.2]), 2.0),
            *[(0.25, draw.uniform(0, 4))] * draw.randrange(20),
            (0.25, 100),
        ]
        price = 2 + draw.choice([0.001, 1, 50, 100, 300])
        rate, worth, discount = money_market_yield(price, flows), 0, 1
        for years, amount in flows:
            discount /= 1 + rate * years
            worth += amount * discount
        assert worth == pytest.approx(price, rel=1e-10)
    assert money_market_yield(102, [(0, 102)]) is money_market_yield(1, [(0, 2), (0.25, 100)]) is None


def test_an_extension_applies_from_expiry_and_settles_on_the_estimates_then(tmp_path):
    events = (
        "id,date,reported,loss\na,2024-12-01,2024-12-02,120\na,2024-12-01,2025-03-03,150\nb,2025-01-09,,900\n"
    )
    terms = BOND | {"exhaustion": 200, "coupon": 0.08, "actuals": '"list"', "inception": "2023-12-31"}
    text = position(**terms, extended_to="2025-04-30", extension_coupon=0.02) + position(
        **terms, id='"plain"'
    )
    nights = Nights(write_book(tmp_path, data_set("list", "events") + QUIET + text, list=events))
    before = nights.marks("2024-12-30")
    assert before["p"].price == before["plain"].price
    cash = [nights.marks(day)["p"].cash / 10 for day in ("2025-01-01", "2025-04-01", "2025-05-01")]
    assert cash == pytest.approx([0.8 * 2, 0.5 * 0.5, 50 + 0.5 * 0.5 * 30 / 91])
    assert nights.marks("2025-05-02") == {}


def test_a_weekend_is_valued_on_fridays_data_and_books_no_cash(tmp_path):
    rates = "date,rate\n" + "".join(
        f"{day},4%\n" for day in Calendar().between(date(2023, 12, 1), date(2024, 4, 1))
    )
    held = position(**FLOATER | {"expiry": "2024-12-30"})
    heading = 'name = "test"\nrates = "r"\n'
    nights = Nights(write_book(tmp_path, data_set("r", "rates") + QUIET + held, heading, r=rates))
    saturday, sunday, monday = map(nights.value_position, ("2024-03-30", "2024-03-31", "2024-04-01"))
    assert (saturday.status, saturday.cash, sunday.status, sunday.cash) == ("ok", 0, "ok", 0)
    assert monday.cash == pytest.approx(10 * saturday.accrued_interest)
    assert f"{monday.cash:.2f} USD has fallen due" in sunday.message
