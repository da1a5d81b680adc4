import math
from datetime import date, timedelta
from random import Random

import pytest

from catrisk_models.pricing import price
from tests.portfolio.books.folder import GIVEN_LOSSES, WIND, data_set, position, write_book
from tests.portfolio.valuation.night import Nights

RANDOM = Random(4)
EVENTS = [
    (date(2004, 1, 1) + timedelta(days=RANDOM.randrange(7300)), round(RANDOM.lognormvariate(3.5, 0.8), 1))
    for _ in range(80)
]
LIST = "date,loss\n" + "".join(f"{day},{loss}\n" for day, loss in EVENTS)
OPEN = data_set("list", "events", "observed = 2004-01-01")
SIZES = 'losses.severity = { type = "gamma", shape = 2, scale = 30 }\n'


def wind(text="", fit=""):
    choices = 'events = "list", arrivals = "poisson", severity = "lognormal", backtest = false'
    return f'[models.wind]\ntype = "loss_index"\nfit = {{ {choices}{fit} }}\n{text}\n'


def losses_on(folder, text, when, model="wind", **files):
    return Nights(write_book(folder, text, list=LIST, **files)).state(when, model).model.losses


def test_a_fit_covers_the_window_through_the_date_and_no_further(tmp_path):
    losses = losses_on(tmp_path, OPEN + wind(fit=", since = 2010-01-01, floor = 20"), "2019-12-31")
    count = sum(2010 <= day.year <= 2019 and loss >= 20 for day, loss in EVENTS)
    assert losses.arrivals.rate == pytest.approx(count / (3652 / 365))
    assert losses.severity.floor == 20


def test_what_is_given_is_not_fitted(tmp_path):
    text = OPEN + '[models.wind]\ntype = "loss_index"\n'
    text += 'fit = { events = "list", severity = "gamma", backtest = false }\n'
    text += 'losses = { arrivals = { type = "poisson", rate = 9 }, severity.cap = 500, premium.multiple = 2 }'
    nights = Nights(write_book(tmp_path, text, list=LIST))
    losses = nights.state("2024-03-01", "wind").model.losses
    assert list(nights.day("2024-03-01").samples("wind")) == ["sizes"]
    assert (losses.arrivals.rate, losses.severity.type, losses.severity.cap, losses.premium.multiple) == (
        9,
        "gamma",
        500,
        2,
    )


@pytest.mark.parametrize(
    ("arrivals", "field", "expected"),
    [
        ('type = "goel_okumoto", a = 90, b = 0.02, age = 10', "age", 11),
        ('type = "log_linear", rate = 2, growth = 0.05', "rate", 2 * math.exp(0.05)),
        (
            'type = "mmpp", rates = [1, 3], generator = [[-1, 1], [1, -1]], initial = [1, 0]',
            "initial",
            ((1 + math.exp(-2)) / 2, (1 - math.exp(-2)) / 2),
        ),
    ],
)
def test_given_arrivals_age_from_the_day_that_they_stand_on(tmp_path, arrivals, field, expected):
    text = (
        f'[models.wind]\ntype = "loss_index"\nas_of = 2022-03-01\nlosses.arrivals = {{ {arrivals} }}\n{SIZES}'
    )
    text += '[models.same]\ntype = "loss_index"\nlosses = "wind"'
    assert getattr(losses_on(tmp_path, text, "2023-03-01", "same").arrivals, field) == pytest.approx(expected)


def test_a_fit_to_a_list_that_has_ended_is_rolled_to_the_date(tmp_path):
    text = data_set("list", "events", "observed = [2004-01-01, 2022-03-01]")
    text += wind(fit=", season = true").replace("poisson", "log_linear")
    then, now = (losses_on(tmp_path, text, when) for when in ("2022-03-01", "2023-03-01"))
    assert now.arrivals.rate == pytest.approx(then.arrivals.rate * math.exp(then.arrivals.growth))
    assert losses_on(tmp_path, text, "2022-07-01").season.start == 182 / 365


def test_a_given_season_starts_on_the_date(tmp_path):
    assert (
        losses_on(tmp_path, WIND + f"losses.season.weights = {[1] * 12}", "2023-10-02").season.start
        == 275 / 365
    )


