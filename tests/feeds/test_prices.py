"""One simulated price series in many vendors' layouts. Prices stand for every kind in matters of layout."""

import datetime as dt
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catrisk_feeds import ReadOptions, read
from catrisk_models.errors import InputError
from tests.feeds.results import rows, warned

PRICES = [("2024-01-12", 1234.5), ("2024-01-16", 987.25)]
FRAME = pd.DataFrame({"Close": [1234.5, 987.25]}, pd.to_datetime(["2024-01-12", "2024-01-16"]).rename("Date"))

LAYOUTS = {
    "nasdaq": 'Date,Close/Last,Volume,Open\n01/16/2024,$987.25,"1,200",$9\n01/12/2024,"$1,234.50",900,$9\n',
    "investing": '"Date","Price","Vol.","Change %"\n"Jan 16, 2024","987.25","1.3M","-2%"\n'
    '"Jan 12, 2024","1,234.50","2K","1%"\n"","Highest: 1,240","Lowest: 980",""\n',
    "investing_german": '"Datum","Zuletzt","Eröffn."\n"16.01.2024","987,25","9,1"\n'
    '"12.01.2024","1.234,50","9,2"\n',
    "crsp": "PERMNO,date,TICKER,PRC\n7,20240112,OLD,1234.5\n7,20240116,NEW,987.25\n",
    "stooq_bulk": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\nA.US,D,20240112,000000,1,1234.5\n"
    "A.US,D,20240116,000000,1,987.25\n",
    "bloomberg": "Security,ACME US Equity\nStart Date,1/12/2024\nEnd Date,1/16/2024\nPeriod,D\n"
    "Currency,USD\n\n"
    "Date,PX_LAST,PX_VOLUME\n1/16/2024,987.25,5\n1/15/2024,#N/A N/A,#N/A N/A\n1/12/2024,1234.5,6\n",
    "bloomberg_builder": ",ACME US Equity\n,Last Price\nDates,PX_LAST\n1/12/2024,1234.5\n1/16/2024,987.25\n",
    "refinitiv": "ACME.N Statistics\nPrice,Volume,Up/Down\nHigh,1240,12-Jan-2024\nLow,980,16-Jan-2024\n\n"
    'Exchange Date,Close,Net,%Chg\n16-Jan-2024,987.25,-247.25,-20%\n12-Jan-2024,"1,234.50",+1.00,+0.1%\n',
    "yfinance": "Price,Close,High\nTicker,A,A\nDate,,\n2024-01-12,1234.5,1\n2024-01-16,987.25,1\n",
    "yfinance_by_ticker": "Ticker,A,A\nPrice,Open,Close\nDate,,\n2024-01-12,1,1234.5\n2024-01-16,1,987.25\n",
    "yfinance_history": "Date,Close,Dividends,Stock Splits\n2024-01-12 00:00:00-05:00,1234.5,0,0\n"
    "2024-01-16 00:00:00-05:00,987.25,0,0\n",
    "quantmod": '"","A.Open","A.Close","A.Volume"\n"2024-01-12",1,1234.5,5\n"2024-01-16",1,987.25,5\n',
    "r_write_table": '"Date" "Close"\n"1" 2024-01-12 1234.5\n"2" 2024-01-16 987.25\n',
    "r_csv2": '"";"date";"close"\n"1";2024-01-12;1234,5\n"2";2024-01-16;987,25\n',
    "fred": "observation_date,SP500\n2024-01-12,1234.5\n2024-01-15,\n2024-01-16,987.25\n",
    "aligned": "Date         Last Price   Volume\n12 Jan 2024     1234.50       10\n"
    "16 Jan 2024      987.25        5\n",
    "spaces": "date close\n2024-01-12 1234.5\n2024-01-16   987.25\n",
    "spaces_and_commas": "date close\n2024-01-12 1234,5\n2024-01-16 987,25\n",
    "french": "sep=;\nDate;Clôture\n12 janv. 2024;1\u202f234,50 €\n16 janv. 2024;987,25 €\n",
    "swiss": "Datum;Schlusskurs (CHF)\n12.01.24;1'234.50\n16.01.24;987.25\n",
    "titled": "Acme, Inc.\nPrices, daily\n\n;Date;;Close\n;;;USD\n;12/01/2024;;1234,5\n;;;\n"
    ";16/01/2024;;987,25\n"
    "\n;Average;;1110,875\nSource: simulated, 2024\n",
    "split_header": "Trade,Previous,Closing\nDate,Close,Price\n2024-01-12,1,1234.5\n2024-01-16,2,987.25\n",
    "parts": "Year,Month,Day,Close\n2024,Jan,12,1234.5\n2024,1,16,987.25\n",
    "serials": "Date\tClose\n45303.67\t1234.5\n45307\t987.25\n",
    "joined_files": "Date,Close\n2024-01-12,1234.5\n\ufeffDate,Close\n2024-01-12,1234.5\n2024-01-16,987.25\n",
    "commented_header": "# simulated\n# date,close\n2024-01-12,1234.5\n# holiday\n2024-01-16,987.25\n",
    "bars": "| Date | Close |\n|---|---|\n| 2024-01-12 | 1234.5 |\n| 2024-01-16 | 987.25 |\n",
    "pandas_text": FRAME.reset_index().to_string(),
    "pandas_index": FRAME.rename_axis(None).to_csv(),
    "json_lines": FRAME.reset_index().to_json(orient="records", lines=True, date_format="iso"),
    "json_epoch": '{"Close":{"1705017600000":1234.5,"1705363200000":987.25}}',
    "alpha_vantage": '{"Meta Data":{"2. Symbol":"A"},"Time Series (Daily)":{"2024-01-16":{"1. open":"1",'
    '"4. close":"987.25"},"2024-01-12":{"1. open":"1","4. close":"1234.5"}}}',
    "yahoo_chart": '{"chart":{"result":[{"meta":{"symbol":"A"},"timestamp":[1705069800,1705415400],'
    '"indicators":{"quote":[{"open":[1,1],"close":[1234.5,987.25]}]}}],"error":null}}',
    "json_arrays": json.dumps([["date", "close"], *PRICES]),
    "workbook": {
        "About": [["Simulated prices"], ["Date", "as traded"]],
        "Data": [
            [],
            ["Acme"],
            [None, "Date", "Close"],
            [None, dt.datetime.fromisoformat("2024-01-12T16:00"), 1234.5],
            [None, "16/01/2024", "987,25"],
        ],
    },
} | {
    f"json_{orient}": FRAME.to_json(orient=orient, date_format="iso")
    for orient in ("columns", "index", "split", "table")
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_prices(load, layout):
    assert rows(load("prices", LAYOUTS[layout]), "date", "close") == PRICES


@pytest.mark.parametrize(
    "written",
    [
        "2024/1/16", "2024.01.16", "20240116", "16.1.2024", "16-01-2024", "1/16/24", "16JAN2024", "16-Jan-24",
        "January 16th, 2024", "Tuesday, 16 January 2024", "16. Januar 2024", "2024-Jan-16", "2024年1月16日",
        "2024-01-16T23:30:00.000Z", "1/16/2024 4:00:00 PM", "Tue Jan 16 16:00:00 EST 2024", "16012024",
        "20240116160000", "1705363200",
    ],
)  # fmt: skip
def test_dates_in_any_spelling(load, written):
    assert rows(load("prices", f"Date;Close\n{written};1\n"), "date") == [("2024-01-16",)]


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ['"1,234"', '"12,500"'], [1234, 12500]),
        (",", ["1.234", "12.500"], [1.234, 12.5]),
        (";", ["1.234", "12,5"], [1234, 12.5]),
        (";", ["1.200", "950"], [1200, 950]),
        (";", ["1,234", "0,125"], [1.234, 0.125]),
        ("\t", ["1,200", "950"], [1200, 950]),
        ("\t", ["12,34,567", "1.5e3"], [1234567, 1500]),
        (";", ["USD 1 234.5", "$2"], [1234.5, 2]),
    ],
)
def test_numbers_in_any_spelling(load, separator, cells, values):
    lines = [f"2024-01-0{day}{separator}{cell}" for day, cell in enumerate(cells, start=1)]
    assert load("prices", "\n".join([f"Date{separator}Close", *lines])).table["close"].tolist() == values


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (
            "Date,Close\n01/02/2024,1\n01/03/2024,2\n",
            ["row 2", "'Date'", "--date-order dmy", 'date_order = "dmy"'],
        ),
        ("Date,Close\n13/02/2024,1\n14/02/2024,1\n02/15/2024,2\n", ["row 4", "other order", "row 2"]),
        ("Date,Close\n24/01/15,1\n24/01/16,2\n24/01/17,2\n", ["--date-order ymd"]),
        ("Date,Close\n19723,1\n19724,2\n", ["as in R"]),
        ("Date;Close\n2024-01-02;1.234\n", ["row 2", "'Close'", "--decimal", "decimal = "]),
        ("Date\tClose\n2024-01-02\t1,234\n", ["--decimal"]),
        ("Date\tClose\n2024-01-02\t15.000\n", ["--decimal"]),
        ("Date,Close\n2024-01-02,950 €\n2024-01-03,1.050 €\n", ["row 3", "--decimal"]),
        ({"A": [["Date", "Close"], ["2024-01-02", "1.234"]]}, ["--decimal"]),
        ('Date,Close\n2024-01-02,"1,234"\n2024-01-03,"1,235"\n2024-01-04,"12,36"\n', ["--decimal"]),
        ("Date;Close\n2024-01-02;1,5\n2024-01-03;1,6\n2024-01-04;1.7\n", ["row 4", "decimal mark is ','"]),
        (
            "Date,Close\n2024-01-02,1\n2024-01-03,2\n2024-01-02,3\n",
            ["row 4", "row 2", "2024-01-02", "two different"],
        ),
        ("Date,Symbol,Close\n2024-01-02,A,1\n2024-01-03,B,2\n", ["row 3", "--select Symbol=A", "select = "]),
        (
            "Price,Close,Close\nTicker,A,B\nDate,,\n2024-01-02,1,2\n",
            ['--column close="Close A"', "'Close B'"],
        ),
        ("Date,Open,Volume\n2024-01-02,1,2\n", ["no close column", "--column close="]),
        ("Date,Volume\n2024-01-02,1\n", ["no close column"]),
        ("2024-01-02,1\n2024-01-03,2\n", ["no header", "--column close=1"]),
        ("Date,Close\n2024-01-02,1\n2024-02-30,2\n2024-03-01,3\n", ["row 3", "'2024-02-30' is not a date"]),
        ("Date,Close\n2024-01-02,1\n2024-01-", ["row 3", "not a date"]),
        ("Date,Close\n2024-01-02,1\n########,2\n", ["row 3", "not a date"]),
        ("Date,Close\n2024-01-02,12O.5\n", ["row 2", "'12O.5' is not a number"]),
        ("Date,Close\n2024-01-02,#DIV/0!\n2024-01-03,1\n", ["row 2", "not a number"]),
        ("Date,Close\n2024-01-02,1e999\n", ["not a number"]),
        ("Date,Close\n2024-01-02,-999\n", ["negative"]),
        ("Date,Close\n2024-01-02,5%\n", ["unit"]),
        ("Date,Close\n2024-01-02,$5\n2024-01-03,€5\n", ["row 3", "mixes currencies"]),
        ("Date,Close\n2024-01-02,999.5\n2024-01-03,1,001.5\n2024-01-04,998\n", ["row 3", "3 fields"]),
        ("Date,Close\n2024-01-02,12,5\n2024-01-03,13,5\n", ["row 2", "3 fields"]),
        ("Date,Close,Note\n2024-01-02,9,\n2024-01-03,1,001.5,\n2024-01-04,9,\n", ["row 3", "4 fields"]),
        (
            "Date,Open,Close,Volume\n2024-01-02,1,2,9\n2024-01-03,2,9\n2024-01-04,1,2,9\n",
            ["row 3", "3 fields"],
        ),
        ("Date Adj Close Volume\n2024-01-02 1.5 900\n2024-01-03 1.6 800\n", ["fields"]),
        ('Date,Close,Note\n2024-01-02,1,"open\n2024-01-03,2,x\n', ["row 2", "quotation mark"]),
        ("Date,Close,Open\n2024-01-02,1,2\nDate,Open,Close\n2024-01-03,3,4\n", ["row 3", "second table"]),
        ("Date,Close\n2024-01-02,null\n", ["no usable rows"]),
        ("Date,Close\n", ["no rows"]),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused_with_its_place(refusal, content, told):
    message = refusal("prices", content)
    assert [part for part in ["data.csv", *told] if part not in message] == []


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("Date,Close\n01/02/2024,1234\n", {"date_order": "mdy"}),
        ("Date,Close\n02/01/2024,1234\n", {"date_order": "DMY"}),
        ("Date,Close\n24/01/02,1234\n", {"date_order": "ymd"}),
        ("Date;Close\n2024-01-02;1.234\n", {"decimal": ","}),
        ("2024-01-02,7,1234\n", {"columns": {"date": 1, "close": "3"}}),
        ("Päivä,Avaus,Päätös\n2024-01-02,7,1234\n", {"columns": {"close": "päätös"}}),
        ("Date,Symbol,Close\n2024-01-02,A,1\n2024-01-02,B,1234\n", {"select": {"symbol": "b"}}),
        ("Price,Close,Close\nTicker,A,B\nDate,,\n2024-01-02,1,1234\n", {"columns": {"close": "Close B"}}),
        ("Date,Close\n2024-01-02,1234\n2024-01-03,5\n", {"date": dt.date(2024, 1, 2)}),
    ],
)
def test_a_setting_settles_it(load, content, settings):
    assert rows(load("prices", content, **settings), "date", "close") == [("2024-01-02", 1234)]


