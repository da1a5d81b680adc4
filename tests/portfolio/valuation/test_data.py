import math
from datetime import date

import pytest

from catrisk_models.errors import InputError
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.check import check_book
from catrisk_portfolio.market.data import BookData
from tests.portfolio.books.folder import GIVEN_LOSSES, WIND, data_set, position, write_book
from tests.portfolio.valuation.night import Nights

ON_CURVE = 'name = "test"\nrates = "curve"\n'
CURVE = "date,1 Yr,5 Yr\n2024-03-01,4.0,4.0\n2024-03-12,5.0,5.0\n"
SHARE = f'[models.share]\ntype = "cat_equity"\ndrop = 0.001\nfit.prices = "closes"\n{GIVEN_LOSSES}'
DAYS = Calendar().between(date(2022, 1, 1), date(2024, 6, 28))


def closes(days):
    return "date,close\n" + "".join(f"{day},{50 + math.sin(day.toordinal() ** 2):.2f}\n" for day in days)


@pytest.mark.parametrize(
    ("when", "status", "message"),
    [
        ("2024-03-01", "ok", "nothing is assumed"),
        ("2024-03-08", "stale", "curve has no rates for 2024-03-08, so 2024-03-01 stands in"),
        ("2024-03-11", "failed", "curve has no rates for 2024-03-11 or the 5 business days before it"),
        ("2024-02-29", "failed", "curve has no rates for 2024-02-29"),
    ],
)
def test_rates_stand_in_for_five_business_days(tmp_path, when, status, message):
    marked = Nights(
        write_book(tmp_path, data_set("curve", "rates") + WIND + position(), ON_CURVE, curve=CURVE)
    ).value_position(when)
    assert marked.status == status
    assert message in marked.message


@pytest.mark.parametrize(
    ("content", "setting", "rate"),
    [
        (CURVE, "", 2 * math.log(1.02)),
        (CURVE, 'quoted = "Zero"', 0.04),
        ("DATE,DGS3MO\n2024-03-01,4.00\n", "", 4 * math.log(1.01)),
        ("date,rate\n2024-03-01,4%\n", "", 0.04),
    ],
)
def test_each_way_of_quoting_rates(tmp_path, content, setting, rate):
    nights = Nights(write_book(tmp_path, data_set("curve", "rates", setting) + WIND, ON_CURVE, curve=content))
    assert nights.state("2024-03-01", "wind").market.rate.rates[-1] == pytest.approx(rate)


def test_missing_closes_fail_only_the_positions_that_need_them(tmp_path):
    option = position(id='"o"', model='"share"', type='"european_option"', right='"put"', strike=50)
    nights = Nights(
        write_book(
            tmp_path, data_set("closes", "prices") + WIND + SHARE + position() + option, closes=closes(DAYS)
        )
    )
    for when, status in (("2024-06-28", "ok"), ("2024-07-05", "stale"), ("2024-07-08", "failed")):
        assert {name: each.status for name, each in nights.marks(when).items()} == {"p": "ok", "o": status}


def test_an_event_list_that_has_ended_is_stale(tmp_path):
    text = (
        data_set("list", "events", "observed = [2020-01-01, 2024-03-01]") + WIND + position(actuals='"list"')
    )
    nights = Nights(write_book(tmp_path, text, list="date,loss\n2021-01-05,5\n"))
    assert nights.value_position("2024-03-01").status == "ok"
    late = nights.value_position("2024-03-04")
    assert (late.status, late.message) == ("stale", "list lists events only through 2024-03-01")


def test_later_rows_order_and_layout_do_not_show_in_what_a_date_knows(tmp_path):
    when = date(2024, 3, 5)
    (tmp_path / "whole").mkdir()
    (tmp_path / "split").mkdir()
    events = ["a,2024-01-09,2024-01-09,5", "b,2024-01-09,2024-01-09,7", "a,2024-01-09,2024-03-06,6"]
    whole = write_book(
        tmp_path / "whole",
        data_set("closes", "prices") + data_set("list", "events") + SHARE,
        closes=closes(DAYS),
        list="\n".join(["id,date,reported,loss", *events]),
    )
    split = write_book(
        tmp_path / "split",
        data_set("closes", "prices", file="c_*.csv") + data_set("list", "events", file="e?.csv") + SHARE,
        c_old=closes(DAYS[100:450]),
        c_new=closes(reversed([day for day in DAYS[440:] if day <= when])),
        e1="\n".join(["id,date,reported,loss", events[1]]),
        e2="\n".join(["id,date,reported,loss", events[1], events[0]]),
    )
    assert BookData.read(load_book(whole)).known_on(when) == BookData.read(load_book(split)).known_on(when)


def test_yesterday_from_todays_parts_is_yesterday(tmp_path):
    gappy = [day for day in DAYS if not date(2024, 3, 4) <= day <= date(2024, 3, 13)]
    nights = Nights(write_book(tmp_path, data_set("closes", "prices") + SHARE, closes=closes(gappy)))
    for when in Calendar().between(date(2024, 2, 28), date(2024, 3, 15)):
        today = nights.day(when)
        assert nights.states(today.previous()) == nights.states(nights.day(today.previous_date))


