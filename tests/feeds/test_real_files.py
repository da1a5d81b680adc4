"""Publishers' own files, against the figures that come with them."""

import pytest

from catrisk_feeds import ReadOptions, read
from catrisk_models.errors import InputError
from tests.feeds.results import rows, warned
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared


def real(path, **columns):
    kind = path.split("/")[0].replace("tables", "event-table")
    return read(kind, SHARED / "data" / path, ReadOptions(columns=columns))


@pytest.mark.parametrize(
    ("name", "columns", "events", "total"),
    [
        ("noaa_2025.csv", {"loss": "CPI-Adjusted Cost"}, 403, 2_949_201.4),
        ("noaa_2021.csv", {}, 323, 2_199_891.4),
        ("danish_fire.csv", {}, 2167, 7_335.486),
    ],
)
def test_catalogues(name, columns, events, total):
    losses = real(f"events/{name}", **columns).table["loss"]
    assert (len(losses), round(losses.sum(), 3)) == (events, total)


@pytest.mark.parametrize("name", ["noaa_2025.csv", "noaa_autumn_2024.csv", "australia_ica.xlsx"])
def test_two_loss_columns(name):
    with pytest.raises(InputError, match="--column loss="):
        real(f"events/{name}")


def test_costs_to_be_decided():
    reading = real("events/noaa_autumn_2024.csv", loss="CPI-Adjusted Cost")
    assert (len(reading.table), reading.table["loss"].isna().sum()) == (400, 2)
    assert "'TBD'" in warned(reading)


def test_the_australian_workbook():
    reading = real("events/australia_ica.xlsx", loss="Original Loss Value")
    assert len(reading.table) == 709 - 5
    assert "skipped 5 rows" in warned(reading)
    assert 502_766_415 in reading.table["loss"].tolist()  # typed as text


@pytest.mark.parametrize(
    ("name", "quotes", "spot"),
    [
        ("SPX_cboe_2022-02-04.csv", 2 * 10_257, 4500.53),
        ("AAPL_2025-03-04.csv", 2032, None),
        ("SPY_july_2024.csv", 1506, 545.34),
        ("ALL_2026-07-10.json", 340, 251.61),
    ],
)
def test_chains(name, quotes, spot):
    reading = real(f"options/{name}")
    assert (len(reading.table), rows(reading, "spot")[0][0]) == (quotes, pytest.approx(spot, abs=0.005))


@pytest.mark.parametrize(
    ("name", "days", "close"),
    [
        ("ALL.csv", 8348, None),
        ("CB.csv", 8396, None),
        ("SPY.csv", 3687, None),
        ("Generali_yahoo.csv", 1268, ("2017-04-03", 14.77)),
        ("TRV_yfinance.csv", 522, None),
        ("TRV_nasdaq.csv", 2518, ("2022-12-30", 187.49)),
        ("TRV_investing.csv", 2037, ("2022-12-30", 187.49)),
        ("Allianz_german.csv", 5154, ("2020-01-16", 217.35)),
        ("SPX_stooq_polish.csv", 2735, ("2015-01-02", 2058.2)),
    ],
)
def test_prices(name, days, close):
    prices = rows(real(f"prices/{name}"), "date", "close")
    assert len(prices) == days
    assert prices == sorted(prices)
    assert close is None or close in prices


def test_rates():
    fred = real("rates/fred_3_month.csv")
    assert (len(fred.table), rows(fred)[0]) == (10_780 - 446, ("1982-01-04", 0.25, 0.1187))
    assert "446 rows" in warned(fred)
    excel, plain = (set(rows(real(f"rates/treasury_{name}.csv"))) for name in ("2024_excel", "2021_2025"))
    assert excel < plain


@pytest.mark.parametrize(
    ("name", "rate", "loss"),
    [("us_hurricane_elt.csv.gz", 6.892886, 6_309_377.06), ("oasis_mplt.csv", 0.378, 235_819.24)],
)
def test_annual_average_losses(name, rate, loss):
    table = real(f"tables/{name}").table
    assert (round(table["rate"].sum(), 6), round(table["rate"] @ table["loss"], 2)) == (rate, loss)
