"""Where a book's data are: paths relative to it, which may be patterns."""

import datetime as dt
import posixpath
import re
from dataclasses import dataclass
from typing import Any

from catrisk_feeds import ReadOptions
from catrisk_models.errors import InputError
from catrisk_portfolio.books.config import DataTerms
from catrisk_portfolio.books.folders import Folder, plain_name
from catrisk_portfolio.books.problems import Findings, suggestion

DATE = "{date}"
_UNDATED_KINDS = ("events", "event-table", "positions")
_DATE_SPELLING = r"(?P<year>\d{4})[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)"


@dataclass(frozen=True)
class DataFiles:
    """The files that match `pattern` in `folder`, and how to read them."""

    folder: Folder
    pattern: str
    options: ReadOptions

    @property
    def is_dated(self) -> bool:
        return DATE in self.pattern

    def matches(self) -> list[tuple[str, dt.date | None]]:
        """The name of each file that is there now, with the quote date in it."""
        found = self.folder.find(self.pattern.replace(DATE, "[0-9]*[0-9]"))
        # Excel leaves a lock file beside an open workbook.
        names = [name for name in found if "~$" not in name or name == self.pattern]
        if not self.is_dated:
            return [(name, None) for name in names]
        return [(name, date) for name in names if (date := self._date_in(name))]

    def absence(self) -> InputError:
        beside = self.folder.beside(self.pattern) or []
        advice = suggestion(posixpath.basename(self.pattern), beside)
        return InputError(f"file: there is no file {self.folder.shown(self.pattern)}{advice}")

    def _date_in(self, name: str) -> dt.date | None:
        before, _, after = plain_name(self.pattern).partition(DATE)
        spelling = _as_regex(before) + _DATE_SPELLING + _as_regex(after.replace(DATE, "*"))
        found = re.fullmatch(spelling, plain_name(name), flags=re.IGNORECASE)
        if found is None:
            return None
        try:
            return dt.date(int(found["year"]), int(found["month"]), int(found["day"]))
        except ValueError:
            raise InputError(f"{name}: the date in its name should be year, month and day") from None


def _as_regex(pattern: str) -> str:
    """Loose about character classes, since the files have matched the pattern already."""
    parts = re.split(r"(\*|\?|\[[^\]]+\])", pattern)
    return "".join(
        (".*?" if part == "*" else ".") if n % 2 else re.escape(part) for n, part in enumerate(parts)
    )


def load_files(
    table: dict[str, Any], kind: str | None, folder: Folder, place: str, findings: Findings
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
    if not files.is_dated or files.folder.beside(files.pattern) is None:
        raise files.absence()
    # The first quotes may be yet to come.
    findings.warn(place, f"file: nothing matches {files.folder.shown(files.pattern)} yet")
