import datetime as dt
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from catrisk_db import backup, books, pruning, pushed, runs, schedules, ticks
from catrisk_db.migrate import open_database
from catrisk_db.queries import history
from catrisk_db.queue import reopening
from catrisk_models.errors import ConflictError, UnavailableError
from catrisk_scheduler.named_books import load_version
from catrisk_scheduler.nightly import timetable
from tests.scheduler.conftest import utc
from tests.small_book import STORM, edit

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def test_a_night_is_planned_at_its_local_time_and_once(nightly):
    nightly.schedule("18:30", "America/New_York", "NYSE")
    nightly.add("2024-03-08 12:00")
    assert nightly.tick("2024-03-08 23:29:59") == []
    assert nightly.tick("2024-03-08 23:30") == ["2024-03-08"]
    edit(nightly.path, "quantity = 1000", "quantity = 2000")
    assert nightly.tick("2024-03-08 23:31") == []
    assert nightly.overview()["status"] == "queued"
    nightly.work()
    shown = nightly.overview()
    assert (shown["last_date"], shown["status"]) == (dt.date(2024, 3, 8), "done")
    # The clocks went forward over the weekend.
    assert shown["next_due"] == utc("2024-03-11 22:30")


@on_sqlite
@pytest.mark.parametrize(
    ("at", "timezone", "date", "due"),
    [
        ("00:30", "Africa/Cairo", "2024-04-26", "2024-04-25 22:30"),  # A Friday without this time.
        ("23:30", "Africa/Cairo", "2024-10-31", "2024-10-31 20:30"),  # A Thursday that has it twice.
        ("06:00", "Pacific/Auckland", "2024-03-04", "2024-03-03 17:00"),  # Still Sunday in UTC.
        ("23:00", "Pacific/Honolulu", "2024-03-08", "2024-03-09 09:00"),  # Already Saturday.
    ],
)
def test_clock_changes_and_far_zones_give_one_run(nightly, at, timezone, date, due):
    nightly.schedule(at, timezone)
    nightly.add(f"{date} 00:00", dt.date.fromisoformat(date))
    moments = [utc(due) + dt.timedelta(minutes=minutes) for minutes in range(-180, 180, 15)]
    planned = {moment: dates for moment in moments if (dates := nightly.tick(moment.isoformat()))}
    assert planned == {utc(due): [date]}


def test_missed_nights_are_caught_up_without_holidays(nightly):
    nightly.schedule(calendar="NYSE")
    nightly.add("2024-03-27 20:00")
    assert nightly.tick("2024-04-02 12:00") == ["2024-03-27", "2024-03-28", "2024-04-01"]
    assert nightly.tick("2024-03-28 19:00") == []  # A clock that is set back.


def test_schedulers_at_once_plan_each_night_once(nightly):
    nightly.add("2024-03-04 12:00")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(nightly.tick, ["2024-03-08 19:00"] * 3))
    assert nightly.run_dates() == [f"2024-03-0{day}" for day in range(4, 9)]
    assert [(night.attempts, night.message) for night in ticks.watched(nightly.database)] == [(1, None)] * 5


def test_a_tick_commits_with_its_plan_or_not_at_all(nightly, monkeypatch):
    def store_and_lose_the_database(*arguments, store=runs.store_within):
        store(*arguments)
        raise UnavailableError("gone")

    nightly.add("2024-03-04 12:00")
    with monkeypatch.context() as patch:
        patch.setattr(runs, "store_within", store_and_lose_the_database)
        with pytest.raises(UnavailableError):
            nightly.tick("2024-03-04 19:00")
    assert (nightly.run_dates(), nightly.overview()["last_date"]) == ([], None)
    assert nightly.tick("2024-03-04 19:00") == ["2024-03-04"]


