import datetime as dt

import pytest

from catrisk_feeds import select_events
from catrisk_models.errors import InputError
from tests.feeds.results import rows, warned

LIST = (
    "Name,Peril,Date,Loss\nAda,Hurricane,2020-08-27,10\nBo,Hail,2021-04-15,20\nCy,HURRICANE,2021-08-29,40\n"
)
EM_DAT = (
    "DisNo.,Disaster Group,Disaster Type,Disaster Subtype,Event Name,Start Year,Start Month,Start Day,"
    "End Year,End Month,End Day,Total Deaths,Insured Damage ('000 US$),Total Damage ('000 US$),"
    "Entry Date,Last Update\n"
    "2020-01-XXA,Natural,Storm,Tropical cyclone,Ada,2020,8,27,2020,9,1,3,500,900,2020-09-02,2023-09-25\n"
    "2021-02-XXA,Natural,Drought,Drought,,2021,6,,2021,12,,,,70,2021-09-02,2023-09-25\n"
)
ESTIMATES = (
    "Cat No.,Date From,Date To,Perils,Estimate Date,Insured Loss\n"
    "2044,08/27/2020,08/29/2020,Wind,11/02/2020,12\n2044,08/27/2020,08/29/2020,Wind,09/05/2020,10\n"
)


def test_two_loss_columns_need_a_choice(refusal):
    message = refusal("events", EM_DAT)
    assert all(
        part in message for part in ("Insured Damage", "Total Damage", "--column loss=", "columns = {")
    )


def test_a_disaster_database(load):
    reading = load("events", EM_DAT, columns={"loss": "Total Damage ('000 US$)", "settlement_loss": 13})
    assert rows(reading) == [("2020-08-27", 900, "Storm", "2020-01-XXA", "Ada", None, 500)]
    assert "(row 3): the date has no month or no day" in warned(reading)


def test_successive_estimates(load, refusal):
    assert rows(load("events", ESTIMATES), "id", "reported", "loss") == [
        ("2044", "2020-09-05", 10),
        ("2044", "2020-11-02", 12),
    ]
    assert rows(load("events", ESTIMATES, date=dt.date(2020, 10, 1)), "loss") == [(10,)]
    assert "two different estimates" in refusal("events", ESTIMATES.replace("11/02", "09/05"))
    assert "before the event" in refusal("events", ESTIMATES.replace("11/02", "01/02"))


def test_a_header_of_two_rows_tells_start_from_end(load):
    content = ",End,Start,Insured\nName,Date,Date,Loss\n,,,USD m\nAda,2020-08-29,2020-08-27,10\n"
    assert rows(load("events", content), "date", "loss") == [("2020-08-27", 10)]


def test_an_unknown_loss_stays_and_is_reported(load):
    reading = load("events", LIST.replace("20\n", "TBD\n"))
    assert rows(reading, "loss") == [(10,), (None,), (40,)]
    assert "('TBD') in 1 row (row 3)" in warned(reading)


@pytest.mark.parametrize(
    "total",
    ["Total,,,70", ",,Grand Total,70", ",,,70", "TOTAL,,2021-12-31,70", ",,2021-12-31,70",
     "Summe 2021,,2021-12-31,60", "Total (3 events),,2021-12-31,70", "All events,,2021-12-31,70",
     "Total,,1980-2021,70"],
)  # fmt: skip
def test_a_total_is_never_an_event(load, total):
    reading = load("events", LIST + total)
    assert rows(reading, "loss") == [(10,), (20,), (40,)]
    assert "row 5" in warned(reading)


def test_events_that_only_look_like_totals(load):
    content = LIST + "Max,Hurricane,2021-09-01,70\nTotal refinery fire,Fire,2021-09-02,9\n"
    assert len(load("events", content).table) == 5


def test_equal_claims_are_two_unless_an_id_says_otherwise(load):
    assert len(load("events", "date,loss\n2020-01-02,5\n2020-01-02,5\n").table) == 2
    assert len(load("events", "id,date,loss\n7,2020-01-02,5\n7,2020-01-02,5\n").table) == 1
    assert len(load("events", "id,date,loss,state\n7,2020-01-02,5,TX\n7,2020-01-02,5,LA\n").table) == 2


