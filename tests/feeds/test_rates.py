import datetime as dt

import pytest

from catrisk_feeds.kinds.tenors import tenor_of
from tests.feeds.results import rows, warned

CURVE = [("2024-01-16", 0.25, 0.0537), ("2024-01-16", 10, 0.0407)]


@pytest.mark.parametrize(
    "content",
    [
        'Date,"3 Mo","4 Mo","10 Yr"\n01/16/2024,5.37,N/A,4.07\n',
        "Date,10Y,3M\n2024-01-16,0.0407,0.0537\n",
        "Datum;3 Monate;10 Jahre\n16.01.2024;5,370;4,070\n",
        "Date;3M;10Y\n2024-01-16;5,37 %;407 bp\n",
        "DATE,DGS3MO,DGS10\n2024-01-15,.,.\n2024-01-16,5.37,4.07\n",
        "Id,NEW_DATE,BC_3MONTH,BC_10YEAR,BC_30YEARDISPLAY\n1,2024-01-16T00:00:00,5.37,4.07,0\n",
        '"","Date","X3.Mo","X10.Yr"\n"1",2024-01-16,5.37,4.07\n',
        "date,0.25,10\n2024-01-16,0.0537,0.0407\n",
        "date,tenor,rate\n2024-01-16,10,0.0407\n2024-01-16,0.25,0.0537\n",
        "Date,Maturity,Yield (%)\n2024-01-16,3M,5.37\n2024-01-16,10 years,4.07\n",
        "date,term (months),rate_bps\n2024-01-16,3,537\n2024-01-16,120,407\n",
        '"Series Description","Yield at 3-month","Yield at 10-year"\n"Unit:","Percent","Percent"\n'
        '"Multiplier:","1","1"\n"Time Period","RIFLGFCM03_N.B","RIFLGFCY10_N.B"\n'
        "2024-01-15,ND,ND\n2024-01-16,5.37,4.07\n",
        "KEY,FREQ,TIME_PERIOD,OBS_VALUE\nYC.B.U2.SR_3M,B,2024-01-16,5.37\nYC.B.U2.SR_10Y,B,2024-01-16,4.07\n",
        '"DATE","TIME PERIOD","Spot rate, 3-month maturity (YC.SR_3M)",'
        '"Spot rate, 10-year maturity (YC.SR_10Y)"\n'
        '"2024-01-16","16 Jan 2024","5.37","4.07"\n',
        ",USGG3M Index,USGG10YR Index\nDates,PX_LAST,PX_LAST\n1/16/2024,5.37,4.07\n",
        {"Curve": [["Date", "3M (%)", "10Y (%)"], [dt.date(2024, 1, 16), 5.37, 4.07]]},
    ],
)
def test_every_layout_gives_the_same_curve(load, content):
    assert rows(load("rates", content)) == CURVE


def test_a_curve_without_dates_takes_the_one_given(load):
    assert rows(load("rates", "tenor,rate\n3M,5.37%\n10Y,4.07%\n", date=dt.date(2024, 1, 16))) == CURVE


def test_a_rate_of_no_stated_tenor_is_flat(load):
    reading = load("rates", "date,rate\n2024-01-16,0.05\n2024-01-17,0.05\n")
    assert rows(reading, "tenor", "rate") == [(None, 0.05)] * 2
    assert "read as 5%" in warned(reading)


@pytest.mark.parametrize(
    "content",
    [
        "DATE,DGS3MO\n2021-03-01,0.05\n",
        "Date,3 Mo,10 Yr\n2021-03-01,0.05,1.45\n",
        "Date,3M (%)\n2021-03-01,0.05\n",
        "Yields in percent\nDate,3M\n2021-03-01,0.05\n",
        "Date,3M,6M\n2021-03-01,0.05,-0.1\n",
    ],
)
def test_percentages_near_zero_are_not_fractions(load, content):
    assert rows(load("rates", content), "rate")[0] == (0.0005,)


