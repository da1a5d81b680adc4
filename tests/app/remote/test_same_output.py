"""With CATRISK_URL, commands and functions give what they give on the database itself."""

import datetime as dt
import json
import math
import shlex
import time

import pandas as pd
import pytest

import catrisk
from catrisk.api import operations
from catrisk.remote import wire
from catrisk_db import runs, tokens
from catrisk_models.errors import NotFoundError
from tests.app.remote.conftest import DAY_BEFORE, quick_book, remotely
from tests.job_requests import GRID, PUT
from tests.services import free_port
from tests.small_book import STORM_DAY, edit

PROPOSAL = """
positions_file = "deals/new.csv"

[quantities]
bond = 500
"""
DEAL = """id,model,type,quantity,inception,expiry,limit,attachment
new,wind,ilw,3,2024-01-01,2024-12-31,100,2000
"""

WORKING = f"""
history prices --book small
history prices --book small --position bond --format json
history grids --book small --from {STORM_DAY} --format csv
history parameters --book small --known-at 2020-01-01
history portfolio --book small --format csv
explain --book small --position bond
explain --book small --position =1+1 --date {DAY_BEFORE} --format json
risk --book small
risk --book small --format json
risk --book small --format csv --since {DAY_BEFORE}
risk --book small --by region --format json
risk --book small --part exceedance --format csv
scenario --book small --event wind=700
scenario --book small --spot-factor 0.8 --format json
what-if proposal.toml --book small
compare --book small
compare --book small --runs 2 3 --format json
trail --book small
restatements --book small --format csv
book list
book versions small --format json
schedule list
db prune
jobs
jobs 1
jobs 1 --result --format json
jobs 1 --wait
retry 1
run small --date {STORM_DAY}
run BOOK --from {DAY_BEFORE} --to {STORM_DAY} --format json
"""
REFUSED = f"""
history prices --book other
history prices --book small --from 2024-13-01
history prices --book small --from {STORM_DAY} --to {DAY_BEFORE}
history portfolio --book small --position bond
explain --book small --position other
risk --book small --date 2024-01-02
risk --book small --since 2024-01-02
risk --book small --by colour
scenario --book small --spot-factor -1
scenario --book small --event other=1
what-if missing.toml --book small
report --book other -o report.html
sign-off --book small --through 2024-03-29
reopen --book small --from 2024-03-29 --reason why
void 1 --reason why
void 99 --reason why
book remove small
book rename small small
schedule remove other
schedule add other
db prune --older-than -1
jobs 999
cancel 1
run other
run missing.toml
run BOOK --from {STORM_DAY} --to {DAY_BEFORE}
"""


@pytest.mark.parametrize(("lines", "status"), [(WORKING, 0), (REFUSED, 2)], ids=["working", "refused"])
def test_each_command_says_the_same(fund, command, tmp_path, monkeypatch, lines, status):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "proposal.toml").write_text(PROPOSAL)
    (tmp_path / "deals").mkdir()
    (tmp_path / "deals/new.csv").write_text(DEAL)
    secret = fund.client("admin").secret
    for line in lines.strip().splitlines():
        arguments = [fund.book if word == "BOOK" else word for word in shlex.split(line)]
        here = command(*arguments)
        assert here.status == status, (line, here.err)
        with remotely(fund, secret, tmp_path / "away"):
            assert command(*arguments) == here, line


def test_each_function_gives_the_same(fund, tmp_path):
    grid = catrisk.submit(GRID, wait=True, workers=0)

    def frames():
        yield from (catrisk.history(kind, "small") for kind in ("prices", "parameters", "grids", "portfolio"))
        yield from catrisk.risk("small", since=DAY_BEFORE).values()
        yield from catrisk.risk("small", by="$").values()
        yield catrisk.scenario("small", dt.date(2024, 3, 5), frequency_factor=2)
        yield catrisk.what_if("small", {"quantities": {"bond": 0}})
        yield from (catrisk.compare("small"), catrisk.trail("small"), catrisk.restatements("small"))
        yield from (catrisk.books(), catrisk.jobs(), catrisk.result(grid), catrisk.run(fund.book, STORM_DAY))

    def others():
        page = catrisk.report("small", tmp_path / "report.html").read_text()
        return catrisk.explain("small", "bond"), catrisk.job(grid), catrisk.prune(), page.count("<table")

    expected_frames, expected = list(frames()), others()
    with remotely(fund, fund.client("admin").secret, tmp_path / "away"):
        for there, here in zip(frames(), expected_frames, strict=True):
            pd.testing.assert_frame_equal(there, here, check_exact=True)
        assert others() == expected
        with pytest.raises(NotFoundError, match="no book named 'other'"):
            catrisk.history("prices", "other")


