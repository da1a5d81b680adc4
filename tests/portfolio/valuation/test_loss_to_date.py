from datetime import date

import pytest

from catrisk_portfolio.market.events import Event
from catrisk_portfolio.valuation.loss_to_date import count_losses
from tests.portfolio.books.folder import GIVEN_LOSSES, WIND, data_set, position, write_book
from tests.portfolio.valuation.night import Nights

EVENTS = """
date,loss,peril,name
2022-12-31,500,Wind,Before
2023-01-01,30,Wind,First day
2023-06-10,120,Wind,Alma
2023-08-01,900,Fire,Blaze
2023-12-31,5,Wind,Year end
2024-01-01,150,Wind,Berta
2024-07-01,10,Wind,Breeze
"""
ON_WIND = data_set("list", "events") + WIND + 'actuals = { events = "list", where.peril = "WIND" }\n'
REVISED = """
id,name,date,reported,loss,settlement_loss
a,Alma,2024-03-01,2024-03-05,90,80
a,,2024-03-01,2024-04-02,130,110
a,,2024-03-01,2024-05-02,TBD,TBD
b,Berta,2024-06-03,2024-06-03,TBD,TBD
"""


def bond(**keys):
    return position(
        type='"cat_bond"',
        face=100,
        attachment=100,
        exhaustion=200,
        inception="2023-01-01",
        expiry="2025-12-31",
        **keys,
    )


@pytest.mark.parametrize(
    ("terms", "when", "accrued_loss", "written_down"),
    [
        ({}, "2023-06-09", 30, None),
        ({}, "2024-07-01", 315, None),
        ({"franchise": 30}, "2024-07-01", 300, None),
        ({"basis": '"occurrence"'}, "2024-07-01", None, 0.7),
        ({"basis": '"occurrence"', "franchise": 130}, "2024-07-01", None, 0.5),
        ({"basis": '"annual"'}, "2023-12-29", 150, 0),
        ({"basis": '"annual"'}, "2024-07-01", 160, 0.55),
        ({"basis": '"annual"', "franchise": 20}, "2024-07-01", 150, 0.5),
        ({"basis": '"annual"'}, "2024-12-31", 0, 1),
    ],
)
def test_each_basis(tmp_path, terms, when, accrued_loss, written_down):
    nights = Nights(write_book(tmp_path, ON_WIND + bond(**terms), list=EVENTS))
    market = nights.value_position(when).request.market
    assert (market.accrued_loss, market.written_down) == pytest.approx((accrued_loss, written_down))


def test_the_request_carries_calendar_dates(tmp_path):
    held = bond(basis='"annual"', coupon=0.08, coupons_per_year=2)
    nights = Nights(write_book(tmp_path, ON_WIND + held, list=EVENTS))
    contract = nights.value_position("2024-06-28").request.instrument
    assert [round(365 * coupon.time) for coupon in contract.coupons] == [2, 186, 367, 551]
    assert [round(365 * time) for time in contract.reset_times] == [186, 551]


def test_nothing_accrues_after_the_loss_period(tmp_path):
    option = position(type='"index_option"', right='"call"', strike=100, loss_period_end="2024-06-30")
    request = Nights(write_book(tmp_path, ON_WIND + option, list=EVENTS)).value_position("2024-07-10").request
    assert (request.market.accrued_loss, request.instrument.loss_period_end) == (150, -10 / 365)


def test_the_latest_estimate_reported_by_the_date_is_settled_on(tmp_path):
    text = data_set("list", "events") + WIND + position(actuals='"list"')
    nights = Nights(write_book(tmp_path, text, list=REVISED))
    dates = ("2024-03-04", "2024-03-05", "2024-04-01", "2024-04-02", "2024-05-02")
    assert [nights.value_position(when).request.market.accrued_loss for when in dates] == [
        0,
        80,
        80,
        110,
        110,
    ]
    assert nights.value_position("2024-05-31").message is None
    assert "no loss is estimated yet for Berta" in nights.value_position("2024-06-03").message


def test_yesterday_knows_only_what_it_knew(tmp_path):
    nights = Nights(
        write_book(tmp_path, data_set("list", "events") + WIND + position(actuals='"list"'), list=REVISED)
    )
    today, (held,) = nights.day("2024-04-02"), nights.book.positions
    assert (today.previous().loss_to_date(held).accrued_loss, today.loss_to_date(held).accrued_loss) == (
        80,
        110,
    )
    assert [event.name for event in today.loss_to_date(held).events] == ["Alma"]


def test_an_event_can_be_added_to_what_has_happened(tmp_path):
    nights = Nights(write_book(tmp_path, ON_WIND + position(), list=EVENTS))
    day, (held,) = nights.day("2024-03-01"), nights.book.positions
    worse = day.experience(held).with_events([Event(date(2024, 3, 1), 40, 40)])
    assert count_losses(held, day.date, worse).accrued_loss == 190


def test_perils_add_up_and_an_event_counts_once(tmp_path):
    text = f"""{ON_WIND}
[models.any]
type = "loss_index"
actuals = "list"
{GIVEN_LOSSES}
[models.share]
type = "cat_equity"
losses = ["wind", "any"]
spot = 50
volatility = 0.2
drop = 0.001
"""
    put = position(
        model='"share"', type='"cat_equity_put"', strike=50, trigger="{ events = 9 }", inception="2023-01-01"
    )
    request = Nights(write_book(tmp_path, text + put, list=EVENTS)).value_position("2024-03-01").request
    assert (request.market.accrued_events, len(request.model.perils)) == (5, 2)


def test_a_model_without_events_says_so(tmp_path):
    marked = Nights(write_book(tmp_path, WIND + position())).value_position("2024-03-01")
    assert marked.status == "ok"
    assert "nothing is assumed to have accrued" in marked.message


def test_a_published_index_overrides_the_sum_of_events(tmp_path):
    text = (
        data_set("pcs", "index")
        + ON_WIND
        + 'index = "pcs"\n'
        + position()
        + position(id='"q"', basis='"occurrence"')
    )
    nights = Nights(write_book(tmp_path, text, list=EVENTS, pcs="date,level\n2024-02-01,70\n2024-09-03,95\n"))
    assert nights.marks("2024-01-31")["p"].request.market.accrued_loss == 150
    marks = nights.marks("2024-08-30")
    assert (marks["p"].request.market.accrued_loss, marks["q"].request.market.written_down) == (70, 1)
    assert marks["p"].message == "pcs was last published on 2024-02-01"


def test_events_below_the_floor_or_before_the_list_are_reported(tmp_path):
    text = (
        data_set("list", "events", "observed = 2024-02-01") + WIND + 'fit = { events = "list", floor = 20 }\n'
    )
    marked = Nights(write_book(tmp_path, text + position(), list=EVENTS)).value_position("2024-07-01")
    assert marked.request.market.accrued_loss == 150
    assert "below the model's floor and not accrued (name `actuals` to count them): Breeze" in marked.message
    assert "list lists no events before 2024-02-01" in marked.message
