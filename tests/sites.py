"""One installation of catrisk, driven as a user drives it: through its command, in its own processes."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing, suppress

import sqlalchemy as sa

from catrisk_db.figures import FIGURES
from catrisk_db.migrate import open_database
from catrisk_worker.runtime.settings import sqlite_in
from tests.forked import Forked

COMMAND = [sys.executable, "-m", "catrisk"]
VIEWS = tuple(each.view for each in FIGURES.values())


class Site:
    def __init__(self, home, database_url=None, broker_url=None):
        self.home = home
        self.database_url = database_url or sqlite_in(home)
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith("CATRISK_")
        }
        self.set(home=home, database_url=database_url or "", broker_url=broker_url or "")
        self._started = []
        home.mkdir(parents=True, exist_ok=True)

    def set(self, **settings):
        self.environment |= {f"CATRISK_{name.upper()}": str(value) for name, value in settings.items()}

    def adopt(self, monkeypatch):
        """Make this process's own calls of catrisk use the site."""
        for name, value in self.environment.items():
            if name.startswith("CATRISK_"):
                monkeypatch.setenv(name, value)

    def run(self, *arguments, status=0, input=None):
        command = [*COMMAND, *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, input=input)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    def json(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--format", "json", **options).stdout)

    def start(self, *arguments):
        """A process in a group of its own, whose output goes to the file `process.log`."""
        log = self._next_log()
        with log.open("w") as output:
            whole = [*COMMAND, *map(str, arguments)]
            process = subprocess.Popen(
                whole, env=self.environment, stdout=output, stderr=output, process_group=0
            )
        process.log = log
        self._started.append(process)
        return process

    def fork(self, *arguments, rigs=()):
        """As `start`, without the seconds that imports take. `rigs` are called in the new process first."""
        self._started.append(Forked(list(map(str, arguments)), self.environment, self._next_log(), rigs))
        return self._started[-1]

    def said(self, *arguments, status=0):
        """All that a forked command writes, to either stream."""
        process = self.fork(*arguments)
        assert process.wait() == status, process.log.read_text()
        return process.log.read_text()

    def _next_log(self):
        return self.home / f"process-{len(self._started)}.log"

    def sql(self, query, **values):
        with closing(open_database(self.database_url)) as database, database.read() as connection:
            return [dict(row) for row in connection.execute(sa.text(query), values).mappings()]

    def count(self, rows):
        """How many there are of `rows`, which is a table and perhaps a WHERE clause."""
        return self.sql(f"SELECT count(*) AS n FROM {rows}")[0]["n"]

    def figures(self):
        """All that history shows but run ids, in a form that is the same on either database."""

        def comparable(name, value):
            if isinstance(value, bool):  # SQLite has only 0 and 1.
                return int(value)
            return json.loads(value) if name in ("coordinates", "tags") and isinstance(value, str) else value

        return {
            view: sorted(
                json.dumps(
                    {name: comparable(name, value) for name, value in row.items() if name != "run"},
                    default=str,
                )
                for row in self.sql(f"SELECT * FROM {view}")
            )
            for view in VIEWS
        }

    def close(self):
        for process in self._started:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