def test_missing_prices_are_counted_and_never_zero(load):
    gaps = [".", "NA", "null", "TBD", "", "0"]
    lines = [f"2024-01-1{day},{gap}" for day, gap in enumerate(gaps)]
    reading = load("prices", "\n".join(["Date,Close", *lines, "2024-01-22,5"]))
    assert rows(reading) == [("2024-01-22", 5, None)]
    assert "5 rows (rows 2, 3, 4, 5, 6): the close is missing" in warned(reading)
    assert "(row 7): a close of 0" in warned(reading)


@pytest.mark.parametrize(
    "header", ["Close,Adj Close", "A.Close,A.Adjusted", "close,adjClose", "Close,Close (adjusted)"]
)
def test_the_adjusted_close_is_kept_apart(load, header):
    assert rows(load("prices", f"Date,{header}\n2024-01-02,10,8\n")) == [("2024-01-02", 10, 8)]


def test_a_column_that_is_not_ours_is_refused(refusal):
    assert "prices have no 'clsoe'" in refusal(
        "prices", "Date,Close\n2024-01-02,1\n", columns={"clsoe": "Close"}
    )


def test_index_levels_may_be_zero(load):
    reading = load("index", "Date,PCS Eastern\n2024-01-03,12.5\n2024-01-02,0\n")
    assert rows(reading) == [("2024-01-02", 0), ("2024-01-03", 12.5)]