def test_parts_repeat_from_day_to_day(tmp_path):
    data = BookData.read(
        load_book(write_book(tmp_path, data_set("closes", "prices") + SHARE, closes=closes(DAYS)))
    )
    monday, tuesday = (data.known_on(date(2024, 3, day))["closes"] for day in (11, 12))
    assert [part for part in tuesday if part not in monday] == [tuesday[-1]]
    assert len(tuesday[-1]) == 8


def test_the_date_in_a_files_name_dates_its_rows(tmp_path):
    text = data_set("closes", "prices", file="c_{date}.csv") + SHARE + "volatility = 0.2\n"
    files = {
        "c_2024-03-01": "open,close\n50,51\n",
        "c_20240304": "open,close\n50,52\n",
        "c_backup": "open,close\n9,9\n",
    }
    nights = Nights(write_book(tmp_path, text, **files))
    assert [nights.state(when, "share").market.spot for when in ("2024-03-01", "2024-03-04")] == [51, 52]


@pytest.mark.parametrize(
    ("kind", "first", "second", "message"),
    [
        (
            "prices",
            "date,close\n2024-03-01,5",
            "date,close\n2024-03-01,6",
            "have different closes for 2024-03-01",
        ),
        (
            "events",
            "date,name,loss\n2024-03-01,Alma,5",
            "date,name,loss\n2024-03-01,Alma,6",
            "differ on Alma",
        ),
        (
            "events",
            "date,loss\n2024-03-01,5",
            "date,loss\n2024-03-01,6",
            "differ on the events of 2024-03-01",
        ),
        (
            "events",
            "date,loss\n2024-01-01,1\n2024-02-01,2\n2024-03-01,5",
            "date,loss\n2024-02-01,2\n2024-03-01,6",
            "differ on the events of 2024-03-01",
        ),
    ],
)
def test_files_that_disagree_are_refused(tmp_path, kind, first, second, message):
    with pytest.raises(InputError, match=message):
        Nights(write_book(tmp_path, data_set("x", kind, file="x?.csv"), x1=first, x2=second))


@pytest.mark.parametrize(
    "second",
    ["2024-03-01,6\n2024-04-01,7", "2024-02-01,2\n2024-03-01,5\n2024-03-01,6\n2024-04-01,7"],
    ids=["the next part", "a longer edition"],
)
def test_lists_of_nameless_events_may_meet_on_a_day(tmp_path, second):
    files = {"x1": "date,loss\n2024-02-01,2\n2024-03-01,5", "x2": "date,loss\n" + second}
    data = BookData.read(load_book(write_book(tmp_path, data_set("x", "events", file="x?.csv"), **files)))
    assert [row[3] for row in data.rows["x"]] == [2, 5, 6, 7]


def test_check_lists_the_faults_of_the_book_and_of_its_files(tmp_path):
    text = data_set("list", "events") + data_set("closes", "prices") + WIND
    text += 'actuals = { events = "list", where.peril = "Wnd" }\n' + position(limit=0)
    path = write_book(
        tmp_path, text, list="date,loss,peril\n2024-01-05,TBD,Wind\n2024-01-08,3,Fire\n", closes="<html>"
    )
    problems = [(problem.severity, problem.place.removeprefix(f"{path}: ")) for problem in check_book(path)]
    assert problems == [
        ("error", "position 1 (p)"),
        ("error", "models.wind"),
        ("error", "data.closes"),
        ("warning", "data.list"),
    ]


def test_check_finds_nothing_in_a_sound_book(tmp_path):
    assert check_book(write_book(tmp_path, WIND + position())) == []


def test_a_list_with_no_events_yet_means_that_nothing_has_accrued(tmp_path):
    text = data_set("list", "events") + WIND + position(actuals='{ events = "list", where.peril = "Wind" }')
    marked = Nights(write_book(tmp_path, text, list="date,loss,peril\n")).value_position("2024-03-01")
    assert (marked.status, marked.message, marked.request.market.accrued_loss) == ("ok", None, 0)


def test_a_chain_that_cannot_be_read_is_a_gap(tmp_path):
    text = data_set("closes", "prices") + data_set("chains", "options", file="o_{date}.csv")
    text += '[models.m]\ntype = "cat_equity"\nshares = 1\nfit = { prices = "closes", options = "chains" }'
    chain = "expiry,strike,right,implied_vol\n" + "".join(f"2024-04-05,{k},put,25%\n" for k in range(42, 49))
    files = {"closes": closes(DAYS), "o_20240304": chain, "o_20240305": "<html>Too many requests"}
    nights = Nights(write_book(tmp_path, text, **files))
    assert nights.day("2024-03-05").samples("m") == nights.day("2024-03-04").samples("m")
    (reason,) = nights.day("2024-03-05").build_model("m", {}, {}).stale
    assert "2024-03-04 stands in (the option chain of 2024-03-05 cannot be read: o_20240305.csv" in reason
