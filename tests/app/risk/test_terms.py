"""Marks, currencies and developing losses in the loss distribution and in scenarios."""

import math

import pytest
from scipy import stats

import catrisk
from tests.app.risk.books import IN_A_YEAR, TODAY, bond, by_id, only, position, risk_of, wind

LOSSES = only("losses", paths=20_000)


def losses_of(path):
    return risk_of(path)["losses"].set_index("measure")


def test_a_marked_bond_loses_its_clean_value_in_the_books_currency(book):
    plain = losses_of(book({"wind": wind()}, [bond(coupon=0.08)], risk=LOSSES)).loss
    files = {"broker": (f"date,position,price\n{TODAY},bond,80\n{TODAY},unmodelled,99\n", {"kind": "quotes"})}
    held = [bond(coupon=0.08, currency="EUR"), position("unmodelled", "cat_bond", None, face=100)]
    held += [position("sold", "cat_bond", None, face=100, quantity=0)]
    keys = {"marks": {"quotes": "broker"}, "currencies": {"EUR": {"rates": 0.02, "fx": 1.5}}}
    marked = losses_of(book({"wind": wind()}, held, files, risk=LOSSES, **keys))
    assert marked.loss.tolist() == pytest.approx((0.8 * 1.5 * plain).tolist())
    assert (marked.missing["var_99"], marked.message["var_99"]) == (1, "lacks 1 position: unmodelled")

    struck = by_id(catrisk.scenario("test", event={"model": "wind", "loss": 500}))
    assert struck.value["bond"] > 1.5 * 80
    assert struck.stressed_value["bond"] == pytest.approx(0, abs=1e-4)
    assert struck.missing["book"] == struck.missing["unmodelled"] == 1


def test_a_partly_lost_bond_loses_its_mark_when_the_rest_goes(book):
    files = {"broker": (f"date,position,price\n{TODAY},bond,45\n", {"kind": "quotes"})}
    held = [bond(write_downs=[{"date": TODAY, "share": 0.5}])]
    certain = wind(30, {"type": "fixed", "size": 500})
    found = losses_of(book({"wind": certain}, held, files, risk=LOSSES, marks={"quotes": "broker"}))
    assert found.loss.tolist() == pytest.approx([45] * 7)


def test_a_storm_develops_by_one_draw_for_the_whole_book_until_each_contract_settles(book):
    storm = f"name,date,loss\nAda,{TODAY},95\n"
    files = {name: (storm, {"kind": "events"}) for name in ("own", "theirs")}
    models = {name: wind(0, actuals=name, development={"volatility": 0.5, "decay": 0}) for name in files}
    far = IN_A_YEAR.replace(year=2026)
    held = [bond(name + " bond", model=name, exhaustion=None, expiry=far) for name in files]
    found = losses_of(book(models, held, files, risk=LOSSES))
    sd = 0.5 * math.sqrt((far - TODAY).days / 365)
    chance = stats.norm.sf(math.log(100 / 95), -(sd**2) / 2, sd)
    assert found.loss["expected_loss"] == pytest.approx(200 * chance, abs=4 * found.error["expected_loss"])

    held[1]["quantity"] = -1
    assert not losses_of(book(models, held, files, risk=LOSSES)).loss.any()


def test_a_sold_layer_loses_its_recoveries_less_reinstatement_premiums(book):
    terms = {"attachment": 100, "limit": 50, "reinstatements": 1, "premium": 10, "quantity": -1}
    layer = position("layer", "excess_of_loss", "wind", **terms)
    found = losses_of(book({"wind": wind(0.3, {"type": "fixed", "size": 500})}, [layer], risk=LOSSES))
    assert found.loss[["var_95", "var_99"]].tolist() == [50 - 10, 100 - 10]
