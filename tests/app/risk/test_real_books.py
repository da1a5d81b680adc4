"""The shared books on real data, and the demo with every kind of model."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import catrisk
from catrisk.demo_book import write_demo
from tests.app.risk.books import assert_adds_up, by_id, only, risk_of
from tests.app.risk.funds import CLOSE, deal
from tests.shared import SHARED, needs_shared

US_CAT, INSURERS = SHARED / "books/us_cat.toml", SHARED / "books/insurers.toml"


@needs_shared
def test_the_move_of_28_september_2022_is_put_down_to_hurricane_ian(site):
    totals = catrisk.run(US_CAT, start="2022-09-27", end="2022-09-28", workers=0)
    found = by_id(catrisk.risk("us-cat")["pnl"])
    assert_adds_up(found)
    book = found.loc["book"]
    assert [book.start_value, book.end_value] == totals.value.tolist()
    assert book.change < -10e6
    assert 0.95 < book.events / book.change < 1
    assert book.new_events == book.refitted_events == "Hurricane Ian (September 2022)"
    assert found.events["storm-bond-b"] == 0

    # The warranty is already lost, and Katrina alone exhausts the bond.
    again = by_id(catrisk.scenario("us-cat", replay=2005)).change
    assert again["wind-bond-a"] == pytest.approx(-found.end_value["wind-bond-a"])
    assert again["wind-ilw-100bn"] == pytest.approx(0, abs=1)
    assert again["allstate-double-trigger"] < -1e6 < 1e6 < again["wind-spread-80-140"]


@needs_shared
@pytest.mark.parametrize(
    ("date", "position", "cash"),
    [("2022-10-03", "storm-bond-b", 337_500), ("2023-01-03", "wind-ilw-100bn", -10e6)],
    ids=["coupon", "expiry at a weekend"],
)
def test_a_payment_in_the_real_book_shows_no_false_loss(site, date, position, cash):
    catrisk.run(US_CAT, date, workers=0)
    found = by_id(catrisk.risk("us-cat")["pnl"])
    assert_adds_up(found)
    assert found.cash_paid[position] == pytest.approx(-cash)
    assert found.profit[position] == pytest.approx(found.change[position] + cash)
    assert abs(found.time[position]) < 0.001 * abs(found.start_value[position])
    assert abs(found.profit["book"]) < 0.01 * found.start_value["book"]


@needs_shared
def test_models_fitted_to_smiles_are_market_implied_and_hedged_with_listed_puts(site):
    catrisk.run(INSURERS, "2026-07-14", workers=0)
    risk = catrisk.risk("insurers")
    for part in ("losses", "exceedance", "contributions", "exposures"):
        assert risk[part].market_implied.all()
    assert risk["losses"].message[0] == "allstate, chubb: market-implied, and independent of the rest"
    hedge = by_id(risk["hedges"]).loc["allstate-cat-put"]
    chain = catrisk.read("options", SHARED / "data/options/ALL_2026-07-14.json", date="2026-07-14")
    assert hedge.put_listed
    assert (
        (chain.right == "put") & (chain.strike == hedge.put_strike) & (chain.expiry == hedge.put_expiry)
    ).any()
    assert_adds_up(by_id(risk["pnl"]))


def test_every_part_of_the_demo_is_whole_and_yesterday_is_revalued_to_what_was_stored(site, tmp_path):
    path, _, last = write_demo(tmp_path / "demo")
    totals = catrisk.run(path, start=np.busday_offset(last, -1).item(), end=last, workers=0)
    risk = catrisk.risk("demo")
    for frame in risk.values():
        assert len(frame)
        assert "missing" not in frame or not frame.missing.any()
    book = risk["pnl"].iloc[0]
    assert [book.start_value, book.end_value] == totals.value.tolist()
    assert_adds_up(risk["pnl"])


@needs_shared
@pytest.mark.parametrize("view", ["oasis", "oasis_insured"])
def test_a_layer_that_takes_every_loss_has_the_curves_that_oasis_publishes(book, view):
    table = pd.read_csv(SHARED / f"data/tables/{view}_mplt.csv")
    files = {"t0": (table.to_csv(index=False), {"kind": "event-table"})}
    models = {"m0": {"type": "loss_index", "fit": {"table": "t0"}}}
    held = [deal(0, attachment=0, exhaustion=1e8, face=1e8)]
    found = risk_of(book(models, held, files, risk=only("losses")), CLOSE)["exceedance"]
    theirs = pd.read_csv(SHARED / f"data/tables/{view}_ept.csv").query("EPCalc == 1")
    theirs = theirs.set_index(["EPType", "ReturnPeriod"]).Loss
    for curve, kind in (("occurrence", 1), ("aggregate", 3)):
        ours = found[found.curve == curve].set_index("return_period")
        for period in (10, 20, 25, 50, 100, 200, 250, 500, 1000):
            assert ours.tail_mean[period] == pytest.approx(theirs[kind + 1, period], rel=1e-6)
        # Oasis gives the (1000/T)th largest year, and the value at risk is the next one down.
        for period, next_down in ((1000, 500), (250, 200)):
            assert ours.loss[period] == pytest.approx(theirs[kind, next_down], rel=1e-6)


@needs_shared
def test_the_markets_tranches_give_back_their_stated_figures_in_the_risk_report(book, tmp_path):
    listed = pd.read_csv(SHARED / "data/funds/tranches.csv").dropna(subset="Expected Loss")
    listed = listed[~(listed["Expected Loss"] > listed["Probability of Attachment"])]
    deals = pd.DataFrame({"id": [f"tranche {n}" for n in listed.index], "type": "cat_bond"}, listed.index)
    deals = deals.assign(face=100, quantity=1, inception=CLOSE, expiry="2026-12-31")
    deals = deals.assign(expected_loss=listed["Expected Loss"], perils=listed["Type of Risk"])
    deals = deals.assign(attachment_probability=listed["Probability of Attachment"]).set_index("id")
    deals.to_csv(tmp_path / "deals.csv")
    risk = risk_of(book({}, [], positions_file="deals.csv", risk=only("losses", "exposures")), CLOSE)
    found = by_id(risk["exposures"]).loc[deals.index]
    attaching = deals.attachment_probability.fillna(deals.expected_loss)
    assert found.expected_loss_rate.tolist() == pytest.approx(deals.expected_loss.tolist(), abs=1e-7)
    assert found.trigger_probability.tolist() == pytest.approx(attaching.tolist(), abs=1e-7)
    mean = risk["losses"].set_index("measure").loc["expected_loss"]
    assert mean.missing == 0
    assert mean.loss == pytest.approx(100 * deals.expected_loss.sum(), abs=4 * mean.error)


def made_fund(folder, *flags):
    """The risk of a simulated fund, with a tag for each deal, and what the tool that makes it prints."""
    tool = [sys.executable, SHARED / "tools/make_fund.py", folder / "test", "5", "300", *flags]
    told = subprocess.run(tool, check=True, capture_output=True, text=True).stdout
    held = pd.read_csv(folder / "test/positions.csv")
    # The tool's figures are for one whole risk year.
    held.assign(tag_deal=held.id, inception=CLOSE, expiry="2026-12-31").to_csv(
        folder / "test/positions.csv", index=False
    )
    path = folder / "test/book.toml"
    others = ", ".join(f"{part} = false" for part in ("pnl", "sensitivities", "exposures", "scenarios"))
    path.write_text(f"risk = {{ {others} }}\n{path.read_text()}")
    return risk_of(path, CLOSE), told


@needs_shared
def test_the_tail_of_deals_with_the_same_losses_is_the_sum_of_theirs(site, tmp_path):
    risk, _ = made_fund(tmp_path, "--same", "--basis", "occurrence")
    book, alone = risk["losses"].set_index("measure").loss, risk["tag_losses"].groupby("measure").loss.sum()
    assert book.tolist() == pytest.approx(alone[book.index].tolist(), rel=1e-6)


@needs_shared
def test_the_tail_of_a_simulated_fund_is_that_of_its_common_years(site, tmp_path):
    risk, told = made_fund(tmp_path, "--kind", "elt-mean", "--years", "500000")
    found = risk["losses"].set_index("measure").loc["tvar_99"]
    expected = float(re.search(r"TVaR99 ([\d,]+)", told)[1].replace(",", ""))
    assert found.loss == pytest.approx(expected, abs=4 * found.error)
