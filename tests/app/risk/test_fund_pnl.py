"""Explained profit and loss, sensitivities and explanations of marked and foreign positions."""

import pandas as pd
import pytest

import catrisk
from tests.app.risk.books import assert_adds_up, bond, by_id, day, only, repriced, risk_of, wind

DAYS = pd.bdate_range("2023-11-01", "2024-04-30").date
RATE_MOVE, CURRENCY_MOVE, NEW_MARKS, COUPON = map(
    day, ("2024-03-07", "2024-03-13", "2024-03-15", "2024-03-20")
)
FILES = {
    "rates": (
        "date,rate\n" + "".join(f"{d},{4 + (d >= RATE_MOVE)}%\n" for d in DAYS),
        {"kind": "rates", "quoted": "zero"},
    ),
    "eurusd": (
        "date,close\n" + "".join(f"{d},{1.2 if d >= CURRENCY_MOVE else 1.1}\n" for d in DAYS),
        {"kind": "prices"},
    ),
    "broker": (
        "date,position,price\n"
        + "".join(f"2024-02-28,{id},90\n{NEW_MARKS},{id},92\n" for id in ("marked", "alone", "bought")),
        {"kind": "quotes"},
    ),
}
KEYS = {
    "rates": "rates",
    "marks": {"quotes": "broker"},
    "currencies": {"EUR": {"rates": 0.02, "fx": "eurusd"}},
}
TERMS = {"inception": day("2023-12-20"), "expiry": day("2024-12-20"), "coupon": 0.09, "day_count": "act/360"}
NO_MODEL = {"model": None, "attachment": None, "exhaustion": None}
BOUGHT = [{"date": day("2024-03-18"), "quantity": 10, "clean_price": 91}]
FUND = [
    bond("floater", **TERMS, floating=True, quantity=10),
    bond("euro", **TERMS, currency="EUR", multiple=2, quantity=-10),
    bond("marked", **TERMS, floating=True, currency="EUR", quantity=10),
    bond("alone", **TERMS, **NO_MODEL, quantity=10, write_downs=[{"date": day("2024-03-26"), "share": 0.5}]),
    bond("bought", **TERMS, **NO_MODEL, quantity=None, trades=BOUGHT, currency="EUR"),
]


@pytest.fixture
def fund(book):
    return lambda *parts: book({"wind": wind(1)}, FUND, FILES, risk=only(*parts), **KEYS)


def test_twenty_days_across_a_coupon_a_rate_move_and_a_currency_move_add_up(fund):
    totals = catrisk.run(fund("pnl"), start="2024-03-01", end="2024-03-28", workers=0)
    nights = {date.date(): by_id(catrisk.risk("test", date)["pnl"]) for date in totals.date[1:]}
    assert len(totals) == 20
    for number, (date, found) in enumerate(nights.items(), start=1):
        assert_adds_up(found)
        row = found.loc["book"]
        stored = (totals.value[number - 1], totals.value[number], -totals.cash[number], 0)
        assert (row.start_value, row.end_value, row.cash_paid, row.missing) == pytest.approx(
            stored, rel=1e-14
        )
        assert (row.market != 0, row.fx != 0) == (date == RATE_MOVE, date == CURRENCY_MOVE)
        assert row.recalibration == found.marks["floater"] == found.fx["alone"] == 0
        if date != day("2024-03-26"):
            assert found.marks["alone"] == pytest.approx(20 * (date == NEW_MARKS), abs=1e-9)
    assert nights[CURRENCY_MOVE].fx["euro"] == pytest.approx(nights[CURRENCY_MOVE].end_value["euro"] / 12)
    assert nights[day("2024-03-21")].profit["alone"] == pytest.approx(10 * 9 / 360)
    assert nights[day("2024-03-18")].profit["bought"] == pytest.approx(10 * 1.2)
    assert nights[day("2024-03-26")].new_events["alone"] == "a declared write-down"
    whole = by_id(catrisk.risk("test", "2024-03-28", since="2024-03-01")["pnl"])
    assert_adds_up(whole)
    assert not whole.unexplained.any()
    assert whole.profit["book"] == pytest.approx(sum(found.profit["book"] for found in nights.values()))


