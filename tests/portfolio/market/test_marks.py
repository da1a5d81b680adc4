from datetime import date

import pytest

from catrisk_models.errors import InputError
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.check import check_book
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.marks import Mark
from tests.portfolio.books.folder import HEADING, WIND, data_set, position, write_book
from tests.portfolio.market.reading import known_on

TODAY = date(2024, 7, 31)
BOND = position(type='"cat_bond"', face=1000, model=None)
BROKERS = """
    date,position,source,bid,ask
    2023-01-06,p,A,90,91
    2023-02-03,old,A,80,81
    2024-07-26,p,A,100,101
    2024-07-26,p,B,102,104
    2024-07-26,p,C,104,
    2024-08-02,p,A,50,51
"""


def book(folder, quotes, marks="", data="", rest=BOND):
    heading = HEADING + f'marks = {{ quotes = "broker"{marks} }}\n'
    return write_book(folder, data_set("broker", "quotes", data) + rest, heading, broker=quotes)


@pytest.mark.parametrize(
    ("side", "price", "brokers"), [("bid", 102, 3), ("mid", 101.75, 2), ("ask", 102.5, 2)]
)
def test_brokers_are_averaged_on_the_books_side(tmp_path, side, price, brokers):
    known = known_on(book(tmp_path, BROKERS, f', side = "{side}"'))
    assert known.mark("p", TODAY) == Mark(price, date(2024, 7, 26), "clean", brokers)


def test_a_mark_is_found_however_old_and_never_from_the_future(tmp_path):
    path = book(tmp_path, BROKERS)
    assert known_on(path).mark("old", TODAY) == Mark(80.5, date(2023, 2, 3), "clean")
    assert known_on(path).mark("never", TODAY) is None
    assert known_on(path, date(2024, 7, 26)).mark("p", date(2024, 7, 25)).price == 90.5


@pytest.mark.parametrize(
    ("header", "data", "quoted"),
    [("Price", "", "clean"), ("Dirty Price", "", "dirty"), ("Price", 'quoted = "Dirty"', "dirty")],
)
def test_the_book_and_then_the_header_say_whether_marks_are_clean(tmp_path, header, data, quoted):
    known = known_on(book(tmp_path, f"date,position,{header}\n2024-07-26,p,101\n", data=data))
    assert known.mark("p", TODAY).quoted == quoted


def test_quotes_that_serve_marks_and_a_fit_must_say_what_they_are(tmp_path):
    fitted = WIND + 'fit.quotes = "broker"\n' + position()
    with pytest.raises(InputError, match=r"data\.broker: quoted: is required"):
        known_on(book(tmp_path, "date,position,price\n2024-07-26,p,101\n", rest=fitted))
    said = book(tmp_path, "date,position,Clean Price\n2024-07-26,p,101\n", rest=fitted)
    assert known_on(said).quoted_as("broker") == "clean"
    alone = write_book(tmp_path, data_set("broker", "quotes") + fitted, broker=BROKERS)
    assert known_on(alone).quoted_as("broker") == "dirty"


def test_a_side_that_nobody_quotes_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no quote has a mid price; set marks\.side"):
        known_on(book(tmp_path, "date,position,bid,ask\n2024-07-26,p,101,\n"))


@pytest.mark.parametrize(
    ("quotes", "marks", "doubt"),
    [
        ("2024-07-26,p,1012", "", "its mark of 1,012 on 2024-07-26 is read as clean, per 100 of face"),
        ("2024-07-26,p,101", ', side = "bid"', "have one price and no bid, so that price is taken"),
        ("2024-07-26,P,101", "", "has no model, and no mark in broker, so it cannot be valued"),
        ("2024-07-26,P,101", "", "there is no position 'P' (did you mean p?)"),
    ],
)
def test_check_doubts_marks(tmp_path, quotes, marks, doubt):
    problems = check_book(book(tmp_path, f"date,position,price\n{quotes}\n", marks))
    assert [problem.severity for problem in problems if doubt in problem.message] == ["warning"]


def test_a_run_is_warned_of_a_slip_in_an_id_but_not_of_the_rest_of_the_market(tmp_path):
    def warnings(quotes):
        path = book(tmp_path, f"date,position,price\n{quotes}\n", "")
        return [problem.message for problem in BookData.read(load_book(path)).warnings]

    assert warnings("2024-07-26,P,101") == ["'p' has no mark, but 'P', which is not a position, has one"]
    assert warnings("2024-07-26,p,101\n2024-07-26,P,101") == warnings("2024-07-26,another,101") == []
