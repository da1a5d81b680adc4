"""Showing that long work is moving: a bar on a terminal, and an occasional line elsewhere."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from catrisk.cli.output import note, warn
from catrisk_scheduler.waiting import Progress, Watcher

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_bar(label: str) -> Iterator[Watcher]:
    console = Console(stderr=True)
    columns = (bars.TextColumn(label), bars.BarColumn(), bars.TextColumn("{task.description}"))
    reported: set[str] = set()
    started, ended, state = time.monotonic(), threading.Event(), "starting"

    def write_lines() -> None:
        # In a thread, so that one long task or one large file is no silence.
        while not ended.wait(_SECONDS_BETWEEN_LINES):
            note(f"{label}: {state}, after {time.monotonic() - started:,.0f} s")

    with bars.Progress(
        *columns, bars.TimeElapsedColumn(), console=console, transient=True, disable=not console.is_terminal
    ) as display:
        bar = display.add_task(state, total=None)

        def show(progress: Progress) -> None:
            nonlocal state
            state = (
                f"{progress.finished:,} of {progress.total:,} {progress.unit}"
                if progress.total
                else progress.unit
            )
            display.update(bar, description=state, completed=progress.finished, total=progress.total or None)
            if progress.obstacle and progress.obstacle not in reported:
                reported.add(progress.obstacle)
                warn(progress.obstacle)

        if not console.is_terminal:
            threading.Thread(target=write_lines, daemon=True).start()
        try:
            yield show
        finally:
            ended.set()
