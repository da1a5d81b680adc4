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


JUNE = [dt.date(2026, 6, 1), dt.date(2027, 6, 13)]


@pytest.mark.parametrize(
    ("header", "cells", "terms"),
    [
        (
            "Risk Period Start\textended_to",
            "01/06/2026\t13/06/2027",
            {"loss_period_start": JUNE[0], "extended_to": JUNE[1]},
        ),
        ("reset_dates", "2026-06-01; 2027-06-13", {"reset_dates": JUNE}),
        ("reset_dates", "[2026-06-01,2027-06-13]", {"reset_dates": JUNE}),
        ("reset_dates", "2026-06-01 2027-06-13", {"reset_dates": JUNE}),
        ("Coupon Dates", "01/06/2026, 13/06/2027", {"coupon_dates": JUNE}),
        ("Coupon Dates", "Jun 1, 2026, Jun 13, 2027", {"coupon_dates": JUNE}),
        ("reset_dates", "2026-06-01", {"reset_dates": JUNE[:1]}),
        (
            "nth_event\tEvent Cap\tmultiple",
            "2\t1,500.5\t2.5",
            {"nth_event": 2, "event_cap": 1500.5, "multiple": 2.5},
        ),
        ("reinstatement_rate", "100%; 50%", {"reinstatement_rate": [1, 0.5]}),
        ("reinstatement_rate", "[1,0.5]", {"reinstatement_rate": [1, 0.5]}),
        ("reinstatement_rate", "1.25", {"reinstatement_rate": 1.25}),
        (
            "Day Count\tEOM\tBusiness Day",
            "Actual/365 (Fixed)\tY\tModified Following",
            {"day_count": "act/365", "end_of_month": True, "business_day": "modified_following"},
        ),
        ("index_rate\tExtension Spread", "5.282%\t50bp", {"index_rate": 0.05282, "extension_coupon": 0.005}),
        (
            "index_rate\tCcy\tcoupon_pct",
            "bills3m\tEUR\t9.5",
            {"index_rate": "bills3m", "currency": "EUR", "coupon": 0.095},
        ),
        (
            "tag_region\tTag ISIN\ttag_year",
            "NA\tUS123\t2024",
            {"tags": {"region": "NA", "isin": "US123", "year": "2024"}},
        ),
        (
            "peril_US_wind\tPeril CA Quake (%)\tperil_eur\tperil_flood",
            "0.6\t30\t10%\t0",
            {"perils": {"US_wind": 0.6, "ca_quake": 0.3, "eur": 0.1}},
        ),
        ("Peril", "us_wind", {"perils": "us_wind"}),
        ("perils", "us_wind: 70%; ca_quake: 30%", {"perils": {"us_wind": 0.7, "ca_quake": 0.3}}),
        (
            "EL\tProbability of Attachment\tPE (%)",
            "3.28%\t0.0351\t3.05",
            {"expected_loss": 0.0328, "attachment_probability": 0.0351, "exhaustion_probability": 0.0305},
        ),
        (
            "trade_date\tTrade Clean Price",
            "2026-06-01\t99.5",
            {"trades": [{"date": JUNE[0], "clean_price": 99.5}]},
        ),
        (
            "write_down_date\tWritedown Share",
            "2026-06-01\t25%",
            {"write_downs": [{"date": JUNE[0], "share": 0.25}]},
        ),
        (
            "write_downs",
            "[{date = 2026-06-01, share = 0.25}]",
            {"write_downs": [{"date": JUNE[0], "share": 0.25}]},
        ),
    ],
)
def test_a_funds_terms(load, header, cells, terms):
    records = load("positions", f"id\tquantity\t{header}\na\t1\t{cells}\n").records
    assert records == [{"id": "a", "quantity": 1} | terms]


def test_a_further_write_down_is_a_further_row(load):
    content = "id,quantity,write_down_date,write_down_share\na,1,2026-06-01,0.25\na,,2027-06-13,0.5\n"
    (record,) = load("positions", content).records
    assert record["write_downs"] == [{"date": JUNE[0], "share": 0.25}, {"date": JUNE[1], "share": 0.5}]


def test_a_bad_cell_fails_only_its_position(load):
    content = (
        "id,expiry,coupon,reset_dates,trade_quantity\n"
        "a,2027-06-30,0.1,,1\nb,2027-06-31,0.1,,1\nc,2027-06-30,#REF!,,1\n"
        "d,2027-06-30,0.1,2026-01-01; soon,1\n"
        "e,2027-06-30,0.1,,1\ne,,,,1o\nf,2027-06-30,0,1,,1\n#REF!,2027-06-30,0.1,,1\ng,2027-06-30,9%,,1\n"
    )
    reading = load("positions", content, keep_going=True)
    assert [record.get("id") for record in reading.records] == [*"abcdef", None, "g"]
    places = {
        index: message.partition("data.csv, ")[2].partition(":")[0]
        for index, message in reading.faults.items()
    }
    assert places == {
        1: "row 3, column 'expiry'",
        2: "row 4, column 'coupon'",
        3: "row 5, column 'reset_dates'",
        4: "row 7, column 'trade_quantity'",
        5: "row 8",
        6: "row 9, column 'id'",
    }
    assert reading.records[7] == {
        "id": "g",
        "expiry": dt.date(2027, 6, 30),
        "coupon": 0.09,
        "trades": [{"quantity": 1}],
    }


def test_a_small_percentage_does_not_pass_for_a_fraction_when_its_neighbours_fail(load):
    reading = load("positions", "id,EL\na,3.28\nb,0.9\nc,2.1\nd,1%\n", keep_going=True)
    assert list(reading.faults) == [0, 1, 2]


def test_small_probabilities_under_a_percent_header_in_a_workbook(load):
    remote = load("positions", {"Deals": [["Deal", "EL (%)"], ["a", 0.25]]})
    assert (remote.records, remote.warnings) == ([{"id": "a", "expected_loss": 0.0025}], [])
    unformatted = load("positions", {"Deals": [["Deal", "EL (%)"], ["a", 0.0328]]})
    assert unformatted.records[0]["expected_loss"] == 0.0328
    assert "is read as 3.28%" in unformatted.warnings[0]
