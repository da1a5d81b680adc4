import math

import pandas as pd
import pytest

import catrisk
from tests.app.risk.books import (
    PARTS,
    assert_adds_up,
    bond,
    by_id,
    cat_put,
    day,
    insurer,
    only,
    position,
    repriced,
    risk_of,
    warranty,
    wind,
)

PNL = only("pnl")
STORMS = """id,name,date,reported,loss
a,Storm Ada,2024-03-05,2024-03-05,130
a,Storm Ada,2024-03-05,2024-03-07,150
"""
CLOSES = {date: 100.0 - 2 * n for n, date in enumerate(pd.bdate_range("2024-02-26", "2024-03-29").date)}
FILES = {
    "storms": (STORMS, {"kind": "events"}),
    "closes": ("date,close\n" + "".join(f"{d},{close}\n" for d, close in CLOSES.items()), {"kind": "prices"}),
}
MODELS = {"wind": wind(actuals="storms"), "insurer": insurer(spot=None, fit={"prices": "closes"})}


def trades(*done):
    booked = [{"date": day(date), "quantity": quantity, "price": price} for date, quantity, price in done]
    return {"quantity": None, "trades": booked}


# A coupon on Wednesday 6 March, expiries on the Thursday, Saturday and Sunday, trades, and a new position.
BUSY = [
    bond(expiry=day("2024-12-06"), coupon=0.12, floating=True, quantity=10),
    bond("matures", expiry=day("2024-03-09"), coupon=0.12, attachment=140),
    bond("traded", expiry=day("2024-12-06"), coupon=0.1)
    | trades(("2024-02-01", 10, 90), ("2024-03-06", 5, 40), ("2024-03-08", -15, 30)),
    warranty(expiry=day("2024-03-07"), attachment=140, quantity=-1),
    cat_put(expiry=day("2024-03-10"), quantity=-3),
    cat_put("new", inception=day("2024-03-07"), quantity=4),
    position("plain", "european_option", "insurer", right="put", strike=95, expiry=day("2024-03-06")),
]


def moves(path, date, **options):
    found = by_id(risk_of(path, date, **options)["pnl"])
    assert_adds_up(found)
    return found


def test_each_nights_parts_add_up_to_the_move_in_the_history(book):
    totals = catrisk.run(book(MODELS, BUSY, FILES, risk=PNL), start="2024-03-04", end="2024-03-12", workers=0)
    prices = catrisk.history("prices", "test")
    values = prices.pivot(index="date", columns="position", values="value").fillna(0)
    for number, date in list(enumerate(totals.date))[1:]:
        found = by_id(catrisk.risk("test", date)["pnl"])
        assert_adds_up(found)
        assert found.start_value["book"] == totals.value[number - 1]
        assert found.end_value["book"] == totals.value[number]
        for row in prices[prices.date == date].itertuples():
            assert found.change[row.position] == values[row.position].diff()[date]
            assert found.cash_paid[row.position] == -row.cash
        assert not found.recalibration.any()


def test_an_event_and_its_revision_are_named_and_the_fall_of_a_share_is_the_markets(book):
    path = book(MODELS, [bond(), cat_put()], FILES, risk=PNL)
    found = moves(path, "2024-03-05")
    untouched = {"accrued_loss": 0}
    assert found.events["bond"] == pytest.approx(
        repriced("bond").price - repriced("bond", market=untouched).price
    )
    before = repriced("put", market=untouched | {"spot": CLOSES[day("2024-03-04")]})
    assert found.market["put"] == pytest.approx(repriced("put", market=untouched).price - before.price)
    assert (found.market["bond"], found.new_events["book"]) == (0, "Storm Ada")
    assert not moves(path, "2024-03-06").events.any()
    assert moves(path, "2024-03-07").new_events["book"] == "Storm Ada (revised)"


