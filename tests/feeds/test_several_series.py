"""Series side by side, and tickers."""

import pytest

from catrisk_feeds.symbols import same_symbol
from tests.feeds.results import rows, warned

OWN = [("2024-05-23", 200.5, None), ("2024-05-27", 202.5, None)]
SIDE_BY_SIDE = "2024-05-23,10.5,2024-05-23,200.5\n2024-05-28,10.7,2024-05-27,202.5\n2024-05-29,10.8,,\n"
TWO_TICKERS = (
    "Price,Adj Close,Adj Close,Close,Close\nTicker,AAA,BBB,AAA,BBB\nDate,,,,\n2024-05-23,1,2,10,20\n"
)


@pytest.mark.parametrize(
    ("header", "close"),
    [
        ("Date,AAA,,BBB", "BBB"),
        ("Date,AAA,Date,BBB", "BBB"),
        ("Date,Close,Date,Close", 4),
        ("Date,Close,Date.1,Close.1", "Close.1"),
        ("AAA US Equity,,BBB LN Equity,\nDate,PX_LAST,Date,PX_LAST", "BBB LN Equity PX_LAST"),
        ("Date,Adj Close,Date,Close", "Close"),
        ("Date,Close,Datum,Kurs", "Kurs"),
        ("Date,Close,,BBB", "BBB"),
    ],
)
def test_a_series_takes_its_own_dates(load, header, close):
    reading = load("prices", f"{header}\n{SIDE_BY_SIDE}", columns={"close": close})
    assert (rows(reading), reading.warnings) == (OWN, [])


def test_levels_and_rates_too(load):
    assert rows(load("index", f"Date,East,,West\n{SIDE_BY_SIDE}", columns={"level": "West"})) == [
        row[:2] for row in OWN
    ]
    for header in (
        "Date,3M,,10Y",
        "Date,3M,Date,10Y",
        "USGG3M Index,,USGG10YR Index,\nDate,PX_LAST,Date,PX_LAST",
    ):
        content = f"{header}\n2024-05-23,5.4,2024-05-24,4.5\n2024-05-28,5.3,,\n"
        assert rows(load("rates", content)) == [
            ("2024-05-23", 0.25, 0.054),
            ("2024-05-24", 10, 0.045),
            ("2024-05-28", 0.25, 0.053),
        ]


@pytest.mark.parametrize(
    "content",
    [
        "Date,Open,As Of,Close\n2024-05-23,1,2024-06-01,5\n",
        "Date,Dividend,Ex Date,Close\n2024-05-23,1,2024-06-01,5\n",
        "Date,Shares,Updated,Close\n2024-05-23,1,2024-06-01,5\n",
    ],
)
def test_other_dates_in_a_row_begin_no_series(load, content):
    assert rows(load("prices", content), "date", "close") == [("2024-05-23", 5)]


@pytest.mark.parametrize(
    ("content", "settings", "adjusted"),
    [
        (TWO_TICKERS, {"columns": {"close": "Close BBB"}}, 2),
        (TWO_TICKERS, {"select": {"Ticker": "bbb"}}, 2),
        (
            "Ticker,AAA,AAA,BBB\nPrice,Close,Adj Close,Close\nDate,,,\n2024-05-23,10,1,20\n",
            {"select": {"Ticker": "BBB"}},
            None,
        ),
        (
            "Date,AAA.Close,AAA.Adjusted,BBB.Close\n2024-05-23,10,1,20\n",
            {"columns": {"close": "BBB.Close"}},
            None,
        ),
        (
            "Date,aaa_close,aaa_adj_close,bbb_close\n2024-05-23,10,1,20\n",
            {"columns": {"close": "bbb_close"}},
            None,
        ),
        (
            "Date,Acme Close,Acme Adj Close,Bolt Close,Bolt Adj Close\n2024-05-23,10,1,20,2\n",
            {"columns": {"close": "Bolt Close"}},
            2,
        ),
        ("Date,Close,Adj Close,BBB\n2024-05-23,10,1,20\n", {"columns": {"close": "BBB"}}, None),
        ("Date,Close,Adj Close,Close\n2024-05-23,10,1,20\n", {"columns": {"close": 4}}, None),
        ("Date,Close,Adj Close,Close,Adj Close\n2024-05-23,10,1,20,2\n", {"columns": {"close": 4}}, 2),
        (
            "Date,Close,Adj Close,Close.1,Adj Close.1\n2024-05-23,10,1,20,2\n",
            {"columns": {"close": "Close.1"}},
            2,
        ),
        ("Date,AAA,BBB\n2024-05-23,10,20\n", {"select": {"Ticker": "BBB"}}, None),
        ("Date,Päätös,Adj Close\n2024-05-23,20,2\n", {"columns": {"close": "Päätös"}}, 2),
        ("Date,Close,Last,Adj Close\n2024-05-23,10,20,2\n", {"columns": {"close": "Last"}}, 2),
        ("Date,Close,Split Adjusted\n2024-05-23,20,2\n", {}, 2),
        ("DATE,CLOSE,ADJ_CLOSE_PRICE\n2024-05-23,20,2\n", {}, 2),
        (",Acme,\nDate,Close,Adj Close\n,USD,\n2024-05-23,20,2\n", {}, 2),
    ],
)
def test_an_adjusted_close_belongs_to_one_series(load, content, settings, adjusted):
    assert rows(load("prices", content, **settings)) == [("2024-05-23", 20, adjusted)]


@pytest.mark.parametrize(
    "content",
    [
        "Price,Close\nTicker,ZZZ\nDate,\n2024-05-23,1\n",
        "Date,Symbol,Close\n2024-05-23,ZZZ,1\n",
        "Date,ZZZ.Close\n2024-05-23,1\n",
        "Date,ZZZ\n2024-05-23,1\n",
        "Security,ZZZ US Equity\nDate,PX_LAST\n2024-05-23,1\n",
        '{"Meta Data":{"2. Symbol":"ZZZ"},"Series":{"2024-05-23":{"4. close":"1"}}}',
    ],
)
def test_the_ticker_that_a_file_holds(load, content):
    assert same_symbol(load("prices", content).symbol, "ZZZ")
    assert "named 'ACME', but its ticker is 'ZZZ" in warned(load("prices", content, name="ACME_daily.csv"))
    assert load("prices", content, name="ZZZ.csv").warnings == []


@pytest.mark.parametrize(
    "header",
    [
        "Date,Close",
        "DATE,PX_LAST",
        "DATE,VALUE",
        "Date,Close (USD)",
        "Date,CLOSE\n,EUR",
        "DATE,PRC",
        "Date,Close/Last",
    ],
)
def test_a_field_is_no_ticker(load, header):
    assert load("prices", f"{header}\n2024-05-23,1\n", name="ACME.csv").symbol is None


def test_spellings_of_a_ticker():
    assert all(same_symbol("TRV", other) for other in ("trv.n", "NYSE:TRV", "TRV US Equity", "TRV.US"))
    assert same_symbol("BRK.B", "BRK-B")
    assert same_symbol("ALV.DE", "ALV GY Equity")
    assert not any(same_symbol(*pair) for pair in (("TRV", "TRVX"), ("BRK.A", "BRK.B")))