def test_a_failed_plan_is_recorded_and_tried_again(nightly):
    nightly.refuse_faults()
    nightly.add("2024-03-04 12:00")
    storms = nightly.path.with_name("storms.csv")
    hidden = storms.rename(storms.with_suffix(".away"))
    assert nightly.tick("2024-03-04 19:00") == nightly.tick("2024-03-05 19:00") == []
    assert nightly.overview()["status"] == "failed"
    assert "storms.csv" in nightly.overview()["message"]
    hidden.rename(storms)
    assert nightly.tick("2024-03-05 19:00:01") == []
    assert nightly.tick("2024-03-05 19:01") == ["2024-03-04", "2024-03-05"]
    assert (nightly.overview()["status"], nightly.overview()["message"]) == ("queued", None)


@on_sqlite
def test_a_broken_or_renamed_book_holds_up_no_other(nightly):
    nightly.add("2024-03-04 12:00")
    edit(nightly.path, '"small"', '"smaller"')
    nightly.add("2024-03-04 12:00")
    assert nightly.tick("2024-03-04 19:00") == ["2024-03-04"]
    assert "now names its book smaller" in nightly.overview()["message"]
    nightly.path.unlink()
    assert nightly.tick("2024-03-05 19:00") == []
    assert str(nightly.path) in nightly.overview()["message"]


@on_sqlite
def test_a_schedule_changed_in_the_file_takes_effect(nightly):
    nightly.add("2024-03-04 12:00")
    nightly.schedule("21:00")
    assert nightly.tick("2024-03-04 19:00") == []
    whole = nightly.path.read_text()
    nightly.path.write_text("")  # As it is for a moment while being saved.
    assert (nightly.tick("2024-03-04 19:01"), nightly.overview()["status"]) == ([], None)
    nightly.path.write_text(whole)
    assert nightly.tick("2024-03-04 21:00") == ["2024-03-04"]
    nightly.schedule("22:00")
    assert nightly.tick("2024-03-04 22:00") == []


@on_sqlite
def test_a_failed_night_that_becomes_a_holiday_is_dropped(nightly):
    nightly.add("2024-03-29 12:00")
    edit(nightly.path, "rates = 0.04", "rates = 4")
    nightly.tick("2024-03-29 19:00")
    assert nightly.overview()["status"] == "failed"
    edit(nightly.path, "rates = 4", "rates = 0.04")
    nightly.schedule(calendar="NYSE")
    assert (nightly.tick("2024-03-29 20:00"), nightly.overview()["status"]) == ([], None)


def test_the_last_five_days_are_replanned_where_their_inputs_changed(nightly):
    def warranty_on(day):
        date = dt.date(2024, 3, day)
        (row,) = history.query(
            nightly.database, "prices", "small", first=date, last=date, position="warranty"
        )
        return row["price"]

    nightly.add("2024-03-04 12:00")
    nightly.tick("2024-03-08 19:00")
    nightly.work()
    triggered = warranty_on(7)
    edit(nightly.path.with_name("storms.csv"), STORM, STORM.replace("900", "400"))
    assert nightly.tick("2024-03-11 19:00") == ["2024-03-11", "2024-03-06", "2024-03-07", "2024-03-08"]
    nightly.work()
    assert warranty_on(7) < triggered / 2
    edit(nightly.path, "quantity = 1000", "quantity = 2000")
    assert nightly.tick("2024-03-12 19:00") == [f"2024-03-{day:02}" for day in (12, 5, 6, 7, 8, 11)]


@on_sqlite
def test_a_cancelled_night_stays_cancelled(nightly):
    nightly.add("2024-03-04 12:00")
    nightly.tick("2024-03-04 19:00")
    reopening.cancel(nightly.database, nightly.overview()["job"])
    nightly.tick("2024-03-05 19:00")
    nightly.work()
    assert [str(run.date) for run in runs.current(nightly.database, "small")] == ["2024-03-05"]


