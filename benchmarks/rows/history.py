"""One position's history, and the export of all of it, as the database grows a hundredfold.

A night of 100 positions is run, and its rows are copied to 1,000 dates, and for the large database to 100
times the positions. So the answer has the same length in both, and its rows lie one in each run.
"""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, redirect_stdout
from functools import partial
from pathlib import Path

import sqlalchemy as sa

import catrisk
from benchmarks.book import LAST, write_book
from benchmarks.frame import Comparison, Side, Target, best_times
from benchmarks.service import new_process, peak_megabytes, servers, timed
from catrisk.cli.history import Kind
from catrisk.cli.history import history as print_history
from catrisk.cli.output import Format
from catrisk_db import shown
from catrisk_db.database import Database
from catrisk_db.schema import prices, runs
from catrisk_worker.runtime.settings import sqlite_in

DATES, POSITIONS, GROWTH = 1000, 100, 100

_BOOK, _POSITION = "history", "p000042"


def measure(size: float) -> Iterator[Comparison]:
    dates = round(DATES * size)
    counts = [dates * POSITIONS, dates * POSITIONS * GROWTH]
    with servers() as running, ExitStack() as stack:
        book = write_book(running.folder / _BOOK, POSITIONS)
        homes = [running.folder / "small", running.folder / "large"]
        for home in homes:
            home.mkdir()
        urls = {
            "SQLite": [sqlite_in(home) for home in homes],
            "PostgreSQL": [running.postgres.new_database() for _ in homes],
        }
        # The two kinds of database are filled, and later exported, side by side. Queries are timed alone.
        fills = [
            stack.enter_context(new_process()).submit(_fill, book, dates, *both) for both in urls.values()
        ]
        for fill in fills:
            fill.result()
        for kind, both in urls.items():
            with new_process() as process:
                yield process.submit(_compare_queries, kind, both, counts, dates).result()
        exports = {
            kind: [stack.enter_context(new_process()).submit(_export, url) for url in both]
            for kind, both in urls.items()
        }
        for kind, both in exports.items():
            seconds, peaks = zip(*(export.result() for export in both), strict=True)
            yield Comparison(
                f"All of the price history as CSV, from {kind}",
                [Side(f"{count:,} rows", taken) for count, taken in zip(counts, seconds, strict=True)],
                [Target("times the peak of memory", peaks[1] / peaks[0], at_most=1.25)],
                [f"peaks of {peaks[0]:.0f} MB and {peaks[1]:.0f} MB"],
            )


def _fill(book: Path, dates: int, small: str, large: str) -> None:
    for url, copies in ((small, 1), (large, GROWTH)):
        _use(url)
        catrisk.run(book, LAST, workers=0)
        with closing(Database(url)) as database:
            _multiply(database, dates, copies)


def _multiply(database: Database, dates: int, copies: int) -> None:
    with database.write() as connection:
        run = dict(connection.execute(runs.select()).mappings().one())
        night = [dict(row) for row in connection.execute(prices.select()).mappings()]
        if more := [row | {"position": f"{row['position']}-{n}"} for row in night for n in range(1, copies)]:
            connection.execute(prices.insert(), more)
    figures = [column for column in prices.columns if column is not prices.c.run_id]
    for days in range(1, dates):
        with database.write() as connection:
            later = run | {"id": run["id"] + days, "date": LAST + dt.timedelta(days)}
            connection.execute(runs.insert().values(later))
            shown.finish_run(connection, later["id"], later["finished_at"])
            rows = sa.select(sa.literal(later["id"]), *figures).where(prices.c.run_id == run["id"])
            connection.execute(prices.insert().from_select([prices.c.run_id, *figures], rows))
    if not database.is_sqlite:
        with database.read() as connection:  # What autovacuum would have done over the years.
            connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql("VACUUM ANALYZE")


def _compare_queries(kind: str, urls: list[str], counts: list[int], dates: int) -> Comparison:
    def from_python(url: str) -> None:
        _use(url)
        assert len(catrisk.history("prices", _BOOK, position=_POSITION)) == dates

    def from_view(database: Database) -> None:
        query = f"SELECT * FROM price_history WHERE book = '{_BOOK}' AND position = '{_POSITION}'"
        with database.read() as connection:
            assert len(connection.exec_driver_sql(query).all()) == dates

    ways = {
        "catrisk.history": best_times(*(partial(from_python, url) for url in urls)),
        "the SQL view": best_times(*(partial(from_view, Database(url)) for url in urls)),
    }
    return Comparison(
        f"One position's {dates:,} prices, from {kind}",
        [
            Side(f"{way}, among {count:,} rows", seconds)
            for way, times in ways.items()
            for count, seconds in zip(counts, times, strict=True)
        ],
        [Target(f"{way}, times the time", large / small, at_most=2) for way, (small, large) in ways.items()],
    )


def _export(url: str) -> tuple[float, float]:
    """What `catrisk history prices --format csv` does."""
    _use(url)
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):
        seconds, _ = timed(print_history, Kind.PRICES, _BOOK, format=Format.CSV)
    return seconds, peak_megabytes()


def _use(url: str) -> None:
    os.environ["CATRISK_DATABASE_URL"] = url
