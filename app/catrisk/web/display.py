"""Figures as people read them."""

import datetime as dt
import decimal
import math

ABSENT = "–"

_NOTHING = 1e-5
_SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ROUNDED_UP = decimal.Context(prec=2, rounding=decimal.ROUND_UP)
_MULTIPLES = ((1e12, "T"), (1e9, "B"), (1e6, "M"))


def number(value: float, digits: int = 4) -> str:
    """To some significant digits, but never rounding a whole part."""
    if not math.isfinite(value):
        return "infinite" if math.isinf(value) else ABSENT
    if value and not 1e-5 <= abs(value) < 1e15:
        mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
        return f"{number(float(mantissa), digits)}×10{str(int(exponent)).translate(_RAISED)}"
    places = max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    text = f"{value + 0.0:,.{places}f}"
    return _minus(text.rstrip("0").rstrip(".") if places else text)


def precise(value: float) -> str:
    """A term of a contract, as it was written."""
    return number(value, 10)


def price(value: float) -> str:
    """The price of one unit, which may be a thousandth or a million."""
    size = abs(value)
    return number(value, 3) if 0 < size < 0.01 else _fixed(value, 4 if size < 10 else 2 if size < 1e5 else 0)


def amount(value: float) -> str:
    """Money in a column whose heading names the currency. Cents are shown only where they matter."""
    if _NOTHING <= abs(value) < 0.01:  # A book may be kept in millions.
        return number(value, 2)
    return _fixed(value, 2 if abs(value) < 100 and round(value, 2) % 1 else 0)


def gain(value: float) -> str:
    return _plus(value) + amount(value)


def money(value: float, currency: str, *, signed: bool = False) -> str:
    """As $12.35M, or in full below a million."""
    size = abs(value)
    scaled = (f"{size / unit:,.2f}{suffix}" for unit, suffix in _MULTIPLES if size > 0.9999995 * unit)
    sign = "−" if value <= -_NOTHING else _plus(value) if signed else ""
    return sign + _SYMBOLS.get(currency, f"{currency}\N{NO-BREAK SPACE}") + next(scaled, amount(size))


def direction(value: float | None) -> str:
    """The colour of a gain or a loss."""
    return "" if value is None or abs(value) < _NOTHING else "up" if value > 0 else "down"


def at_most(error: float) -> float:
    """To two digits. A bound must not be rounded down."""
    return float(_ROUNDED_UP.create_decimal(f"{error:.12g}"))


def bound(error: float) -> str:
    return number(at_most(error), 2)


def progress(share: float) -> str:
    return f"{math.floor(share * 100)}%"


def score(value: float) -> str:
    return _fixed(value, 2)


def yes_or_no(flag: bool) -> str:
    return "Yes" if flag else "No"


def percent(value: float) -> str:
    """Never 0% or 100% for what is only near them."""
    if 0 < value < 0.00005:
        return "<0.01%"
    if 0.9995 <= value < 1:
        return ">99.9%"
    return _fixed(value * 100, 0 if value in (0, 1) else 2 if abs(value) < 0.1 else 1) + "%"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else _fixed(value, 3)


def one_in(probability: float) -> str:
    return f"1 in {number(1 / probability, 2)}" if probability else "Never"


def day(date: dt.date | str) -> str:
    date = dt.date.fromisoformat(date) if isinstance(date, str) else date
    return f"{date.day} {date:%b %Y}"


def moment(time: dt.datetime) -> str:
    return f"{day(time)}, {time:%H:%M %Z}"


def duration(seconds: float) -> str:
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds >= 1.5 * size:
            return f"{number(seconds / size, 2)} {unit}"
    return f"{max(seconds, 0):.{int(seconds < 10)}f} s"


def counted(count: float, noun: str) -> str:
    return f"{precise(count)} {noun}{'' if count == 1 else 's'}"


def _fixed(value: float, places: int) -> str:
    return _minus(f"{value:z,.{places}f}")


def _plus(value: float) -> str:
    return "+" if value >= _NOTHING else ""


def _minus(text: str) -> str:
    return text.replace("-", "−")