def test_magnitudes_are_written_out_only_if_all_have_one(load, refusal):
    content = "date,damage\n2020-01-02,$1.5 billion\n2020-01-03,$250M\n2020-01-04,0\n"
    assert rows(load("events", content), "loss") == [(1.5e9,), (2.5e8,), (0,)]
    assert "row 5" in refusal("events", content + "2020-01-05,900\n")


def test_a_list_may_await_its_first_event(load, refusal):
    assert "no rows, so there are no events" in refusal("events", "date,loss\n")
    for kind, header in (("events", "date,loss"), ("quotes", "date,position,price"), ("index", "date,level")):
        reading = load(kind, header, may_be_empty=True)
        assert (len(reading.table), reading.table["date"].dtype.kind) == (0, "M")
        assert "no rows" in warned(reading)


def test_selection_is_in_any_case_and_lists_what_exists(load):
    events = load("events", LIST).table
    assert select_events(events, {"Peril": "hurricane"}, "book")["loss"].tolist() == [10, 40]
    assert select_events(events, {"name": ["ada", "bo"]}, "book")["loss"].tolist() == [10, 20]
    with pytest.raises(InputError, match=r"book: no event has peril 'Flood'.*'Hail', 'Hurricane'"):
        select_events(events, {"peril": ["Hail", "Flood"]}, "book")
    with pytest.raises(InputError, match="not by 'state'"):
        select_events(events, {"state": "TX"}, "book")


def test_the_first_row_of_a_headerless_list_is_never_taken_for_a_header(load):
    reading = load("events", "Ada,Storm,20200101,TBD\nBo,Storm,20200201,6\n", columns={"date": 3, "loss": 4})
    assert rows(reading, "date", "loss") == [("2020-01-01", None), ("2020-02-01", 6)]


def test_deaths_and_running_totals_are_not_losses(load):
    assert rows(load("events", "Date,Loss of life,Cumulative loss,Loss\n2020-01-01,3,9,5\n"), "loss") == [
        (5,)
    ]


def test_two_digit_years_in_a_long_list_are_refused(refusal):
    assert "'9/21/38' could be in either century" in refusal("events", "Date,Loss\n9/21/38,6\n8/17/69,7\n")


UNIDENTIFIED = "Storm Name,date,reported,loss\nAda,2020-08-27,2020-09-01,10\nAda,2020-08-27,2020-10-01,30\n"


def test_estimates_without_an_id_are_never_silently_added_up(load, refusal):
    message = refusal("events", UNIDENTIFIED)
    assert "row 3" in message
    assert '--column id="Storm Name"' in message
    assert rows(load("events", UNIDENTIFIED, columns={"id": "Storm Name"}), "id") == [("Ada",), ("Ada",)]
    assert rows(load("events", UNIDENTIFIED, columns={"reported": ""}), "loss") == [(10,), (30,)]
    assert "may repeat an earlier event" in warned(load("events", UNIDENTIFIED.replace("Ada", "")))


def test_a_title_does_not_turn_tabs_into_spaces(load):
    content = "Storms as of today\nName\tDate\tLoss Amount\nAda\t2020-08-27\tUSD 10\nBo\t2021-04-15\tUSD 20\n"
    assert rows(load("events", content), "name", "loss") == [("Ada", 10), ("Bo", 20)]


@pytest.mark.parametrize("label", ["Rows", "Number of records:", "Row count"])
def test_a_count_of_the_rows_is_passed_over(load, label):
    assert rows(load("events", f"Name,Date,Loss\nAda,2020-08-27,10\n{label},1\n"), "loss") == [(10,)]


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_dates_and_amounts_may_both_hold_spaces(load, mark):
    content = "Date|Loss\n27 Aug 2020|USD 10\n15 Apr 2021|20 USD\n".replace("|", mark)
    assert rows(load("events", content), "date", "loss") == [("2020-08-27", 10), ("2021-04-15", 20)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("final", ("", "yes")),
        ("Is Final", ("FALSE", "TRUE")),
        ("Final?", ("", "x")),
        ("Status", ("Resurvey", "Final")),
    ],
)
def test_an_estimate_may_be_final(load, header, cells):
    content = (
        f"id,date,reported,loss,{header}\na,2022-02-16,2022-03-31,5,{cells[0]}\n"
        f"a,2022-02-16,2023-02-17,6,{cells[1]}\n"
    )
    assert rows(load("events", content), "final") == [(False,), (True,)]


