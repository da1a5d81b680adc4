"""Time catrisk against its peers and against itself at scale."""

import argparse
import importlib
import os
import platform
import sys
from pkgutil import iter_modules

from benchmarks import rows
from catrisk_worker.runtime.settings import ONE_BLAS_THREAD

ROWS = [module.name for module in iter_modules(rows.__path__)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; by default, all")
    parser.add_argument("--size", type=float, default=1, help="scales the books and histories: try 0.1")
    parser.add_argument("--strict", action="store_true", help="exit with status 1 if a target is missed")
    options = parser.parse_args()
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"no row is called {unknown[0]}")
    # Before any row imports numpy.
    os.environ.update(ONE_BLAS_THREAD, NUMBA_NUM_THREADS="1")
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}", flush=True)
    targets = []
    for row in options.rows or ROWS:
        for comparison in importlib.import_module(f"benchmarks.rows.{row}").measure(options.size):
            print(f"\n{comparison}", flush=True)
            targets += comparison.targets
    met = sum(target.is_met for target in targets)
    print(f"\n{met} of {len(targets)} targets met")
    sys.exit(1 if options.strict and met < len(targets) else 0)


if __name__ == "__main__":
    main()
