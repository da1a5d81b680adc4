"""The dashboard and the report in headless Chromium."""

import re

import pytest
from playwright.sync_api import expect

import catrisk
from catrisk.demo_book import LANDFALL, write_demo
from tests.app.web.clients import Reader, links_in
from tests.app.web.conftest import DAY_BEFORE, NO_RISK, small_book
from tests.app.web.funds import TODAY
from tests.shared import SHARED, needs_shared
from tests.small_book import FIRST, STORM_DAY, edit

INTERNAL = re.compile(
    r"\b(None|nan|NaN|undefined|null|cat_bond|cat_equity\w*|tvar_\w+|log_likelihood)\b|\{[\"']"
)
SCRIPT = "</script><script>alert(1)</script>"
MARKUP = "<b>'\"&amp;<img src=x onerror=alert(2)>"
UNFITTED = """
[models.given]
type = "loss_index"
losses = { arrivals = { type = "poisson", rate = 1 }, severity = { type = "gamma", shape = 2, scale = 100 } }
"""


def inspect(visitor):
    """What must hold of every page."""
    page = visitor.page
    assert not INTERNAL.search(page.inner_text("main")), page.url
    charts = page.locator(".chart").count()
    assert [page.locator(f".chart .{axis}title").count() for axis in "xy"] == [charts, charts], page.url
    assert visitor.overflow_on_a_phone() == 0, page.url
    assert visitor.complaints == [], page.url
    return set(page.locator("h2").all_inner_texts())


def tour(visitor, api, *drawn):
    """Opens each kind of page for the one book, and gives the headings that it saw.

    Every position, model and grid is served, and enough of them are drawn to cover each kind of chart:
    those named in `drawn`, or else some.
    """
    reader = Reader(api)
    front = reader.source("book")
    positions = links_in(front, r'position\?[^"]*')
    models, grids = (links_in(reader.source(page), rf'{page}\?[^"]*id=[^"&]*') for page in ("model", "grid"))
    for address in (*positions, *models, *grids):
        reader.source(address)

    visitor.sign_in(api, then="book")
    headings = inspect(visitor)
    others = links_in(front, r'(?:marks|risk|what-if|sign-off|jobs|job|price)\?[^"]*')
    for address in (*others, *(drawn or (positions[0], *models[::2])), *(grids[::2] or ["grid"])):
        visitor.open(address)
        headings |= inspect(visitor)
    return headings


def test_signing_in_leads_to_the_page_asked_for_and_the_date_picker_keeps_it(small, visitor):
    visitor.url, page = small.url, visitor.page
    page.goto(f"{small.url}/position?id=bond")
    page.get_by_label("Token").fill(small.client("read").secret)
    visitor.click("button", "Sign in")
    assert page.inner_text("h1") == "bond"
    assert page.evaluate("document.cookie") == ""

    visitor.click("link", "Earlier date")
    assert "Cat bond in small on 5 Mar 2024" in page.inner_text(".top")
    page.get_by_label("Valuation date").fill(STORM_DAY)
    visitor.click("button", "Show")
    assert "Cat bond in small on 6 Mar 2024" in page.inner_text(".top")

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert visitor.context.cookies() == []


def test_every_page_of_the_demo(empty, visitor, tmp_path):
    catrisk.run(write_demo(tmp_path / "demo").book, LANDFALL, workers=0)
    drawn = ("position?id=gulf-re-2027", "model?id=wildfire", "model?id=harbor")
    assert tour(visitor, empty, *drawn) >= {
        *("Value over time", "What moved", "Positions", "Price over time", "How near the trigger is"),
        *("The request", "Backtest", "The data", "Parameter histories", "Market against model smile"),
        *("Return distribution", "Severity tail", "Q–Q plot", "Cumulative events against the fitted curve"),
        *("Candidates for severity", "Price curves", "The ratio over time", "Exceedance curves"),
        *("Tail contributions by position", "Scenarios", "Jobs", "Steps"),
        *(
            "What needs attention",
            "Events that drive the tail",
            "Exceedance curves by region",
            "Restatements",
        ),
        *("Marks against the model", "Spread against expected loss", "Coupon schedule", "Mark and model"),
    }


