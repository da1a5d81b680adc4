import math
from datetime import date

import pandas as pd
import pytest

from catrisk_portfolio.check import check_book
from catrisk_portfolio.market.rates import curve_of
from tests.portfolio.books.folder import GIVEN_LOSSES, WIND, data_set, position, write_book
from tests.portfolio.market.reading import known_on

TODAY = date(2024, 7, 31)
ON_DATA = 'name = "test"\nrates = "r"\n'


@pytest.mark.parametrize(
    ("header", "quoted", "years", "discount", "words"),
    [
        ("DTB3", "", 0.25, 1 - 0.0514 * 91.25 / 360, "discount basis of 360 days (recognised by its name)"),
        ("SOFR", "", 1 / 365, 1 / (1 + 0.0514 / 360), "simple interest on 360 days (recognised"),
        ("SVENY10", "", 10, math.exp(-0.514), "zero rates (recognised"),
        ("6 Mo", "", 0.5, 1 / (1 + 0.0514 / 2), "par yields (by default)"),
        ("6 Mo", 'quoted = "act/360"', 0.5, 1 / (1 + 0.0514 * 182.5 / 360), "360 days (as `quoted` says)"),
        ("Rate", 'quoted = "simple_365"', 1 / 365, 1 / (1 + 0.0514 / 365), "simple interest on 365 days"),
        ("Rate", 'quoted = "discount"', 91 / 365, 1 - 0.0514 * 91 / 360, "of 13 weeks"),
        ("Rate", "", 1, math.exp(-0.0514), "a continuously compounded rate for every tenor"),
    ],
)
def test_each_basis_is_converted_and_named(tmp_path, header, quoted, years, discount, words):
    path = write_book(tmp_path, data_set("r", "rates", quoted), ON_DATA, r=f"date,{header}\n{TODAY},5.14\n")
    known = known_on(path)
    assert math.exp(-known.rate(TODAY).value.rates[0] * years) == pytest.approx(discount, rel=1e-12)
    assert known.fixings("r", None, TODAY).rates == pytest.approx((0.0514,))
    (note,) = (problem for problem in check_book(path, notes=True) if problem.severity == "note")
    assert words in note.message


def test_one_curve_may_mix_bases():
    curve = curve_of(["", [0.25, 1.0, 2.0], [0.05, 0.048, 0.045], ["discount", "discount", "par"]], None)
    prices = [math.exp(-rate * tenor) for tenor, rate in zip(curve.tenors, curve.rates, strict=True)]
    assert prices[:2] == pytest.approx([1 - 0.05 * 91.25 / 360, 1 - 0.048 * 365 / 360], rel=1e-12)
    rates = pd.Series(curve.rates, curve.tenors).reindex([0.25, 0.5, 1, 1.5, 2]).interpolate("index")[0.5:]
    assert 0.0225 * sum(math.exp(-t * r) for t, r in rates.items()) + prices[2] == pytest.approx(1, rel=1e-12)


def test_only_a_floater_brings_earlier_rates_into_a_run(tmp_path):
    rates = "date,3 Mo\n" + "".join(f"{day.date()},5\n" for day in pd.bdate_range("2022-01-01", "2024-12-31"))
    bond = {"type": '"cat_bond"', "face": 100, "attachment": 100, "inception": "2022-06-01"}
    firsts = {}
    for floating in ("true", "false"):
        text = data_set("r", "rates") + WIND + position(**bond, floating=floating)
        fixings = known_on(write_book(tmp_path, text, ON_DATA, r=rates)).fixings(None, None, TODAY)
        firsts[floating] = fixings.dates[0]
        assert (fixings.dates[-1], fixings.rates[0]) == (TODAY, pytest.approx(4 * math.log1p(0.05 / 4)))
    assert firsts == {"true": date(2024, 1, 1), "false": date(2024, 7, 16)}


def test_a_currency_has_its_own_curve_and_exchange_rate(tmp_path):
    text = data_set("fx", "prices") + '[currencies.eur]\nrates = 0.03\nfx = "fx"\n'
    known = known_on(write_book(tmp_path, text, fx="date,close\n2024-07-26,1.085\n"))
    assert (known.rate(TODAY).value, known.rate(TODAY, "EUR").value) == (0.04, 0.03)
    assert known.fx("EUR", date(2024, 7, 28)) == (1.085, date(2024, 7, 26), ())
    assert "fx has no exchange rate for 2024-07-31" in known.fx("EUR", TODAY).stale[0]


@pytest.mark.parametrize(
    ("data", "model", "symbol", "doubt"),
    [
        ("TRV", "m", "ALL", "closes.csv holds ALL, which does not look like TRV"),
        ("closes", "TRV", "ALL", "closes.csv holds ALL, which does not look like TRV"),
        ("TRV_prices", "travelers", "TRV US Equity", None),
    ],
)
def test_a_price_file_of_another_ticker_draws_a_warning(tmp_path, data, model, symbol, doubt):
    text = data_set(data, "prices", file="closes.csv") + WIND + position()
    text += f'[models.{model}]\ntype = "cat_equity"\ndrop = 0.001\nfit.prices = "{data}"\n{GIVEN_LOSSES}'
    problems = check_book(write_book(tmp_path, text, closes=f"date,symbol,close\n{TODAY},{symbol},100\n"))
    assert [problem.message for problem in problems] == [doubt] * bool(doubt)
