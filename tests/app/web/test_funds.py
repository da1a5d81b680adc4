"""Marks, currencies, shared events, what-ifs and the record, as the pages show them."""

import gzip
import re
from contextlib import closing
from pathlib import Path

import pytest

import catrisk
from catrisk.web import words
from catrisk.web.stored import StoredRun
from tests.app.api.servers import served_here
from tests.app.web.clients import Reader, links_in, text_of
from tests.app.web.conftest import DAY_BEFORE as SMALL_DAY
from tests.app.web.conftest import NO_RISK, small_book
from tests.app.web.funds import TODAY, run_fund, write_fund
from tests.app.web.test_pages import figures_in, numbers
from tests.sites import Site
from tests.small_book import FIRST, edit

INTERNAL = re.compile(
    r"\b(None|nan|cat_bond|excess_of_loss|\w+_probability|expected_loss)\b|\w\[\d+]|request\."
)
TABS = ("book", "marks", "risk", "what-if", "price", "model", "grid", "sign-off", "jobs")


def every_page(reader):
    positions = links_in(reader.source("book"), r'position\?[^"]*')
    models = links_in(reader.source("model"), r'model\?[^"]*id=[^"&]*')
    return {address: reader.text(address) for address in (*TABS, *positions, *models)}


def internal_words(pages):
    return {name: found for name, text in pages.items() if (found := INTERNAL.findall(text))}


def prices():
    return catrisk.history("prices", "fund", start=TODAY).set_index("position")


def finished(reader, address, **typed):
    """The page of the job that a form makes."""
    location = reader.post(address, **typed).headers["location"]
    catrisk.job(int(location.rpartition("=")[2]), wait=True, workers=0)
    return location.removeprefix("./")


def test_every_page_and_the_report_are_in_words(fund, tmp_path):
    pages = every_page(Reader(fund, "submit"))
    pages["report"] = text_of(catrisk.report("fund", tmp_path / "report.html").read_text(encoding="utf-8"))
    assert internal_words(pages) == {}
    assert "'lots' is not a number" in pages["position?book=fund&id=broken"]
    assert "No model: marks alone" in pages["position?book=fund&id=marked"]


def test_the_first_screen_answers_in_order_and_its_causes_add_up(fund):
    reader = Reader(fund)
    questions = (
        "Value over time",
        "Why it moved",
        "What needs attention",
        "What it can lose",
        "Deals that drive",
    )
    assert re.search(".*".join(questions), reader.text("book"))
    causes = numbers(reader.table("book", "explanation"), "Cause", "Change (USD)")
    assert causes["Marks"] < -10_000
    assert causes["Exchange rates"] == pytest.approx(0.02 * 2000 * prices().price["euro"], rel=1e-2)
    assert causes.pop("Change in value") == pytest.approx(sum(causes.values()))
    listed = {(row["Position"], row["Why"]): row["Detail"] for row in reader.table("book", "attention")}
    assert list(listed) == [
        ("broken", "Not valued"),
        ("tabled", "Near its trigger"),
        ("stated", "Mark far from model"),
        ("layer", "Settles soon"),
    ]
    # The storm of 450 counts after the deductible, and came before the layer's loss period.
    assert "400, which is 80.0% of 500" in listed["tabled", "Near its trigger"]


def test_positions_are_filtered_by_tag_and_source_and_other_tables_sort_and_search(fund):
    def listed(page, key, **asked):
        return [row["Position"] for row in Reader(fund).table(page, key, **asked)]

    assert listed("book", "positions", tag="region: Europe") == ["euro"]
    assert listed("book", "positions", tag="region: US", source="mark") == ["marked", "stated"]
    assert listed("book", "positions", tag="region: Mars") == []
    margins = prices().discount_margin.dropna().sort_values(ascending=False)
    assert listed("marks", "marks", **{"marks-order": "-discount_margin"}) == [*margins.index, "marked"]
    assert listed("risk", "tail-by-position", **{"tail-by-position-find": "TAB"}) == ["tabled"]


