"""The pages show the stored figures, and say how the night went."""

import datetime as dt
import html
import json
import re
from contextlib import closing

import pytest

import catrisk
from catrisk_db import schedules
from catrisk_portfolio.books.load import load_book
from catrisk_scheduler.nightly.tick import tick
from catrisk_scheduler.nightly.timetable import register
from tests.app.api.servers import served_here
from tests.app.web.browsers import rows_of
from tests.app.web.clients import Reader, links_in
from tests.app.web.conftest import DAY_BEFORE, NO_RISK, small_book
from tests.sites import Site
from tests.small_book import FIRST, STORM_DAY, edit

CUBE = """
[[grids]]
id = "cube"
model = "insurer"
instrument = { type = "cat_equity_put", trigger = { loss = 300 } }
axes = { expiry = [2, 1], volatility = [0.1, 0.3], strike = [110, 90, 100] }
"""


def figures_in(source):
    """Each chart's traces, by its title."""
    charts = re.findall(r"aria-label=\"([^\"]*)\" data-figure='([^']*)'", source)
    return {title: json.loads(html.unescape(figure))["data"] for title, figure in charts}


def numbers(rows, key, column):
    return {row[key]: float(row[column]) for row in rows}


def test_the_first_screen_has_the_stored_figures(small):
    reader, risk = Reader(small), catrisk.risk("small")
    before, value = catrisk.history("portfolio", "small").value
    move = risk["pnl"].set_index("id").loc["book"]
    tail = risk["losses"].set_index("measure").loss["tvar_99"]
    text = reader.text("book")
    assert f"Value ${value:,.0f}" in text
    assert f"Change since 5 Mar 2024 −${before - value:,.0f}" in text
    assert f"Tail value at risk, 99% ${tail:,.0f}" in text
    assert "Events: Storm Zed" in text
    assert figures_in(reader.source("book"))["Value over time"][0]["y"] == [before, value]
    causes = numbers(reader.table("book", "explanation"), "Cause", "Change (USD)")
    assert causes["Events"] == move.events
    assert causes.pop("Change in value") == pytest.approx(sum(causes.values()))

    prices = catrisk.history("prices", "small", start=STORM_DAY)
    ends = prices[["low", "high"]].mul(prices.quantity, axis=0)
    assert f"Calibration range ${ends.min(axis=1).sum():,.0f} to ${ends.max(axis=1).sum():,.0f}" in text


def test_a_position_shows_its_trigger_and_the_request_that_gives_its_price_again(small):
    reader = Reader(small)
    assert "to date 900 Trigger 1,000 Still to go 100" in reader.text("position", id="put")
    assert "Largest event to date 900 Attachment 500 Past it by 400" in reader.text("position", id="warranty")
    assert "Largest event to date 0 " in reader.text("position", id="warranty", date=DAY_BEFORE)
    assert re.search("The fits.* wind Severity", reader.text("position", id="bond"))
    request = json.loads(reader.source("position", id="put", download="request"))
    price = catrisk.price(request).price
    assert float(reader.table("position", "prices", id="put")[0]["Price (USD)"]) == price

    gains = list(numbers(reader.table("position", "sensitivities", id="put"), "If", "Gain (USD)").values())
    risen = catrisk.price(request | {"market": request["market"] | {"spot": 101}}).price
    assert gains[0] + gains[1] == pytest.approx(-300 * (risen - price), rel=2e-3)


def test_every_table_with_rows_downloads_them(small):
    reader = Reader(small)
    for address in ("book", "position?id=put", "marks", "risk", "model", "grid", "jobs", "job?id=1"):
        source = reader.source(address)
        tables = [card for card in source.split("<section") if "<table>" in card]
        assert tables
        for card in tables:
            (link,) = links_in(card, r'[^"]*download=[^"]*')
            assert len(rows_of(reader.source(link))) >= card.count("<tr") - 1


def test_a_date_without_a_run_says_which_stands_in(small):
    text = Reader(small).text("risk", date="2024-03-09")
    assert "There is no finished run for 9 Mar 2024. These figures are for 6 Mar 2024." in text


def test_every_page_sort_and_filter_on_each_database(database_url, tmp_path, monkeypatch):
    book = small_book(tmp_path / "book", NO_RISK + CUBE)
    edit(book, 'id = "put"', 'id = "Pût 100%"')
    with closing(Site(tmp_path / "home", database_url)) as site:
        site.adopt(monkeypatch)
        catrisk.run(book, start=DAY_BEFORE, end=STORM_DAY, workers=0)
        with served_here() as api:
            check_positions(Reader(api))
            check_cube(Reader(api))
            for address in ("risk", "position?id=bond", "model", "jobs?shown=runs", "job?id=1", "price"):
                assert "small" in Reader(api).text(address)