def test_an_exponential_index_is_fitted_in_its_unit(tmp_path):
    text = OPEN + '[models.g]\ntype = "exponential_index"\nindex_level = 2\nunit = 1000\nfit.events = "list"'
    state = Nights(write_book(tmp_path, text, list=LIST)).state("2023-12-29", "g")
    mean = sum(loss for _, loss in EVENTS) / 80 / 1000
    assert state.model.jump.location + 0.5772157 * state.model.jump.scale == pytest.approx(mean)
    assert (state.model.intensity, state.market.index_level) == (pytest.approx(80 * 365 / 7303), 2)


def test_an_event_table_is_a_model(tmp_path):
    text = data_set("elt", "event-table") + '[models.wind]\ntype = "loss_index"\nfit.table = "elt"\n'
    table = "event,rate,loss,sd,exposure\n1,0.1,50,10,90\n2,0.02,400,0,400\n"
    nights = Nights(write_book(tmp_path, text + position(basis='"occurrence"'), elt=table))
    assert nights.state("2024-01-01", "wind").parameters["annual_average_loss"] == pytest.approx(13)
    assert nights.value_position("2024-01-01").price == pytest.approx(
        1000 * math.exp(-0.04) * -math.expm1(-0.02)
    )


def test_the_range_and_the_warnings_reach_models_downstream(tmp_path):
    share = (
        '[models.share]\ntype = "cat_equity"\nlosses = "wind"\nspot = 50\nvolatility = 0.2\ndrop = 0.001\n'
    )
    put = position(model='"share"', type='"cat_equity_put"', strike=50, trigger="{ loss = 200 }")
    events = LIST.replace("\n", ",\n").replace("loss,", "loss,name") + "2023-05-01,TBD,Alma\n"
    marked = Nights(write_book(tmp_path, OPEN + wind() + share + put, list=events)).value_position(
        "2024-01-02"
    )
    assert 0 < marked.low < marked.price < marked.high
    assert "wind: no loss is estimated yet for Alma" in marked.message
    assert price(marked.request).price == marked.price


def test_a_failed_fit_fails_what_rests_on_it_and_nothing_else(tmp_path):
    text = OPEN + wind(fit=", floor = 1e6") + '[models.same]\ntype = "loss_index"\nlosses = "wind"\n'
    text += f'[models.given]\ntype = "loss_index"\n{GIVEN_LOSSES}'
    text += position(model='"same"') + position(id='"q"', model='"given"')
    marks = Nights(write_book(tmp_path, text, list=LIST)).marks("2024-01-02")
    assert (marks["p"].status, marks["q"].status) == ("failed", "ok")
    assert "the sizes fit of wind failed" in marks["p"].message


def test_the_premium_is_solved_from_quotes_and_values_the_rest(tmp_path):
    held = position(attachment=200) + position(id='"q"', attachment=300)
    fair = Nights(write_book(tmp_path, WIND + "premium.multiple = 1.7\n" + held)).marks("2024-03-01")
    text = data_set("marks", "quotes") + WIND + 'fit.quotes = "marks"\n' + held
    nights = Nights(
        write_book(tmp_path, text, marks=f"date,position,price\n2024-03-01,p,{fair['p'].price}\n")
    )
    assert nights.marks("2024-03-01")["q"].price == pytest.approx(fair["q"].price, rel=1e-6)
    later = nights.state("2024-03-08", "wind")
    assert later.parameters["premium.multiple"] == pytest.approx(1.7, rel=1e-6)
    assert later.stale == ("marks has no quote on wind for 2024-03-08, so 2024-03-01 stands in",)
    assert "marks has no quote" in nights.state("2024-03-11", "wind").failure


def test_a_quote_pins_its_price_whatever_the_sampling_error(tmp_path):
    text = OPEN + data_set("marks", "quotes") + wind(fit=', quotes = "marks"')
    text += position(attachment=200) + position(id='"q"', attachment=400)
    quotes = "date,position,price\n2024-03-01,p,500\n"
    marks = Nights(write_book(tmp_path, text, list=LIST, marks=quotes)).marks("2024-03-01")
    assert (marks["p"].low, marks["p"].high) == pytest.approx((500, 500))
    assert marks["q"].low < 0.99 * marks["q"].price


def test_a_market_that_the_model_refuses_fails_the_position(tmp_path):
    text = WIND + 'short_rate = { type = "cir", speed = 1, mean = 0.03, volatility = 0.1 }\n' + position()
    marked = Nights(write_book(tmp_path, text, 'name = "x"\nrates = -0.01\n')).value_position("2024-03-01")
    assert marked.status == "failed"
    assert "cir" in marked.message
