"""Brokers' marks, declared write-downs and currencies."""

import csv
import math
from datetime import date

import pytest

import catrisk
from catrisk_models.errors import InputError
from catrisk_models.pricing import price
from catrisk_portfolio.valuation import marks
from tests.portfolio.books.folder import HEADING, WIND, data_set, position, write_book
from tests.portfolio.valuation.night import QUIET, Nights
from tests.shared import SHARED, needs_shared

ALONE = {"type": '"cat_bond"', "model": None, "face": 200, "coupon": 0.08, "inception": "2023-12-31"}
BOND = ALONE | {"model": '"wind"', "attachment": 200, "exhaustion": 400}
EUROS = '[currencies.EUR]\nrates = 0.02\nfx = "eurusd"\n' + data_set("eurusd", "prices")


def marked(folder, text, quotes, *settings, **files):
    heading = HEADING + 'marks = { quotes = "broker" }\n'
    text = data_set("broker", "quotes", *settings) + text
    return Nights(write_book(folder, text, heading, broker=f"date,position,price\n{quotes}\n", **files))


@pytest.mark.parametrize(
    ("terms", "quote"),
    [
        (BOND, 95),
        (BOND, 20),
        (BOND | {"basis": '"occurrence"', "multiple": 3}, 102),
        ({}, 700),
        ({}, 0.5),
        ({"type": '"index_option"', "right": '"put"', "strike": 100}, 30),
        ({"type": '"excess_of_loss"', "attachment": 50, "limit": 50, "reinstatements": 1, "premium": 10}, 30),
    ],
)
def test_the_model_meets_the_mark_at_the_implied_multiple(tmp_path, terms, quote):
    valued = marked(tmp_path, WIND + position(**terms), f"2024-02-01,p,{quote}").value_position("2024-02-15")
    assert (valued.source, valued.mark_date, valued.status) == ("mark", date(2024, 2, 1), "ok")
    assert valued.price == pytest.approx(2 * quote + 4 * 46 / 91 if "face" in terms else quote)
    assert valued.model_price == price(valued.request).price != valued.price
    met = price(marks.at_multiple(valued.request, valued.implied_multiple))
    assert met.price == pytest.approx(valued.price, rel=1e-7, abs=1e-4)


@pytest.mark.parametrize(("model", "quote"), [('"wind"', 120), ('"quiet"', 90)])
def test_a_mark_that_no_multiple_meets_has_none(tmp_path, model, quote):
    nights = marked(tmp_path, WIND + QUIET + position(**BOND | {"model": model}), f"2024-02-01,p,{quote}")
    valued = nights.value_position("2024-02-01")
    assert (valued.status, valued.implied_multiple, valued.clean_price) == ("ok", None, 2 * quote)


def test_an_old_or_missing_mark_affects_only_its_own_position(tmp_path):
    sold = "[{date = 2024-01-02, quantity = 5, price = 9}, {date = 2024-01-31, quantity = -5, price = 9}]"
    held = [
        position(**BOND, id='"old"'),
        position(**BOND, id='"never"'),
        position(**ALONE, id='"alone"'),
        position(**ALONE, id='"sold"', quantity=None, trades=sold),
    ]
    nights = marked(
        tmp_path, WIND + "".join(held), "\n".join(f"2024-02-01,{id},99" for id in ("old", "alone", "sold"))
    )
    last, after = nights.marks("2024-03-07"), nights.marks("2024-03-08")
    assert [(row.status, row.source) for row in last.values()] == [
        ("ok", "mark"),
        ("ok", "model"),
        *[("ok", "mark")] * 2,
    ]
    assert [row.status for row in after.values()] == ["stale", "ok", "failed", "ok"]
    assert after["old"].price == after["never"].price
    assert "more than 35 days old, and it has no model" in after["alone"].message
    assert nights.marks("2024-04-01")["alone"].cash == pytest.approx(40)


def test_a_mark_from_before_an_event_that_counts_is_stale(tmp_path):
    events = "name,date,reported,loss\nBreeze,2024-02-02,2024-02-02,5\nAlma,2024-01-30,2024-02-06,250\n"
    text = data_set("list", "events") + WIND + position(**BOND, actuals='"list"', franchise=10)
    nights = marked(tmp_path, text, "2024-02-01,p,99\n2024-02-08,p,60", list=events)
    before, after, again = map(nights.value_position, ("2024-02-05", "2024-02-06", "2024-02-08"))
    assert [row.status for row in (before, after, again)] == ["ok", "stale", "ok"]
    assert "from before the report of Alma" in after.message
    assert (after.clean_price, after.accrued_interest) == pytest.approx((198, 0.75 * 4 * 37 / 91))


def test_a_marked_layer_needs_an_attachment_only_beside_a_model(tmp_path):
    layer = {"type": '"excess_of_loss"', "limit": 50}
    nights = marked(tmp_path, position(**layer, model=None), "2024-12-02,p,3")
    assert [nights.value_position(day).value for day in ("2024-12-30", "2024-12-31")] == [30, 0]
    with pytest.raises(InputError, match=r"\(p\): attachment: is required"):
        marked(tmp_path, WIND + position(**layer), "2024-12-02,p,3")


def test_a_mark_stands_though_its_model_fails(tmp_path):
    text = data_set("list", "events", "observed = 2024-01-01")
    text += '[models.wind]\ntype = "loss_index"\nfit = { events = "list", floor = 100 }\n' + position(**BOND)
    valued = marked(tmp_path, text, "2024-03-01,p,99", list="date,loss\n2024-02-05,130\n").value_position(
        "2024-03-01"
    )
    assert (valued.status, valued.clean_price, valued.model_price) == ("ok", pytest.approx(198), None)
    assert "there is no model price" in valued.message


