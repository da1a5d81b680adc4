import datetime as dt
import json

import pytest

TRADES = [
    {"date": dt.date(2026, 1, 15), "quantity": 10, "price": 99.5},
    {"date": dt.date(2026, 2, 16), "quantity": -4, "price": 101},
]


def test_a_sheet_gives_the_tables_of_a_book_and_blanks_stay_blank(load):
    sheet = [
        ["Simulated positions"],
        [
            "ID",
            "Model",
            "Type",
            "Qty",
            "Expiry",
            "Loss Period End",
            "Trigger Loss",
            "Coupon (%)",
            "Floating",
            "Desk",
        ],
        ["007", "acme", "Cat Equity Put", -1000, dt.date(2027, 6, 30), None, 15000, None, None, "A"],
        [],
        ["bond", None, "cat_bond", "(2,500.5)", "31/12/2028", "30/11/2028", None, 0.12, True],
        ["Total", None, None, -3500.5, None, None, 15000, 0.12],
    ]
    reading = load("positions", {"Book": sheet})
    assert reading.rows == [3, 5]
    assert reading.records == [
        {"id": "007", "model": "acme", "type": "cat_equity_put", "quantity": -1000, "expiry": dt.date(2027,
        6, 30),
         "trigger": {"loss": 15000}, "desk": "A"},
        {"id": "bond", "type": "cat_bond", "quantity": -2500.5, "expiry": dt.date(2028, 12, 31),
         "loss_period_end": dt.date(2028, 11, 30), "coupon": 0.12, "floating": True},
    ]  # fmt: skip


@pytest.mark.parametrize(
    "content",
    [
        "id,quantity,trigger.events\na,1,2\n",
        "id,quantity,trigger\na,1,events = 2\n",
        "id,quantity,trigger\na,1,{'events': 2}\n",
        ",,Trigger,\nid,quantity,events,loss\na,1,2,\n",
        '[{"id": "a", "quantity": 1, "trigger": {"events": 2}}]',
    ],
)
def test_spellings_of_a_trigger(load, content):
    assert load("positions", content).records == [{"id": "a", "quantity": 1, "trigger": {"events": 2}}]


@pytest.mark.parametrize(
    "content",
    [
        "id,face,trade_date,trade_quantity,trade_price\na,100,2026-01-15,10,99.5\na,,2026-02-16,-4,101\n",
        "id;face;trades\na;100;[{date=2026-01-15, quantity=10, price=99.5}, {date=2026-02-16,"
        " quantity=-4, price=101}]\n",
        json.dumps([{"id": "a", "face": 100, "trades": TRADES}], default=str),
    ],
)
def test_spellings_of_trades(load, content):
    assert load("positions", content).records == [{"id": "a", "face": 100, "trades": TRADES}]


def test_a_row_without_an_id_is_not_its_neighbours(load):
    records = load("positions", "id,trade_date,trade_quantity\na,2026-01-15,10\n,2026-02-16,4\n").records
    assert [record.get("id") for record in records] == ["a", None]


@pytest.mark.parametrize("column", ["coupon\na;1;9,5%", "Coupon (%)\na;1;9,5", "coupon\na;1;0,095"])
def test_coupons_are_fractions(load, column):
    assert load("positions", f"id;quantity;{column}\n").records[0]["coupon"] == 0.095


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("id,quantity,coupon\na,1,9.5\n", "% sign"),
        ("id,quantity,coupon\na,1,TBD\n", "must be settled"),
        ("id,quantity,trigger\na,1,15000\n", "trigger_loss"),
        ("id,quantity,strike,Strike\na,1,5,6\n", "two columns"),
        ("id,face,trade_quantity\na,100,1\na,200,2\n", "changes its face"),
        ("id,quantity,expiry\na,1,03/06/2027\n", "--date-order"),
    ],
)
def test_refusals(refusal, content, told):
    assert told in refusal("positions", content)


def test_columns_that_select_or_are_set_aside_are_not_terms(load):
    content = "id,quantity,Desk,Notes\na,1,ILS,call Bo\nb,2,Equity,\n"
    reading = load("positions", content, select={"desk": "ILS"}, columns={"notes": ""})
    assert reading.records == [{"id": "a", "quantity": 1}]


def test_actuals_are_a_name_or_a_selection(load):
    content = "id;quantity;actuals\na;1;pcs\nb;1;{events = 'pcs', where = {peril = 'Wind'}}\n"
    actuals = [record["actuals"] for record in load("positions", content).records]
    assert actuals == ["pcs", {"events": "pcs", "where": {"peril": "Wind"}}]