@pytest.mark.parametrize(
    "content",
    [
        "Date,3 Mo\n2021-03-01,0.05\n",
        "date,rate\n2021-03-01,0.05\n2021-03-02,0.04\n",
        "Date,Euribor 3M\n2015-01-02,0.076\n",
    ],
)
def test_small_figures_that_could_be_either_need_the_setting(load, refusal, content):
    message = refusal("rates", content)
    assert all(part in message for part in ("row 2", "--units percent", 'units = "percent"'))
    percent, fraction = (load("rates", content, units=u).table["rate"][0] for u in ("percent", "fraction"))
    assert fraction == pytest.approx(100 * percent)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("Date,3M\n2024-01-16,5.37\n2024-01-17,0.0537\n", "mixed"),
        ("Date,3M\n2024-01-16,537\n", "over 100%"),
        ("Date,3M\n2024-01-16,5.37\n2024-01-16,5.38\n", "two different rates"),
        ("Date,13 WEEKS DISCOUNT,13 WEEKS COUPON\n2024-01-16,5.2,5.4\n", "--column rate="),
        ("date,1,3,6,12\n2024-01-16,5.1,5.2,5.3,5.4\n", "may not be years"),
        ("date,currency,tenor,rate\n2024-01-16,USD,1,5.1\n2024-01-16,EUR,2,3.1\n", "--select currency=USD"),
    ],
)
def test_refusals(refusal, content, told):
    assert told in refusal("rates", content)


@pytest.mark.parametrize(
    ("text", "years"),
    [("1.5 Month", 0.125), ("DTB4WK", 28 / 365), ("DTB6", 0.5), ("SVENY07", 7), ("US10YT=RR", 10),
     ("1Y6M", 1.5), ("SOFR", 1 / 365), ("T10Y2Y", None), ("10Y change", None), ("Volume", None)],
)  # fmt: skip
def test_tenors(text, years):
    assert tenor_of(text) == pytest.approx(years)


def test_averages_beside_a_rate_are_not_tenors(load):
    content = "Effective Date,Rate Type,Rate (%),30-Day Average SOFR\n01/16/2024,SOFR,5.32,5.35\n"
    assert rows(load("rates", content)) == [("2024-01-16", 1 / 365, 0.0532)]


@pytest.mark.parametrize(
    ("header", "bases"),
    [
        ("DTB3", {0.25: "discount"}),
        ("DTB4WK", {28 / 365: "discount"}),
        ("DTB1YR", {1: "discount"}),
        ("TB6MS", {0.5: "discount"}),
        ("SOFR", {1 / 365: "simple_360"}),
        ("DFF", {1 / 365: "simple_360"}),
        ("ECBESTRVOLWGTTRMDMNRT", {1 / 365: "simple_360"}),
        ("Euribor 3M", {0.25: "simple_360"}),
        ("IUDSOIA", {1 / 365: "simple_365"}),
        ("SVENY10", {10: "zero"}),
        ("SOFR,DTB3,DGS10", {1 / 365: "simple_360", 0.25: "discount", 10: "par"}),
        ("DGS3MO,DTB3", {0.25: "par"}),
        ("SVENPY01,SVENY01,SVENF01,SVEN1F01,BETA1", {1: "par"}),
        ("SOFR 10Y", {}),
        ("3M", {}),
    ],
)
def test_series_are_known_by_name(load, header, bases):
    figures = ",5.14" * (header.count(",") + 1)
    assert load("rates", f"date,{header}\n2023-10-03{figures}\n").bases == bases


def test_a_series_may_be_named_by_its_file_or_in_a_column(load):
    assert load("rates", "DATE,VALUE\n2023-10-03,5.14\n", name="DTB3.csv").bases == {0.25: "discount"}
    content = "date,series,value\n2023-10-03,DTB3,5.1\n2023-10-03,DGS10,4.8\n"
    assert load("rates", content).bases == {0.25: "discount", 10: "par"}


def test_a_stated_basis_chooses_columns_and_overrides_names(load):
    bills = "Date,13 WEEKS BANK DISCOUNT,13 WEEKS COUPON EQUIVALENT\n2024-03-14,3.2,3.28\n"
    assert [rows(load("rates", bills, quoted=basis), "rate") for basis in (None, "discount")] == [
        [(0.0328,)],
        [(0.032,)],
    ]
    reading = load("rates", "date,DTB3\n2023-10-03,5.14\n", quoted="zero")
    assert (reading.bases, "discount basis" in warned(reading)) == ({0.25: "zero"}, True)