def test_a_dirty_mark_does_not_keep_a_coupon_that_has_been_paid(tmp_path):
    nights = marked(tmp_path, position(**ALONE), "2024-03-28,p,203", 'quoted = "dirty"')
    assert [nights.value_position(day).price for day in ("2024-03-28", "2024-04-02")] == pytest.approx(
        [203, 199]
    )


@pytest.mark.parametrize(("share", "is_doubted"), [(0.6, False), (0.1, True)])
def test_write_downs_reduce_the_payments_and_a_bond_settles_at_its_payment(tmp_path, share, is_doubted):
    held = position(**ALONE, write_downs=f"[{{ date = 2024-08-01, share = {share} }}]")
    nights = marked(tmp_path, held, "2024-07-30,p,45\n2024-12-27,p,40")
    assert nights.value_position("2024-07-01").cash == pytest.approx(40)
    assert [nights.value_position(day).status for day in ("2024-07-31", "2024-08-01")] == ["ok", "stale"]
    settling, paid = map(nights.value_position, ("2024-12-31", "2025-01-01"))
    assert (settling.price, paid.cash) == pytest.approx((204 * (1 - share), 2040 * (1 - share)))
    assert ("far below the payment" in (settling.message or "")) is is_doubted


@pytest.mark.parametrize("basis", ["aggregate", "occurrence", "annual"])
def test_a_write_down_and_the_event_behind_it_are_one_loss(tmp_path, basis):
    terms, declared = BOND | {"basis": f'"{basis}"'}, "[{ date = 2024-03-01, share = 0.25 }]"
    held = [
        position(**terms, id='"event"', actuals='"list"'),
        position(**terms, id='"declared"', write_downs=declared),
        position(**terms, id='"both"', actuals='"list"', write_downs=declared),
    ]
    text = data_set("list", "events") + WIND + "".join(held)
    event, *others = (
        Nights(write_book(tmp_path, text, list="date,loss\n2024-02-05,250\n")).marks("2024-04-01").values()
    )
    for other in others:
        assert (other.price, other.cash) == pytest.approx((event.price, 30))


def test_a_position_in_euros_is_on_their_curve_and_fails_alone_without_their_rate(tmp_path):
    quiet = BOND | {
        "model": '"quiet"',
        "coupons_per_year": 1,
        "inception": "2023-04-01",
        "expiry": "2025-04-01",
    }
    text = EUROS + QUIET + position(**quiet, currency='"EUR"') + position(**quiet, id='"home"')
    nights = Nights(write_book(tmp_path, text, eurusd="date,close\n2024-04-01,1.1\n2024-04-02,1.2\n"))
    euro = nights.marks("2024-04-02")["p"]
    assert (euro.currency, euro.fx_rate, euro.price) == (
        "EUR",
        1.2,
        pytest.approx(216 * math.exp(-0.02 * 364 / 365)),
    )
    assert (euro.value, euro.cash) == pytest.approx((12 * euro.price, 12 * 16))
    for when, status in (("2024-04-03", "stale"), ("2024-04-10", "failed")):
        assert [row.status for row in nights.marks(when).values()] == [status, "ok"]


@pytest.mark.parametrize(("quoted", "quote"), [("clean", 95), ("dirty", 190 + 4 * 32 / 91)])
def test_a_risk_load_is_solved_from_clean_or_dirty_quotes(tmp_path, quoted, quote):
    text = (
        data_set("broker", "quotes", f'quoted = "{quoted}"')
        + WIND
        + 'fit.quotes = "broker"\n'
        + position(**BOND)
    )
    nights = Nights(write_book(tmp_path, text, broker=f"date,position,price\n2024-02-01,p,{quote}\n"))
    assert nights.value_position("2024-02-01").clean_price == pytest.approx(190)


@needs_shared
def test_a_funds_filed_holdings_run_on_marks_alone(site, tmp_path):
    with (SHARED / "data" / "funds" / "holdings_2024-07-31.csv").open(encoding="utf-8") as file:
        holdings = list(csv.DictReader(file))
    fx, held, quotes = {"USD": 1, "EUR": 1.08225}, [], []
    for number, bond in enumerate(holdings):
        principal, spread = float(bond["principal"]), float(bond["spread_bp"]) / 1e4
        terms = ALONE | {"face": 100, "coupon": spread, "floating": "true", "day_count": '"act/360"'}
        index = float(bond["coupon_pct"]) / 100 - spread
        own = {"id": f'"b{number}"', "expiry": bond["maturity"], "currency": f'"{bond["currency"]}"'}
        held.append(position(**terms, **own, quantity=principal / 100, index_rate=index))
        quotes.append(
            f"2024-07-31,b{number},{100 * float(bond['value_usd']) / principal / fx[bond['currency']]}"
        )
    marked(
        tmp_path, f"[currencies.EUR]\nrates = 0.037\nfx = {fx['EUR']}\n" + "".join(held), "\n".join(quotes)
    )
    total = catrisk.run(tmp_path / "book.toml", "2024-07-31", workers=0)
    prices = catrisk.history("prices", "test")
    assert (total.status[0], len(prices), set(prices.source)) == ("ok", 15, {"mark"})
    clean = (prices.quantity * prices.clean_price * prices.fx_rate).sum()
    assert clean == pytest.approx(sum(float(bond["value_usd"]) for bond in holdings), abs=0.005)
    assert clean < total.value[0] < 1.04 * clean
    assert catrisk.risk("test")["losses"].missing[0] == 15
