"""Where a book's data are: paths relative to it, which may be patterns."""

import datetime as dt
import glob
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catrisk_feeds import ReadOptions
from catrisk_models.errors import InputError
from catrisk_portfolio.books.config import DataTerms
from catrisk_portfolio.books.problems import Findings, suggestion

DATE = "{date}"
_UNDATED_KINDS = ("events", "event-table", "positions")
_DATE_SPELLING = r"(?P<year>\d{4})[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)"


@dataclass(frozen=True)
class DataFiles:
    """The files that match `pattern` under `folder`, and how to read them."""

    folder: Path
    pattern: str
    options: ReadOptions

    @property
    def is_dated(self) -> bool:
        return DATE in self.pattern

    def matches(self) -> list[tuple[Path, dt.date | None]]:
        """Each file that is there now, with the quote date in its name."""
        if (self.folder / self.pattern).is_file():
            return [(self.folder / self.pattern, None)]
        wildcard = self.pattern.replace(DATE, "[0-9]*[0-9]")
        names = sorted(glob.glob(wildcard, root_dir=self.folder))  # noqa: PTH207 (Path.glob takes no absolute pattern)
        # Excel leaves a lock file beside an open workbook.
        paths = [Path(name) for name in names if (self.folder / name).is_file() and "~$" not in name]
        if not self.is_dated:
            return [(self.folder / path, None) for path in paths]
        dated = ((path, self._date_in(path)) for path in paths)
        return [(self.folder / path, date) for path, date in dated if date]

    def _date_in(self, path: Path) -> dt.date | None:
        before, _, after = Path(self.pattern).as_posix().partition(DATE)
        spelling = _as_regex(before) + _DATE_SPELLING + _as_regex(after.replace(DATE, "*"))
        found = re.fullmatch(spelling, path.as_posix(), flags=re.IGNORECASE)
        if found is None:
            return None
        try:
            return dt.date(int(found["year"]), int(found["month"]), int(found["day"]))
        except ValueError:
            raise InputError(f"{path}: the date in its name should be year, month and day") from None


def _as_regex(pattern: str) -> str:
    """Loose about character classes, since the files have matched the pattern already."""
    parts = re.split(r"(\*|\?|\[[^\]]+\])", pattern)
    return "".join(
        (".*?" if part == "*" else ".") if n % 2 else re.escape(part) for n, part in enumerate(parts)
    )


def load_files(
    table: dict[str, Any], kind: str | None, folder: Path, place: str, findings: Findings
) -> DataFiles | None:
    """`table` holds `file` and the settings of its reader."""
    settings = {key: value for key, value in table.items() if key != "file"}
    options = findings.salvage(ReadOptions, settings, place, ["file", *DataTerms.model_fields])
    pattern = table.get("file")
    if not isinstance(pattern, str) or not pattern.strip() or "\0" in pattern:
        findings.error(place, "file: is required, as a path in quotes")
        return None
    files = DataFiles(folder, pattern.strip().replace("\\", "/"), options or ReadOptions())
    with findings.at(place):
        if files.is_dated and kind in _UNDATED_KINDS:
            raise InputError(f"file: {DATE} is a quote date, which a file of {kind} does not have")
        try:
            _check_present(files, place, findings)
        except OSError as fault:
            raise InputError(f"file: cannot look for {pattern}: {fault.strerror}") from None
        return files if options else None
    return None


def _check_present(files: DataFiles, place: str, findings: Findings) -> None:
    if files.matches():
        return
    path = files.folder / files.pattern
    if files.is_dated and path.parent.is_dir():  # the first quotes may be yet to come
        findings.warn(place, f"file: nothing matches {path} yet")
        return
    beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    raise InputError(f"file: there is no file {path}{suggestion(path.name, beside)}")
