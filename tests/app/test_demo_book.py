from datetime import date

import pytest

import catrisk
from catrisk.demo_book import FIRST, write_demo
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.check import check_book


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo"))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_is_the_same_every_time_and_has_no_problem(demo, tmp_path):
    assert contents(write_demo(tmp_path).book.parent) == contents(demo.book.parent)
    assert check_book(demo.book) == []
    assert len(Calendar("NYSE").between(demo.first, demo.last)) == 20


def test_it_is_a_fund_with_a_storm_a_coupon_and_no_doubt_about_its_data(demo, site):
    for day in (FIRST, date(2025, 10, 1)):
        assert catrisk.run(demo.book, day, workers=0).status.tolist() == ["ok"]
    prices = catrisk.history("prices", "demo")
    first, after = (rows.set_index("position") for _, rows in prices.groupby("date"))
    # The one message says what sets the level of a catastrophe put.
    assert set(prices.dropna(subset="message").position) == {"harbor-cat-put"}
    assert after.model_price["pelican-re-b"] < 85 < 100 < first.model_price["pelican-re-b"]
    assert after.cash["gulf-re-2027"] > 0
    assert set(after.source) == {"mark", "model"}
    assert set(after.currency) == {"USD", "EUR"}

    requests = [catrisk.explain("demo", name, FIRST)["request"] for name in after.index]
    assert {each["model"]["type"] for each in requests} == {
        "loss_index",
        "stated",
        "cat_equity",
        "exponential_index",
    }
    shares = [each["model"] for each in requests if each["model"]["type"] == "cat_equity"]
    assert {model["losses"]["arrivals"]["type"] for model in shares} == {"poisson", "goel_okumoto", "mmpp"}