@pytest.mark.parametrize(
    ("expiry", "paid_on", "cash"),
    [("2024-09-05", "2024-03-06", 3), ("2024-03-05", "2024-03-06", 103), ("2024-03-09", "2024-03-11", 103)],
    ids=["coupon", "maturity", "maturity at a weekend"],
)
def test_a_payment_is_no_loss(book, expiry, paid_on, cash):
    held = bond(inception=day(f"2023-12-{expiry[-2:]}"), expiry=day(expiry), coupon=0.12)
    path = book({"wind": wind(0)}, [held], risk=PNL)
    found = moves(path, paid_on).loc["book"]
    earning = found.start_value - cash if paid_on == "2024-03-06" else found.start_value
    assert found.cash_paid == -cash
    assert found.profit == found.time == pytest.approx(earning * math.expm1(0.04 / 365), abs=1e-9)


def test_an_event_between_the_last_close_and_a_weekend_expiry_is_an_event(book):
    files = {"storms": ("name,date,loss\nStorm Bo,2024-03-09,150\n", {"kind": "events"})}
    path = book({"wind": MODELS["wind"]}, [bond(expiry=day("2024-03-10"))], files, risk=PNL)
    found = moves(path, "2024-03-11").loc["book"]
    assert (found.events, found.cash_paid, found.new_events) == (-50, -50, "Storm Bo")


def test_many_small_events_do_not_crowd_a_large_one_out_of_the_books_names(book):
    hail = "".join(f"Hail {n},hail,2024-03-05,{12 + n}\n" for n in range(12))
    files = {"storms": (f"name,peril,date,loss\n{hail}Storm Cy,wind,2024-03-05,150\n", {"kind": "events"})}
    models = {name: wind(actuals={"events": "storms", "where": {"peril": name}}) for name in ("wind", "hail")}
    path = book(models, [bond(), bond("on hail", model="hail")], files, risk=PNL)
    assert moves(path, "2024-03-05").new_events["book"].startswith("Hail 11; Storm Cy; Hail 10")


def test_the_start_of_a_risk_year_is_only_the_passing_of_time(book):
    held = bond(basis="annual", inception=day("2023-06-01"), expiry=day("2025-03-08"))
    path = book(MODELS, [held], FILES, risk=PNL)
    for date in ("2024-03-08", "2024-03-11"):
        found = moves(path, date).loc["book"]
        assert found.time == found.change
        assert 0 < found.time < 1


def test_a_trade_earns_the_gap_between_its_price_and_the_models(book):
    held = [
        bond() | trades(("2024-02-01", 10, 90), ("2024-03-05", -4, 99)),
        bond("new", inception=day("2024-03-05")),
    ]
    found, price = moves(book({"wind": wind()}, held, risk=PNL), "2024-03-05"), repriced("bond").price
    assert found.trades["bond"] == pytest.approx(-4 * price)
    assert found.profit["bond"] == pytest.approx(found.time["bond"] + 4 * (99 - price))
    assert (found.trades["new"], found.profit["new"]) == (found.end_value["new"], 0)


@pytest.mark.parametrize("as_of", [None, day("2024-01-01")], ids=["held still", "ageing"])
def test_the_calendar_alone_is_no_recalibration(book, as_of):
    model = wind(as_of=as_of)
    model["losses"] |= {"arrivals": {"type": "log_linear", "rate": 2, "growth": 0.5}}
    model["losses"] |= {"season": {"weights": [1, 2, 5, 1, 1, 1, 1, 3, 3, 1, 1, 1]}}
    found = moves(book({"wind": model}, [bond(expiry=day("2024-08-15"))], risk=PNL), "2024-03-05").loc["book"]
    assert abs(found.recalibration) < 1e-9 < found.time


def test_a_published_index_moves_by_events(book):
    files = {"level": ("date,level\n2024-03-01,100\n2024-03-05,130\n", {"kind": "index"})}
    jumps = {"intensity": 2, "jump": {"location": 0.05, "scale": 0.1}}
    models = {"wind": wind(index="level"), "jumpy": {"type": "exponential_index", "index": "level", **jumps}}
    held = [bond(), position("call", "index_option", "jumpy", right="call", strike=100)]
    found = moves(book(models, held, files, risk=PNL), "2024-03-05")
    assert not found.market.any()
    assert found.events["bond"] < -1 < 1 < found.events["call"]


