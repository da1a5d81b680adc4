"""A table's columns as numbers, dates and words. What could be read two ways is refused here."""

from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from catrisk_feeds.dates import WrittenDates, is_date
from catrisk_feeds.numbers import (
    MULTIPLES,
    Marks,
    NotANumberError,
    Numbers,
    find_marks,
    is_missing,
    is_number,
    parse_numbers,
)
from catrisk_feeds.options import DateOrder, DecimalMark, setting
from catrisk_feeds.sheet import Days, Floats, Indices, Mask, as_list
from catrisk_feeds.table import Table, quoted

_SAMPLE = 200
_SAME_CURRENCY = {"usd": "$", "us$": "$", "eur": "€", "gbp": "£", "jpy": "¥"}
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "falsch", "nein", "faux", "non"), False),
}
_OTHER_MARK: dict[str, DecimalMark] = {".": ",", ",": "."}


def words(table: Table, column: int | None) -> NDArray[np.object_]:
    """Text, with None for a blank. `Unknown` stays, since it may be a peril."""
    if column is None:
        return np.full(len(table), None, dtype=object)
    codes, names = _coded_words(table, column)
    return names[codes]


def word_codes(table: Table, column: int) -> Indices:
    """A number for each of the column's `words`, or −1 for a blank."""
    codes, names = _coded_words(table, column)
    return np.asarray(pd.factorize(names)[0][codes])


def _coded_words(table: Table, column: int) -> tuple[Indices, NDArray[np.object_]]:
    codes, texts = table.coded(column)
    if not pc.all(pc.ascii_is_decimal(table.cells(column))).as_py():
        table.refuse_errors(column)
        return codes, np.array(list(map(_word, texts)), dtype=object)
    return codes, np.array(texts, dtype=object)


def _word(text: str) -> str | None:
    if text in ("", "NA", "N/A", "#N/A", "NaN", "null", "NULL"):
        return None
    # pandas writes the id 12 as 12.0 once a column has a gap.
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else " ".join(text.split())


def flags(table: Table, column: int, also: Mapping[str, bool] | None = None) -> Mask:
    """Yes or no, of which a blank is no."""
    known = _FLAGS | dict(also or {})
    meanings = [known.get(text.lower().removesuffix(".0")) for text in table.texts(column)]
    unknown = np.array([meaning is None for meaning in meanings], dtype=bool) & ~missing(table, column)
    table.refuse(unknown, column, "is neither yes nor no")
    return np.array(meanings, dtype=bool)


def missing(table: Table, column: int) -> Mask:
    return table.where(column, is_missing) if table.figures(column) is None else ~table.filled(column)


def written_numbers(table: Table, column: int, units: Collection[str]) -> Numbers:
    """A column's numbers, of which some may carry one of `units`."""
    typed = table.typed(column)
    if (figures := table.figures(column)) is not None and _has_decimal_points(table, column, typed):
        return Numbers(figures, {}, {})
    texts = table.texts(column)
    stored = np.array(list(compress(texts, typed)), dtype=float)
    if len(stored):
        texts = ["" if flag else text for text, flag in zip(texts, typed, strict=True)]
    mark = table.options.decimal or _decimal_mark(table, column, texts, is_small="%" in units)
    try:
        numbers = parse_numbers(texts, mark)
    except NotANumberError as error:
        text = texts[error.index]
        problem = f"{quoted([text])} is not a number; correct it, or leave the cell empty"
        if is_number(text) and _OTHER_MARK[mark] in text:
            problem = (
                f"{text!r} is not a number where the decimal mark is {mark!r}; "
                f"correct it, or give {setting('decimal', _OTHER_MARK[mark])}"
            )
        raise table.fault(error.index, column, problem) from None
    numbers.values[typed] = stored
    table.refuse(np.isinf(numbers.values), column, "is not a number")
    for index, unit in numbers.units.items():
        if unit not in units:
            raise table.fault(
                index, column, f"{texts[index]!r} has a unit, {unit!r}, that does not apply here"
            )
    currencies = {_SAME_CURRENCY.get(sign, sign): index for sign, index in numbers.currencies.items()}
    if len(currencies) > 1 and "currency" not in table.taken:
        raise table.fault(max(currencies.values()), column, f"mixes currencies: {quoted(currencies)}")
    if mark == "," and "numbers have decimal commas" not in table.notes:
        table.notes.append("numbers have decimal commas")
    return numbers


