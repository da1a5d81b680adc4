"""`catrisk check`, `catrisk run` and `catrisk demo`."""

import shlex
import shutil
import sys
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from catrisk.cli.options import BookFile, BookFileOrName, FirstDate, LastDate, Workers
from catrisk.cli.output import Format, FormatOption, note, print_rows, warn

if TYPE_CHECKING:
    from catrisk.dates import DateLike
    from catrisk.functions.run import Revaluation

_MOST_FAILURES_SHOWN = 200
_MOST_DOUBTS_SHOWN = 10
_MOST_RESTATEMENTS_SHOWN = 31
_TABLE_COLUMNS = ("date", "value", "cash", "error", "positions", "status", "message")


def check(book: BookFile, format: FormatOption = Format.TABLE) -> None:
    """List every problem in a book and its files, without running it."""
    from catrisk_portfolio.check import check_book
    from catrisk_worker.runtime.kept import results_kept
    from catrisk_worker.runtime.settings import Settings

    with results_kept(Settings.from_environment()):
        problems = check_book(book, notes=True)
    # Programs take an empty list for a clean book, so notes are no rows of it.
    for problem in problems:
        if format is Format.TABLE or problem.severity == "note":
            note(f"{problem.severity}: {problem}")
    if format is not Format.TABLE:
        rows = (asdict(problem) for problem in problems if problem.severity != "note")
        print_rows(rows, format, ("severity", "place", "message"))
    if any(problem.severity == "error" for problem in problems):
        raise typer.Exit(2)
    note(f"{book} is ready to run.")


def run(
    book: BookFileOrName,
    date: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Any calendar date; by default the latest business day."),
    ] = None,
    first: FirstDate = None,
    last: LastDate = None,
    workers: Workers = None,
    format: FormatOption = Format.TABLE,
    keep_going: Annotated[
        bool,
        typer.Option(
            "--keep-going", help="Let a bad row or a missing file fail only the positions that rest on it."
        ),
    ] = False,
) -> None:
    """Calibrate and value a book, store the results, and show each date's total."""
    _exit_as(_run(book, date, first, last, workers, format, keep_going=keep_going))


def demo(workers: Workers = None, format: FormatOption = Format.TABLE) -> None:
    """Revalue a simulated book for 20 days, show the results, and write its report."""
    from catrisk.demo_book import LANDFALL, write_demo
    from catrisk.functions.history import history_rows
    from catrisk.web.report import report
    from catrisk_worker.runtime.settings import Settings

    path, first, last = write_demo(Settings.from_environment().make_home() / "demo")
    note(f"Revaluing a simulated book, {path}, from {first} to {last}.\n")
    done = _run(path, None, first, last, workers, format)
    positions = list(history_rows("prices", done.book, last, last))
    if format is Format.TABLE:
        print(f"\nPositions on {last}:\n")
        print_rows(
            positions, format, ("position", "instrument", "quantity", "price", "error", "value", "status")
        )
    example = shlex.quote(max(positions, key=lambda row: abs(row["value"] or 0))["position"])
    catrisk = _command_as_typed()
    note(
        "\nTry next:\n"
        f"  {catrisk} history prices --book {done.book} --position {example}\n"
        f"  {catrisk} explain --book {done.book} --position {example} --date {last}\n"
        f"  {catrisk} risk --book {done.book} --date {LANDFALL}\n"
        f"  {catrisk} up\n"
        f"To start a book of your own, copy the folder {shlex.quote(str(path.parent))}."
    )
    written = report(done.book, path.parent.with_name("demo-report.html"), last)
    (print if format is Format.TABLE else note)(f"\nOpen the report in a browser: {written}")
    _exit_as(done)


def _command_as_typed() -> str:
    """After `make demo` the command is not on the path."""
    program = Path(sys.argv[0])
    if (found := shutil.which("catrisk")) and Path(found).resolve() == program.resolve():
        return "catrisk"
    return shlex.join([sys.executable, "-m", "catrisk"] if program.suffix == ".py" else [str(program)])


def _run(
    book: Path | str,
    date: str | None,
    first: "DateLike | None",
    last: "DateLike | None",
    workers: int | None,
    format: Format,
    *,
    keep_going: bool = False,
) -> "Revaluation":
    from catrisk.cli.progress import progress_bar
    from catrisk.functions.run import RUN_COLUMNS, revalue
    from catrisk_worker.runtime.settings import Settings

    try:
        with progress_bar("Revaluing") as watcher:
            done = revalue(
                Settings.from_environment(), book, date, first, last, workers, watcher, keep_going=keep_going
            )
    except KeyboardInterrupt:
        note("Stopped. What was finished is stored, and the same command picks up from there.")
        raise typer.Exit(130) from None
    if done.version:
        note(f"The files were pushed, as version {done.version} of {done.book}.")
    for text in done.errors[:_MOST_FAILURES_SHOWN]:
        note(f"error: {text}")
    for text in done.warnings:
        warn(text)
    _report_shortfalls(done)
    _report_restatements(done)
    if unchanged := sum(not row["computed"] for row in done.rows):
        note(f"{unchanged} of {len(done.rows)} dates were already run from these inputs: nothing computed.")
    print_rows(done.rows, format, _TABLE_COLUMNS if format is Format.TABLE else RUN_COLUMNS)
    return done


def _report_shortfalls(done: "Revaluation") -> None:
    """Failures position by position; doubts, which many positions and dates share, once each."""
    from catrisk.functions.run import price_messages

    failures = 0
    doubts: dict[tuple[str, str], list[str]] = defaultdict(list)
    latest = max((row["date"] for row in done.rows if row["positions"] is not None), default=None)
    for row in price_messages([row["run"] for row in done.rows]):
        if row["status"] == "failed":
            failures += 1
            if failures <= _MOST_FAILURES_SHOWN:
                note(f"failed: {row['position']} on {row['date']}: {row['message']}")
        elif row["status"] == "stale" or row["date"] == latest:
            when = f"{row['date']}{', stale' * (row['status'] == 'stale')}"
            doubts[when, row["message"]].append(row["position"])
    for (when, message), positions in list(doubts.items())[-_MOST_DOUBTS_SHOWN:]:
        others = f" and {len(positions) - 1:,} more" if positions[1:] else ""
        warn(f"{positions[0]}{others} on {when}: {message}")
    if failures > _MOST_FAILURES_SHOWN or len(doubts) > _MOST_DOUBTS_SHOWN:
        note(f"There is more in `catrisk history prices --book {shlex.quote(done.book)}`.")


def _report_restatements(done: "Revaluation") -> None:
    restated = [row for row in done.rows if row["restatement"]]
    for row in restated[-_MOST_RESTATEMENTS_SHOWN:]:
        warn(row["restatement"])
    book = shlex.quote(done.book)
    if (more := len(restated) - _MOST_RESTATEMENTS_SHOWN) > 0:
        note(f"So it is for {more:,} earlier dates, which `catrisk restatements --book {book}` lists.")
    if restated:
        note(f"`catrisk compare --book {book} --date {restated[-1]['date']}` gives the causes.")


def _exit_as(done: "Revaluation") -> None:
    raise typer.Exit(int(bool(done.errors) or any(row["status"] == "failed" for row in done.rows)))
