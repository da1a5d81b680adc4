"""Time and memory of reading simulated files, against their size: `python benchmarks/reading.py`."""

import gzip
import io
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from catrisk_feeds import read


def events(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "Date": np.datetime64("1980-01-01") + random.integers(16_000, size=rows).astype("timedelta64[D]"),
            "Peril": random.choice(["Wind", "Hail", "Flood"], rows),
            "Loss": random.lognormal(8, 2, rows).round(2),
        }
    )


def plain_events(rows: int) -> str:
    return events(rows).to_csv(index=False)


def continental_events(rows: int) -> str:
    frame, marks = events(rows), str.maketrans(",.", ".,")
    frame["Loss"] = [f"{loss:,.2f} €".translate(marks) for loss in frame["Loss"]]
    return frame.to_csv(index=False, sep=";", date_format="%d.%m.%Y")


def event_table(rows: int) -> str:
    frame = pd.DataFrame(
        {"Rate": np.random.default_rng(2).uniform(0, 1e-5, rows), "Loss": events(rows)["Loss"]}
    )
    return frame.to_csv(index_label="EventID", float_format="%.8g")


def period_table(rows: int) -> str:
    random = np.random.default_rng(4)
    frame = pd.DataFrame(
        {
            "Period": np.sort(random.integers(1, rows // 2, rows)),
            "PeriodWeight": 2 / rows,
            "EventId": random.integers(20_000, size=rows),
            "Month": random.integers(1, 13, rows),
            "Day": random.integers(1, 29, rows),
            "Loss": events(rows)["Loss"],
        }
    )
    return frame.to_csv(index=False)


def marks(rows: int) -> str:
    numbers = np.arange(rows)
    bids = np.random.default_rng(5).normal(101, 2, rows).round(2)
    days = np.datetime64("2000-01-01") + (numbers // 600).astype("timedelta64[D]")
    frame = pd.DataFrame({"Date": days, "Position": numbers // 2 % 300, "Source": numbers % 2, "Bid": bids})
    return frame.assign(Ask=(bids + 0.5).round(2)).to_csv(index=False)


def positions(rows: int) -> str:
    terms = {
        "type": "cat_bond",
        "quantity": 1000,
        "expiry": "2028-06-30",
        "coupon": "8.5%",
        "tag_region": "US",
    }
    losses = np.random.default_rng(6).uniform(0.01, 0.05, rows).round(4)
    return pd.DataFrame({**terms, "expected_loss": losses}).to_csv(index_label="id")


def prices(rows: int) -> str:
    closes = 100 * np.exp(np.random.default_rng(3).normal(0, 0.01, rows).cumsum())
    return pd.DataFrame({"Date": pd.bdate_range("1990-01-01", periods=rows), "Close": closes}).to_csv(
        index=False
    )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(kind: str, path: Path) -> tuple[float, float]:
    """The best CPU time of three readings, and what the first adds to the peak of memory."""
    before, times, peaks = peak_megabytes(), [], []
    for _ in range(3):
        start = time.process_time()
        read(kind, path)
        times.append(time.process_time() - start)
        peaks.append(peak_megabytes())
    return min(times), peaks[0] - before


def write(make, rows: int, path: Path) -> None:
    content = make(rows).encode()
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(content, compresslevel=1))
    elif path.suffix == ".parquet":
        pd.read_csv(io.BytesIO(content)).to_parquet(path)
    else:
        pd.read_csv(io.BytesIO(content)).to_excel(path, index=False)


CASES = [
    ("event-table", event_table, "csv.gz", 20_000),
    ("event-table", event_table, "parquet", 20_000),
    ("event-table", event_table, "xlsx", 5000),
    ("event-table", period_table, "csv.gz", 100_000),
    ("events", plain_events, "csv.gz", 20_000),
    ("events", continental_events, "csv.gz", 20_000),
    ("quotes", marks, "csv.gz", 20_000),
    ("positions", positions, "csv.gz", 5000),
    ("prices", prices, "csv.gz", 5000),
]


def main() -> None:
    print(f"{'file':28}{'rows':>8}{'CPU s':>8}{'peak MB':>9}   ten times the rows: CPU s, ratio, MB, ratio")
    # A process for each step, since a peak of memory never falls.
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    context.set_forkserver_preload(["catrisk_feeds.reader", "pyarrow.parquet"])
    pool = ProcessPoolExecutor(1, context, max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for kind, make, suffix, rows in CASES:
            path, costs = Path(folder) / f"data.{suffix}", []
            for size in (rows, 10 * rows):
                pool.submit(write, make, size, path).result()
                costs.append(pool.submit(measure, kind, path).result())
            (seconds, memory), (more_seconds, more_memory) = costs
            print(
                f"{make.__name__ + '.' + suffix:28}{rows:8,}{seconds:8.3f}{memory:9.0f}"
                f"{more_seconds:22.2f}{more_seconds / seconds:7.1f}"
                f"{more_memory:7.0f}{more_memory / memory:7.1f}"
            )


if __name__ == "__main__":
    main()
