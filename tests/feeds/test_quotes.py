import datetime as dt

import pytest

from tests.feeds.results import rows, warned

BROKERS = (
    "date,position,Broker,bid,ask\n2024-07-12,a,A,102,102.5\n2024-07-12,a,B,103,104\n2024-07-12,b,A,90,\n"
)


def test_each_broker_and_side_is_kept(load):
    assert rows(load("quotes", BROKERS), "position", "source", "bid", "ask", "price") == [
        ("a", "A", 102, 102.5, 102.25),
        ("a", "B", 103, 104, 103.5),
        ("b", "A", 90, None, None),
    ]


@pytest.mark.parametrize(
    ("header", "stated", "basis", "price"),
    [
        ("Clean Price,Accrued", None, "clean", 99),
        ("Price (dirty),Accrued", None, "dirty", 99),
        ("Price,Accrued", None, None, 99),
        ("Price,Accrued", "dirty", "dirty", 99),
        ("Clean Bid,Clean Offer", None, "clean", 100),
        ("Bid Price (Clean),Ask Price (Clean)", None, "clean", 100),
        ("Clean Price,Dirty Price", None, "clean", 99),
        ("Clean Price,Full Price", "dirty", "dirty", 101),
        ("Price,Dirty Price", "dirty", "dirty", 101),
        ("Clean Price,Price", None, "clean", 99),
    ],
)
def test_clean_or_dirty(load, header, stated, basis, price):
    reading = load("quotes", f"Date,Bond,{header}\n2024-07-12,a,99,101\n", quoted=stated)
    assert (reading.quoted, rows(reading, "price"), reading.warnings) == (basis, [(price,)], [])


def test_a_setting_that_contradicts_the_header(load):
    reading = load("quotes", "Date,Bond,Clean Price\n2024-07-12,a,99\n", quoted="dirty")
    assert (reading.quoted, "header says clean" in warned(reading)) == ("dirty", True)


@pytest.mark.parametrize(
    "title",
    [
        "Pricing date: 31 July 2024",
        "Indications as of July 31, 2024",
        "As of,31-Jul-24",
        "Date: Wednesday, 31st July 2024",
    ],
)
def test_a_sheet_is_dated_by_its_title(load, title):
    reading = load("quotes", f"{title}\nBond,Bid,Offer\na,99%,100%\n")
    assert rows(reading, "date", "price") == [("2024-07-31", 99.5)]
    assert "dated 2024-07-31" in warned(reading)


def test_a_bad_cell_fails_only_its_row(load, refusal):
    content = BROKERS + "2024-07-19,c,A,9o,91\n2024-07-19,d,A,95,91\n2024-07-39,e,A,1,2\n2024-07-19,f,A,1,2\n"
    assert "row 7" in refusal("quotes", content)
    reading = load("quotes", content, keep_going=True)
    assert rows(reading, "position") == [("a",), ("a",), ("b",), ("f",)]
    failed = {
        record["position"]: (record["date"], reading.faults[i]) for i, record in enumerate(reading.records)
    }
    assert {name: day for name, (day, _) in failed.items()} == {
        "c": dt.date(2024, 7, 19),
        "d": dt.date(2024, 7, 19),
        "e": None,
    }
    assert "row 6, column 'bid': '95' is above the ask" in failed["d"][1]
    assert len(reading.notes) == len(set(reading.notes))


def test_neither_of_two_clashing_quotes_is_used(load):
    reading = load("quotes", BROKERS + "2024-07-12,b,A,80,\n", keep_going=True)
    assert rows(reading, "position") == [("a",), ("a",)]


INDICATIONS = "Bond,Maturity,Bid,Offer,Bid (bps)\nalpha,2026-06-07,101,102,690\nbeta,2027-01-07,99,100,920\n"


@pytest.mark.parametrize(
    "title", ["Pricing as of 26 July 2024", "Cat bond prices - July 26, 2024", "Week ending,2024-07-26"]
)
def test_a_maturity_is_not_the_day_of_a_quote_nor_a_spread_its_price(load, refusal, title):
    reading = load("quotes", f"{title}\n\n{INDICATIONS}")
    assert rows(reading, "date", "bid") == [("2024-07-26", 101), ("2024-07-26", 99)]
    assert "no date column" in refusal("quotes", INDICATIONS)
    assert "is a spread or a yield" in refusal("quotes", "Date,Bond,Bid (bps)\n2024-07-26,a,690\n")


def test_dates_under_an_unknown_header_draw_a_warning(load):
    assert "'Seen' is taken as the day" in load("quotes", "Bond,Seen,Bid,Ask\na,2024-07-26,1,2\n").warnings[0]


def test_a_price_headed_with_its_day(load):
    text = "Bond,Price 19-Jul-2024,Price 26-Jul-2024\na,101,102\n"
    reading = load("quotes", text, "marks_2024-07-26.csv", columns={"price": "Price 19-Jul-2024"})
    assert rows(reading, "date", "price") == [("2024-07-19", 101)]


@pytest.mark.parametrize(
    "text",
    [
        "Weekly marks\nBond,2024-07-19,2024-07-26\na,101,101.5\nb,,99.5\n",
        "Weekly marks\nDate,a,b\n2024-07-19,101,\n2024-07-26,101.5,99.5\n",
    ],
)
def test_a_column_for_each_date_or_bond(load, refusal, text):
    assert rows(load("quotes", text), "date", "position", "price") == [
        ("2024-07-19", "a", 101),
        ("2024-07-26", "a", 101.5),
        ("2024-07-26", "b", 99.5),
    ]
    assert len(load("quotes", text.replace("\n", "\n\n")).table) == 3
    assert "row 4, column 'price': 'oops' is not a number" in refusal("quotes", text.replace("99.5", "oops"))
    assert "row 4: has not as many fields" in refusal("quotes", text.replace("99.5", "99,5"))
