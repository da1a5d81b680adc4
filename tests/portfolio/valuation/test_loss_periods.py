"""Loss periods, the terms on each event, and estimates that develop or are revised too late."""

import math

import pytest
from scipy.stats import norm

from catrisk_portfolio.valuation.revisions import revision_notices
from tests.portfolio.books.folder import WIND, data_set, position, write_book
from tests.portfolio.valuation.night import QUIET, Nights

LIST = data_set("list", "events")
EVENTS = "date,loss\n2024-02-29,130\n2024-03-01,140\n2024-06-30,8\n2024-09-30,170\n2024-10-01,150\n"
BOND = {"type": '"cat_bond"', "face": 100, "attachment": 100, "exhaustion": 600}
EACH = {"basis": '"occurrence"'}
LAYER = {"type": '"excess_of_loss"', "attachment": 120, "limit": 40}


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        (BOND | {"loss_period_start": "2024-03-01", "loss_period_end": "2024-09-30"}, 100 - 218 / 5),
        (BOND | {"franchise": 135, "event_deductible": 20, "event_cap": 140}, 100 - 290 / 5),
        (BOND | EACH | {"nth_event": 3}, 100 - 120 / 5),
        (BOND | EACH | {"nth_event": 2, "event_deductible": 35}, 100 - 50 / 5),
        (BOND | {"basis": '"annual"', "reset_dates": "[2024-03-01, 2024-09-30]"}, 100 - (170 + 78 + 50) / 5),
        ({"attachment": 160, "nth_event": 2} | EACH, 0),
        (LAYER, 40),
        (
            LAYER
            | {
                "reinstatements": 2,
                "reinstatement_rate": "[1, 0.5]",
                "aggregate_deductible": 30,
                "premium": 8,
            },
            59,
        ),
        ({"type": '"index_option"', "right": '"call"', "strike": 300, "loss_period_start": "2024-06-30"}, 28),
    ],
)
def test_the_last_price_and_the_cash_follow_the_terms(tmp_path, terms, paid):
    nights = Nights(write_book(tmp_path, LIST + WIND + position(**terms, actuals='"list"'), list=EVENTS))
    assert nights.value_position("2024-12-31").price == pytest.approx(paid)
    assert nights.value_position("2025-01-01").cash == pytest.approx(10 * paid)


def test_cover_that_was_bought_early_is_at_risk_only_from_its_first_day(tmp_path):
    trades = "[{ date = 2024-02-01, quantity = 3, price = 400 }]"
    held = position(attachment=0, inception="2024-06-01", quantity=None, trades=trades, actuals='"list"')
    nights = Nights(write_book(tmp_path, LIST + WIND + held, list=EVENTS))
    assert nights.marks("2024-01-31") == {}
    expected = -3000 * math.expm1(-2 * 214 / 365) * math.exp(-0.04 * 302 / 365)
    assert nights.value_position("2024-03-04").value == pytest.approx(expected)


@pytest.mark.parametrize("terms", [{}, EACH, {"franchise": 99}])
def test_a_storm_just_under_the_attachment_is_a_risk_until_its_estimate_is_final(tmp_path, terms):
    events = "id,date,reported,loss,final\na,2024-09-02,2024-09-09,98,\na,2024-09-02,2024-11-01,98,yes\n"
    text = (
        LIST
        + QUIET
        + "development = { volatility = 0.4 }\n"
        + position(**terms, model='"quiet"', actuals='"list"')
    )
    nights = Nights(write_book(tmp_path, text, list=events))
    sd = 0.4 * math.sqrt((math.exp(-2 * 7 / 365) - math.exp(-2 * 120 / 365)) / 2)
    expected = 1000 * math.exp(-0.04 * 113 / 365) * norm.cdf(math.log(0.98) / sd - sd / 2)
    assert nights.value_position("2024-09-09").price == pytest.approx(expected, abs=1e-4)
    assert nights.value_position("2024-11-01").price == pytest.approx(0, abs=1e-6)


def test_a_revision_after_settlement_is_noticed_if_it_would_have_changed_the_payment(tmp_path):
    events = "id,name,date,reported,loss\na,Alma,2024-12-02,2024-12-09,150\na,,2024-12-02,2025-02-03,200\n"
    held = position(**BOND, actuals='"list"') + position(id='"paid anyway"', actuals='"list"')
    nights = Nights(write_book(tmp_path, LIST + WIND + held, list=events))
    before, on, later, much_later = (
        revision_notices(nights.day(when), nights.book.positions)
        for when in ("2025-01-31", "2025-02-03", "2025-06-30", "2026-06-30")
    )
    assert (before, much_later, later, len(on)) == ((), (), on, 1)
    assert on[0].startswith("p settled on 2024-12-31, and the estimate of Alma has been revised")
    assert "would have paid 80 a unit, not 90" in on[0]
