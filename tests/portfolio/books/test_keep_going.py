from datetime import date

import pytest

import catrisk
from catrisk_models.errors import InputError
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.market.data import BookData
from tests.portfolio.books.folder import HEADING, WIND, data_set, position, write_book

TODAY = date(2024, 7, 31)
SHEET = """
    id,model,type,quantity,inception,expiry,limit,attachment
    good,wind,ilw,1,2024-01-01,2024-12-31,5,9
    cell,wind,ilw,1,2024-01-01,2024-12-31,#REF!,9
    rule,wnd,ilw,1,2024-01-01,2024-12-31,5,9
    twice,wind,ilw,1,2024-01-01,2024-12-31,5,9
    twice,wind,ilw,2,2024-01-01,2024-12-31,5,9
    past,wind,ilw,1,2020-01-01,2020-12-31,-5,9
"""


@pytest.fixture
def failures(site):
    """Runs a book, with its risk report, and gives the reason of each position that has no value."""

    def run(path):
        path.write_text("risk.paths = 2000\n" + path.read_text())
        (total,) = catrisk.run(path, TODAY, workers=0, keep_going=True).itertuples()
        rows = catrisk.history("prices", "test").set_index("position")
        failed = rows["message"][rows["status"] == "failed"].to_dict()
        assert (total.status, total.missing) == ("failed", len(failed))
        assert total.value == rows["value"]["good"]
        losses = catrisk.risk("test")["losses"]
        assert set(losses["missing"]) == {len(failed)}, losses["message"][0]
        return failed

    return run


def test_a_bad_row_fails_only_its_position(tmp_path, failures):
    path = write_book(tmp_path, 'positions_file = "held.csv"\n' + WIND, held=SHEET)
    with pytest.raises(InputError, match="has 4 problems"):
        load_book(path)
    failed = failures(path)
    assert list(failed) == ["cell", "rule", "twice"]
    assert failed["cell"].startswith("held.csv, row 3 (cell): ")
    assert "#REF!" in failed["cell"]
    assert failed["rule"] == "held.csv, row 4 (rule): model: there is no model 'wnd' (did you mean wind?)"
    assert len(BookData.read(load_book(path, keep_going=True)).errors) == 4


def model(*lines):
    return "\n".join(["[models.m]", 'type = "loss_index"', *lines, ""]) + position(model='"m"')


FLOATER = {"type": '"cat_bond"', "face": 100, "attachment": 9, "floating": "true"}
SETTLED = position(id='"settled"', actuals='"x"', expiry="2024-03-31")
RESTING_ON_X = {
    "table": data_set("x", "event-table") + model('fit.table = "x"'),
    "fit": data_set("x", "events", "observed = 2000-01-01") + model('fit.events = "x"'),
    "quotes": data_set("x", "quotes") + model('losses = "wind"', 'fit.quotes = "x"'),
    "index": data_set("x", "index") + model('losses = "wind"', 'index = "x"'),
    "actuals": data_set("x", "events") + position(actuals='"x"') + SETTLED,
    "index_rate": data_set("x", "rates") + position(**FLOATER, index_rate='"x"'),
    "fx": data_set("x", "prices") + '[currencies.EUR]\nrates = 0\nfx = "x"\n' + position(currency='"EUR"'),
}


@pytest.mark.parametrize(
    ("text", "files"),
    [
        *(pytest.param(text, {}, id=name) for name, text in RESTING_ON_X.items()),
        pytest.param(RESTING_ON_X["table"], {"x": "nothing,useful\nat,all\n"}, id="unreadable"),
    ],
)
def test_a_bad_file_fails_only_what_rests_on_it(tmp_path, failures, text, files):
    path = write_book(tmp_path, WIND + position(id='"good"') + text, **files)
    ((name, reason),) = failures(path).items()
    assert name == "p"
    assert "data.x: " in reason
    assert str(tmp_path) not in reason


def test_a_faulty_model_fails_those_that_take_its_losses(tmp_path, failures):
    text = WIND + position(id='"good"') + model('losses = "bad"') + '[models.bad]\ntype = "loss_indx"'
    assert "models.bad: type: should be" in failures(write_book(tmp_path, text))["p"]


def test_a_bad_mark_fails_its_position_until_a_later_one(tmp_path, failures):
    marks = (
        "date,position,price\n2024-07-19,p,5\n2024-07-19,good,oops\n2024-07-26,p,oops\n2024-07-26,good,4\n"
    )
    heading = HEADING + 'marks = { file = "marks.csv" }\n'
    path = write_book(tmp_path, WIND + position(id='"good"') + position(), heading, marks=marks)
    ((name, reason),) = failures(path).items()
    assert (name, "marks.csv, row 4" in reason) == ("p", True)


def test_a_missing_sheet_is_a_failure_and_a_faulty_heading_still_stops_the_book(tmp_path, failures):
    text = 'positions_file = "held.csv"\n' + WIND + position(id='"good"')
    assert "there is no file held.csv" in failures(write_book(tmp_path, text))["positions_file"]
    with pytest.raises(InputError, match="rates: is required"):
        load_book(write_book(tmp_path, WIND, 'name = "x"\n'), keep_going=True)


def test_a_selection_that_matches_no_event_fails_its_position(tmp_path, failures):
    text = data_set("x", "events") + WIND + position(id='"good"')
    text += position(actuals='{ events = "x", where.peril = "Wnd" }')
    assert "Wnd" in failures(write_book(tmp_path, text, x="date,loss,peril\n2024-03-01,5,Wind\n"))["p"]


def test_without_the_marks_a_position_is_stale_on_its_model_or_fails_without_one(tmp_path, failures):
    bare = position(id='"bare"', type='"cat_bond"', face=100).replace('model = "wind"\n', "")
    heading = HEADING + 'marks = { file = "marks.csv" }\n'
    ((name, reason),) = failures(write_book(tmp_path, WIND + position(id='"good"') + bare, heading)).items()
    assert (name, "there is no file marks.csv" in reason) == ("bare", True)
    good = catrisk.history("prices", "test").set_index("position").loc["good"]
    assert (good["status"], good["source"]) == ("stale", "model")
    assert "there is no file marks.csv" in good["message"]