def test_marks_stand_against_the_model_and_spreads_against_expected_loss(fund):
    reader, stored = Reader(fund), prices()
    rows = {row["Position"]: row for row in reader.table("marks", "marks")}
    euro = stored.loc["euro"]
    assert float(rows["euro"]["Mark less model (USD)"]) == pytest.approx(
        (euro.price - euro.model_price) * 2240
    )
    for name in ("stated", "tabled"):
        details = catrisk.price(catrisk.explain("fund", name)["request"], details=True).details
        assert float(rows[name]["Expected loss a year"]) == pytest.approx(details["annual_expected_loss"])
    charts = figures_in(reader.source("marks"))
    marks, spreads = (
        charts[title][0] for title in ("Marks against the model", "Spread against expected loss")
    )
    assert dict(zip(marks["text"], marks["y"], strict=True)) == pytest.approx({"euro": 101, "stated": 90})
    assert dict(zip(spreads["text"], spreads["y"], strict=True)) == stored.discount_margin.dropna().to_dict()


def test_a_bond_shows_its_mark_and_its_coupons_in_its_own_currency(fund):
    reader, euro = Reader(fund), prices().loc["euro"]
    text = reader.text("position", id="euro")
    for said in (
        f"Price of one unit (EUR) {euro.price:.2f}",
        "Mark (clean, per 100 of face) 101.00",
        f"Accrued interest {euro.accrued_interest:.4f}",
        f"Implied multiple {euro.implied_multiple:.2f}",
        f"Discount margin {euro.discount_margin:.2%}",
    ):
        assert said in text
    coupons = numbers(reader.table("position", "coupons", id="marked"), "Paid on", "Per 100 outstanding")
    assert list(coupons)[::6] == ["2026-06-30", "2027-12-31"]
    assert list(coupons.values()) == pytest.approx([1.75] * 7)


def test_the_groups_of_a_tag_add_up_to_the_book(fund):
    reader = Reader(fund)
    groups, losses = reader.table("risk", "tag-0"), catrisk.risk("fund")["losses"].set_index("measure").loss
    assert sum(numbers(groups, "Region", "Value (USD)").values()) == pytest.approx(prices().value.sum())
    parts = numbers(groups, "Region", "Part of the 99% tail (USD)")
    assert sum(parts.values()) == pytest.approx(losses["tvar_99"])
    assert [curve["name"] for curve in figures_in(reader.source("risk"))["Exceedance curves by region"]] == [
        *parts
    ]


def test_a_sale_and_a_driving_event_are_tried(fund):
    reader = Reader(fund, "submit")
    sale = finished(reader, "what-if?try=quantity", position="euro", quantity="0")
    changes = numbers(reader.table("job", "result", id=sale.rpartition("=")[2]), "Measure", "Change (USD)")
    assert changes["value"] == pytest.approx(-prices().value["euro"])
    assert "New quantities euro 0" in reader.text(sale)

    action = re.search(r'action="\./(what-if[^"]*)"', reader.source("risk"))[1].replace("&amp;", "&")
    assert "Whole book −" in reader.text(finished(reader, action))
    assert "what-if?book=fund&amp;date" not in Reader(fund).source("risk")
    Reader(fund).post(action, 403)


def test_a_refusal_names_the_field_as_the_form_does(fund):
    reader = Reader(fund, "submit")
    bond = {"face": "100", "expected_loss": "3", "attachment_probability": "2", "peril-0": "100"}
    said = "expected loss (0.03) must not exceed attachment probability (0.02)"
    refused = reader.post("price?model=circulars", 422, expiry="1", **bond).text
    assert said in text_of(refused).lower()
    assert 'name="expected_loss" value="3"' in refused

    deal = {"id": "new", "quantity": "1", "inception": TODAY, "expiry": "2027-05-15"}
    for mistake, words_ in (({}, said), ({"face": "-1", "expected_loss": "1"}, "face value: ")):
        failed = reader.text(finished(reader, "what-if?try=deal&model=circulars", **deal, **bond | mistake))
        assert words_ in failed.lower()
        assert not INTERNAL.findall(failed)
    unknown = reader.post("what-if?try=quantity", 422, position="other", quantity="1")
    assert "holds no position 'other'" in text_of(unknown.text)