def test_a_job_is_the_tokens_and_its_files_go_with_it(fund, command, tmp_path):
    holder = fund.client("submit")
    (tmp_path / "put.json").write_text(json.dumps(PUT))
    with remotely(fund, holder.secret, tmp_path / "away"):
        first, again = (
            command("submit", tmp_path / "put.json", "--key", "k", "--format", "json") for _ in "12"
        )
        assert (first, first.err) == (again, "")
        assert catrisk.cancel(json.loads(first.out)["id"]).submitted_by == holder.name
        assert catrisk.submit(fund.book, date=STORM_DAY).status == "done"
        price = catrisk.submit(PUT)
    catrisk.job(price, wait=True, workers=0)
    with remotely(fund, holder.secret, tmp_path / "away"):
        assert catrisk.result(price) == catrisk.price(PUT).plain()
        assert "--workers" in command("jobs", price.id, "--wait", "--workers", 0).err


@pytest.mark.parametrize(
    "line",
    [
        "db upgrade",
        "db backup b",
        "db restore b",
        "token list",
        "token create a",
        "serve --port 0",
        "scheduler",
    ],
)
def test_what_needs_the_database_itself_says_so(fund, command, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    with remotely(fund, "any", tmp_path / "away"):
        said = command(*line.split())
    assert said.status == 2
    assert "cannot be done through the service that CATRISK_URL names" in said.err


def test_a_wrong_address_or_token_is_named(fund, command, tmp_path):
    good, revoked = fund.client("read").secret, fund.client("read")
    tokens.revoke(fund.database, revoked.name)
    for url, secret, cause in [
        (fund.url, "", "set CATRISK_TOKEN too"),
        (fund.url, "é\n1", "CATRISK_TOKEN: it holds"),
        (fund.url, revoked.secret, "CATRISK_TOKEN: the token is not known"),
        (f"{fund.url}/book", good, "check the address"),
        (f"{fund.url}/v1", good, "check the address"),
        (f"{fund.url}/sign-in?token={good}", good, "CATRISK_URL should be"),
        ("localhost:8000", good, "CATRISK_URL should be"),
        (f"http://127.0.0.1:{free_port()}", good, "cannot reach the service at"),
    ]:
        with remotely(fund, secret, tmp_path / "away", url):
            said = command("book", "list")
        assert (said.status, said.out) == (2, "")
        assert cause in said.err
        assert good not in said.err


def test_slow_work_keeps_the_line_alive_and_a_late_refusal_keeps_its_class(fund, tmp_path, monkeypatch):
    current = runs.current
    monkeypatch.setattr(operations, "PULSE_SECONDS", 0.01)
    monkeypatch.setattr(runs, "current", lambda *given: time.sleep(0.2) or current(*given))
    client = fund.client("read")
    answer = client.post("/v1/operations/history_rows", json={"kind": "prices", "book": "other"})
    assert (answer.status_code, answer.text[0]) == (200, "\n")
    with remotely(fund, client.secret, tmp_path / "away"):
        assert len(catrisk.history("portfolio", "small")) == 2
        with pytest.raises(NotFoundError, match="no book named 'other'"):
            catrisk.history("prices", "other")


def test_an_answer_that_is_cut_short_is_never_taken_for_whole(fund, tmp_path, monkeypatch):
    line = wire.line
    monkeypatch.setattr(wire, "line", lambda *parts: b"" if parts == ("end",) else line(*parts))
    with remotely(fund, fund.client("read").secret, tmp_path), pytest.raises(catrisk.UnavailableError):
        catrisk.history("prices", "small")


def test_values_cross_the_wire_as_they_are():
    moment = dt.datetime(2024, 3, 6, 1, 2, 3, 4, dt.UTC)
    value = {
        "$": ["date", "x"],
        1: (b"\0", moment, moment.date()),
        "n": [-math.inf, 0.1 + 0.2, "\u2028", None],
    }
    assert wire.parts_of(wire.line(value)) == [value]
    assert math.isnan(wire.parts_of(wire.line(math.nan))[0])


def test_a_book_on_the_servers_disk_keeps_its_paths_and_cells_there(empty, command, tmp_path):
    book = quick_book(tmp_path / "private")
    assert command("schedule", "add", book).status == 0
    edit(book.with_name("storms.csv"), "Zed,900", "Zed,a secret")
    with remotely(empty, empty.client("submit").secret, tmp_path / "away"):
        listed, ran = command("schedule", "list"), command("run", "small", "--date", STORM_DAY)
    assert ("small" in listed.out, ran.status) == (True, 2)
    assert "private" not in listed.out + ran.err
    assert "a secret" not in ran.err
