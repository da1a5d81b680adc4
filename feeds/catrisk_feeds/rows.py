"""Telling data from the notes, totals and damage around it."""

import re
from datetime import date

import numpy as np
import pandas as pd

from catrisk_feeds.dates import compose, is_date, month_number
from catrisk_feeds.delimited import GAPS
from catrisk_feeds.facts import headed_date, stated_date
from catrisk_feeds.headers import key
from catrisk_feeds.numbers import is_missing, is_number
from catrisk_feeds.options import column_setting, select_setting, setting
from catrisk_feeds.sheet import SPREADSHEET_ERRORS, Days, Indices, Mask
from catrisk_feeds.table import Table, count, quoted
from catrisk_feeds.values import loose_dates, missing
from catrisk_feeds.vocabulary import OTHER_DATE
from catrisk_models.errors import InputError

_TOTAL = (
    "(grand |sub[- ]?)?totals?|totale|sum|summe|gesamt(summe)?|insgesamt|razem|suma|totaal|average|avg|mean"
    "|median|min(imum)?|max(imum)?|count|highest|lowest|aal|((number|no\\.) of )?(rows|records)|row count"
)
TOTAL_LABEL = re.compile(
    rf"(\d{{4}} )?({_TOTAL})( (of |for )?(all )?(\d[\d–-]*|events|perils|loss(es)?))?:?", re.I
)
_SUMMARY_LABEL = re.compile(rf"({_TOTAL})\b.*|.*\btotals?:?", re.IGNORECASE | re.DOTALL)
_PLAIN_NUMBER = re.compile(r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?")
_YEAR_OR_MONTH = re.compile(r"[12]\d{3}(\.0|[-/M]\d\d?)?|\d\d?/[12]\d{3}")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")


def labelled_totals(table: Table, column: int) -> Mask:
    if table.figures(column) is not None:
        return np.zeros(len(table), dtype=bool)
    return table.where(column, TOTAL_LABEL.fullmatch)


def keep_data(table: Table, valid: Mask, column: int, values: list[int], what: str) -> Mask:
    """Keep the rows whose key, in `column`, is valid, and say which they were.

    Of the rest, notes and totals are skipped and reported. One that may be damaged data is refused.
    """
    before = table.rows
    reasons: dict[str, list[int]] = {}
    last = np.flatnonzero(valid)[-1] if valid.any() else len(table)
    for index in np.flatnonzero(~valid).tolist():
        reason = _why_not_data(table, index, column, values, what, is_below=index > last)
        reasons.setdefault(reason, []).append(before[index])
    for reason, rows in reasons.items():
        table.skip(np.isin(table.rows, rows), reason)
    _check_widths(table)
    _select_rows(table)
    if len(before) and not len(table):
        raise InputError(f"{table.place}: has no usable rows; {'; '.join(table.warnings)}")
    return np.isin(before, table.rows) if len(table) < len(before) else np.ones(len(before), dtype=bool)


def _why_not_data(table: Table, index: int, column: int, values: list[int], what: str, is_below: bool) -> str:
    cells = table.sheet.row(table.rows[index])
    filled = [cell for cell in cells if cell]
    text = cells[column]
    if table.header_row is not None and text and text == table.sheet.cell(table.header_row, column):
        if cells != table.sheet.row(table.header_row):
            raise table.fault(
                index, None, "a second table with other columns starts here; save each on its own"
            )
        return "the header again"
    if any(_SUMMARY_LABEL.fullmatch(cell) for cell in (filled[0], text) if cell) or (
        is_missing(text) and any(map(TOTAL_LABEL.fullmatch, filled))
    ):
        return "totals"
    if text in SPREADSHEET_ERRORS and not is_missing(text) and len(filled) > 1:
        raise table.fault(index, column, "is a spreadsheet error")
    has_values = any(is_number(cells[value]) for value in values)
    is_cut_short = (
        text[:1].isdigit() and not re.search(r"[^\W\d]{3}", text) and not re.fullmatch(r"\d{4}", text)
    )
    if filled[0].startswith("#") and not filled[0].endswith(("!", "##", "N/A", "?")):
        return "notes"
    if is_missing(text):
        return f"no {what}" if has_values or not is_below else "notes"
    if is_below and not (is_cut_short or (has_values and re.search(r"[\d#]", text))):
        return f"no {what}" if has_values else "notes"
    if len(filled) == 1 and not is_cut_short:
        return "notes"
    raise table.fault(index, column, f"{quoted([text])} is not a {what}; correct the cell or remove the row")


def _check_widths(table: Table) -> None:
    """A row with a separator too many or too few has its cells under the wrong headers."""
    if table.sheet.delimiter is None or not len(table):
        return
    widths = table.sheet.widths[table.rows]
    usual = int(np.bincount(widths).argmax())
    header = usual if table.header_row is None else int(table.sheet.widths[table.header_row])
    if header == widths.min() == widths.max():
        return
    if table.sheet.delimiter in (GAPS, " "):
        wrong = widths != header
    else:
        cells = table.sheet.filled[table.rows]
        # Separators left out or added at the end of a row are harmless if no cell can have moved.
        mostly_filled = np.flatnonzero(cells[:, :header].mean(axis=0) > 0.5)
        needed = int(mostly_filled[-1]) + 1 if len(mostly_filled) else 0
        named = max([needed, *(column + 1 for column in table.headed())])
        spilt = (widths > max(header, usual)) & cells[:, needed:].any(axis=1)
        wrong = (widths < needed) | cells[:, max(header, named) :].any(axis=1) | spilt
    if wrong.any():
        index = int(wrong.argmax())
        raise table.fault(
            index,
            None,
            f"has {count(int(widths[index]), 'field')} where the table has {header}, so cells may "
            "be under the wrong headers; look for a missing or unquoted separator, or a file cut short",
        )


def _select_rows(table: Table) -> None:
    for header, value in table.options.select.items() if len(table) else ():
        table.refuse_errors(column := table.column_called(header))
        chosen = matching(table, column, str(value))
        if not chosen.any():
            raise InputError(
                f"{table.place}: no row has {header} = {value!r}; "
                f"there are {quoted(table.distinct(column), 30)}"
            )
        table.notes.append(
            f"selected {count(int(chosen.sum()), 'row')} with {table.label(column)} = {value!r}"
        )
        table.rows = table.rows[chosen]


def matching(table: Table, column: int, value: str) -> Mask:
    return table.where(column, lambda text: text.casefold().removesuffix(".0") == value.strip().casefold())


def require_one(table: Table, column: int | None, what: str, otherwise: str = "") -> None:
    """Rows of several shares, portfolios or samples must not be read as one series."""
    if column is None:
        return
    found = list(filter(None, table.distinct(column)))
    if others := [text for text in found if text.casefold() != found[0].casefold()]:
        header = table.headings[column].own or str(column + 1)
        raise table.fault(
            table.texts(column).index(others[0]),
            column,
            f"the file holds several {what} ({quoted(found)}); "
            f"choose one, as in {select_setting(header, found[0])}{otherwise}",
        )


def require_one_view(table: Table) -> None:
    """Quantiles, perspectives and catalogues each describe the same risk again, and must not add up."""
    otherwise = f"; if the rows are all different events, give {column_setting('view', '')}"
    for column in table.every("view"):
        require_one(
            table, column, f"values of {table.label(column)}, each a view of the same losses", otherwise
        )


def date_columns(table: Table) -> list[int]:
    """The column of dates, or those of year, month and day, or none."""
    parts = [name for name in ("year", "month", "day") if name in table.vocabulary]
    named = table.options.columns
    if "date" in named or not any(name in named for name in parts):
        column = table.find("date")
        if column is not None and not (
            parts and key(table.headings[column].own) in ("day", "time", "period")
        ):
            return [column]
    recognised = {name for name, _ in table.recognised.values()} | set(named)
    if {"year", "month"} <= recognised:
        day = table.find("day")
        if day is None and "date" in table.taken and key(table.headings[table.taken["date"][0]].own) == "day":
            day = table.take("day", table.taken["date"][0])
        if day is not None:
            table.taken.pop("date", None)
            return [table.need("year"), table.need("month"), day]
    if "date" in table.taken or "date" in named or table.header_row is None:
        return table.taken.get("date", [])
    # Central banks head the dates with the label of their row of codes, such as `Series ID`.
    unknown = [*table.spare(), *({0} & set(table.every("symbol")))]
    if "loss" not in table.vocabulary:
        unknown = [column for column in unknown if not OTHER_DATE.search(table.headings[column].text)]
    dated = [column for column in unknown if _holds_dates(table, column)]
    if len(dated) != 1:
        return []
    table.recognised.pop(dated[0], None)
    return [table.take("date", dated[0])]


def _holds_dates(table: Table, column: int) -> bool:
    texts = table.texts(column, 20)
    is_index = column == 0 and not table.headings[0].text
    return 2 * sum(is_date(text) or (is_index and len(text) > 7 and text.isdigit()) for text in texts) > len(
        texts
    )


def keep_dated(table: Table, columns: list[int], values: list[int], given: date | None) -> Days:
    """Keep the rows of data, and give their dates. Without any, the caller or the file's name gives one."""
    if not columns:
        day = date_of_file(table, given)
        if day is None:
            raise table.lacks("date")
        keep_data(table, numeric(table, values[0]) | missing(table, values[0]), values[0], values, "number")
        return np.full(len(table), np.datetime64(day, "D"))
    if len(columns) == 1:
        refuse_years_only(table, columns[0])
    days = loose_dates(table, columns[0]) if len(columns) == 1 else days_from_parts(table, columns)
    if len(columns) == 3:
        partial = (
            np.isnat(days)
            & numeric(table, columns[0])
            & (missing(table, columns[1]) | missing(table, columns[2]))
        )
        table.skip(partial, "the date has no month or no day")
        days = days[~partial]
        table.refuse(
            np.isnat(days) & numeric(table, columns[0]), columns[2], "is not a day of that year and month"
        )
    return days[keep_data(table, ~np.isnat(days), columns[0], values, "date")]


def refuse_years_only(table: Table, column: int) -> None:
    texts = [text for text in table.texts(column, 50) if text[:1].isdigit()]
    if texts and all(map(_YEAR_OR_MONTH.fullmatch, texts)):
        what = "years" if all(len(text.removesuffix(".0")) == 4 for text in texts) else "months"
        advice = "give each its date"
        if "loss" in table.vocabulary:
            advice += (
                f", or read the file as an event-table, with {setting('periods', 'N')} "
                "for the number of years that it covers"
            )
        raise InputError(
            f"{table.place}: {table.label(column)} holds {what} only, and a row needs a day; {advice}"
        )


def date_of_file(table: Table, given: date | None) -> date | None:
    """The date in the figures' header, or the one given, or that in the file's name, or one in a title."""
    if (headed := headed_date(table)) is not None:
        table.notes.append(f"the date, {headed}, is taken from the header")
        return headed
    found = _DATE_IN_NAME.findall(table.file_name)
    try:
        days = {date(int(year), int(month), int(day)) for year, _, month, day in found}
    except ValueError:
        days = set()
    if given and days and given not in days:
        table.warnings.append(f"the rows are taken to be of {given}, but the file's name says {min(days)}")
    if given:
        return given
    if len(days) != 1:
        if (stated := stated_date(table)) is not None:
            table.warnings.append(
                f"the rows are dated {stated}, which may be the day of the download; if so, give --date"
            )
        return stated
    table.notes.append(f"the date, {min(days)}, is taken from the file's name")
    return min(days)


def numeric(table: Table, column: int) -> Mask:
    if (figures := table.figures(column)) is not None:
        return np.isfinite(figures)
    return table.where(column, lambda text: _PLAIN_NUMBER.fullmatch(text) or is_number(text))


def days_from_parts(table: Table, columns: list[int]) -> Days:
    def whole_numbers(column: int) -> Indices:
        codes, texts = pd.factorize(np.array(table.texts(column), dtype=object))
        digits = [text.removesuffix(".0") for text in texts]
        return np.array(
            [int(t) if t.isdecimal() and len(t) < 5 else month_number(t) or -1 for t in digits], np.intp
        )[codes]

    return compose(*map(whole_numbers, columns))


def drop_repeats(table: Table, frame: pd.DataFrame, keys: list[str], column: int, what: str) -> pd.DataFrame:
    """Rows that say the same thing twice count once; rows that disagree are refused."""
    if not frame.duplicated(keys).any():
        return frame
    repeated = frame.duplicated().to_numpy()
    refuse_clashes(table, frame, keys, column, what)
    table.skip(repeated, "duplicates of earlier rows")
    return frame[~repeated]


def refuse_clashes(table: Table, frame: pd.DataFrame, keys: list[str], column: int, what: str) -> None:
    clashing = (frame.duplicated(keys) & ~frame.duplicated()).to_numpy()
    if clashing.any():
        index = int(clashing.argmax())
        groups = frame.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
        first = int((groups == groups[index]).argmax())
        shared = ", ".join(
            str(v.date() if isinstance(v, pd.Timestamp) else v) for v in frame[keys].iloc[index].dropna()
        )
        error = table.fault(
            index,
            column,
            f"{shared} has two different {what}, here and in row {table.row_number(first)}; "
            f"remove one, or keep some rows with {select_setting('HEADER', 'VALUE')}",
        )
        error.rows = dict.fromkeys(table.rows[groups == groups[index]].tolist(), str(error))
        raise error