def test_a_stated_deal_is_priced_from_the_form(fund):
    reader = Reader(fund, "submit")
    typed = {"expiry": "1", "face": "100", "expected_loss": "2", "peril-0": "60", "peril-1": "40"}
    assert "Attachment probability 2.00%" in reader.text(finished(reader, "price?model=circulars", **typed))


def test_a_kind_of_fit_that_this_version_lacks_is_listed_plainly(fund, monkeypatch):
    monkeypatch.setattr(StoredRun, "fits", lambda *_: [{"type": "later_kind", "model": {"speed": 2.5}}])
    assert "Later kind Speed 2.5" in Reader(fund).text("model")


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("request.instrument.event_cap: is required", "Cap on each event: is required"),
        ("request.instrument: exhaustion is too low", "exhaustion is too low"),
        ("positions[3].trigger.loss: is required", "Triggered by losses above: is required"),
        ("instrument.csv, row 3: is empty", "instrument.csv, row 3: is empty"),
    ],
)
def test_a_path_in_a_message_is_put_in_words(message, plain):
    assert words.plain(message) == plain


def test_sign_off_restatement_and_voiding_are_marked(empty, tmp_path):
    book, reader = small_book(tmp_path / "book", NO_RISK), Reader(empty)
    signed = catrisk.run(book, start=FIRST, end=SMALL_DAY, workers=0)
    catrisk.sign_off("small", FIRST, note="Month end")
    edit(book, "quantity = -300", "quantity = -30000")
    later = catrisk.run(book, start=FIRST, end=SMALL_DAY, workers=0)

    text = reader.text("book", date=FIRST)
    assert "4 Mar 2024. Signed off." in text
    assert f"The signed figure of ${signed.value[0]:,.0f} stands" in text
    assert f"This date was restated. Its value went from ${signed.value[1]:,.0f}" in reader.text("book")
    assert [row["Record"] for row in reader.table("book", "days")] == [
        "Restated",
        "Signed; a later run differs",
    ]
    (changed,) = reader.table("sign-off", "changes")
    assert (changed["Position"], changed["Cause"]) == ("put", catrisk.compare("small").cause[0])
    assert re.search("Signed off through 4 Mar 2024.*Month end", reader.text("sign-off"))

    catrisk.void(int(later.run[0]), reason="A typing mistake")
    assert "later run differs" not in reader.text("book", date=FIRST)
    assert "It was voided" in reader.text("job", id=later.job[0])
    catrisk.reopen("small", FIRST, reason="To start again")
    for run in (*signed.run, later.run[1]):
        catrisk.void(int(run), reason="To start again")
    assert "Its runs have been voided" in reader.text("book")
    assert "A typing mistake" in reader.text("sign-off")


def test_a_move_from_a_corrected_close_says_that_the_history_shows_another(empty, tmp_path):
    book, reader = write_fund(tmp_path / "book"), Reader(empty)
    run_fund(book)
    assert "today's data" not in reader.text("book") + reader.text("position", id="marked")
    marks = book.with_name("marks.csv")
    marks.write_text(marks.read_text().replace("99.5", "98"))
    run_fund(book, TODAY)
    for text in (reader.text("book"), reader.text("position", id="marked")):
        assert "on today's data, which is −$7,500 from the value shown for it" in text


def test_every_page_of_what_the_release_stored(tmp_path, monkeypatch):
    file = tmp_path / "catrisk.db"
    file.write_bytes(gzip.decompress((Path(__file__).parents[2] / "release/0001/catrisk.db.gz").read_bytes()))
    with closing(Site(tmp_path / "home", f"sqlite:///{file}")) as site:
        site.said("db", "upgrade")
        site.adopt(monkeypatch)
        with served_here() as api:
            reader = Reader(api, "submit")
            pages = every_page(reader) | {job: reader.text("job", id=job) for job in catrisk.jobs().id}
        value = catrisk.history("portfolio", "demo").value.iloc[-1]
    assert f"Value ${value / 1e6:,.2f}M" in pages["book"]
    assert internal_words(pages) == {}