def test_two_month_ends_alone_explain_the_coupon_between_them(fund):
    catrisk.run(path := fund(), "2024-02-29", workers=0)
    found = by_id(risk_of(path, "2024-03-31", since="2024-02-29")["pnl"])
    assert_adds_up(found)
    assert not found.unexplained.any()
    assert found.cash_paid["floater"] == pytest.approx(-10 * (9 * 91 / 360 + (4 * 78 + 5 * 13) / 365))


def test_a_sunday_that_is_run_counts_nothing_twice(book):
    held = [each | {"expiry": day("2024-12-09")} | {"inception": day("2023-12-09")} for each in FUND[:4]]
    path = book({"wind": wind(1)}, held, FILES, risk=only("pnl"), **KEYS)
    without = catrisk.run(path, start="2024-03-08", end="2024-03-11", workers=0)
    whole = by_id(catrisk.risk("test", "2024-03-11", since="2024-03-08")["pnl"]).profit
    assert catrisk.run(path, "2024-03-10", workers=0).status[0] == "ok"
    assert catrisk.history("portfolio", "test").cash.sum() == without.cash.sum() != 0
    assert catrisk.risk("test", "2024-03-10")["pnl"].profit.isna().all()
    to_sunday, from_sunday, across = (
        by_id(catrisk.risk("test", f"2024-03-{last}", since=f"2024-03-{first}")["pnl"])
        for first, last in (("08", "10"), ("10", "11"), ("08", "11"))
    )
    assert across.profit.equals(whole)
    assert (to_sunday.profit + from_sunday.profit).tolist() == pytest.approx(whole.tolist())
    assert not to_sunday.unexplained.any()


def test_sensitivities_are_at_the_implied_multiple_and_explanations_give_the_models_price(fund):
    found = by_id(risk_of(fund("sensitivities"))["sensitivities"])
    assert found.missing["book"] == 2
    for id in ("floater", "euro", "marked"):
        assert repriced(id).price == catrisk.explain("test", id)["model_price"]
    explained = catrisk.explain("test", "marked")
    losses = explained["request"]["model"]["losses"] | {
        "premium": {"multiple": explained["implied_multiple"]}
    }
    implied = repriced("marked", model={"losses": losses}, greeks=True)
    assert implied.price == pytest.approx(explained["price"])
    assert found.frequency["marked"] == pytest.approx(10 * 1.1 * implied.greeks["frequency"])
    assert (explained["mark"]["price"], explained["index_rate"], explained["fx_rate"]) == (90, 0.02, 1.1)
    assert explained["data"]["broker"]["used_through"] == "2024-02-28"
    alone = catrisk.explain("test", "alone")
    first = {"start": "2023-12-20", "end": "2024-03-20", "years": 91 / 360, "rate": 0.09}
    assert (alone["request"], alone["schedule"][0], len(alone["schedule"])) == (None, first, 4)


def test_a_floaters_theta_earns_its_own_index(book):
    held = [bond(**TERMS, floating=True, index_rate=0.07)]
    risk = risk_of(book({"wind": wind(0.2)}, held, risk=only("pnl", "sensitivities")))
    assert risk["sensitivities"].theta[0] / 365 == pytest.approx(risk["pnl"].time[0], rel=1e-3)


def test_a_marked_bond_is_expected_to_lose_a_share_of_its_clean_value(fund):
    found = by_id(risk_of(fund("exposures"))["exposures"])
    assert found.expected_loss["marked"] == pytest.approx(10 * 1.1 * 90 * found.expected_loss_rate["marked"])


def test_a_book_on_marks_alone_has_the_profit_of_its_positions(site, tmp_path):
    (tmp_path / "marks.csv").write_text("date,position,price\n2024-03-04,a,101\n2024-03-05,a,99.5\n")
    (tmp_path / "book.toml").write_text(
        'name = "marked"\nrates = 0.04\nmarks.file = "marks.csv"\n[[positions]]\n'
        'id = "a"\ntype = "cat_bond"\n'
        "quantity = 10\nface = 100\ninception = 2024-01-01\nexpiry = 2026-01-01\n"
    )
    catrisk.run(tmp_path / "book.toml", start="2024-03-04", end="2024-03-05", workers=0)
    for since in (None, "2024-03-04"):
        assert by_id(catrisk.risk("marked", since=since)["pnl"]).profit.to_dict() == {"book": -15, "a": -15}
