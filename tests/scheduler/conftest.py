import datetime as dt

import pytest

from catrisk_db import schedules
from catrisk_db.queue import recovery
from catrisk_portfolio.books.load import load_book
from catrisk_scheduler.nightly import timetable
from catrisk_scheduler.nightly.tick import tick
from catrisk_worker.attempt import attempt
from catrisk_worker.runtime.settings import Settings
from tests.small_book import write_small_book


def utc(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)


class Nightly:
    """The small book under a scheduler whose clock the test sets, in UTC."""

    def __init__(self, database, folder):
        self.database, self.path = database, write_small_book(folder)
        self.settings = Settings(folder, database.url)

    def schedule(self, at="18:30", timezone="UTC", calendar="weekdays"):
        text = self.path.read_text().split("\n[schedule]")[0]
        self.path.write_text(f'{text}\n[schedule]\nat="{at}"\ntimezone="{timezone}"\ncalendar="{calendar}"\n')

    def refuse_faults(self):
        self.schedule()
        self.path.write_text(self.path.read_text() + "keep_going = false\n")

    def add(self, now, first=None):
        timetable.register(self.database, load_book(self.path), utc(now), first)

    def tick(self, now):
        """The dates of the runs that this tick planned."""
        before = len(self.run_dates())
        tick(self.database, utc(now), self.settings.shard_size)
        return self.run_dates()[before:]

    def run_dates(self):
        with self.database.read() as connection:
            return [str(date) for (date,) in connection.exec_driver_sql("SELECT date FROM runs ORDER BY id")]

    def work(self):
        while task := recovery.next_ready(self.database):
            attempt(self.database, self.settings, task.id, "test", expendable=False)

    def overview(self):
        return timetable.overview(self.database, schedules.get(self.database, "small"))


@pytest.fixture
def nightly(database, tmp_path):
    return Nightly(database, tmp_path / "book")