def test_adding_again_keeps_the_nights_owed_and_removing_keeps_the_runs(nightly):
    nightly.add("2024-03-05 12:00")
    nightly.add("2024-03-07 12:00")
    assert nightly.tick("2024-03-07 12:00") == ["2024-03-05", "2024-03-06"]
    nightly.add("2024-03-07 12:00", dt.date(2024, 3, 4))
    assert nightly.tick("2024-03-07 12:00") == ["2024-03-04"]
    schedules.remove(nightly.database, "small")
    assert (nightly.tick("2024-03-08 19:00"), ticks.watched(nightly.database)) == ([], [])
    assert len(nightly.run_dates()) == 3


def totals(nightly, book="small"):
    rows = history.query(nightly.database, "portfolio", book)
    return {str(row["date"]): row["missing"] for row in rows}


def test_month_ends_are_added_to_the_business_days(nightly):
    nightly.schedule()
    nightly.path.write_text(nightly.path.read_text() + "month_ends = true\n")
    nightly.add("2024-03-29 12:00")
    assert nightly.tick("2024-04-01 19:00") == ["2024-03-29", "2024-03-31", "2024-04-01"]
    edit(nightly.path, "quantity = 1000", "quantity = 999")
    assert nightly.tick("2024-04-02 19:00") == ["2024-04-02", "2024-03-29", "2024-03-31", "2024-04-01"]


def test_a_night_keeps_going_harms_no_earlier_one_and_is_mended_with_its_book(nightly):
    nightly.add("2024-03-04 12:00")
    nightly.tick("2024-03-04 18:30")
    edit(nightly.path, "limit = 5000", 'limit = "lots"')
    assert nightly.tick("2024-03-05 18:30") == ["2024-03-05"]
    nightly.work()
    assert totals(nightly) == {"2024-03-04": 0, "2024-03-05": 1}
    assert "limit" in nightly.overview()["message"]
    assert nightly.tick("2024-03-05 18:40") == []
    edit(nightly.path, 'limit = "lots"', "limit = 5000")
    assert nightly.tick("2024-03-05 18:50") == ["2024-03-05"]
    nightly.work()
    assert totals(nightly) == {"2024-03-04": 0, "2024-03-05": 0}
    assert (nightly.overview()["status"], nightly.overview()["message"]) == ("done", None)


def test_a_pushed_book_is_valued_without_a_disk_through_a_rename_and_a_restore(nightly, tmp_path):
    database, folder = nightly.database, nightly.path.parent
    digests = {file.name: pushed.store_file(database, file.read_bytes()) for file in folder.iterdir()}
    shutil.rmtree(folder)
    version = pushed.add_version(database, "small", "book.toml", digests, "me", after=0)
    assert pushed.add_version(database, "small", "book.toml", digests, "me", after=0).version == 1
    timetable.register(database, load_version(version), utc("2024-03-04 12:00"), pushed=True)
    assert nightly.tick("2024-03-04 18:30") == ["2024-03-04"]
    nightly.work()

    revised = digests | {
        "storms.csv": pushed.store_file(database, version.files["storms.csv"] + b"2024-03-01,Late,700\n")
    }
    with pytest.raises(ConflictError, match="meanwhile"):
        pushed.add_version(database, "small", "book.toml", revised, "you", after=0)
    pushed.add_version(database, "small", "book.toml", revised, "you", after=1)
    books.rename(database, "small", "fund", "me")
    pruning.prune(database, 0, "me", really=True)
    backup.back_up(database, tmp_path / "backup")
    with closing(open_database(f"sqlite:///{tmp_path}/restored.db")) as restored:
        backup.restore(restored, tmp_path / "backup")
        nightly.database = restored
        assert nightly.tick("2024-03-05 18:30") == ["2024-03-05", "2024-03-04"]
        nightly.work()
        assert totals(nightly, "fund") == {"2024-03-04": 0, "2024-03-05": 0}
        assert pushed.find(restored, "fund", 1).files.digests == digests
    removed = books.remove(database, "fund", "me", really=True)
    assert (removed.versions, removed.files, removed.schedules) == (2, 3, 1)
