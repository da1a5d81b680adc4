"""The soak's second book, which is amended, rerun and signed off while the faults land."""

import datetime as dt
import time
from contextlib import closing

from catrisk_db import books, runs, trail
from catrisk_db.migrate import open_database

NAME, FIRST = "amended", dt.date(2024, 1, 1)
BOOK = """
name = "amended"
rates = 0.04
risk = false

[models.wind]
type = "loss_index"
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
    """Each amendment has another quantity, so that a run's figures show which one it came from."""

    def __init__(self, site, folder, random):
        self.site, self.folder, self.random = site, folder, random
        self.date, self.amendments = FIRST, 0
        self._signing, self._reruns = [], []
        folder.mkdir()
        site.said("run", self._amended(), "--date", self.date, "--workers", 0)

    def race_a_sign_off(self):
        """A sign-off beside reruns of its date and the next. Either command may be killed on its way."""
        book, today, self.date = self._amended(), self.date, self.date + dt.timedelta(1)
        reruns = [self.site.fork("run", book, "--date", date) for date in (today, self.date)]
        time.sleep(self.random.uniform(0, 0.5))
        self._signing.append(self.site.fork("sign-off", "--book", NAME, "--through", today, "--force"))
        if self.random.random() < 0.3:
            time.sleep(self.random.uniform(0, 0.5))
            self._signing[-1].kill()
        for command in self._reruns:
            command.kill()
        self._reruns = reruns

    def problems(self):
        """What is wrong with the record once all work has ended. The book is then removed."""
        for command in (*self._signing, *self._reruns):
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
            books.remove(database, NAME, "soak", really=True)
        return found

    def _amended(self):
        self.amendments += 1
        path = self.folder / f"{self.amendments}.toml"
        path.write_text(BOOK.format(quantity=self.amendments))
        return path
