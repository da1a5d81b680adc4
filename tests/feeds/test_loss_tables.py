import pytest

from tests.feeds.results import rows, warned

EVENTS = "EventID,Rate,Loss\n1,0.01,100\n2,0.002,5000\n3,0.001,70\n"
PERIODS = (
    "Period,PeriodWeight,EventId,Year,Month,SummaryId,SampleType,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss\n"
    "2,0.100000,7,2,1,1,1,0,100,0,900\n2,0.100000,7,2,1,1,2,1,120,30,900\n"
    "2,0.100000,8,2,1,1,1,0,900.0001,0,900\n5,0.100000,7,5,1,1,1,0,100,0,900\n"
)
YEARS = "Year,Event,Gross Loss\n2,7,100\n2,8,900\n5,7,100\n"


def annual_loss(reading):
    return reading.table["rate"] @ reading.table["loss"]


@pytest.mark.parametrize(
    "content",
    [
        "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n7,1E-03,500,20,10,9000\n",
        "EventId,SummaryId,SampleType,EventRate,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss\n"
        "7,1,1,0.001,1,500,30,9000\n",
        "Event;Annual frequency (%);Mean loss;Std Dev;Exposure\n7;0,1;500;30;9.000\n",
    ],
)
def test_vendors_event_loss_tables(load, content):
    assert rows(load("event-table", content)) == [("7", 0.001, 500, 30, 9000)]


@pytest.mark.parametrize("total", ["Total,0.013,5170", ",0.013,5170", "AAL,,11.07", ",,5170"])
def test_a_total_is_not_an_event(load, total):
    assert annual_loss(load("event-table", EVENTS + total)) == pytest.approx(11.07)


def test_periods_without_a_loss_count(load):
    reading = load("event-table", PERIODS)
    assert annual_loss(reading) == pytest.approx(110.00001)
    assert (reading.table["loss"] <= reading.table["exposure"]).all()
    assert annual_loss(load("event-table", YEARS, periods=20)) == pytest.approx(55)
    assert annual_loss(load("event-table", "Periods: 20\n" + YEARS)) == pytest.approx(55)


def test_another_sample_type_can_be_chosen(load):
    reading = load("event-table", PERIODS, select={"SampleType": 2})
    assert rows(reading, "event", "rate", "loss", "sd", "exposure") == [("7", 0.1, 120, 30, 900)]


def test_periods_may_have_unequal_weights(load):
    assert annual_loss(load("event-table", "Period,Weight,Loss\n1,0.5,10\n2,0.25,100\n")) == 30


@pytest.mark.parametrize(
    ("content", "settings", "told"),
    [
        (YEARS, {}, "--periods N (in a book: periods = N)"),
        (YEARS, {"periods": 4}, "more than 4 periods"),
        (PERIODS.replace("0.100000", "0.000333"), {}, "too rounded"),
        (PERIODS.replace("5,1,1,1", "5,1,2,1"), {}, "--select SummaryId=1"),
        (EVENTS, {"periods": 10}, "does not apply"),
        (EVENTS.replace("0.002", ""), {}, "row 3"),
        (EVENTS.replace("0.001", "NA"), {}, "row 4"),
        (EVENTS.replace("5000", "TBD"), {}, "row 3"),
        (EVENTS + "2,0.002,40\n", {}, "listed twice"),
        ("Event,Rate,Ground Up Loss,Gross Loss\n1,0.1,5,4\n", {}, "--column loss="),
        ("Return Period,Loss\n100,5\n250,9\n", {}, "no rate column"),
        ("Rate,Loss,Exposure\n0.1,5,4\n", {}, "more than the event's exposure"),
    ],
)
def test_refusals(refusal, content, settings, told):
    assert told in refusal("event-table", content, **settings)


@pytest.mark.parametrize(
    ("header", "cells", "day"),
    [
        ("Month,Day", "8,23", (8, 23)),
        ("Month,Day", "Feb,29", (2, 29)),
        ("Month,Day", "8,235", (8, 23)),
        ("Month,Day", ",", (None, None)),
        ("Day", "235", (8, 23)),
        ("DayOfYear", "59", (2, 28)),
        ("DayOfYear", "60", (3, 1)),
        ("DayOfYear", "366", (12, 31)),
        ("Month", "8", (8, 15)),
        ("Month,Day", "0,0", (None, None)),
        ("Year,Month,Day", "2026,8,23", (8, 23)),
        ("Date", "0301-02-29", (2, 29)),
        ("EventDate,LossDate", "2020-08-23,2020-08-26", (8, 23)),
    ],
)
def test_a_period_table_is_kept_whole(load, header, cells, day):
    reading = load("event-table", f"Period,EventId,{header},Loss\n3,41,{cells},5\n", periods=10)
    assert (reading.periods, rows(reading, "period", "event", "month", "day")) == (10, [(3, "41", *day)])


def test_a_year_beside_a_rate_is_no_period(load):
    assert "period" not in load("event-table", "Event,Year,Rate,Loss\n1,1992,0.02,5\n2,2005,0.02,6\n").table


def test_a_period_table_with_empty_rates_or_its_weights_as_rates(load):
    assert load("event-table", "Period,Event,Rate,Loss\n1,7,,5\n", periods=4).periods == 4
    assert load("event-table", "period,event,rate,loss\n1,7,0.25,5\n3,7,0.25,5\n").periods == 4