@needs_shared
def test_every_page_of_the_hurricane_book(empty, visitor):
    catrisk.run(SHARED / "books" / "us_cat.toml", "2022-09-28", workers=0)
    assert {"Return distribution", "Heat map"} <= tour(visitor, empty)
    assert "Events: Hurricane Ian" in Reader(empty).text("book")


@needs_shared
def test_every_page_of_the_insurers_book_when_stale_and_when_failed(empty, visitor):
    for date in ("2026-07-09", "2026-07-13"):
        catrisk.run(SHARED / "books" / "insurers.toml", date, workers=0)
    assert "Market against model smile" in tour(visitor, empty)
    visitor.open("book")
    assert "3 of 3 positions valued on stale data" in visitor.page.locator(".notice").first.inner_text()

    for page in ("book?", "position?id=chubb-cat-put&", "model?", "grid?", "risk?"):
        visitor.open(f"{page}date=2026-07-09")
        inspect(visitor)
        assert "could not be" in visitor.page.get_by_role("alert").first.inner_text()


def test_a_contract_is_priced_cancelled_retried_and_its_result_appears(small, visitor):
    page = visitor.page
    visitor.sign_in(small, then="price")
    with page.expect_navigation():
        page.get_by_label("Contract").select_option("Loss warranty")
    for label, text in {"Limit": "5000", "Attachment": "500", "Years to expiry": "0.5"}.items():
        page.get_by_label(label).fill(text)
    visitor.click("button", "Price it")
    visitor.click("button", "Cancel")
    assert page.inner_text(".notice strong") == "Cancelled."
    visitor.click("button", "Retry")
    assert page.inner_text(".notice strong") == "Queued."

    catrisk.job(int(page.url.rpartition("id=")[2]), wait=True, workers=0)
    expect(page.locator(".notice strong").first).to_have_text("Done.")
    asked = catrisk.explain("small", "bond")["request"] | {"market": {"rate": 0.04}}
    warranty = {"type": "ilw", "limit": 5000, "attachment": 500, "expiry": 0.5}
    price = catrisk.price(asked | {"instrument": warranty}).price
    assert float(page.locator(".headline").first.inner_text()) == pytest.approx(price, rel=1e-6)
    assert float(visitor.download("Result")[0]["In full"]) == price
    inspect(visitor)


def test_a_new_deal_is_tried_from_the_form(fund, visitor):
    page = visitor.page
    visitor.sign_in(fund, then="what-if")
    typed = {"Quantity (negative": "700", "Expiry": "2029-05-15", "Expected loss (%": "3", "Coupon (%": "8"}
    for label, text in (typed | {"Name of": "gulf-re", "us_wind": "100", "ca_quake": ""}).items():
        page.get_by_label(label).fill(text)
    visitor.click("button", "Try the deal")
    job = catrisk.job(int(page.url.rpartition("id=")[2]), wait=True, workers=0)
    expect(page.locator(".notice strong").first).to_have_text(re.compile("Done|Failed"))
    inspect(visitor)
    terms = {"type": "cat_bond", "face": 100, "coupon": 0.08, "expected_loss": 0.03, "perils": "us_wind"}
    deal = {
        "id": "gulf-re",
        "model": "circulars",
        "quantity": 700,
        "inception": TODAY,
        "expiry": "2029-05-15",
    }
    same = {"kind": "what_if", "book": "fund", "proposal": {"positions": [deal | terms]}}
    rows = fund.client("read").get(f"/v1/jobs/{catrisk.submit(same, wait=True, workers=0).id}/result").json()
    assert [float(row["Change (USD)"]) for row in visitor.download("Result")] == [
        row["change"] for row in rows
    ]
    assert rows[0]["change"] > 70_000, job.message


