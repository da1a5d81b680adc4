"""Text in columns: finding the separator, and splitting."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from catrisk_feeds.aligned import runs_together, split_aligned, split_at_gaps
from catrisk_feeds.numbers import CURRENCIES
from catrisk_feeds.sheet import Sheet, as_texts, check_count, check_shape, sheet_of_cells, sheet_of_text
from catrisk_models.errors import InputError

GAPS = "  "
_LARGE = 100_000
"""Characters."""
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", GAPS: "wide gaps", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_CODE = rf"(?i:{CURRENCIES})"
# A number or a date in digits, perhaps with a currency or a time of day.
_VALUE = re.compile(
    rf"\s*(?:{_CODE} ?)?[-+$€£(]*\d(?:[\d.,/:T+eE-]|\s(?=\d{{3}}\b|\d\d?:))*(?<=\d)\s?(?:[%€Z)]|{_CODE})?\s*"
)


def read_delimited(text: str, place: str) -> Sheet:
    check_shape(text.count("\n"), 1, place)
    declared = _DECLARED.match(text)
    delimiter = declared[1] if declared and declared[1] in _NAMES else _find_delimiter(text)
    check_count(
        text.count(delimiter) if delimiter.strip(" ") else text.count(" ") - 2 * text.count("  "), place
    )
    if delimiter in ",;|" and '" ' in text:
        text = re.sub(f'" +(?=[{delimiter}\n])', '"', text)
    if (sheet := _split_at_once(text, delimiter, place)) is None:
        lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
        sheet = sheet_of_text(_checked(_split(lines, delimiter, strict=True), place), place)
    sheet.delimiter = delimiter
    sheet.description = f"text separated by {_NAMES[delimiter]}"
    # R quotes its headers, and writes none above the row names; nor does pandas when it aligns columns.
    sheet.may_have_row_names = text.startswith('"') or delimiter in (GAPS, " ")
    return sheet


def _split_at_once(text: str, delimiter: str, place: str) -> Sheet | None:
    """The quick way, for text in which no quotation marks hold a separator, a line end or each other."""
    if delimiter in (GAPS, " "):
        return None
    if (sheet := _split_rectangle(text, delimiter, place)) is not None:
        return sheet
    rows = pc.split_pattern(pc.split_pattern(as_texts([text.removesuffix("\n")]), "\n").values, delimiter)
    cells, offsets = rows.values, rows.offsets.to_numpy()
    del rows
    if '"' in text:
        quoted = cells.filter(pc.match_substring(cells, '"'))
        if not pc.all(pc.match_substring_regex(quoted, '^ *"[^"]*"$')).as_py():
            return None
        cells = pc.ascii_trim(cells, '" ')
    if _has_spaces(text, delimiter):
        cells = pc.utf8_trim_whitespace(cells)
    return sheet_of_cells(cells, offsets, place)


def _split_rectangle(text: str, delimiter: str, place: str) -> Sheet | None:
    """The quickest way, for a large table that a program wrote: no quotation marks, titles or notes."""
    if len(text) < _LARGE or '"' in text:
        return None
    names = [str(column) for column in range(text.count(delimiter, 0, text.find("\n")) + 1)]
    check_shape(1, len(names), place)
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(use_threads=False, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    check_shape(len(table), len(names), place)
    columns = [column.combine_chunks() for column in table.columns]
    if _has_spaces(text, delimiter):
        columns = list(map(pc.utf8_trim_whitespace, columns))
    return Sheet(columns, np.full(len(table), len(names)))


def _has_spaces(text: str, delimiter: str) -> bool:
    return not text.isascii() or any(space in text for space in " \t\v\f" if space != delimiter)


def _split(lines: Iterable[str], delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    if delimiter == GAPS:
        return split_aligned(lines) if strict else map(split_at_gaps, lines)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _checked(rows: Iterator[list[str]], place: str) -> Iterator[list[str]]:
    """A stray quotation mark would otherwise swallow the rows after it."""
    count = 0
    try:
        for row in rows:
            count += 1
            yield row
    except csv.Error:
        raise InputError(
            f"{place}, row {count + 1}: a quotation mark is not closed where its cell ends, "
            "or a cell is too long; the file may be cut short"
        ) from None


def _find_delimiter(text: str) -> str:
    """The separator that frees most numbers and dates in rows of one length.

    `csv.Sniffer` is misled by title lines and by decimal commas.
    """
    lines = [line[:2000] for line in text[:200_000].split("\n", 400)[:400] if line.strip()]
    sample = lines[:12] + lines[12 :: max(1, len(lines) // 24)]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [next(_split([line], delimiter, strict=False), []) for line in sample if delimiter in line]
        values: Counter[int] = Counter()
        for row in rows:
            if len(row) > 1:
                values[len(row)] += sum(1 for cell in row if _VALUE.fullmatch(cell))
        lengths = Counter(map(len, rows))
        return max(((count, lengths[length]) for length, count in values.items()), default=(0, 0))

    scores = {delimiter: score(delimiter) for delimiter in _NAMES}
    marked = max("\t;|,", key=scores.__getitem__)
    # Lists inside cells may hold more values than the table does, but they do not reach its every row.
    for other in "\t;|,":
        (values, even), rivals = scores[other], scores[marked][1]
        if even > rivals and (even == len(sample) or (even >= 2 * rivals and values >= even - 1)):
            marked = other
    if marked == "\t" and _is_table_of_tabs(sample):
        return marked
    together = sum(map(runs_together, sample))
    is_tight = 3 * together > len(sample) or (together and scores[" "][1] == len(sample))
    spaced = GAPS if 2 * scores[GAPS][1] > len(sample) and not is_tight else " "
    # Names and dates are full of spaces, so a mark that splits as many rows evenly outranks them.
    (spaced_values, spaced_rows), (marked_values, marked_rows) = scores[spaced], scores[marked]
    return spaced if spaced_rows > marked_rows and spaced_values >= marked_values else marked


def _is_table_of_tabs(lines: list[str]) -> bool:
    """Whether a header and an unbroken run of rows have the same tabs, whatever titles and notes hold."""
    tabs = [line.count("\t") for line in lines]
    if not tabs or not (usual := mode(tabs)):
        return False
    run = slice(tabs.index(usual), tabs.index(usual) + tabs.count(usual))
    has_header = any(not any(map(_VALUE.fullmatch, line.split("\t"))) for line in lines[run])
    return has_header and set(tabs[run]) == {usual}