def test_quotes_from_a_brokers_sheet(load, refusal):
    reading = load("quotes", "Bond,Bid,Offer\nwind-a,99,100\nquake-b,n/a,98\n", name="sheet_2024-01-05.csv")
    assert rows(reading) == [
        ("2024-01-05", "wind-a", 99.5, 99, 100),
        ("2024-01-05", "quake-b", None, None, 98),
    ]
    assert "row 3" in warned(reading)
    assert "two different prices" in refusal(
        "quotes", "date,position,price\n2024-01-05,a,1\n2024-01-05,a,2\n"
    )


@given(
    days=st.lists(st.dates(dt.date(1980, 1, 1), dt.date(2040, 1, 1)), min_size=1, max_size=6, unique=True),
    cents=st.lists(st.integers(1, 10**9), min_size=6, max_size=6),
    spelling=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"]),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([",.", ".,", " ,"]),
)
def test_the_first_rows_of_any_file_are_read_rightly_or_their_dates_are_refused(
    tmp_path_factory, days, cents, spelling, separator, marks
):
    path = tmp_path_factory.mktemp("prices") / "prices.csv"
    lines, expected = [f"Date{separator}Close"], []
    for day, amount in zip(days, cents, strict=False):
        number = f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks))
        lines.append(f'{day.strftime(spelling)}{separator}"{number}"')
        expected.append((str(day), amount / 100))
        path.write_text("\n".join(lines))
        try:
            outcome = rows(read("prices", path, ReadOptions()), "date", "close")
        except InputError as error:
            outcome = str(error)
        is_open = "/" in spelling and all(int(date[8:]) <= 12 for date, _ in expected)
        assert outcome == sorted(expected) or (is_open and "--date-order" in outcome)


@pytest.mark.parametrize(("kind", "header"), [("prices", "close"), ("index", "level")])
def test_a_daily_file_may_hold_its_one_figure_alone(load, kind, header):
    assert rows(load(kind, f"{header}\n44\n", date=dt.date(2024, 3, 1)), "date", header) == [
        ("2024-03-01", 44)
    ]


def test_a_date_that_contradicts_the_name_of_the_file_draws_a_warning(load):
    content, name = "open,close\n43,44\n", "x_2024-03-01.csv"
    assert not load("prices", content, name=name, date=dt.date(2024, 3, 1)).warnings
    assert "name says 2024-03-01" in warned(load("prices", content, name=name, date=dt.date(2024, 3, 4)))