def test_names_stay_text_in_pages_charts_downloads_and_the_report(empty, visitor, tmp_path):
    book = small_book(
        tmp_path / "book", f"[risk]\npaths = 2000\n[[scenarios]]\nid = '{SCRIPT}'\nspot_factor = 0.5\n"
    )
    edit(book, 'id = "bond"', f"id = '{SCRIPT}'")
    edit(book, 'id = "put"', 'id = "=1+1"')
    edit(book, 'id = "warranties"', f"id = '''{MARKUP}'''")
    edit(book, 'name = "small"', f"name = '''{MARKUP}'''")
    book.write_text(
        book.read_text().replace('"wind"', '"<i>wind"').replace("models.wind", 'models."<i>wind"')
    )
    edit(book.with_name("storms.csv"), "Storm Zed", "<a href=//x>Zed</a>")
    catrisk.run(book, start=DAY_BEFORE, end=STORM_DAY, workers=0)

    def check_the_book():
        assert visitor.page.inner_text("h1") == MARKUP
        assert visitor.column("Positions") == [SCRIPT, "warranty", "=1+1"]
        assert visitor.page.text_content(".annotation-text") == "<a href=//x>Zed</a>"
        assert [row["Position"] for row in visitor.download("Positions")] == [SCRIPT, "warranty", "'=1+1"]

    def injected():
        return visitor.page.locator("main :is(script, img, b, i), .chart a").count()

    visitor.sign_in(empty, then="book")
    check_the_book()
    visitor.card("Value over time").locator(".point").last.hover(force=True)
    expect(visitor.page.locator(".hoverlayer").first).to_contain_text("<a href=//x>Zed</a>: 900")
    visitor.click("link", SCRIPT, within="Positions")
    assert visitor.page.inner_text("h1") == SCRIPT
    for tab, name in {"Risk": SCRIPT, "Models": "<i>wind", "Grids": MARKUP, "Runs and jobs": MARKUP}.items():
        assert injected() == 0
        visitor.click("link", tab)
        assert name in visitor.page.inner_text("main")

    visitor.open_file(catrisk.report(MARKUP, tmp_path / "report.html"))
    check_the_book()
    assert injected() == 0
    assert visitor.page.locator("h1").all_inner_texts()[2:6] == [
        "Risk",
        "Sign-off and restatements",
        SCRIPT,
        "warranty",
    ]
    assert {"Exceedance curves", "Severity tail", "Price curves"} <= inspect(visitor)
    assert all(link.startswith(("#", "data:")) for link in visitor.links("a"))
    assert all(visitor.page.locator(link).count() == 1 for link in set(visitor.links("a[href^='#']")))


def test_an_empty_database_says_what_to_do_first_and_fills_in_by_itself(empty, visitor, tmp_path):
    visitor.sign_in(empty)
    for tab in ("Runs and jobs", "Pricing", "Book"):
        visitor.click("link", tab)
        assert "catrisk demo" in visitor.page.inner_text("main")
    catrisk.run(small_book(tmp_path / "book", NO_RISK), FIRST, workers=0)
    expect(visitor.page.locator(".notice.good")).to_contain_text("All 3 positions are valued")


def test_ten_thousand_positions_are_paged_sorted_and_filtered(empty, visitor, tmp_path):
    book = small_book(tmp_path / "book", NO_RISK + UNFITTED)
    edit(book, "rates =", 'positions_file = "more.csv"\nrates =')
    rows = (f"w{n:05},given,ilw,{n},2024-01-01,2024-12-31,1,500,occurrence" for n in range(1, 9998))
    header = "id,model,type,quantity,inception,expiry,limit,attachment,basis"
    book.with_name("more.csv").write_text("\n".join([header, *rows]))
    catrisk.run(book, FIRST, workers=0)

    visitor.sign_in(empty, then="book")
    positions = visitor.card("Positions")
    assert len(visitor.column("Positions")) == 50
    assert "1 to 50 of 10,000" in positions.inner_text()
    visitor.click("link", "Quantity", within="Positions")
    visitor.click("link", "Next", within="Positions")
    assert visitor.column("Positions")[:2] == ["w09947", "w09946"]

    positions.get_by_label("Find a position").fill("W001")
    visitor.click("button", "Apply")
    assert "1 to 50 of 100" in positions.inner_text()
    assert [row["Position"] for row in visitor.download("Positions")] == [
        f"w{n:05}" for n in range(199, 99, -1)
    ]
    assert len(Reader(empty).table("book", "positions")) == 10_000

    report = catrisk.report("small", tmp_path / "report.html")
    assert report.stat().st_size < 10_000_000
    visitor.open_file(report)
    for _ in ("descending", "ascending"):
        positions.get_by_role("button", name="Quantity").click()
    quantities = [int(text.replace(",", "").replace("−", "-")) for text in visitor.column("Positions", 4)]
    assert quantities == sorted(set(quantities))
    positions.get_by_label("Find a position").fill("W0999")
    assert positions.locator("tbody tr:visible").count() == 8
