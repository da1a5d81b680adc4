"""Small books whose figures were worked out apart from catrisk, run and queried through the command line."""

import json

import pytest
from typer.testing import CliRunner

import catrisk
from catrisk.cli.main import app
from tests.shared import CASES, SHARED, needs_shared

BOOKS = [
    *(pytest.param(folder, id=folder.name) for folder in sorted((CASES / "books").iterdir())),
    pytest.param(SHARED / "cases/books/events-from-oasis", id="events-from-oasis", marks=needs_shared),
]


def ask(question, book):
    done = CliRunner().invoke(app, [*question, "--book", book, "--format", "json"], catch_exceptions=False)
    return json.loads(done.stdout)


@pytest.mark.parametrize("folder", BOOKS)
def test_every_figure_of_a_case_book(folder, site, monkeypatch):
    monkeypatch.chdir(folder)
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    for date in expected["dates"]:
        catrisk.run("book.toml", date, workers=0)
    answers = {
        question: ask(question, folder.name) for question in {tuple(c["ask"]) for c in expected["checks"]}
    }

    missed = []
    for check in expected["checks"]:
        matching = (row for row in answers[tuple(check["ask"])] if check["where"].items() <= row.items())
        found, right = next(matching, {}).get(check["figure"], "no such row or figure"), check["value"]
        if found != (pytest.approx(right, rel=0, abs=check["within"]) if check.get("within") else right):
            missed.append(f"{check['ask']} {check['where']}: {check['figure']} is {found}, not {right}")
    assert not missed, "\n".join(missed)