@pytest.mark.parametrize("leading", ["Year,EventId", "EventId,Rate", "Year,Other"])
@pytest.mark.parametrize(
    ("header", "one", "other"),
    [
        ("Perspective", "GU", "GR"),
        ("Quantile", 0.5, 0.9),
        ("CatalogTypeCode", "STC", "WSST"),
        ("Basis", "Gross", "Net"),
        ("Type", "Gross", "Net"),
        ("Run", 1, 2),
    ],
)
def test_views_of_one_loss_do_not_add_up(load, refusal, leading, header, one, other):
    lines = [f"{n},{n},{view},{n + loss}" for n in (1, 2, 3) for view, loss in ((one, 20), (other, 10))]
    content = "\n".join([f"{leading},{header},Loss", *lines])
    settings = {} if "Rate" in leading else {"periods": 10}
    assert f"--select {header}=" in refusal("event-table", content, **settings)
    assert load("event-table", content, select={header: str(one)}, **settings).table["loss"].sum() == 66


def test_catalogues_with_no_event_in_common_do_not_add_up(refusal):
    content = "Year,Event,Catalogue,Loss\n1,7,Standard,5\n2,9,Warm,6\n"
    assert "'Catalogue'" in refusal("event-table", content, periods=10)


def test_parts_of_a_loss_add_up(load, refusal):
    content = (
        "Event,Rate,LOB,State,Loss,SD,Exposure\n1,0.1,Homes,FL,5,1,50\n2,0.2,Homes,FL,1,0,9\n"
        "1,0.1,Shops,FL,3,1,30\n1,0.1,Shops,TX,2,1,20\n"
    )
    reading = load("event-table", content)
    assert rows(reading) == [("1", 0.1, 10, 3, 100), ("2", 0.2, 1, 0, 9)]
    assert "added up 4 rows into 2 events" in warned(reading)
    assert "total" in refusal("event-table", content.replace("TX", "All states"))
    assert "rate of the event's other parts" in refusal(
        "event-table", content.replace("0.1,Shops,TX", "0.3,Shops,TX")
    )
    renamed = content.replace("LOB", "Book")
    assert "--column part=Book" in refusal("event-table", renamed)
    assert rows(load("event-table", renamed, columns={"part": "Book"})) == rows(reading)


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("Day", (100, 200), {}),
        ("Hour", (1, 2), {}),
        ("Note", ("", ""), {}),
        ("Turn", (1, 2), {"occurrence": "Turn"}),
    ],
)
def test_an_event_may_occur_twice_in_a_year(load, header, cells, columns):
    content = f"Year,Event,{header},Loss\n1,7,{cells[0]},5\n1,7,{cells[1]},6\n"
    assert annual_loss(load("event-table", content, periods=10, columns=columns)) == pytest.approx(1.1)


def test_impossible_deviations_take_the_nearest_value(load):
    reading = load(
        "event-table", "Rate,Loss,SD,Exposure\n0.1,100,0.12,100\n0.1,1,12,101\n0.1,0,3,9\n0.1,1,2,101\n"
    )
    deviations = reading.table["sd"].tolist()
    assert deviations == pytest.approx([0, 10, 0, 2], rel=2e-6)
    assert deviations[1] < 10
    assert "changed the sd in 3 rows (rows 2, 3, 4)" in warned(reading)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("Period,Weight,Month,Day,Loss\n1,0.1,2,30,5\n", "not a day of that month"),
        ("Period,Weight,Month,Day,Loss\n1,0.1,13,3,5\n", "not a month"),
        ("Period,Weight,Loss\n1.5,0.1,5\n", "period's number"),
        ("Period,Weight,Loss\n1,0.1,5\n1,0.2,5\n", "earlier weight"),
        ("EventId,MeanLoss\n1,5\n", "period loss table"),
    ],
)
def test_periods_that_cannot_be(refusal, content, told):
    assert told in refusal("event-table", content)


def test_rates_that_are_all_zero_are_no_rates(refusal):
    assert "period loss table" in refusal("event-table", "EventId,EventRate,MeanLoss\n1,0.00,5\n2,0.00,6\n")


def test_a_large_table_is_read_as_a_small_one_is(load, refusal):
    lines = ["event,rate,loss", *(f"{n}, 0.00001 ,{n}.5" for n in range(8000))]
    lines[100] = ""
    plain, titled = (load("event-table", "\n".join([*top, *lines])).table for top in ([], ["Simulated"]))
    assert len(plain) == 7999
    assert plain.equals(titled)
    for row, cause in (("1,0.1,x", "row 8002, column 'loss'"), ("9999,0.1,1,2", "row 8002: has 4 fields")):
        assert cause in refusal("event-table", "\n".join([*lines, row]))


def test_losses_in_several_currencies_or_samples_are_not_added_up(refusal):
    assert "several currencies" in refusal("event-table", "Id,Rate,Loss,Ccy\n1,0.1,5,USD\n2,0.1,6,JPY\n")
    samples = "Year,Event,Sample,Loss\n1,1,1,5\n1,1,2,6\n1,1,3,7\n"
    assert "several samples" in refusal("event-table", samples, periods=10)