def check_positions(reader):
    def listed(**asked):
        return [row["Position"] for row in reader.table("book", "positions", **asked)]

    assert listed() == ["bond", "warranty", "Pût 100%"]
    assert listed(order="quantity") == ["Pût 100%", "warranty", "bond"]
    assert listed(order="-position", model="wind") == ["warranty", "bond"]
    assert listed(search="%") == listed(search="pû") == listed(instrument="cat_equity_put") == ["Pût 100%"]
    assert listed(status="failed") == []
    values = catrisk.history("prices", "small").pivot(index="date", columns="position", values="value")
    changes = numbers(reader.table("book", "positions"), "Position", "Change (USD)")
    assert changes == values.diff().iloc[-1].to_dict()


def check_cube(reader):
    """The longest axis runs along the chart, the next is across it, and the third is chosen."""
    points = catrisk.history("grids", "small", grid="cube").query("volatility == 0.3")
    today = points[points.date == STORM_DAY].pivot(index="expiry", columns="strike", values="price")
    charts = figures_in(reader.source("grid?id=cube&axis-1=1"))
    assert [curve["y"] for curve in charts["Price curves"]] == charts["Heat map"][0]["z"]
    assert charts["Heat map"][0]["z"] == today.to_numpy().tolist()
    assert (
        charts["The ratio over time"][0]["y"] == points.query("expiry == 2 and strike == 90").ratio.tolist()
    )


def test_a_night_that_is_late_unplanned_waiting_or_cancelled_heads_the_page(empty, tmp_path):
    def on_the_night(date):
        return dt.datetime.fromisoformat(f"{date}T23:00Z")

    book, reader = small_book(tmp_path / "private", NO_RISK), Reader(empty, "admin")
    register(empty.database, load_book(book), on_the_night(DAY_BEFORE))
    assert "No run has finished yet" in reader.text("book")
    catrisk.run(book, FIRST, workers=0)
    assert "The run due on 5 Mar 2024, 18:30 UTC has not started" in reader.text("book")

    book.rename(hidden := book.with_suffix(".gone"))
    tick(empty.database, on_the_night(DAY_BEFORE), 100)
    assert "The run for 5 Mar 2024 did not start" in reader.text("book")
    assert "private" not in reader.source("book") + reader.source("jobs")

    hidden.rename(book)
    schedules.remove(empty.database, "small")
    with pytest.warns(UserWarning, match="is stored"):
        job = catrisk.submit(book, date=DAY_BEFORE)
    assert "The run for 5 Mar 2024 is waiting for a worker" in reader.text("book")
    reader.post(f"cancel?id={job.id}")
    assert re.search("5 Mar 2024 was cancelled.* from the run for 4 Mar 2024", reader.text("book"))
    reader.post(f"retry?id={job.id}")
    catrisk.job(job, wait=True, workers=0)
    assert "Tuesday 5 Mar 2024" in reader.text("book")
    assert "cancelled" not in reader.text("book")


def test_a_failed_position_is_listed_first_and_breaks_the_line_of_totals(empty, tmp_path):
    book = small_book(tmp_path / "book")
    (book.parent / "share.csv").write_text("date,close\n2024-02-26,100\n")
    edit(book, "spot = 100", 'fit = { prices = "share" }\n[data.share]\nkind = "prices"\nfile = "share.csv"')
    totals = catrisk.run(book, start=FIRST, end=DAY_BEFORE, workers=0)
    assert totals.status.tolist() == ["stale", "failed"]

    reader = Reader(empty, "admin")
    text = reader.text("book")
    assert re.search(r"1 of 3 positions could not be valued.* put : share has no .*Lacks 1 of 3", text)
    assert reader.table("book", "positions")[0]["Position"] == "put"
    whole, partial, stale = figures_in(reader.source("book"))["Value over time"]
    assert whole["y"] == stale["y"] == [totals.value[0], None]
    assert partial["y"] == [None, totals.value[1]]
    assert "It could not be valued" in reader.text("position", id="put")
    assert "The loss distribution is incomplete" in reader.text("risk")
    assert "Price it" not in reader.text("price", model="insurer")
    assert "Retry" not in reader.text("jobs")
