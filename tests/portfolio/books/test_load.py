import json
from datetime import date, time

import pytest

from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.books.position import Position
from tests.portfolio.books.folder import GIVEN_LOSSES, HEADING, WIND, data_set, position, write_book

EVENTS = "date,loss,peril\n2020-03-01,50,Wind\n2021-05-01,70,Fire\n"
LIST = data_set("list", "events", "observed = 2020-01-01")
SHARE = f'[models.share]\ntype = "cat_equity"\nspot = 50\nvolatility = 0.2\ndrop = 0.001\n{GIVEN_LOSSES}'
GRID = '[[grids]]\nid = "g"\nmodel = "wind"\ninstrument = { type = "ilw", limit = 1, attachment = 5 }\n'

SMILE = (
    data_set("closes", "prices", file="list.csv")
    + data_set("chains", "options", file="list.csv")
    + '[models.smile]\ntype = "cat_equity"\nfit = { prices = "closes", options = "chains" }\n'
)


def model(*lines, kind="loss_index", name="m"):
    return "\n".join([f"[models.{name}]", f'type = "{kind}"', *lines, ""])


def bond(**keys):
    return position(type='"cat_bond"', face=100, attachment=100, **keys)


def smile_put(trigger, **keys):
    return SMILE + position(model='"smile"', type='"cat_equity_put"', strike=1, trigger=trigger, **keys)


FAULTS = {
    "(p): trigger.loss: needs `shares` on smile": smile_put("{ loss = 5 }"),
    "(p): actuals: needs `shares` on smile": smile_put("{ events = 1 }", actuals='"list"'),
    "models.smile: actuals: needs `shares`": SMILE + 'actuals = "list"',
    "models.m: losses: needs `shares` on smile": SMILE + model('losses = "smile"'),
    "(p): positions_file: is not a field here (it goes at the top": position(positions_file='"held.csv"'),
    "position 1 (p): atachment: is not a field here (did you mean attachment?)": position(
        attachment=None, atachment=1
    ),
    "position 1 (p): franchize: is not a field here (did you mean franchise?)": position(franchize=1),
    "position 1 (p): exhaustion: is not a field here": position(exhaustion=200),
    "(p): day_count: does not apply to a position of type ilw": position(day_count='"act/360"'),
    "position 1 (p): model: there is no model 'wnd' (did you mean wind?)": position(model='"wnd"'),
    "position 2 (p): id: is a duplicate; position 1 has it too": position() + position(),
    "(p): expiry: 2023-01-01 is before inception, 2024-01-01": position(expiry="2023-01-01"),
    "(p): expiry: should be a date such as 2026-12-31, not 2": position(expiry=2),
    "(p): quantity: is required, unless there are trades": position(quantity=None),
    "(p): quantity: cannot be given beside trades": position(
        trades="[{date = 2024-02-01, quantity = 1, price = 1}]"
    ),
    "(p): trades[0].date: 2025-02-01 is after expiry": position(
        quantity=None, trades="[{date = 2025-02-01, quantity = 1, price = 1}]"
    ),
    "(p): type: there is no instrument 'catbond' (did you mean cat_bond?)": position(type='"catbond"'),
    "(p): type: share is a cat_equity model, which prices": SHARE + position(model='"share"'),
    "(p): trigger: a position states loss or events": SHARE
    + position(model='"share"', type='"cat_equity_put"', strike=1, trigger="{ times_mean_event = 1 }"),
    "(p): coupons_per_year: should be 1, 2, 3, 4, 6 or 12": bond(coupons_per_year=5),
    "(p): coupon_times: is not given in a book": bond(coupon_times="[0.5]"),
    "(p): actuals: there is no data set 'lst' (did you mean list?)": position(actuals='"lst"'),
    "models.m: reestimaton: is not a field here (did you mean reestimation?)": model(
        GIVEN_LOSSES, "reestimaton = {}"
    ),
    "models.m: fit.flor: is not a field here (did you mean floor?)": model(
        'fit = { events = "list", flor = 1 }'
    ),
    "models.m: fit.premium: is not a field here (it goes beside fit": model(
        'fit = { events = "list", premium = 1 }'
    ),
    "fit.table: data.list holds events, not event-table; name it in fit.events": model('fit.table = "list"'),
    "models.m: fit.event_table: is not a field here (did you mean table?)": model(
        GIVEN_LOSSES, 'fit.event_table = "list"'
    ),
    "models.m: quotes: is not a field here (it goes inside fit)": model(GIVEN_LOSSES, 'quotes = "list"'),
    "models.m: arrivals: is not a field here (it goes inside losses)": model(
        GIVEN_LOSSES, "arrivals = { rate = 1 }"
    ),
    "models.m: fit.severity: there is no candidate 'lognorm'": model(
        'fit = { events = "list", severity = "lognorm" }'
    ),
    "models.m: fit.where: there is no column 'kind'": model('fit = { events = "list", where.kind = "x" }'),
    "models.m: fit.floor: needs fit.events": model(GIVEN_LOSSES, "fit.floor = 1"),
    "models.m: fit.states: needs mmpp": model('fit = { events = "list", arrivals = "poisson", states = 3 }'),
    "models.m: losses.arrivals: cannot be given beside fit.arrivals": model(
        GIVEN_LOSSES, 'fit = { events = "list", arrivals = "poisson" }'
    ),
    "models.m: losses.severity.scale: should be greater than 0": model(GIVEN_LOSSES.replace("30", "-30")),
    "models.m: premium.tilt": model('fit = { events = "list", severity = "lognormal" }', "premium.tilt = 1"),
    "models.m: losses: is required": model(),
    "models.m: shares: does not apply to a model of type loss_index": model(GIVEN_LOSSES, "shares = 1"),
    "models.m: drop: is required": model(
        'losses = "wind"', "spot = 1", "volatility = 0.2", kind="cat_equity"
    ),
    "models.m: index: is required": model('fit.events = "list"', kind="exponential_index"),
    "models.m: losses: there is no model 'fire'": model('losses = ["wind", "fire"]'),
    "models.m: losses: counts wind twice": model('losses = ["wind", "n"]')
    + model('losses = "wind"', name="n"),
    "losses: goes round in a circle: m → n → m": model('losses = "n"') + model('losses = "m"', name="n"),
    "data.open needs `observed`": data_set("open", "events", file="list.csv") + model('fit.events = "open"'),
    "lists.csv (did you mean list.csv?)": data_set("lists", "events"),
    "data.x: colums: is not a field here (did you mean columns?)": data_set(
        "x", "events", "colums = {}", file="list.csv"
    ),
    "data.x: observed: applies to events only": data_set(
        "x", "prices", "observed = 2020-01-01", file="list.csv"
    ),
    "data.x: file: {date} is a quote date": data_set("x", "events", file="{date}.csv"),
    "'America/NewYork' (did you mean America/New_York?)": '[schedule]\ntimezone = "America/NewYork"',
    "schedule: calendar: there is no calendar 'moon'": '[schedule]\ncalendar = "moon"',
    "schedule: at: should be a time": '[schedule]\nat = "25:00"',
    "grid 1 (g): axes.maturity: is not a number in this": GRID + "axes = { maturity = [1] }",
    "grid 1 (g): axes.expiry.points": GRID + "axes = { expiry = { from = 1, to = 2, points = 0 } }",
    "grid 2 (g): id: is a duplicate": 2 * (GRID + "axes = { expiry = [1] }\n"),
    "position: is not a field here (did you mean positions?)": "[[position]]",
    "positions: should be a list of tables, each headed [[positions]]": "[positions]",
    "write paths with / or in single quotes": '[data.x]\nfile = "C:\\data\\x.csv"',
}


