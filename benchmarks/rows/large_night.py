"""Ten times the positions, with the whole risk report, on PostgreSQL and Redis with two workers."""

from collections.abc import Iterator

from benchmarks.book import write_book
from benchmarks.frame import Comparison, Side, Target
from benchmarks.rows.night import POSITIONS, time_night
from benchmarks.service import servers


def measure(size: float) -> Iterator[Comparison]:
    count = round(POSITIONS * size)
    with servers() as running:
        warm_up = write_book(running.folder / "warm-up", 200, fitted=4, risk=True, seed=2)
        usual, large = (
            time_night(running, warm_up, write_book(running.folder / f"book{n}", n, risk=True), 2)
            for n in (count, 10 * count)
        )
    yield Comparison(
        "Ten times the positions, with the whole risk report and two workers",
        [Side(f"{count:,} positions", usual.seconds), Side(f"{10 * count:,} positions", large.seconds)],
        [
            Target("times the time", large.seconds / usual.seconds, at_most=11),
            Target("the largest worker's peak, MB", large.worker_megabytes, at_most=500),
        ],
        [str(large.usage), f"the planner's peak: {large.planner_megabytes:.0f} MB"],
    )
