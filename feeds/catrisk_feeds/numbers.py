"""Numbers as people write them: marks, signs, and words for a missing value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from catrisk_feeds.options import DecimalMark
from catrisk_feeds.sheet import Floats

_MISSING = (
    ". .. ... - -- --- – — ? na n/a n.a. n.a n/d nd nan nat <na> null none nil tbd tba tbc unknown pending "
    "missing #n/a #na #nv \\n k.a. b/d"
)
MISSING = frozenset([*_MISSING.split(), "", "not available", "no data", "#n/a n/a"])
MULTIPLES = {
    **dict.fromkeys(("k", "thousand"), 1e3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "million"), 1e6),
    **dict.fromkeys(("b", "bn", "mrd", "billion"), 1e9),
}
SHARES = {"%": 100.0, "bp": 1e4, "bps": 1e4}

CURRENCIES = "usd|eur|gbp|chf|jpy|aud|cad|nzd|dkk|sek|nok|pln|cny|hkd|inr|brl|mxn|zar|kr|zł"
_CURRENCY = rf"(?:us|a|au|c|ca|nz|hk|r)?\$|[€£¥₹]|{CURRENCIES}"
_WRITTEN = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>e[-+]?\d+)?"
    rf" ?(?P<unit>{'|'.join([*MULTIPLES, *SHARES])})? ?(?P<after>{_CURRENCY})?(?P<close>[)-])?",
    re.ASCII,
)
_GROUPED = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
        rf"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})(?:{point}\d*)?"
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_PLAIN = {".": re.compile(r"[\d.eE+\-\n]*", re.ASCII), ",": re.compile(r"[\d,eE+\-\n]*", re.ASCII)}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " ", "％": "%", "．": ".", "，": ","}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)


class NotANumberError(Exception):
    def __init__(self, index: int) -> None:
        self.index = index


@dataclass
class Numbers:
    values: Floats
    """As written, before any unit is applied; NaN where missing."""
    units: dict[int, str]
    """The cells that carry `%`, `bn` or the like."""
    currencies: dict[str, int]
    """The first cell in each currency."""


@dataclass
class Marks:
    """What some cells show of their decimal mark."""

    points: int = 0
    commas: int = 0
    doubtful: int | None = None
    """The first cell such as 1,234, which could be read either way."""
    doubts: int = 0
    grouped: bool = False
    """Whether 1,200 stands beside 950, as no format writes decimals."""
    hundreds: int = 0
    """How many of the doubtful cells end in 00."""


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def is_number(text: str) -> bool:
    written = _match(text)
    return written is not None and any(form.fullmatch(written["digits"]) for form in _GROUPED.values())


def find_marks(texts: Sequence[str]) -> Marks:
    """Counts the evidence of the cells, until one mark has clearly won."""
    marks = Marks()
    joined = "".join(texts)
    if "." not in joined and "," not in joined:
        return marks
    bare = padded = False
    for index, text in enumerate(texts):
        if (written := _match(text)) is None:
            continue
        digits = written["digits"]
        if "." not in digits and "," not in digits:
            bare |= 1 < len(digits) <= 3
        elif _EITHER_WAY.fullmatch(digits) and not written["exponent"] and written["unit"] not in SHARES:
            marks.doubts += 1
            marks.doubtful = index if marks.doubtful is None else marks.doubtful
            padded |= digits.endswith("0")
            marks.hundreds += digits.endswith("00")
        elif _EITHER_WAY.fullmatch(digits):
            marks.points += "." in digits
            marks.commas += "," in digits
        else:
            marks.points += bool(_GROUPED["."].fullmatch(digits))
            marks.commas += bool(_GROUPED[","].fullmatch(digits))
        if max(marks.points, marks.commas) > marks.doubts + 50:
            break
    marks.grouped = bare and padded
    return marks


def parse_numbers(texts: Sequence[str], mark: DecimalMark) -> Numbers:
    """Raises NotANumberError for the first cell that is neither a number nor missing."""
    numbers = Numbers(np.empty(0), {}, {})
    plain = _plain_values(texts, mark)
    if plain is None:
        plain = np.array(
            [_value(text, index, mark, numbers) for index, text in enumerate(texts)], dtype=float
        )
    if np.isinf(plain).any():
        raise NotANumberError(int(np.isinf(plain).argmax()))
    numbers.values = plain
    return numbers


def _plain_values(texts: Sequence[str], mark: DecimalMark) -> Floats | None:
    """The fast way, for a column of nothing but digits and the decimal mark."""
    if not _PLAIN[mark].fullmatch("\n".join(texts)):
        return None
    try:
        return np.array([t.replace(",", ".") if t not in MISSING else "nan" for t in texts], dtype=float)
    except ValueError:
        return None


def _match(text: str) -> re.Match[str] | None:
    return _WRITTEN.fullmatch((text if text.isascii() else text.translate(_TYPOGRAPHY)).lower())


def _value(text: str, index: int, mark: DecimalMark, numbers: Numbers) -> float:
    if (written := _match(text)) is None:
        if is_missing(text):
            return np.nan
        raise NotANumberError(index)
    opened, sign, before, inner, digits, exponent, unit, after, closed = written.groups("")
    signs = opened + sign + inner + closed
    if not _GROUPED[mark].fullmatch(digits) or signs not in ("", "+", "-", "()"):
        raise NotANumberError(index)
    if unit:
        numbers.units[index] = unit
    if before or after:
        numbers.currencies.setdefault(before or after, index)
    digits = digits.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "")
    value = float(digits.replace(",", ".") + exponent)
    return -value if signs in ("-", "()") else value
