"""The soak's second book, which is amended, pushed, rerun and signed off while the faults land."""

import datetime as dt
import time
from contextlib import closing
from itertools import count

from catrisk_db import books, pushed, runs, trail
from catrisk_db.migrate import open_database

NAME, FIRST = "amended", dt.date(2024, 1, 1)
BOOK = """
name = "amended"
rates = 0.04
risk = false

[data.storms]
kind = "events"
file = "storms.csv"

[models.wind]
type = "loss_index"
actuals = {{ events = "storms" }}
losses.arrivals = {{ type = "poisson", rate = 1 }}
losses.severity = {{ type = "lognormal", mu = 5, sigma = 1 }}

[[positions]]
id = "warranty"
model = "wind"
type = "ilw"
quantity = {quantity}
inception = 2024-01-01
expiry = 2028-12-31
limit = 5000
attachment = 500
basis = "occurrence"
"""


class Record:
    """Each amendment has another quantity and loss, so that what is stored shows which one it came from."""

    def __init__(self, site, folder, random):
        self.site, self.folder, self.random = site, folder, random
        self.date, self._numbers = FIRST, count(1)
        self._signing, self._reruns, self._pushes = [], [], {}
        folder.mkdir()
        site.said("run", self._amended(), "--date", self.date, "--workers", 0)

    def race_a_sign_off(self):
        """A sign-off beside reruns of its date and the next. Either command may be killed on its way."""
        book, today, self.date = self._amended(), self.date, self.date + dt.timedelta(1)
        reruns = [self.site.fork("run", book, "--date", date) for date in (today, self.date)]
        time.sleep(self.random.uniform(0, 0.5))
        self._signing.append(self._perhaps_killed("sign-off", "--book", NAME, "--through", today, "--force"))
        for command in self._reruns:
            command.kill()
        self._reruns = reruns

    def race_two_pushes(self):
        for book in (self._amended(), self._amended()):
            self._pushes[int(book.parent.name)] = self._perhaps_killed("push", book)

    def problems(self):
        """What is wrong with the record once all work has ended. The book is then removed."""
        for command in (*self._signing, *self._reruns, *self._pushes.values()):
            command.wait()
        with closing(open_database(self.site.database_url)) as database:
            entries, shown = trail.of_book(database, NAME), runs.current(database, NAME)
            now = {run.date: run.id for run in shown}
            found = [] if len(now) == len(shown) else ["a date shows two runs"]
            for entry in entries:
                then = {run.date: run.id for run in runs.current(database, NAME, None, entry.date, entry.at)}
                if then != {date: run for date, run in now.items() if date <= entry.date}:
                    found.append(f"what was signed through {entry.date} has changed")
                if entry.run != now.get(entry.date):
                    found.append(f"{entry.date} does not show the run that was signed")
            own = f"runs WHERE book = '{NAME}'"
            whole = (
                "EXISTS (SELECT 1 FROM prices JOIN portfolios USING (run_id, value) WHERE run_id = runs.id)"
            )
            if broken := self.site.count(f"{own} AND NOT {whole}"):
                found.append(f"{broken} runs lack their figures")
            hidden = self.site.count(own) - len(shown)
            print(f"{len(entries):,} sign-offs, {len(shown):,} dates shown, {hidden:,} runs not shown")
            found += self._problems_of_pushes(database)
            books.remove(database, NAME, "soak", really=True)
        return found

    def _problems_of_pushes(self, database):
        """Each version must be one amendment whole, and each push that succeeded exactly one version."""
        found, stored = [], []
        while version := pushed.find(database, NAME, len(stored) + 1):
            stored.append(int(version.files["storms.csv"].split(b",")[-1]))
            sent = {file.name: file.read_bytes() for file in (self.folder / str(stored[-1])).iterdir()}
            if dict(version.files) != sent:
                found.append(f"version {version.version} is not what was pushed")
        succeeded = {number for number, command in self._pushes.items() if command.poll() == 0}
        if succeeded - set(stored) or len(set(stored)) != self.site.count("book_versions"):
            found.append("a push was lost or stored twice")
        print(f"{len(self._pushes):,} pushes, {len(succeeded):,} succeeded, {len(stored):,} versions")
        return found

    def _perhaps_killed(self, *arguments):
        command = self.site.fork(*arguments)
        if self.random.random() < 0.3:
            time.sleep(self.random.uniform(0, 0.5))
            command.kill()
        return command

    def _amended(self):
        number = next(self._numbers)
        (folder := self.folder / str(number)).mkdir()
        (folder / "storms.csv").write_text(f"date,name,loss\n2024-01-01,Alma,{number}\n")
        (folder / "book.toml").write_text(BOOK.format(quantity=number))
        return folder / "book.toml"