@pytest.mark.parametrize(("message", "text"), FAULTS.items(), ids=FAULTS)
def test_a_fault_gives_one_message_that_places_it(tmp_path, message, text):
    path = write_book(tmp_path, LIST + WIND + text, list=EVENTS)
    with pytest.raises(InputError) as refusal:
        load_book(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("rates = 0.04\n", "name: is required"),
        ('name = "x"\n', "rates: is required"),
        ('name = "x"\nrates = nan\n', "should be a finite number"),
        (HEADING + "schedule = 1\n", "schedule: should be an object with named fields"),
        ('name = "x"\nrates = 4\n', "write 0.04 for 4%"),
        ('name = "x"\nrates = "libor"\n', "rates: there is no data set 'libor'"),
    ],
)
def test_faults_in_the_heading(tmp_path, heading, message):
    with pytest.raises(InputError, match=message):
        load_book(write_book(tmp_path, WIND, heading))


def test_every_fault_is_listed_at_once(tmp_path):
    text = data_set("gone", "prices") + WIND + position(model='"fire"', expiry="2020-01-01", limit=-1)
    with pytest.raises(InputError, match="has 4 problems") as refusal:
        load_book(write_book(tmp_path, text))
    assert len(str(refusal.value).splitlines()) == 5


def test_a_key_is_never_suggested_in_place_of_itself(tmp_path):
    with pytest.raises(InputError, match=r"shares: is not a field here$"):
        load_book(write_book(tmp_path, WIND + position(shares=1)))


def test_a_dotted_axis_needs_no_quotes(tmp_path):
    axes = "axes = { market.rate = [0.01], expiry = [1], arrivals.rate = {from = 1, to = 2, points = 2} }"
    grid = load_book(write_book(tmp_path, WIND + GRID + axes)).terms.grids["g"]
    assert dict(grid.axes) == {
        "market.rate": [0.01],
        "expiry": [1],
        "arrivals.rate": {"from": 1, "to": 2, "points": 2},
    }


def test_a_window_may_start_with_a_year(tmp_path):
    book = load_book(
        write_book(tmp_path, LIST + model('fit = { events = "list", since = 2021 }'), list=EVENTS)
    )
    assert book.terms.models["m"].fit.since == date(2021, 1, 1)


