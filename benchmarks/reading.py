"""Time and memory of reading simulated files, against their size: `python benchmarks/reading.py`."""

import argparse
import gzip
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


def prices(rows: int) -> str:
    closes = 100 * np.exp(np.random.default_rng(3).normal(0, 0.01, rows).cumsum())
    return pd.DataFrame({"Date": pd.bdate_range("1990-01-01", periods=rows), "Close": closes}).to_csv(
        index=False
    )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(kind: str, path: Path) -> tuple[int, float, float]:
    before, start = peak_megabytes(), time.process_time()
    rows = len(read(kind, path).table)
    return rows, time.process_time() - start, peak_megabytes() - before


def write(make, rows: int, path: Path) -> int:
    content = make(rows).encode()
    path.write_bytes(gzip.compress(content, compresslevel=1))
    return len(content)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="the largest file")
    largest = parser.parse_args().rows
    cases = [("prices", prices, 8000)] + [
        (kind, make, rows)
        for kind, make in (
            ("events", plain_events),
            ("events", continental_events),
            ("event-table", event_table),
        )
        for rows in (largest // 10, largest)
    ]
    print(f"{'file':20}{'rows':>10}{'MB':>8}{'CPU s':>8}{'µs a row':>10}{'added peak MB':>15}")
    # A process for each step, since a peak of memory never falls.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv.gz"
        for kind, make, rows in cases:
            size = pool.submit(write, make, rows, path).result()
            found, seconds, memory = pool.submit(measure, kind, path).result()
            cost = f"{seconds:8.2f}{1e6 * seconds / rows:10.1f}{memory:15.0f}"
            print(f"{make.__name__:20}{found:10,}{size / 1e6:8.1f}{cost}")


if __name__ == "__main__":
    main()
