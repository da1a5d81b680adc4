"""A fund's filed holdings, and the market's tranches, as books."""

import pandas as pd
import pytest

import catrisk
from tests.portfolio.books.folder import write_book
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared

FUNDS = SHARED / "data" / "funds"
EURO = 1.0823
"""Dollars. The filing gives only dollar values, so the euro bond's mark is implied at this assumed rate."""


def test_filed_holdings_with_marks_and_no_model_give_the_filed_clean_total(site, tmp_path):
    filed = pd.read_csv(FUNDS / "holdings_2024-07-31.csv")
    ids, spread = filed["issuer"] + " " + filed.index.astype(str), filed["spread_bp"] / 1e4
    held = pd.DataFrame({"id": ids, "type": "cat_bond", "face": 100, "quantity": filed["principal"] / 100})
    held = held.assign(inception="2024-01-02", expiry=filed["maturity"], currency=filed["currency"])
    held = held.assign(coupon=spread, floating=True, index_rate=filed["coupon_pct"] / 100 - spread)
    held = held.assign(day_count="act/360", tag_peril=filed["peril"])
    principal = filed["principal"] * filed["currency"].map({"USD": 1, "EUR": EURO})
    marks = pd.DataFrame(
        {"date": filed["date"], "position": ids, "price": 100 * filed["value_usd"] / principal}
    )
    text = 'positions_file = "held.csv"\nmarks = { file = "marks.csv" }\n'
    text += f"currencies.EUR = {{ rates = 0.03, fx = {EURO} }}"
    path = write_book(tmp_path, text, held=held.to_csv(index=False), marks=marks.to_csv(index=False))

    assert catrisk.check(path).empty
    (total,) = catrisk.run(path, "2024-07-31", workers=0).itertuples()
    rows = catrisk.history("prices", "test")
    assert (len(rows), set(rows["status"]), set(rows["source"])) == (15, {"ok"}, {"mark"})
    units = rows["quantity"] * rows["fx_rate"]
    assert units @ rows["clean_price"] == pytest.approx(filed["value_usd"].sum(), abs=0.005)
    assert (rows["accrued_interest"] > 0).all()
    assert total.value == pytest.approx(
        filed["value_usd"].sum() + units @ rows["accrued_interest"], abs=0.005
    )


def test_the_markets_tranches_are_one_stated_book(site, tmp_path):
    listed = pd.read_csv(FUNDS / "tranches.csv").dropna(subset="Expected Loss")
    deals = pd.DataFrame(
        {
            "id": listed["Cat Bond Name"].str.split().str.join(" ") + " " + listed.index.astype(str),
            "type": "cat_bond",
        }
    )
    deals = deals.assign(face=100, quantity=1, inception="2025-12-31", expiry="2026-12-31")
    deals = deals.assign(expected_loss=listed["Expected Loss"], perils=listed["Type of Risk"])
    deals = deals.assign(attachment_probability=listed["Probability of Attachment"])
    heading = 'name = "test"\nrates = 0\nrisk = false\npositions_file = "deals.csv"\n'
    path = write_book(tmp_path, "", heading, deals=deals.to_csv(index=False))
    is_contradictory = deals["expected_loss"] > deals["attachment_probability"]
    (name,) = deals["id"][is_contradictory]
    (error,) = catrisk.check(path).query("severity == 'error'").itertuples()
    assert error.place.endswith(f"({name})")
    assert "must not exceed attachment_probability" in error.message

    sound = deals[~is_contradictory].set_index("id")
    catrisk.run(write_book(tmp_path, "", heading, deals=sound.to_csv()), "2025-12-31", workers=0)
    rows = catrisk.history("prices", "test").set_index("position").loc[sound.index]
    assert (len(rows), set(rows["status"])) == (466, {"ok"})
    assert list(1 - rows["price"] / 100) == pytest.approx(list(sound["expected_loss"]), abs=1e-7)
    for id, deal in sound.dropna(subset="attachment_probability").iloc[::20].iterrows():
        details = catrisk.price(catrisk.explain("test", id, "2025-12-31")["request"], details=True).details
        assert details["attachment_probability"] == pytest.approx(deal["attachment_probability"], abs=1e-7)
