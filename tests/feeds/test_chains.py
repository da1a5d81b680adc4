import datetime as dt
import json

import pytest

from tests.feeds.results import rows

NAME = "acme_2024-01-16.csv"
PAIR = [
    ("2024-01-16", "2024-02-16", 100, "call", 5.1, 5.3, 0.21),
    ("2024-01-16", "2024-02-16", 100, "put", 0, 1.2, 0.24),
]
QUOTED = ("date", "expiry", "strike", "right", "bid", "ask", "implied_vol")
YAHOO = {
    "quote": {"regularMarketPrice": 104.5, "bid": 104.4},
    "options": [
        {
            "expirationDate": 1708041600,
            "calls": [
                {"strike": 100, "expiration": 1708041600, "bid": 5.1, "ask": 5.3, "impliedVolatility": 0.21}
            ],
            "puts": [
                {"strike": 100, "expiration": 1708041600, "bid": 0, "ask": 1.2, "impliedVolatility": 0.24}
            ],
        }
    ],
}
CBOE = (
    '\nAcme Index,Last: 104.5,Change:  2.1\n"Date: January 17 2024, 8:09 AM EST",Bid: 104,Ask: 105\n'
    "Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV\n"
    "Fri Feb 16 2024,ACM240216C00100000,0,5.1,5.3,0.21,100.00,ACM240216P00100000,1.1,0,1.2,0.24\n"
)
LAYOUTS = {
    "rows": "Expiry,Strike,Type,Bid,Ask,IV\n2024-02-16,100,CALL,5.1,5.3,21\n2024-02-16,100,Put,0,1.2,24\n",
    "symbols": "contractSymbol,lastTradeDate,bid,ask,Implied Volatility\n"
    "ACM240216C00100000,2024-01-02,5.1,5.3,21%\n"
    "ACM240216P00100000,2024-01-03,0,1.2,24.00%\n",
    "option_metrics": "date,exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility\n"
    "20240116,20240216,C,100000,5.1,5.3,0.21\n20240116,20240216,P,100000,0,1.2,0.24\n",
    "cboe": CBOE,
    "prefixes": "[QUOTE_DATE], [EXPIRE_DATE], [C_IV], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [P_IV]\n"
    "2024-01-16, 2024-02-16, 0.21, 5.1, 5.3, 100, 0, 1.2, 0.24\n",
    "suffixes": "dte;strike;bid_put;ask_put;iv_put;bid_call;ask_call;iv_call\n"
    "31;100;0;1,2;0,24;5,1;5,3;0,21\n",
    "groups": "Expiry: 2024-02-16\nPuts,,,,Calls,,\nBid,Ask,IV,Strike,Bid,Ask,IV\n"
    "0,1.2,24%,100,5.1,5.3,21%\n",
    "mirrored": "Expiry,IV,Bid,Ask,Strike,Bid.1,Ask.1,IV.1\n2024-02-16,0.21,5.1,5.3,100,0,1.2,0.24\n",
    "yahoo": json.dumps({"optionChain": {"result": [YAHOO]}}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_quotes(load, layout):
    assert rows(load("options", LAYOUTS[layout], NAME), *QUOTED) == PAIR


@pytest.mark.parametrize("layout", ["cboe", "yahoo"])
def test_the_spot_may_stand_outside_the_table(load, layout):
    assert rows(load("options", LAYOUTS[layout], NAME), "spot") == [(104.5,)] * 2


def test_placeholders_are_missing_but_a_zero_bid_is_a_quote(load):
    reading = load("options", CBOE.replace("0.24", "1e-05"), NAME)
    assert rows(reading, "bid", "price", "implied_vol") == [(5.1, None, 0.21), (0, 1.1, None)]


def test_the_quote_date_is_the_one_given_then_the_files_name_then_its_title(load, refusal):
    assert rows(load("options", CBOE, NAME, date=dt.date(2024, 1, 12)), "date")[0] == ("2024-01-12",)
    untitled = load("options", CBOE)
    assert rows(untitled, "date")[0] == ("2024-01-17",)
    assert "day of the download" in untitled.warnings[0]
    assert "--date" in refusal("options", LAYOUTS["rows"])
    assert "nothing for 2024-01-12" in refusal("options", LAYOUTS["prefixes"], date=dt.date(2024, 1, 12))


def test_weekly_and_monthly_series_may_share_a_strike(load):
    weekly = CBOE.splitlines()[-1].replace("ACM", "ACMW").replace("5.1", "5.2")
    assert rows(load("options", CBOE + weekly, NAME), "bid") == [(5.1,), (0,), (5.2,), (0,)]


def test_named_columns_apply_to_both_sides(load):
    content = "Expiry,Call Kauf,Strike,Put Kauf\n2024-02-16,5.1,100,1.1\n"
    assert rows(load("options", content, NAME, columns={"bid": "Kauf"}), "right", "bid") == [
        ("call", 5.1),
        ("put", 1.1),
    ]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("expiry,strike,bid,ask\n2024-02-16,100,1,2\n", "no right column"),
        ("expiry,strike,type,bid\n2024-02-16,100,straddle,1\n", "neither call nor put"),
        ("expiry,strike,type,iv\n2024-02-16,100,C,3.5\n", "--units"),
        ("expiry,strike,type,bid\n2024-02-16,100,C,1\n2024-02-16,100,C,2\n", "two different quotes"),
        ("symbol,expiry,strike,type,bid\nAA,2024-02-16,9,C,1\nBB,2024-02-16,7,C,2\n", "--select symbol=AA"),
        ("symbol,bid\nAA240216C00100000,1\nBB240216C00090000,2\n", "several underlyings"),
        ("Expiry,Ask,Strike,Ask\n2024-02-16,1,90,9\n2024-02-16,4,100,3\n", "rise with the strike"),
        ("expiry,strike,type,bid\n2024-02-16,1O0,C,1\n2024-02-16,110,C,2\n", "row 2"),
    ],
)
def test_refusals(refusal, content, told):
    assert told in refusal("options", content, NAME)


def test_prices_under_bare_headers(load):
    reading = load("options", "expiry,strike,call,put,underlying\n2024-02-16,100,5.2,1.1,104.5\n", NAME)
    assert rows(reading, "right", "price", "spot") == [("call", 5.2, 104.5), ("put", 1.1, 104.5)]


def test_the_last_trade_gives_neither_the_date_nor_a_better_price_than_the_mid(load):
    reading = load("options", "Exp Date,Strike,Type,Last,Time,Mid\n02/16/24,100,Call,9,01/03/24,5.2\n", NAME)
    assert rows(reading, "date", "price") == [("2024-01-16", 5.2)]


def test_a_quote_date_in_three_columns(load):
    content = "Year,Month,Day,Expiry,Strike,Right,Price\n2024,3,1,2024-04-19,50,Put,1.5\n"
    assert rows(load("options", content), "date", "expiry") == [("2024-03-01", "2024-04-19")]


@pytest.mark.parametrize(
    "written",
    ["14 Jul 2026", "July 14, 2026", "Tue, 14 July 2026 16:00 ET", "14-Jul-26", "2026-07-14T16:00:00"],
)
def test_a_quote_date_in_words(load, written):
    table = 'expiry,strike,cp,bid\n"Sep 18, 2026",110,P,1.25\n'
    quote = {"expiry": "18 Sept 2026", "strike": 110, "cp": "P", "bid": 1}
    document = json.dumps({"date": written, "quotes": [quote]})
    for content in (f"Quotes as of {written}\n{table}", f"Date: {written}\n{table}", document):
        assert rows(load("options", content), "date", "expiry") == [("2026-07-14", "2026-09-18")]
