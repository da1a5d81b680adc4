from datetime import date

import pytest

from catrisk_models.errors import InputError
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.check import check_book
from tests.portfolio.books.folder import HEADING, WIND, data_set, position, write_book

MARKS = "date,position,price\n2024-06-28,p,101\n"
MARKED = HEADING + 'marks = { file = "marks.csv" }\n'
STATED = '[models.circulars]\ntype = "stated"\nperils = { wind = {}, quake = {} }\n'


def bond(**keys):
    return position(**{"type": '"cat_bond"', "face": 100, "attachment": 100} | keys)


def deal(**keys):
    own = {"model": '"circulars"', "attachment": None, "expected_loss": 0.02, "perils": '"wind"'}
    return STATED + bond(**own | keys)


def marked(**keys):
    return bond(**{"model": None, "attachment": None} | keys)


FAULTS = {
    "loss_period_end: 2025-01-01 is after expiry": bond(loss_period_end="2025-01-01"),
    "loss_period_start: 2025-02-01 is after the end": bond(loss_period_start="2025-02-01"),
    "reset_dates: 2024-12-31 is not inside": bond(basis='"annual"', reset_dates="[2024-12-31]"),
    "reset_dates: should be in order": bond(basis='"annual"', reset_dates="[2024-06-30, 2024-03-31]"),
    "reset_dates: applies only on the annual basis": bond(reset_dates="2024-06-30"),
    "extended_to: 2024-12-31 should be after expiry": bond(extended_to="2024-12-31"),
    "extension_coupon: needs extended_to": bond(extension_coupon=0.01),
    "extended_to: does not apply to a position of type ilw": position(extended_to="2025-06-30"),
    "coupon_dates: 2025-01-15 should be after inception and not": bond(coupon_dates="[2025-01-15]"),
    "end_of_month: cannot be given beside coupon_dates": bond(coupon_dates="2024-06-30", end_of_month="true"),
    "coupons: is not given in a book, which has coupon_dates": bond(coupons="[]"),
    "day_count: should be 'act/360', ": bond(day_count='"act/366"'),
    "index_rate: needs floating = true": bond(index_rate=0.05),
    "index_rate: should be a fraction": bond(index_rate=5.2, floating="true"),
    "index_rate: there is no data set 'sofr'": bond(index_rate='"sofr"', floating="true"),
    "write_downs[0].share: should be less than or equal to 1": bond(
        write_downs="[{ date = 2024-06-01, share = 40 }]"
    ),
    "write_downs[0].date: 2025-06-01 is after expiry": bond(write_downs="[{ date = 2025-06-01, share = 1 }]"),
    "write_downs[0].date: 2023-06-01 is before": bond(write_downs="[{ date = 2023-06-01, share = 1 }]"),
    "write_downs: has two for 2024-06-01": bond(
        write_downs="[{ date = 2024-06-01, share = 0.1 }, { date = 2024-06-01, share = 0.2 }]"
    ),
    "trades[0]: has both price and clean_price": bond(
        quantity=None, trades="[{ date = 2024-02-01, quantity = 1, price = 1, clean_price = 1 }]"
    ),
    "trades: clean_price applies to a bond only": position(
        quantity=None, trades="[{ date = 2024-02-01, quantity = 1, clean_price = 1 }]"
    ),
    "currency: the book is in USD and has no [currencies.EUR]": bond(currency='"eur"'),
    "nth_event applies to the occurrence basis only": bond(nth_event=2),
    "attachment: is required": bond(attachment=None),
    "expected_loss: does not apply under a loss_index model": bond(expected_loss=0.02),
    "multiple: needs a model": marked(multiple=2),
    "franchise: needs attachment": marked(franchise=2),
    "expected_loss (0.02) must not exceed attachment_probability (0.01)": deal(attachment_probability=0.01),
    "perils: there is no peril 'wnd' (did you mean wind?)": deal(perils='"wnd"'),
    "perils: is required, since the model has several": deal(perils=None),
    "perils are shares of the expected loss and must add up to 1": deal(perils="{ wind = 0.5, quake = 0.3 }"),
    "attachment: does not apply under a stated model": deal(attachment=5),
    "basis: does not apply beside expected_loss": deal(basis='"aggregate"'),
}


@pytest.mark.parametrize(("message", "text"), FAULTS.items(), ids=FAULTS)
def test_contradictory_terms_are_refused_with_the_position_and_key(tmp_path, message, text):
    path = write_book(tmp_path, WIND + text, MARKED, marks=MARKS)
    (error,) = (str(problem) for problem in check_book(path) if problem.severity == "error")
    assert error.startswith(f"{path}: position 1 (p): {message}")


DOUBTS = {
    "event_cap: is not above the attachment": bond(basis='"occurrence"', event_cap=100),
    "reinstatement_rate: is not used": position(
        type='"excess_of_loss"', attachment=5, limit=5, reinstatement_rate=0.5
    ),
    "write_downs: each share is the total lost, so 0.1 on 2024-07-01 gives back": bond(
        write_downs="[{ date = 2024-07-01, share = 0.1 }, { date = 2024-06-01, share = 0.2 }]"
    ),
}


@pytest.mark.parametrize(("message", "text"), DOUBTS.items(), ids=DOUBTS)
def test_terms_that_were_probably_not_meant_draw_a_warning(tmp_path, message, text):
    (problem,) = check_book(write_book(tmp_path, WIND + text))
    assert problem.severity == "warning"
    assert f"position 1 (p): {message}" in str(problem)


