"""`catrisk report`. What the file looks like is tested in a browser."""

import pytest
from typer.testing import CliRunner

import catrisk
from catrisk.cli.main import app
from tests.app.web.clients import text_of
from tests.app.web.conftest import DAY_BEFORE, NO_RISK, small_book


def test_the_command_writes_the_date_asked_for_and_prints_the_path(small, stormy_site, tmp_path):
    path = tmp_path / "morning.html"
    done = stormy_site.run("report", "--book", "small", "--date", DAY_BEFORE, "-o", path)
    assert done.stdout == f"{path}\n"
    text = text_of(path.read_text(encoding="utf-8"))
    assert f"Value ${catrisk.history('portfolio', 'small').value[0]:,.0f}" in text
    assert "Storm Zed" not in text


def test_the_demo_ends_by_writing_its_report_and_printing_the_path(site, monkeypatch):
    def one_quick_day(folder):
        return small_book(folder, NO_RISK), DAY_BEFORE, DAY_BEFORE

    monkeypatch.setattr("catrisk.demo_book.write_demo", one_quick_day)
    done = CliRunner().invoke(app, ["demo", "--workers", "0"], catch_exceptions=False)
    path = site.home / "demo-report.html"
    assert done.stdout.endswith(f": {path}\n")
    assert "All 3 positions are valued" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("book", "date", "name", "said"),
    [
        ("other", None, "report.html", "no book named 'other'"),
        ("small", "2024-03-07", "report.html", "no finished run for 2024-03-07"),
        ("small", None, "no folder/report.html", "cannot write the report"),
        ("small", None, "", "cannot write the report"),
    ],
)
def test_a_refusal_writes_nothing(small, tmp_path, book, date, name, said):
    with pytest.raises(catrisk.InputError, match=said):
        catrisk.report(book, tmp_path / name, date)
    assert list(tmp_path.iterdir()) == []