def _has_decimal_points(table: Table, column: int, typed: Mask) -> bool:
    """Whether a column of plain figures is free of the doubt that 1.234 may be a thousand and more."""
    if table.options.decimal:
        return table.options.decimal == "."
    written = table.cells(column).filter(~typed) if typed.any() else table.cells(column)
    if find_marks(as_list(written[:20])).points:
        return True
    pointed = written.filter(pc.match_substring(written, "."))
    return not len(pointed) or bool(find_marks(as_list(pointed[:_SAMPLE])).points)


def amounts(table: Table, column: int | None, multiples: Mapping[str, float] = MULTIPLES) -> Floats:
    """Sums of money, prices or counts, none of them negative. NaN where missing."""
    if column is None:
        return np.full(len(table), np.nan)
    numbers = written_numbers(table, column, multiples)
    values = numbers.values
    if any(multiples[unit] != 1 for unit in numbers.units.values()):
        bare = np.nan_to_num(values) != 0
        bare[list(numbers.units)] = False
        example = table.cell(next(iter(numbers.units)), column)
        table.refuse(bare, column, f"has no unit, while other cells read like {example!r}; write them alike")
        values[list(numbers.units)] *= [multiples[unit] for unit in numbers.units.values()]
        table.notes.append(
            f"amounts such as {example!r} in column {table.label(column)} are written out in full"
        )
    table.refuse(values < 0, column, "is negative; correct it, or leave the cell empty if it is unknown")
    return values


def per_hundred(table: Table, column: int | None) -> Floats:
    """A bond's price is a percentage of its face, and may be written or shown with the sign."""
    values = amounts(table, column, {**MULTIPLES, "%": 1.0})
    return values if column is None else np.where(table.percents(column), np.round(100 * values, 12), values)


def report_missing(table: Table, column: int | None, absent: Mask, what: str) -> None:
    """Warn of cells that are missing in rows that are kept."""
    if column is not None and absent.any():
        spellings = quoted(compress(table.texts(column), absent)).replace("''", "blank")
        table.warnings.append(f"{what} is missing ({spellings}) in {table.which(absent)}")


def _decimal_mark(table: Table, column: int, texts: list[str], *, is_small: bool) -> DecimalMark:
    """By the column's own cells, then by the other columns, then by what such a file can mean."""
    marks = find_marks(texts)
    # Among many of 1,234 in a comma-separated file, one 12,34 is more likely a slip than a proof.
    outnumbered = marks.points < marks.commas < marks.doubts and table.sheet.delimiter == "," and not is_small
    if marks.doubtful is None or ((marks.points or marks.commas) and not outnumbered):
        return "," if marks.commas > marks.points else "."
    text = texts[marks.doubtful]
    written: DecimalMark = "," if "," in text else "."
    if is_small:
        return written
    if len(elsewhere := _marks_of_other_columns(table, column)) == 1:
        return elsewhere.pop()
    if not outnumbered and not elsewhere:
        if marks.grouped and (written == "," or table.sheet.delimiter == ";"):
            return _OTHER_MARK[written]
        if _is_written_with_points(table, marks, marks.doubtful, text):
            return "."
    raise table.fault(
        marks.doubtful,
        column,
        f"in {text!r} the {written!r} could be a decimal mark or separate thousands; "
        f"give the decimal mark with {setting('decimal', '.', ',')}",
    )


def _is_written_with_points(table: Table, marks: Marks, index: int, text: str) -> bool:
    """JSON and comma-separated files are, unless their dates are continental."""
    sheet = table.sheet
    usually = sheet.delimiter == "," or sheet.format in ("JSON", "Parquet") or "$" in text
    cells = (table.cell(index, column) for column in range(len(table.headings)))
    continental = sheet.delimiter == ";" or any(is_date(cell) and cell[2:6:3] == ".." for cell in cells)
    if "," in text:
        return usually and not continental
    looks_grouped = marks.grouped or marks.hundreds == marks.doubts
    return (usually and not marks.grouped) or not (continental or looks_grouped or sheet.format == "workbook")