BOOK_FAULTS = {
    "position 1 (p): model: is required, unless the book has marks": marked(),
    "currencies.EUR: fx: is required": "[currencies.EUR]\nrates = 0.02",
    "currencies.EUR.rates: is required": "[currencies.EUR]\nfx = 1.1",
    "currencies.EUR.rates: should be a valid number": "[currencies.EUR]\nfx = 1.1\nrates = true",
    "currencies.EUR: fx: should be greater than 0": "[currencies.EUR]\nrates = 0.02\nfx = 0",
    "currencies.EUR: fx: there is no data set 'eurusd'": '[currencies.EUR]\nrates = 0.02\nfx = "eurusd"',
    "currencies.usd: is the book's own currency": "[currencies.usd]\nrates = 0.02\nfx = 1",
    "marks: quotes: names a data set; for a file, write": 'marks = "marks.csv"',
    "marks: side: should be 'bid', 'mid' or 'ask'": 'marks = { file = "marks.csv", side = "offer" }',
    "data.x: quoted: for quotes it is one of clean, dirty": data_set(
        "x", "quotes", 'quoted = "par"', file="marks.csv"
    ),
    "data.x: catalogue: applies to an event-table only": data_set(
        "x", "quotes", 'catalogue = "a"', file="marks.csv"
    ),
    "models.circulars: development: applies to a model of type loss_index only": STATED
    + "development = { volatility = 0.5 }",
    "models.circulars: premium.tilt: does not apply to a stated model": STATED + "premium.tilt = 1",
    "models.other: perils.wind.season: differs from that in models.circulars": STATED
    + '[models.other]\ntype = "stated"\nperils.wind.season = [0, 0, 0, 0, 0, 1, 2, 8, 10, 4, 1, 0]',
    "models.wind: fit.years: needs fit.table": WIND + "fit.years = false",
    "models.wind: fit.development: needs fit.events or actuals": WIND + "fit.development = true",
    'models.wind: fit.catastrophe_rate: needs fit.expiries = "all"': WIND + "fit.catastrophe_rate = 0.2",
    "models.wind: fit.backtest: should be a year such as 2005, or false": WIND + "fit.backtest = 5",
}


@pytest.mark.parametrize(("message", "text"), BOOK_FAULTS.items(), ids=BOOK_FAULTS)
def test_a_fault_in_the_rest_of_the_book_is_placed(tmp_path, message, text):
    path = write_book(tmp_path, text, marks=MARKS)
    with pytest.raises(InputError) as error:
        load_book(path)
    assert str(error.value).startswith(f"{path}: {message}")


def test_a_date_knows_nothing_of_later_trades_write_downs_or_an_extension(tmp_path):
    text = WIND + bond(
        quantity=None,
        trades="[{ date = 2023-11-01, quantity = 5, clean_price = 100 }]",
        write_downs="[{ date = 2025-02-01, share = 0.5 }, { date = 2024-10-01, share = 0.2 }]",
        extended_to="2025-06-30",
        extension_coupon=0.01,
        currency='"usd"',
        day_count='"Actual/360"',
        business_day='"Modified Following"',
    )
    (held,) = load_book(write_book(tmp_path, text)).positions
    assert (held.currency, held.day_count, held.business_day) == (None, "act/360", "modified_following")
    before = held.known_on(date(2024, 12, 30))
    assert (before.extended_to, [loss.share for loss in before.write_downs]) == (None, [0.2])
    days = [date(2023, 10, 31), date(2023, 11, 1), date(2025, 6, 30), date(2025, 7, 1)]
    assert [held.has_row(day, day) for day in days] == [False, True, True, False]
    assert [held.written_down_on(day) for day in (days[1], date(2024, 10, 1), days[2])] == [0, 0.2, 0.5]


def test_risk_years_step_back_from_the_end_of_the_loss_period(tmp_path):
    text = WIND + bond(expiry="2026-06-07", loss_period_start="2024-06-01", loss_period_end="2026-05-31")
    (held,) = load_book(write_book(tmp_path, text)).positions
    assert held.risk_year_ends == (date(2025, 5, 31), date(2026, 5, 31))


def test_a_sheet_of_stated_deals_needs_no_model(tmp_path):
    deals = """
        id,type,quantity,inception,expiry,face,expected_loss,peril_US_wind,peril_quake,tag_Region
        p,cat_bond,10,2024-01-01,2026-12-31,100,2%,70%,30%,US
        q,cat_bond,10,2024-01-01,2026-12-31,100,3%,,100%,JP
    """
    path = write_book(tmp_path, 'positions_file = "deals.csv"', MARKED, deals=deals, marks=MARKS)
    book = load_book(path)
    assert book.terms.models["stated"].given == {"perils": {"quake": {}, "us_wind": {}}}
    first = book.positions[0]
    assert (first.model, first.tags) == ("stated", {"region": "US"})
    assert first.contract.perils == {"us_wind": 0.7, "quake": 0.3}
    (assumption,) = check_book(path)
    assert "no peril has a season" in assumption.message


@pytest.mark.parametrize(("country", "exchange"), [("CH", "SIX"), ("uk", "LSE"), ("HK", "HKEX")])
def test_a_countrys_calendar_draws_a_warning_that_names_its_exchange(tmp_path, country, exchange):
    text = WIND + position() + '[schedule]\ncalendar = "{}"'
    (doubt,) = check_book(write_book(tmp_path, text.replace('"{}"', f'"{country}"')))
    assert doubt.message.endswith(f"for the exchange, write {exchange}")
    assert check_book(write_book(tmp_path, text.replace('"{}"', f'"{exchange}"'))) == []
