"""A real fund's nights, with the whole risk report, as a user runs them: SQLite and two workers.

Each night is a fresh process that calls `catrisk.run`, so its time includes starting the broker and workers.
"""

import datetime as dt
import os
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.frame import Comparison, Side, Target
from benchmarks.fund import FIRST_NIGHT, NEXT_NIGHT, write_fund, write_proposal
from benchmarks.service import peak_megabytes

DEALS, ROWS, YEARS = 300, 20_000, 100_000
RELEASE = "d695f2f"
_FEW, _MORE = 2, 6
_RUN = """import sys, catrisk
total = catrisk.run(sys.argv[1], sys.argv[2], workers=2).iloc[0]
assert total["status"] == "ok" and total["computed"], total["message"]"""
_WHAT_IF = "import sys, catrisk; catrisk.what_if(sys.argv[2], proposal=sys.argv[1])"


@dataclass(frozen=True)
class Work:
    """`peak` is the memory of the largest process and `stored` the database's size afterwards, in MB."""

    seconds: float
    peak: float
    stored: float


def measure(size: float) -> Iterator[Comparison]:
    deals = max(10, round(DEALS * size))
    with TemporaryDirectory(prefix="catrisk-bench-") as name:
        folder = Path(name)
        book = write_fund(folder / "fund", deals, ROWS)
        first, following = _night(book, FIRST_NIGHT), _night(book, NEXT_NIGHT)
        yield _against_the_release(folder, deals, first, following)

        what_if = _work(book, _WHAT_IF, write_proposal(book, deals, ROWS), book.parent.name)
        yield Comparison(
            f"What-if of one deal against the {deals}",
            [Side("what-if", what_if.seconds), Side("the first night", first.seconds)],
            [Target("share of the time", what_if.seconds / first.seconds, at_most=1 / 20)],
        )

        small = _night(write_fund(folder / "small", deals // 10, ROWS), FIRST_NIGHT)
        long = _night(write_fund(folder / "long", deals // 10, 10 * ROWS), FIRST_NIGHT)
        yield Comparison(
            "First nights of a smaller fund, and of ten times its deals or its rows",
            [
                Side(f"{deals // 10} deals of {ROWS:,} rows", small.seconds),
                Side(f"{deals} deals of {ROWS:,} rows", first.seconds),
                Side(f"{deals // 10} deals of {10 * ROWS:,} rows", long.seconds),
            ],
            [
                Target("ten times the deals, times the time", first.seconds / small.seconds, at_most=11),
                Target("ten times the rows, times the time", long.seconds / small.seconds, at_most=11),
            ],
            [f"the largest process on the long tables: {long.peak:.0f} MB"],
        )

        periods = write_fund(folder / "periods", deals, ROWS, years=YEARS)
        yield _on_periods(first, following, _night(periods, FIRST_NIGHT), _night(periods, NEXT_NIGHT))


def _against_the_release(folder: Path, deals: int, first: Work, following: Work) -> Comparison:
    release = _install_release(folder / "release")
    few, more = (
        _night(write_fund(folder / f"released{count}", count, ROWS), FIRST_NIGHT, release).seconds
        for count in (_FEW, _MORE)
    )
    before = deals * (more - few) / (_MORE - _FEW)
    growth = following.stored - first.stored
    return Comparison(
        f"{deals} deals of {ROWS:,} rows with secondary uncertainty",
        [
            Side(f"commit {RELEASE}, from its cost for each further deal", before),
            Side("the first night", first.seconds),
            Side("the next night", following.seconds),
        ],
        [
            Target("the first night, times faster", before / first.seconds, at_least=5),
            Target("the next night, times faster", before / following.seconds, at_least=40),
            Target("the largest process, MB", max(first.peak, following.peak), at_most=1000),
            # One deal's table, or its simulated years, would be some hundreds of kB.
            Target("the database's growth on the next night, kB a deal", 1000 * growth / deals, at_most=50),
        ],
        [f"the database after the first night: {first.stored:.1f} MB; the next adds {growth:.1f} MB"],
    )


def _on_periods(first: Work, following: Work, on_periods: Work, following_on_periods: Work) -> Comparison:
    pairs = {"first": (on_periods, first), "next": (following_on_periods, following)}
    return Comparison(
        f"The same fund on period loss tables of {YEARS:,} years",
        [Side(f"the {which} night", periods.seconds) for which, (periods, _) in pairs.items()],
        [
            Target(f"the {which} night, over that on events", periods.seconds / events.seconds, at_most=1)
            for which, (periods, events) in pairs.items()
        ],
        [f"the largest process: {max(on_periods.peak, following_on_periods.peak):.0f} MB"],
    )


def _install_release(folder: Path) -> Path:
    """From this clone's history, on the libraries that are installed here."""
    source, target = folder / "source", folder / "installed"
    subprocess.run(
        ["git", "clone", "--quiet", "--no-checkout", Path(__file__).parents[2], source], check=True
    )
    subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=source, check=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source]
    subprocess.run(install, check=True, capture_output=True)
    return target


def _night(book: Path, date: dt.date, installation: Path | None = None) -> Work:
    return _work(book, _RUN, book, date, installation=installation)


def _work(book: Path, program: str, *arguments: object, installation: Path | None = None) -> Work:
    """Runs a program with a home that belongs to the book."""
    home = book.with_name("home")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("CATRISK_")}
    environment |= {"CATRISK_HOME": str(home)} | ({"PYTHONPATH": str(installation)} if installation else {})
    start, peak = time.perf_counter(), 0.0
    process = subprocess.Popen([sys.executable, "-c", program, *map(str, arguments)], env=environment)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, OSError, TypeError):  # One may end while it is looked at.
            family = (process, *psutil.Process(process.pid).children(recursive=True))
            peak = max(peak, *(peak_megabytes(each.pid) for each in family))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
    seconds = time.perf_counter() - start
    assert process.returncode == 0, f"the work on {book} failed"
    with closing(sqlite3.connect(home / "catrisk.db")) as database:
        pages, page_size = (database.execute(f"PRAGMA page_{n}").fetchone()[0] for n in ("count", "size"))
    return Work(seconds, peak, pages * page_size / 1e6)