def test_a_smile_needs_no_shares_where_no_loss_is_in_money(tmp_path):
    (doubt,) = load_book(write_book(tmp_path, smile_put("{ events = 1 }"), list=EVENTS)).warnings
    assert "losses are per share" in doubt.message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIND + bond(coupon=8), "coupon: 8 means 800%; for 8% write 0.08"),
        (SHARE.replace("0.2", "20"), "volatility: 20 means 2,000%; for 20% write 0.2"),
        (SHARE + "dividend_yield = 1.5", "dividend_yield: 1.5 means 150%; for 1.5% write 0.015"),
        (
            WIND + "reestimation.volatility = 25",
            "reestimation.volatility: 25 means 2,500%; for 25% write 0.25",
        ),
    ],
)
def test_a_percentage_in_place_of_a_fraction_draws_a_warning(tmp_path, text, message):
    assert [doubt.message for doubt in load_book(write_book(tmp_path, text)).warnings] == [message]


def test_a_missing_book_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.toml: cannot be read"):
        load_book(tmp_path / "nothing.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_book_saved_on_windows_is_the_same_book(tmp_path, encoding):
    text = WIND + position(id='"Zürich"')
    plain = load_book(write_book(tmp_path, text))
    (tmp_path / "saved.toml").write_bytes((HEADING + text).replace("\n", "\r\n").encode(encoding))
    saved = load_book(tmp_path / "saved.toml")
    assert (saved.terms, saved.positions) == (plain.terms, plain.positions)
    assert ["read as cp1252" in doubt.message for doubt in saved.warnings] == [True] * (encoding == "cp1252")


def test_words_match_in_any_case(tmp_path):
    text = (
        '[schedule]\nat = "7:05"\ntimezone = "europe/zurich"\ncalendar = "six"\n'
        + data_set("list", "Events", "observed = [2020-01-01]")
        + model('fit = { events = "list", arrivals = "Poisson" }', kind="LOSS_INDEX", name="wind")
        + position(type='"Index_Option"', right='"CALL"', strike=5)
    )
    book = load_book(write_book(tmp_path, text, list=EVENTS))
    assert (book.schedule.at, book.schedule.timezone, book.terms.calendar) == (
        time(7, 5),
        "Europe/Zurich",
        "SIX",
    )
    assert book.terms.models["wind"].fit.arrivals == ("poisson",)
    assert book.positions[0].contract.right == "call"


def test_terms_and_positions_survive_json_and_hold_no_path(tmp_path):
    trades = "[{date = 2024-03-01, quantity = -2, price = 1}, {date = 2024-02-01, quantity = 5, price = 1}]"
    grid = GRID + "axes = { limit = [1, 2], expiry = [1] }"
    text = LIST + WIND + bond(quantity=None, trades=trades, actuals='"list"') + grid
    book = load_book(write_book(tmp_path, text, list=EVENTS))
    stored = json.dumps(book.terms.plain(), sort_keys=True)
    assert parse(BookConfig, json.loads(stored)) == book.terms
    assert ".csv" not in stored
    (held,) = book.positions
    assert parse(Position, json.loads(json.dumps(held.plain()))) == held
    assert [held.quantity_on(date(2024, month, 1)) for month in (1, 2, 3)] == [0, 5, 3]
    assert [trade.quantity for trade in held.known_on(date(2024, 2, 29)).trades] == [5]


SHEET = """
ID,Model,Type,Quantity,Inception,Expiry,Limit,Face,Attachment,Coupon
p,wind,ILW,10,2024-01-01,2024-12-31,"1,000",,100,
b,wind,Cat Bond,10,2024-01-01,2024-12-31,,100,100,8%
"""


def test_positions_from_a_sheet_equal_those_in_the_book(tmp_path):
    listed = load_book(write_book(tmp_path, WIND + position() + bond(id='"b"', coupon=0.08)))
    sheet = load_book(write_book(tmp_path, 'positions_file = "held.csv"\n' + WIND, held=SHEET))
    assert sheet.positions == listed.positions


def test_a_fault_in_a_sheet_names_its_row(tmp_path):
    path = write_book(
        tmp_path, 'positions_file = "held.csv"\n' + WIND, held=SHEET.replace(",,100,100", ",7,100,100")
    )
    with pytest.raises(InputError, match=r"held\.csv, row 3 \(b\): limit: is not a field here"):
        load_book(path)


def test_perils_are_named_after_the_models_that_own_them(tmp_path):
    inline = '{ arrivals = { type = "poisson", rate = 1 }, severity = { type = "fixed", size = 1 } }'
    text = WIND + model(f'losses = ["wind", {inline}]') + model('losses = "m"', name="n")
    terms = load_book(write_book(tmp_path, text)).terms
    assert (terms.upstream("n"), terms.peril_names("n")) == (("m",), ("wind", "m[1]"))