def _marks_of_other_columns(table: Table, column: int) -> set[DecimalMark]:
    found: set[DecimalMark] = set()
    for other in range(len(table.headings)):
        cells = zip(table.texts(other, _SAMPLE), table.typed(other), strict=False)
        texts = [text for text, typed in cells if not typed and not is_missing(text)]
        if other != column and all(map(is_number, texts)):
            marks = find_marks(texts)
            if marks.points != marks.commas:
                found.add("." if marks.points > marks.commas else ",")
    return found


def loose_dates(table: Table, column: int) -> Days:
    """NaT for whatever is not a date."""
    written = WrittenDates.of(table.texts(column))
    order = table.options.date_order or _date_order(table, column, written)
    days = written.days(order)
    if table.options.date_order != "ymd" and written.may_span_centuries(days):
        latest = days == days[~np.isnat(days)].max()
        table.refuse(latest, column, "could be in either century, in a list this long; write years in full")
    if written.may_count_from_another_day(days):
        table.refuse(
            ~np.isnat(days),
            column,
            "could count days from 1900, as in Excel, or from 1970, as in R; save the column as dates",
        )
    if (style := written.style(order)) and (
        note := f"dates in {table.label(column)}: {style}"
    ) not in table.notes:
        table.notes.append(note)
    return days


def dates(table: Table, column: int | None) -> Days:
    """NaT where missing."""
    if column is None:
        return np.full(len(table), np.datetime64("NaT", "D"))
    days = loose_dates(table, column)
    if np.isnat(days).any():
        table.refuse(np.isnat(days) & ~missing(table, column), column, "is not a date")
    return days


def _date_order(table: Table, column: int, written: WrittenDates) -> DateOrder:
    if not written.open.any():
        return "dmy"
    if written.are_six_digits:
        return _order_of_six_digits(table, column, written)
    if written.is_year_first():
        return "ymd"
    day_first, month_first = written.proof("dmy"), written.proof("mdy")
    if day_first.any() and month_first.any():
        usual, odd = sorted((day_first, month_first), key=np.count_nonzero, reverse=True)
        example = int(usual.argmax())
        table.refuse(
            odd,
            column,
            f"has day and month in the other order than {table.cell(example, column)!r} "
            f"in row {table.row_number(example)}; write all dates alike",
        )
    order: DateOrder = "mdy" if month_first.any() else "dmy"
    if not (day_first | month_first).any() and written.doubtful().any():
        orders = _orders_of_other_columns(table, column)
        if len(orders) != 1:
            table.refuse(
                written.doubtful(),
                column,
                f"could be day first or month first, and so could every other date; "
                f"give {setting('date_order', 'dmy', 'mdy')}",
            )
        order = orders.pop()
    if written.may_be_year_first(order):
        table.refuse(
            written.open,
            column,
            f"could start or end with the year; give {setting('date_order', 'ymd', order)}",
        )
    return order


def _order_of_six_digits(table: Table, column: int, written: WrittenDates) -> DateOrder:
    """Nothing in 240116 says where its year is, so the column must leave one order only."""
    orders = written.possible_orders()
    if written.may_be_months():
        order = setting("date_order", "ymd", "dmy")
        table.refuse(written.open, column, f"could be a year and a month; if it has a day, give {order}")
    if len(orders) != 1 and not written.is_year_first():
        choices = orders or ["ymd", "dmy", "mdy"]
        table.refuse(
            written.open, column, f"could be read in several orders; give {setting('date_order', *choices)}"
        )
    return orders[0] if len(orders) == 1 else "ymd"


def _orders_of_other_columns(table: Table, column: int) -> set[DateOrder]:
    found: set[DateOrder] = set()
    for other in range(len(table.headings)):
        if other != column and any(map(is_date, table.texts(other, 20))):
            written = WrittenDates.of(table.texts(other))
            found.update(order for order in ("dmy", "mdy") if written.proof(order).any())
    return found