def test_a_final_column_of_amounts_is_no_mark(load):
    assert (
        "final"
        not in load("events", "date,Initial,Final\n2022-02-16,5,6.5\n", columns={"loss": "Final"}).table
    )
    assert "final" not in load("events", "date,loss,Final\n2022-02-16,5,6.5\n").table


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ("900107 900215", ["1990-01-07", "1990-02-15"]),
        ("900107", ["1990-01-07"]),
        ("991230 991231 107 50107", ["1999-12-30", "1999-12-31", "2000-01-07", "2005-01-07"]),
        ("130190 150290", ["1990-01-13", "1990-02-15"]),
        ("011390 021590", ["1990-01-13", "1990-02-15"]),
        (
            "240129 240130 240131 240201 240202",
            ["2024-01-29", "2024-01-30", "2024-01-31", "2024-02-01", "2024-02-02"],
        ),
        ("90/01/07 91/02/15", ["1990-01-07", "1991-02-15"]),
    ],
)
def test_dates_of_six_digits(load, cells, days):
    content = "date,loss\n" + "".join(f"{cell},5\n" for cell in cells.split())
    assert rows(load("events", content), "date") == [(day,) for day in days]


@pytest.mark.parametrize(
    ("cells", "told"),
    [
        ("240116 240117", "--date-order"),
        ("200101 200102 200103 200104 200105", "a year and a month"),
        ("199001 199002", "a year and a month"),
        ("900107 901341 900109", "row 3"),
        ("1950 1961", "event-table"),
        ("2001-03 2004-09", "months only"),
    ],
)
def test_dates_that_are_doubtful_or_not_whole(refusal, cells, told):
    assert told in refusal("events", "date,loss\n" + "".join(f"{cell},5\n" for cell in cells.split()))


@pytest.mark.parametrize(
    "content",
    [
        "START_TIME,START_DATE,Loss\n11:40,20190514,5\n",
        "Event Time,Event Date,Loss\n1140,05/14/2019,5\n",
        "Loss Time,Loss Date,Loss\n11:40,05/14/2019,5\n",
        "Date,Loss,Loss Reported\n2019-05-14,5,2019-06-01\n",
        "Date,Loss,Updated 2019-06-01,2019-06-01\n2019-05-14,5,,\n",
    ],
)
def test_a_header_that_only_looks_like_ours(load, content):
    assert rows(load("events", content), "date", "loss") == [("2019-05-14", 5)]


@pytest.mark.parametrize("place", [0, 20, 59])
@pytest.mark.parametrize(
    ("name", "loss"), [("Storm Bo", 1250.5), ("Hurricane Ada", 2.5), ("Hurricane Ada", 1250.5)]
)
def test_aligned_text_with_one_wide_value(load, place, name, loss):
    events = [("Storm Bo", 1.5)] * 60
    events[place] = (name, loss)
    lines = [f"1991-01-13  {name:<12} {loss:6.1f} {7:3}" for name, loss in events]
    content = "\n".join(["Date        Event Name     Loss   N", *lines])
    assert rows(load("events", content), "name", "loss") == events


def test_a_short_aligned_row_is_not_parted_to_fit(refusal):
    lines = [
        "Date        Name           Loss",
        *["1991-01-13  Storm Bo        1.5"] * 9,
        "1991-01-14  Storm 2",
    ]
    assert "row 11" in refusal("events", "\n".join(lines))


def test_views_of_one_event_do_not_add_up(load, refusal):
    content = "date,name,Perspective,loss\n2022-02-16,Ada,Gross,9\n2022-02-16,Ada,Net,5\n"
    assert "--select Perspective=Gross" in refusal("events", content)
    assert rows(load("events", content, select={"Perspective": "net"}), "loss") == [(5,)]


def test_one_named_event_on_several_rows(load, refusal):
    text = "Name,Date,{},Loss\nIan,2022-09-28,{},500\nIan,2022-09-28,{},40\n"
    assert "may repeat an earlier event" in load("events", text.format("State", "FL", "SC")).warnings[0]
    assert "'Basis'" in refusal("events", text.format("Basis", "Economic", "Insured"))