@pytest.mark.parametrize(
    "header",
    [
        "Maturity,0.25,10",
        "Tenor (months),3,120",
        "Maturity\nmonths:,3,120",
        "Spot curve\n\nyears:,0.25,10\n#VALUE!,,",
        "Date,Maturity in months,\n,3,120",
        "Maturity (years),0.25,10\nDate,,",
        "Title,3 month bills,10 year bonds\nFrequency,Daily,Daily\nUnits,Per cent,Per cent\n,,\n"
        "Publication date,17-Jan-2024,17-Jan-2024\nSeries ID,AB,CD",
        ",Rendite 3 Monate,Rendite 10 Jahre\nunit,Prozent,Prozent\nDecimals,2,2\n"
        "last update,2024-01-17,2024-01-17",
        "Date,3M,10Y\nLast update,2024-01-17,2024-01-17",
        "Date,3M,10Y,2024-01-17",
        "Downloaded,2024-01-17\nFrom,2024-01-16\nTo,2024-01-16\nRevised,2024-01-17\nDate,3M,10Y",
    ],
)
def test_headers_of_numbers_and_with_dates(load, header):
    assert rows(load("rates", f"{header}\n2024-01-16,5.37,4.07\n")) == CURVE


@pytest.mark.parametrize(
    ("header", "figures"),
    [
        ("rate", [0.071, 0.068, 0.073, 0.072]),
        ("10Y", [0.0125, 0.0215, 0.018, 0.0065]),
        ("1Y", [-0.012, -0.008, -0.015, -0.011]),
        ("JPY overnight", [0.072, 0.072]),
    ],
)
def test_percentages_near_zero_with_three_decimals(load, refusal, header, figures):
    content = f"date,{header}\n" + "".join(f"2014-01-0{day},{rate}\n" for day, rate in enumerate(figures, 6))
    assert "--units percent" in refusal("rates", content)
    assert load("rates", content, units="percent").table["rate"][0] == pytest.approx(figures[0] / 100)


@pytest.mark.parametrize(
    "figures", [[0.0431, 0.0435, 0.0429, 0.0433], [0.04, 0.045, 0.05, 0.055], [0.041, 0.041, 0.046, 0.046]]
)
def test_fractions_that_move_as_rates_do(load, figures):
    content = "date,rate\n" + "".join(f"2014-01-0{day},{rate}\n" for day, rate in enumerate(figures, 6))
    reading = load("rates", content)
    assert (reading.table["rate"].tolist(), reading.warnings) == (figures, [])


@pytest.mark.parametrize("top", [[["Date", "Rate (%)"]], [["Unit: percent"], ["Date", "Rate"]]])
def test_a_workbook_that_says_percent_is_believed_near_zero(load, top):
    reading = load("rates", {"Rates": [*top, ["2021-06-14", 0.01], ["2021-06-15", 0.072]]})
    assert rows(reading, "rate") == [(0.0001,), (0.00072,)]


@pytest.mark.parametrize(
    "text",
    [
        "DATE,IUDSOIA\n04 Jan 2021,0.0497\n",
        "Date,D0,Value\n2025-07-01,SARON,-0.018\n",
        "Date,High,Close\n2021-03-01,0.035,0.033\n",
    ],
)
def test_a_central_banks_small_figures_are_not_taken_for_fractions(refusal, text):
    assert "could be a percentage or a fraction" in refusal("rates", text)


@pytest.mark.parametrize(
    "text",
    [
        "Date,3M Discount,3M Yield\n2024-01-16,5.22,5.38\n",
        "Date,Term,Discount Rate,Investment Rate\n2024-01-16,3M,5.22,5.38\n",
    ],
)
def test_bills_under_plain_headers(load, text):
    assert rows(load("rates", text), "tenor", "rate") == [(0.25, 0.0538)]
    assert rows(load("rates", text, quoted="discount"), "tenor", "rate") == [(0.25, 0.0522)]


@pytest.mark.parametrize(
    "top", ["Tenor,2024-07-31", "Tenor,Yield as of 31/07/2024", "Curve date: 31 July 2024\nTenor,Rate"]
)
def test_a_curve_dated_above_its_rows(load, top):
    reading = load("rates", f"{top}\n3M,5.4\n1Y,4.8\n")
    assert rows(reading, "date", "tenor", "rate") == [("2024-07-31", 0.25, 0.054), ("2024-07-31", 1, 0.048)]


def test_series_named_by_their_codes(load):
    assert rows(load("rates", "DATE,IRSTCI01JPM156N\n2014-01-01,0.073\n"), "rate") == [(0.00073,)]
    text = "Units,Per cent,Per cent\nPublished,02-Jul-2021,02-Jul-2021\nSeries ID,CASH,BILLS\n"
    reading = load("rates", text + "30-Jun-2021,0.5,0.3\n01-Jul-2021,0.5,0.4\n", columns={"rate": "BILLS"})
    assert rows(reading, "date", "rate") == [("2021-06-30", 0.003), ("2021-07-01", 0.004)]
