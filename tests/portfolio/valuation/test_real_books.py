from datetime import date

import pytest

from catrisk_portfolio.check import check_book
from tests.portfolio.books.folder import position, write_book
from tests.portfolio.valuation.night import Nights
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared

AROUND_IAN = {
    "wind-ilw-100bn": (181_545, 9_913_195),
    "wind-bond-a": (108.114, 83.522),
    "storm-bond-b": (106.702, 106.956),
    "wind-spread-80-140": (714.17, 40_873.5),
    "allstate-double-trigger": (2.3663, 7.2547),
}


@pytest.fixture(scope="module")
def us_cat():
    return Nights(SHARED / "books" / "us_cat.toml")


@pytest.fixture(scope="module")
def insurers():
    return Nights(SHARED / "books" / "insurers.toml")


def test_the_day_before_hurricane_ian_and_the_day_itself(us_cat):
    before, on = us_cat.marks("2022-09-27"), us_cat.marks("2022-09-28")
    for name, prices in AROUND_IAN.items():
        assert (before[name].price, on[name].price) == pytest.approx(prices, rel=0.002)
        assert before[name].status == on[name].status == "ok"
    assert on["wind-bond-a"].request.market.written_down == pytest.approx(0.21488)
    assert on["storm-bond-b"].message.startswith("severe_storm: ")


def test_the_coupon_after_ian_is_paid_on_what_is_left(us_cat):
    assert us_cat.marks("2022-10-03")["wind-bond-a"].cash == pytest.approx(250_000 * 3 * (1 - 0.21488))


def test_a_day_without_a_chain_reuses_the_last_fit(insurers):
    friday, monday = insurers.day("2026-07-10"), insurers.day("2026-07-13")
    assert monday.samples("allstate") == friday.samples("allstate")
    assert {each.status for each in insurers.marks("2026-07-10").values()} == {"ok"}
    marks = insurers.marks("2026-07-13")
    assert {each.status for each in marks.values()} == {"stale"}
    assert (
        "chubb_options has no chain for 2026-07-13, so 2026-07-10 stands in" in marks["chubb-cat-put"].message
    )
    assert monday.grid_request("allstate-cat-puts", insurers.states(monday)["allstate"]).size == 56


def test_a_day_with_nothing_to_stand_in_says_which_chain_and_why(insurers):
    marks = insurers.marks("2026-07-09")
    assert {each.status for each in marks.values()} == {"failed"}
    assert "allstate_options has no usable chain for 2026-07-09" in marks["allstate-hedge"].message
    assert "without a bid" in marks["allstate-hedge"].message
    assert "chubb_options has no chain for 2026-07-09" in marks["chubb-cat-put"].message


def test_check_warns_of_the_unusable_chain_and_finds_no_error():
    problems = check_book(SHARED / "books" / "insurers.toml") + check_book(SHARED / "books" / "us_cat.toml")
    assert {problem.severity for problem in problems} == {"warning"}
    assert any("chain of 2026-07-09 is unusable" in problem.message for problem in problems)


@pytest.mark.parametrize(
    ("file", "annual_loss"), [("us_hurricane_elt.csv.gz", 6_309_377.06), ("oasis_mplt.csv", 235_819.24)]
)
def test_catastrophe_model_output_is_a_model(tmp_path, file, annual_loss):
    text = f"[data.t]\nkind = 'event-table'\nfile = '{SHARED / 'data' / 'tables' / file}'\n"
    text += '[models.wind]\ntype = "loss_index"\nfit.table = "t"\n' + position(attachment=annual_loss)
    state = Nights(write_book(tmp_path, text)).state(date(2024, 1, 2), "wind")
    assert state.failure is None
    assert state.parameters["annual_average_loss"] == pytest.approx(annual_loss, abs=0.02)
