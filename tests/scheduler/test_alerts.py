import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest

from catrisk_models.errors import InputError
from catrisk_scheduler.alerts import check_webhook, raise_alerts, send_next_alert
from catrisk_worker.handlers.registry import HANDLERS
from catrisk_worker.runtime.settings import Settings
from tests.scheduler.conftest import utc
from tests.services import free_port
from tests.small_book import edit
from tests.webhook import SECRET, Webhook


@pytest.fixture
def webhook():
    with closing(Webhook()) as listening:
        yield listening


@pytest.fixture
def alerted(nightly, webhook):
    """Ticks at a time, and gives the events and dates that the webhook was then sent."""

    def at(now, url=webhook.url):
        before = len(webhook.calls)
        nightly.tick(now)
        raise_alerts(nightly.database, replace(nightly.settings, webhook_url=url), utc(now))
        while url and send_next_alert(nightly.database, url, utc(now)):
            pass
        return [(call["event"], call["date"]) for call in webhook.calls[before:]]

    nightly.add("2024-03-04 12:00")
    return at


def test_a_run_in_time_is_silent_and_a_late_one_calls_once(nightly, alerted):
    assert alerted("2024-03-04 18:30") == []
    nightly.work()
    assert alerted("2024-03-05 18:30") == alerted("2024-03-05 20:30") == []
    assert alerted("2024-03-05 20:31") == [("late", "2024-03-05")]
    assert alerted("2024-03-05 23:00") == []


def test_a_missed_night_is_late_but_one_from_before_the_book_was_added_is_not(nightly, alerted):
    nightly.add("2024-03-04 12:00", dt.date(2024, 3, 1))
    assert alerted("2024-03-04 12:01") == []
    nightly.tick("2024-03-05 09:00")
    nightly.work()
    assert alerted("2024-03-05 09:01") == [("late", "2024-03-04")]


def test_a_failed_run_calls_once_however_many_schedulers_see_it(nightly, alerted, webhook, monkeypatch):
    monkeypatch.setitem(HANDLERS, "prices", lambda *_: 1 / 0)
    nightly.tick("2024-03-04 18:30")
    nightly.work()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(alerted, ["2024-03-04 18:31"] * 3))
    assert alerted("2024-03-04 23:00") == []
    (call,) = webhook.calls
    assert (call["event"], call["book"], call["job"]) == ("failed", "small", nightly.overview()["job"])
    assert call["message"] == "lacks 3 of 3 positions"


def test_a_call_is_repeated_only_until_it_is_delivered(nightly, alerted, webhook, caplog):
    nightly.refuse_faults()
    nightly.add("2024-03-04 12:00")
    edit(nightly.path, "storms.csv", "<!here>.csv")
    assert alerted("2024-03-04 18:30", f"http://127.0.0.1:{free_port()}/{SECRET}") == []
    webhook.status = 503
    assert alerted("2024-03-04 18:30:01") == []
    assert alerted("2024-03-04 18:31") == [("failed", "2024-03-04")]
    webhook.status = 204
    assert alerted("2024-03-04 18:32") == [("failed", "2024-03-04")]
    assert alerted("2024-03-04 23:00") == []
    assert webhook.calls[0] == webhook.calls[1]
    assert "<!here>.csv" in webhook.calls[0]["message"]
    assert "<!here>" not in webhook.calls[0]["text"]
    assert "ConnectError" in caplog.text
    assert "answered 503" in caplog.text
    assert SECRET not in caplog.text


def test_without_a_webhook_an_alert_is_logged_and_not_saved_up(nightly, alerted, caplog):
    nightly.path.unlink()
    assert alerted("2024-03-04 18:30", url=None) == alerted("2024-03-04 19:00") == []
    assert caplog.text.count("small on 2024-03-04 failed") == 1


@pytest.mark.parametrize("url", [f"file:///{SECRET}", f"127.0.0.1/{SECRET}", f"http://127.0.0.1:{SECRET}"])
def test_an_unusable_url_is_refused_unseen(url, monkeypatch):
    monkeypatch.setenv("CATRISK_WEBHOOK_URL", url)
    settings = Settings.from_environment()
    with pytest.raises(InputError, match="CATRISK_WEBHOOK_URL") as refusal:
        check_webhook(settings)
    assert SECRET not in f"{refusal.value} {settings}"


def test_a_correction_that_the_scheduler_picks_up_is_announced_once(nightly, alerted, webhook):
    alerted("2024-03-04 18:30")
    nightly.work()
    edit(nightly.path, "quantity = 1000", "quantity = 2000")
    assert alerted("2024-03-05 18:30") == []
    nightly.work()
    assert alerted("2024-03-05 18:31") == [("restated", "2024-03-04")]
    assert alerted("2024-03-05 18:32") == []
    (call,) = webhook.calls
    assert (call["positions"], call["signed"], call["change"]) == (1, False, call["after"] - call["before"])
    assert f"small on 2024-03-04 was restated from {call['before']:,.2f}" in call["text"]


@pytest.mark.parametrize("is_wanted", [False, True])
def test_stale_positions_raise_an_alert_if_the_schedule_asks(nightly, alerted, is_wanted):
    nightly.path.with_name("rates.csv").write_text("date,1Y\n2024-02-29,4.0\n")
    edit(
        nightly.path, "rates = 0.04", 'rates = "yields"\ndata.yields = { kind = "rates", file = "rates.csv" }'
    )
    nightly.schedule()
    nightly.path.write_text(nightly.path.read_text() + f"alert_stale = {str(is_wanted).lower()}\n")
    alerted("2024-03-04 18:30")
    nightly.work()
    assert alerted("2024-03-04 18:31") == [("stale", "2024-03-04")] * is_wanted
