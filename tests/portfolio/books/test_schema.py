import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from catrisk.demo_book import write_demo
from catrisk_portfolio.books.schema import book_schema
from tests.portfolio.books.folder import HEADING, WIND, position
from tests.shared import CASES

SCHEMA = book_schema()


def faults(text):
    written = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [fault.message for fault in Draft202012Validator(SCHEMA).iter_errors(written)]


def test_every_key_has_a_description():
    Draft202012Validator.check_schema(SCHEMA)
    tables = {"book": SCHEMA} | SCHEMA["$defs"]
    bare = [
        f"{name}.{key}"
        for name, table in tables.items()
        for key, field in table.get("properties", {}).items()
        if not field.get("description") and "const" not in field
    ]
    assert bare == []


@pytest.mark.parametrize("path", sorted(CASES.glob("books/*/book.toml")), ids=lambda path: path.parent.name)
def test_the_case_books_fit_the_schema(path):
    assert faults(path.read_text(encoding="utf-8")) == []


def test_the_demo_and_the_short_forms_fit_the_schema(tmp_path):
    assert faults(write_demo(tmp_path).book.read_text(encoding="utf-8")) == []
    model = '[models.m]\ntype = "loss_index"\nactuals = "x"\nfit = { arrivals = "poisson", since = 1990 }\n'
    assert faults(HEADING + 'marks = "broker"\n' + model + position(id=7, reset_dates="2024-06-30")) == []


@pytest.mark.parametrize("keys", [{"atachment": 1}, {"day_count": '"act/366"'}, {"coupon_times": "[1]"}])
def test_a_wrong_key_does_not(keys):
    assert len(faults(HEADING + WIND + position(**keys))) == 1
