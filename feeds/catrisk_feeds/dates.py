"""Dates as people write them. A time of day or a zone is dropped: the date is the one written."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from catrisk_feeds.options import DateOrder
from catrisk_feeds.sheet import Days, Indices, Mask

# English first, then German, French, Spanish, Italian, Dutch, Portuguese and Polish.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro sty",
    "february februar fevrier febrero febbraio februari fevereiro lut",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile kwi",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho cze",
    "july juli juillet julio luglio julho lip",
    "august aout agosto augustus sie",
    "september septembre septiembre settembre setembro wrz",
    "october oktober octobre octubre ottobre outubro paz",
    "november novembre noviembre novembro lis",
    "december dezember decembre diciembre dicembre dezembro gru",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?<=\d)(?:T|,? +(?:at +|- +)?|:(?=\d\d:\d\d:\d\d))\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm])?"
    r" ?(?:[A-Z]{1,4}|[A-Z][a-z]+/\w+)? ?(?:[-+]\d\d(?::?\d\d)?)?(?=$| \d{4}$)",
    re.MULTILINE,
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ]|年|\. )(\d\d?)(?:[-/. ]|月|\. )(\d\d?)[日.]?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0+|[T ]?\d{6}Z?)?")
_COUNT = re.compile(r"(\d{5}|\d{9,13})(?:[.,]\d+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PIECE = re.compile(r"(\d+)(?:st|nd|rd|th|er)?|([a-z]+)")
_EXCEL_EPOCH = date(1899, 12, 30)
_UNIX_EPOCH = date(1970, 1, 1)
# R and Stata count days from 1970 and 1960; as Excel's, their counts would fall before this.
_EARLIEST_SURE_SERIAL = np.datetime64("1970-01-01")

# How a date was written. Only the last three forms leave the order of day and month open.
_NOT_A_DATE, _PLAIN, _NAMED, _SERIAL, _UNIX, _DOTTED, _SLASHED, _SIX_DIGITS = range(8)
_STYLES = {
    _PLAIN: "year first",
    _NAMED: "month names",
    _SERIAL: "Excel serial numbers",
    _UNIX: "Unix times (UTC)",
}
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NOTHING = (_NOT_A_DATE, 0, 0, 0)


@dataclass
class WrittenDates:
    """A column of dates split into fields, before the order of day and month is settled."""

    form: Indices
    year: Indices
    first: Indices
    second: Indices

    @classmethod
    def of(cls, texts: Sequence[str]) -> "WrittenDates":
        joined = "\n".join(texts)
        if ":" in joined and joined.count("\n") == len(texts) - 1:
            texts = _TIME.sub("", joined).split("\n")
        codes, distinct = pd.factorize(np.array(texts, dtype=object))
        read = _six_digits if _are_six_digits(distinct.tolist()) else _fields
        fields = np.array([read(text) for text in distinct], dtype=np.intp).reshape(-1, 4)
        return cls(*fields[codes].T)

    @property
    def open(self) -> Mask:
        return self.form >= _DOTTED

    def proof(self, order: DateOrder) -> Mask:
        """The cells that are dates in this order, day first or month first, and not in the other."""
        day, month = (self.first, self.second) if order == "dmy" else (self.second, self.first)
        return np.asarray(self.open & (day > 12) & (day <= 31) & (month <= 12))

    def doubtful(self) -> Mask:
        """The cells that the order changes. Dates with dots are day first wherever they are used."""
        either_way = (self.first != self.second) & (self.first <= 12) & (self.second <= 12)
        return np.asarray((self.form >= _SLASHED) & either_way)

    def possible_orders(self) -> list[DateOrder]:
        """The orders in which all the cells are dates, and of those the ones that sort them, if any do."""
        days = {order: self.days(order)[self.open] for order in _ORDERS}
        real = [order for order, found in days.items() if not np.isnat(found).any()]
        steps = {order: np.diff(days[order].astype(int)) for order in real}
        ordered = [order for order, step in steps.items() if len(step) > 3 and step.min() * step.max() >= 0]
        return ordered or real

    def is_year_first(self) -> bool:
        """Whether dates such as 90/01/07 start with what is no day, too often for a slip."""
        years = self.open & ((self.first > 31) | (self.first == 0))
        is_short = (self.year[self.open] < 100).all()
        return bool(
            is_short and years.sum() >= min(2, self.open.sum()) and np.median(self.second[years]) <= 12
        )

    @property
    def are_six_digits(self) -> bool:
        return bool((self.form == _SIX_DIGITS).any())

    def may_be_months(self) -> bool:
        """Whether 200107 may be July 2001."""
        is_month = np.isin(self.first, (18, 19, 20)) & (self.year >= 1) & (self.year <= 12)
        return bool(is_month[self.open].all())

    def may_be_year_first(self, order: DateOrder) -> bool:
        """Whether dates such as 24/01/15 lie far closer together if the year comes first."""
        if not (self.year[self.open] < 100).all():
            return False
        usual, other = self.days(order)[self.open], self.days("ymd")[self.open]
        if np.isnat(other).any() or np.isnat(usual).any():
            return not np.isnat(other).any()
        return bool(np.ptp(other.astype(int)) * 20 < np.ptp(usual.astype(int)))

    def may_span_centuries(self, days: Days) -> bool:
        short = days[(self.year < 100) & ~np.isnat(days)].astype(int)
        return bool(len(short) and np.ptp(short) > 65 * 365)

    def may_count_from_another_day(self, days: Days) -> bool:
        serials = days[self.form == _SERIAL]
        return bool(len(serials) and (serials < _EARLIEST_SURE_SERIAL).all())

    def days(self, order: DateOrder) -> Days:
        """NaT where a cell is not a date."""
        year, month, day = self.year, self.first, self.second
        if order == "dmy":
            month, day = np.where(self.open, day, month), np.where(self.open, month, day)
        elif order == "ymd":
            year, month, day = (
                np.where(self.open, new, old) for new, old in ((month, year), (day, month), (year, day))
            )
        return compose(np.where(self.form == _NOT_A_DATE, -1, year), month, day)

    def style(self, order: DateOrder) -> str:
        styles = [_STYLES.get(form, _ORDERS[order]) for form in np.unique(self.form).tolist() if form]
        if ((self.form != _NOT_A_DATE) & (self.year < 100)).any():
            styles.append("two-digit years as 1950 to 2049")
        return " and ".join(dict.fromkeys(styles))


def compose(year: Indices, month: Indices, day: Indices) -> Days:
    """NaT where there is no such day."""
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 50, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(real & (days.astype("datetime64[M]") == months), days, np.datetime64("NaT", "D"))


def is_date(text: str) -> bool:
    """Whether the text is unmistakably a date, which a bare number is not."""
    return not text.isdigit() and _fields(_TIME.sub("", text))[0] not in (_NOT_A_DATE, _SERIAL, _UNIX)


def holds_dates(texts: Sequence[str], *, or_numbers: bool = False) -> bool:
    """Whether most filled cells are dates, perhaps counting numbers that can be, such as 20240116."""
    filled = [text for text in texts if text]
    if or_numbers:
        written = WrittenDates.of(filled)
        found = int(np.any([~np.isnat(written.days(order)) for order in _ORDERS], axis=0).sum())
    else:
        found = sum(map(is_date, filled))
    return 2 * found > len(filled)


def month_number(text: str) -> int:
    """0 if the text is not a month."""
    return _MONTHS.get(_unaccented(text).rstrip("."), 0)


def _unaccented(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()


def _fields(text: str) -> tuple[int, int, int, int]:
    """Form, year, and then month and day, or for the open forms the first two fields as written."""
    if found := _YEAR_FIRST.fullmatch(text):
        return _PLAIN, int(found[1]), int(found[2]), int(found[3])
    if found := _YEAR_LAST.fullmatch(text):
        return _DOTTED if found[2] == "." else _SLASHED, int(found[4]), int(found[1]), int(found[3])
    if found := _COMPACT.fullmatch(text):
        if "1500" < found[1] < "2200" and "01" <= found[2] <= "12":
            return _PLAIN, int(found[1]), int(found[2]), int(found[3])
        year = int(found[2] + found[3])
        return (_SLASHED, year, int(text[:2]), int(text[2:4])) if 1900 <= year < 2200 else _NOTHING
    if found := _COUNT.fullmatch(text):
        return _counted(found[1])
    return _named(text) if len(text) < 40 else _NOTHING


def _are_six_digits(texts: list[str]) -> bool:
    """Whether a column holds dates such as 900107. A number alone might as well be a total."""
    numbered = [text.removesuffix(".0") for text in texts if text[:1].isdigit()]
    lengths = [len(text) for text in numbered if text.isdigit()]
    return 2 * len(lengths) > len(numbered) and max(lengths) == 6 and lengths.count(6) >= min(2, len(lengths))


def _six_digits(text: str) -> tuple[int, int, int, int]:
    """A spreadsheet drops the leading zeros of 050107."""
    digits = text.removesuffix(".0")
    if not (digits.isascii() and digits.isdigit() and 3 <= len(digits) <= 6):
        return _fields(text)
    first, second, last = int(digits) // 10_000, int(digits) // 100 % 100, int(digits) % 100
    return _SIX_DIGITS, last, first, second


def _counted(digits: str) -> tuple[int, int, int, int]:
    if len(digits) == 5:
        day = _EXCEL_EPOCH + timedelta(int(digits))
        return (_SERIAL, day.year, day.month, day.day) if day.year < 2100 else _NOTHING
    if len(digits) == 12 and digits.startswith(("19", "20")):
        return _fields(digits[:8])
    day = _UNIX_EPOCH + timedelta(seconds=int(digits) // (1000 if len(digits) > 10 else 1))
    # Ten digits that begin like a year are a date and an hour.
    sure = day.year < 2100 and not (len(digits) == 10 and _fields(digits[:8])[0] == _PLAIN and digits >= "19")
    return (_UNIX, day.year, day.month, day.day) if sure else _NOTHING


def _named(text: str) -> tuple[int, int, int, int]:
    pieces = _PIECE.findall(_WEEKDAY.sub("", _unaccented(text)))
    numbers = [number for number, _ in pieces if number]
    words = [word for _, word in pieces if word not in ("", "of", "de")]
    if len(numbers) != 2 or len(words) != 1 or words[0] not in _MONTHS:
        return _NOTHING
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    if len(day) > 2 or len(year) not in (2, 4):
        return _NOTHING
    return _NAMED, int(year), _MONTHS[words[0]], int(day)
