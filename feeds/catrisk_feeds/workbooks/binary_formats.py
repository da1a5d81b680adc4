"""Surveys of Excel's binary workbooks, xls and xlsb, which are sequences of numbered records."""

import io
from collections.abc import Iterator
from struct import iter_unpack, unpack_from
from zipfile import ZipFile

from catrisk_feeds.workbooks.survey import Survey, percent_styles
from catrisk_feeds.workbooks.xml_formats import sheet_members

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}

# The records of [MS-XLS].
_FORMULA, _END, _PASSWORD, _SHEET, _RUN_OF_NUMBERS, _FLAG_OR_ERROR, _START = 6, 10, 47, 133, 189, 517, 2057
_STYLE, _FORMAT = 224, 1054
_XLS_CELLS = (_FORMULA, _FLAG_OR_ERROR, 214, 253, 515, 516, 638)
_EMPTY_TEXT = b"\x17\x00"
# The records of [MS-XLSB].
_ROW, _ERROR, _FORMULA_ERROR, _SHEET_LINK = 0, 3, 11, 156
_XLSB_FORMAT, _XLSB_STYLE, _CELL_STYLES_START, _CELL_STYLES_END = 44, 47, 617, 618
_XLSB_CELLS = (*range(2, 12), 62)


def survey_xls(content: bytes) -> list[Survey]:
    """Every sheet in order, since calamine loads them all when it opens the file."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as container:
        name = next(filter(container.exists, ("Workbook", "Book")), None)
        stream = container.openstream(name).read() if name else b""
    starts, styles, codes = [], [], {}
    for kind, body in _xls_records(stream, 0):
        if kind == _PASSWORD:
            return []
        if kind == _SHEET:
            starts.append(unpack_from("<I", body)[0])
        elif kind == _STYLE:
            styles.append(unpack_from("<H", body, 2)[0])
        elif kind == _FORMAT:
            codes[unpack_from("<H", body)[0]] = _format_code(body)
    in_percent = percent_styles(styles, codes)
    return [_survey_xls_sheet(stream, start, in_percent) for start in starts]


def _format_code(body: bytes) -> str:
    """Since Excel 97 its length has two bytes, and a flag for wide characters follows."""
    if body[3:4] != b"\x00":
        return body[3:].decode("latin-1")
    return body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", "replace")


def _xls_records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts at `offset`, without those of the charts inside it."""
    depth = 0
    while offset + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, offset)
        depth += (kind == _START) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size


def _survey_xls_sheet(stream: bytes, start: int, in_percent: set[int]) -> Survey:
    survey = Survey()
    for kind, body in _xls_records(stream, start):
        if kind == _RUN_OF_NUMBERS:
            row, column = unpack_from("<HH", body)
            styles = [style for style, _ in iter_unpack("<HI", body[4:-2])]
            survey.add(row, column, width=len(styles))
            survey.percents += [(row, at) for at, style in enumerate(styles, column) if style in in_percent]
        elif kind in _XLS_CELLS:
            survey.add(*(cell := unpack_from("<HH", body)))
            if unpack_from("<H", body, 4)[0] in in_percent:
                survey.percents.append(cell)
            if kind == _FLAG_OR_ERROR and body[7]:
                survey.errors[cell] = _ERRORS.get(body[6], "#ERROR!")
            elif kind == _FORMULA:
                # A result that is no number starts with its type: 2 is an error, and 3 is empty text.
                result = body[6] if body[12:14] == b"\xff\xff" else None
                if result == 2:
                    survey.errors[cell] = _ERRORS.get(body[8], "#ERROR!")
                elif result == 3 and _EMPTY_TEXT + b"\x00" not in body[22:]:
                    survey.placeholders.append(cell)
                elif result != 3:
                    survey.is_calculated = True
    return survey


def survey_xlsb(archive: ZipFile, name: str) -> Survey:
    links = {}
    for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _SHEET_LINK:
            link, end = _wide_text(body, 8)
            links[_wide_text(body, end)[0]] = link
    survey, row, in_percent = Survey(), 0, _xlsb_percent_styles(archive)
    for kind, body in _xlsb_records(archive.read(sheet_members(archive, "workbook.bin")[links[name]])):
        if kind == _ROW:
            row = unpack_from("<I", body)[0]
        elif kind in _XLSB_CELLS:
            survey.add(row, column := unpack_from("<I", body)[0])
            if int.from_bytes(body[4:7], "little") in in_percent:
                survey.percents.append((row, column))
            if kind in (_ERROR, _FORMULA_ERROR):
                survey.errors[row, column] = _ERRORS.get(body[8], "#ERROR!")
    return survey


def _xlsb_percent_styles(archive: ZipFile) -> set[int]:
    styles, codes, are_of_cells = [], {}, False
    content = archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    for kind, body in _xlsb_records(content):
        if kind in (_CELL_STYLES_START, _CELL_STYLES_END):
            are_of_cells = kind == _CELL_STYLES_START
        elif kind == _XLSB_STYLE and are_of_cells:
            styles.append(unpack_from("<H", body, 2)[0])
        elif kind == _XLSB_FORMAT:
            codes[unpack_from("<H", body)[0]] = _wide_text(body, 2)[0]
    return percent_styles(styles, codes)


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(stream):
        kind, offset = _seven_bit_number(stream, offset)
        size, offset = _seven_bit_number(stream, offset)
        yield kind, stream[offset : offset + size]
        offset += size


def _seven_bit_number(stream: bytes, offset: int) -> tuple[int, int]:
    number = 0
    for place in range(4):
        number |= (stream[offset + place] & 127) << 7 * place
        if stream[offset + place] < 128:
            break
    return number, offset + place + 1


def _wide_text(body: bytes, offset: int) -> tuple[str, int]:
    end = offset + 4 + 2 * max(unpack_from("<i", body, offset)[0], 0)
    return body[offset + 4 : end].decode("utf-16-le"), end
