"""A night on PostgreSQL and Redis: against a bare loop, with two workers, and interrupted.

Each side is timed from the book's files to its total, in processes that have already valued another book, so
that imports are paid for. Every timed night has new processes and a new database.
"""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from pathlib import Path

import catrisk
from benchmarks.bare import bare_night
from benchmarks.book import LAST, write_book
from benchmarks.frame import Comparison, Side, Target
from benchmarks.service import Servers, Service, Usage, new_process, peak_megabytes, servers, timed
from tests.job_requests import PUT

POSITIONS = 10_000
ROUNDS = 2


@dataclass(frozen=True)
class Night:
    seconds: float
    value: float
    usage: Usage
    worker_megabytes: float
    planner_megabytes: float


def measure(size: float) -> Iterator[Comparison]:
    count = round(POSITIONS * size)
    with servers() as running:
        warm_up = write_book(running.folder / "warm-up", 200, fitted=4, seed=2)
        night = partial(time_night, running, warm_up)
        book = write_book(running.folder / "night", count)
        rounds = [(_bare(warm_up, book), night(book, 1), night(book, 2)) for _ in range(ROUNDS)]
        bares, ones, twos = zip(*rounds, strict=True)
        one, two = (min(nights, key=attrgetter("seconds")) for nights in (ones, twos))
        yield _against_the_bare_loop(count, *min(bares), _bare(warm_up, book, 2)[0], one, two)
        yield _on_demand(running, warm_up, book, "that night")
        with_risk = write_book(running.folder / "risk", count // 10, risk=True)
        yield _on_demand(running, warm_up, with_risk, "a night with the risk report")


def _against_the_bare_loop(
    count: int, bare: float, value: float, pair: float, one: Night, two: Night
) -> Comparison:
    return Comparison(
        f"A night of {count:,} positions on 50 models, without the risk report; the best of {ROUNDS}",
        [Side("bare loop", bare), Side("one worker", one.seconds), Side("two workers", two.seconds)],
        [
            Target("one worker over the bare loop", one.seconds / bare, at_most=1.25),
            Target("two workers, times faster than one", one.seconds / two.seconds, at_least=1.7),
            Target("totals unlike the bare loop's", sum(n.value != value for n in (one, two)), at_most=0),
        ],
        [
            f"one worker: {one.usage}",
            f"two workers: {two.usage}",
            f"two bare loops at once do {2 * bare / pair:.2f} times the work of one",
        ],
    )


def _bare(warm_up: Path, book: Path, at_once: int = 1) -> tuple[float, float]:
    """The time and the total. Two at once show what the machine's second core is worth."""
    with ExitStack() as stack:
        processes = [stack.enter_context(new_process()) for _ in range(at_once)]
        wait([process.submit(bare_night, warm_up, LAST) for process in processes])
        loops = [process.submit(timed, bare_night, book, LAST) for process in processes]
        return max(loop.result() for loop in loops)


def time_night(running: Servers, warm_up: Path, book: Path, workers: int) -> Night:
    with Service(running, workers) as service:
        client = service.client()
        client.submit(_value, warm_up).result()
        before = service.usage(client)
        seconds, value = client.submit(timed, _value, book).result()
        usage = service.usage(client) - before
        return Night(
            seconds, value, usage, service.worker_megabytes(), client.submit(peak_megabytes).result()
        )


def _on_demand(running: Servers, warm_up: Path, book: Path, which: str) -> Comparison:
    with Service(running, 1) as service:
        planner, asker = service.client(), service.client()
        planner.submit(_value, warm_up).result()

        def ask() -> float:
            time.sleep(0.3)
            return asker.submit(timed, _ask).result()[0]

        idle = [ask() for _ in range(6)][1:]
        night, busy = planner.submit(_value, book), []
        while not night.done():
            busy.append(ask())
        night.result()
    usual = statistics.median(idle)
    return Comparison(
        f"An on-demand price during {which}, from submitting it to reading it, with one worker",
        [
            Side(f"idle, the median of {len(idle)}", usual),
            Side(f"busy, the median of {len(busy)}", statistics.median(busy)),
            Side("busy, the slowest", max(busy)),
        ],
        [Target("seconds more, at worst", max(busy) - usual, at_most=1)],
    )


def _value(book: Path) -> float:
    total = catrisk.run(book, LAST).iloc[0]
    assert total["status"] == "ok", total["message"]
    assert total["computed"]
    return float(total["value"])


def _ask() -> float:
    return catrisk.result(catrisk.submit(PUT, wait=True))["price"]
