from datetime import date

import pytest

from catrisk.demo_book import write_demo
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.check import check_book
from tests.portfolio.valuation.night import Nights


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo"))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_is_the_same_every_time_and_has_no_problem(demo, tmp_path):
    assert contents(write_demo(tmp_path).book.parent) == contents(demo.book.parent)
    assert check_book(demo.book) == []
    assert len(Calendar("NYSE").between(demo.first, demo.last)) == 20


def test_it_has_a_catastrophe_a_coupon_and_every_model(demo):
    nights = Nights(demo.book)
    first, after = nights.marks(demo.first), nights.marks(date(2025, 10, 1))
    assert {each.status for each in (*first.values(), *after.values())} == {"ok"}
    assert first["wind-ilw-50bn"].price < 300_000 < 1_400_000 < after["wind-ilw-50bn"].price
    assert after["gulf-re-2027-a"].cash > 0
    states = nights.states(nights.day(demo.first))
    arrivals = [states[name].model.losses.arrivals.type for name in ("prairie", "ridge")]
    assert arrivals == ["goel_okumoto", "mmpp"]
    assert states["harbor"].parameters["arpe"] < 0.06
    assert states["hurricane"].parameters["premium.multiple"] > 1
