"""What a release stored opens whole, and gives the answers that it gave."""

import gzip
import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import catrisk
from tests.release.freeze import BOOK, STORM_DAY, plain, scenario_answers, stored_answers
from tests.sites import Site

RELEASES = sorted(folder.parent for folder in Path(__file__).parent.glob("*/catrisk.db.gz"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(params=["upgraded in SQLite", "restored into PostgreSQL"])
def answers(request, release, tmp_path, monkeypatch):
    """The release's answers. Its database is now the one that the Python functions use."""
    file = tmp_path / "catrisk.db"
    file.write_bytes(gzip.decompress((release / "catrisk.db.gz").read_bytes()))
    in_place = "SQLite" in request.param
    url = f"sqlite:///{file}" if in_place else request.getfixturevalue("postgres").new_database()
    with closing(Site(tmp_path / "home", url)) as site:
        site.said("db", *(["upgrade"] if in_place else ["restore", file]))
        site.adopt(monkeypatch)
        yield json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))


def as_before(now, before):
    """`now` without the keys that have been added since."""
    if isinstance(now, dict) and isinstance(before, dict):
        return {key: as_before(now[key], before[key]) for key in before if key in now}
    if isinstance(now, list) and isinstance(before, list) and len(now) == len(before):
        return [as_before(*pair) for pair in zip(now, before, strict=True)]
    return now


def to_the_cent(figure):
    return pytest.approx(figure, rel=1e-7, abs=0.01) if isinstance(figure, float) else figure


def test_a_released_database_gives_the_same_answers(answers):
    now = stored_answers()
    for question, before in answers["stored"].items():
        assert as_before(now[question], before) == before, question

    for question, explained in now.items():
        if question.startswith("explain"):
            again = catrisk.price(explained["request"])
            assert again.price == pytest.approx(explained["price"], abs=again.error + explained["error"])

    for name, rows in scenario_answers().items():
        for row, before in zip(rows, answers["scenarios"][name], strict=True):
            assert as_before(row, before) == {key: to_the_cent(each) for key, each in before.items()}, name


def test_a_released_book_still_runs(release, site, tmp_path):
    book = shutil.copytree(release / "book", tmp_path / "book") / "demo.toml"
    catrisk.run(book, STORM_DAY, workers=0)
    before = json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))["stored"]
    held = {row["position"]: row for row in before["history prices"] if row["date"].startswith(STORM_DAY)}
    rows = {row["position"]: row for row in plain(catrisk.history("prices", BOOK))}
    assert {name: row["status"] for name, row in rows.items()} == dict.fromkeys(held, "ok")
    # The others rest on a season or have coupons, and those have been corrected since.
    for name in ("fire-ilw-20bn", "wind-index-call", "harbor-cat-put", "prairie-double-trigger"):
        assert rows[name]["price"] == pytest.approx(held[name]["price"], rel=1e-5)