def test_a_position_without_a_price_is_left_out_of_every_part_and_a_stale_one_is_not(book):
    files = FILES | {"closes": ("date,close\n2024-03-01,100\n2024-03-12,90\n", {"kind": "prices"})}
    path = book(MODELS, [bond(), cat_put()], files, risk={"paths": 2000})
    stale = risk_of(path, "2024-03-08")
    assert by_id(stale["pnl"]).loc["put", ["market", "missing"]].tolist() == [0, 0]
    for part in ("pnl", "sensitivities", "exposures", "hedges", "scenarios", "losses"):
        assert "rests on stale data" in stale[part].message[0]
    assert pd.isna(by_id(stale["pnl"]).message["bond"])
    failed = risk_of(path, "2024-03-11")
    for part in ("pnl", "sensitivities", "exposures", "scenarios", "contributions"):
        total = failed[part].iloc[0]
        assert (total.level, total.missing, total.message[:16]) == ("book", 1, "lacks 1 position")
    found = moves(path, "2024-03-12")
    assert "no price on 2024-03-11 to start from" in found.message["put"]
    assert found.change["book"] == found.change["bond"]
    across = moves(path, "2024-03-12", since="2024-03-08").loc["put"]
    assert across.change != 0
    assert across.unexplained == 0


def test_a_span_is_the_sum_of_its_nights(book):
    path = book(MODELS, BUSY, FILES, risk=PNL)
    totals = catrisk.run(path, start="2024-03-04", end="2024-03-12", workers=0)
    found = moves(path, "2024-03-12", since="2024-03-04")
    nights = pd.concat(catrisk.risk("test", date)["pnl"] for date in totals.date[1:])
    added = nights.groupby("id")[[*PARTS, "profit"]].sum()
    assert found.loc[added.index, added.columns].to_numpy() == pytest.approx(added.to_numpy())
    assert found.change["book"] == pytest.approx(totals.value.iloc[-1] - totals.value[0])
    assert not found.unexplained.any()
    job = catrisk.submit({"kind": "pnl", "book": "test", "since": "2024-03-04"}, wait=True, workers=0)
    assert pd.DataFrame(catrisk.result(job.id)).change.tolist() == found.change.tolist()


def test_two_dates_far_apart_need_no_run_between_them(book):
    path = book(MODELS, BUSY, FILES, risk=False)
    first = catrisk.run(path, "2024-02-26", workers=0)
    found = moves(path, "2024-03-29", since="2024-02-26")
    assert found.start_value["book"] == first.value[0]
    assert not found.unexplained.any()
    assert not found.missing.any()
    assert found.new_events["book"] == "Storm Ada"
    every = catrisk.run(path, start="2024-03-07", end="2024-03-11", workers=0)
    assert found.cash_paid["book"] == pytest.approx(-every.cash.sum())
    with pytest.raises(catrisk.InputError, match="should be before"):
        catrisk.risk("test", "2024-02-26", since="2024-03-29")


def test_trades_that_neither_run_knows_are_owned_up_to(book):
    held = bond(expiry=day("2024-03-08")) | trades(("2024-02-01", 10, 90), ("2024-03-06", -10, 95))
    path = book({"wind": wind()}, [held], risk=False)
    catrisk.run(path, "2024-03-04", workers=0)
    assert "trades after 2024-03-04" in moves(path, "2024-03-29", since="2024-03-04").message["book"]


def test_a_book_that_was_edited_between_runs_leaves_that_change_unexplained(book):
    catrisk.run(book({"wind": wind()}, [bond()], risk=PNL), "2024-03-04", workers=0)
    path = book({"wind": wind()}, [bond(quantity=3)], risk=PNL)
    found = moves(path, "2024-03-05", since="2024-03-04").loc["book"]
    assert found.unexplained == pytest.approx(2 * found.start_value)
    assert "changed between runs" in found.message
