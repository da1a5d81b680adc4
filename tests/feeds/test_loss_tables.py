import pytest

from tests.feeds.results import rows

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
