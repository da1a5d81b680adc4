"""What is wrong with a book, gathered so that one attempt shows all of it."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import PurePath
from typing import Any, Literal, TypeVar

from pydantic import ValidationError

from catrisk_models.errors import NO_FIGURE, InputError
from catrisk_models.spec.base import Spec, problems

S = TypeVar("S", bound=Spec)

MOST_SHOWN = 20
_TOP_KEYS = ("rates", "positions_file", "risk", "marks")


@dataclass(frozen=True)
class Problem:
    """An error stops a book from running; a warning does not. A note says what was assumed."""

    severity: Literal["error", "warning", "note"]
    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


class Findings:
    """The problems of one book file. With `keep_going`, an error that need not stop the rest is excused."""

    def __init__(self, file: str, *, keep_going: bool = False) -> None:
        self.file, self.keep_going = file, keep_going
        self.problems: list[Problem] = []
        self._errors_at: dict[str, list[int]] = {}
        self._excused: set[int] = set()

    @property
    def errors(self) -> list[Problem]:
        """Those that have not been excused."""
        numbered = enumerate(self.problems)
        return [each for number, each in numbered if each.severity == "error" and number not in self._excused]

    def error(self, place: str, message: str) -> None:
        self._errors_at.setdefault(place, []).append(len(self.problems))
        self.problems.append(Problem("error", self._within_file(place), message))

    def has_errors(self, place: str) -> bool:
        return place in self._errors_at

    def pass_over(self, place: str, message: str) -> None:
        """An error that is excused from the start."""
        self._excused.add(len(self.problems))
        self.problems.append(Problem("error", self._within_file(place), message))

    def excuse(self, place: str) -> str | None:
        """When keeping going: the errors at `place` as one reason, after which they stop nothing."""
        if not self.keep_going or place not in self._errors_at:
            return None
        numbers = self._errors_at.pop(place)
        self._excused.update(numbers)
        reason = f"{place}: {'; '.join(self.problems[number].message for number in numbers)}"
        # A reason is stored and shown, and must not depend on where the book is kept.
        folder = PurePath(self.file).parent
        return reason.replace(f"{folder}{os.sep}", "") if folder.name else reason

    def warn(self, place: str, message: str) -> None:
        self.problems.append(Problem("warning", self._within_file(place), message))

    def note(self, place: str, message: str) -> None:
        self.problems.append(Problem("note", self._within_file(place), message))

    def doubt_percent(self, place: str, key: str, value: Any, highest: float) -> None:
        """Warns of a fraction so large that it was probably written as a percentage."""
        if isinstance(value, int | float) and highest < value <= 100:
            self.warn(place, f"{key}: {value:g} means {value:,.0%}; for {value:g}% write {value / 100:g}")

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Records a validation error raised in the block, and carries on after it."""
        try:
            yield
        except NO_FIGURE as error:
            self.error(place, str(error))

    def parse(self, kind: type[S], table: Any, place: str, keys: Iterable[str] = ()) -> S | None:
        """`table` as a `kind`, or None with each fault recorded. A misspelling may be of `keys` too."""
        try:
            return kind.model_validate(table)
        except ValidationError as error:
            for line in problems(error, table):
                key, _, fault = line.partition(": ")
                misspelt = fault == "is not a field here" and "." not in key
                self.error(place, line + (_hint(key, [*kind.model_fields, *keys]) if misspelt else ""))
            return None

    def salvage(self, kind: type[S], table: Any, place: str, keys: Iterable[str] = ()) -> S | None:
        """Like `parse`, but an unknown key, once recorded, does not hide what later checks find."""
        parsed = self.parse(kind, table, place, keys)
        if parsed or not isinstance(table, dict):
            return parsed
        try:
            return kind.model_validate({key: table[key] for key in table if key in kind.model_fields})
        except ValidationError:
            return None

    def refuse_errors(self) -> None:
        errors = self.errors
        if len(errors) == 1:
            raise InputError(str(errors[0]))
        if errors:
            lines = [f"{self.file} has {len(errors):,} problems:", *map(str, errors[:MOST_SHOWN])]
            if len(errors) > MOST_SHOWN:
                lines.append(f"and {len(errors) - MOST_SHOWN:,} more, which `catrisk check` lists")
            raise InputError("\n  ".join(lines))

    def _within_file(self, place: str) -> str:
        return f"{self.file}: {place}" if place else self.file


def _hint(key: str, choices: Collection[str]) -> str:
    """In TOML a line added at the end of a file belongs to the last table."""
    if key in _TOP_KEYS:
        return " (it goes at the top of the book, above any table)"
    return "" if key in choices else suggestion(key, choices)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """` (did you mean …?)`, or nothing if no choice is close."""
    by_folded = {choice.casefold(): choice for choice in choices if choice != word}
    close = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.7)
    return f" (did you mean {by_folded[close[0]]}?)" if close else ""


def not_among(noun: str, word: str, choices: Iterable[str], advice: str = "") -> str:
    """Says that `word` names no `noun`, and what would."""
    names = list(choices)
    if not advice:
        listed = ", ".join(names[:MOST_SHOWN]) + (", …" if len(names) > MOST_SHOWN else "")
        advice = f"there are: {listed}" if names else "the book has none"
    return f"there is no {noun} {word!r}" + (suggestion(word, names) or f"; {advice}")
