"""The sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from catrisk_feeds.sheet import Sheet, check_shape, sheet_of_values
from catrisk_feeds.text import ZIP_MARK
from catrisk_models.errors import InputError

WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d+)"[^>]*[^/>]>')


def read_workbook(content: bytes, place: str, wanted: str | int | None) -> Iterator[Sheet]:
    """The sheet that is wanted, by name or by number from 1, or else all the visible ones."""
    if content.startswith(ZIP_MARK):
        _check_extent(content, place)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [pick_sheet([sheet.name for sheet in sheets], wanted, place)]
        for name in names:
            source = workbook.get_sheet_by_name(name)
            if source.start is not None:
                sheet = sheet_of_values(source.to_python(skip_empty_area=False), place, "workbook")
                sheet.name = name
                yield sheet
    except CalamineError as error:
        raise InputError(f"{place}: the workbook is truncated, damaged or encrypted ({error})") from None


def pick_sheet(names: list[str], wanted: str | int, place: str) -> str:
    choices = {str(number): name for number, name in enumerate(names, start=1)}
    choices |= {name.strip().casefold(): name for name in names}
    if (found := choices.get(str(wanted).strip().casefold())) is None:
        raise InputError(f"{place}: has no sheet {wanted!r}; its sheets are {', '.join(map(repr, names))}")
    return found


def _check_extent(content: bytes, place: str) -> None:
    """One stray cell in a far corner makes a small file a rectangle that does not fit in memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                rows, letters = 0, set()
                for cell in _FILLED_CELL.finditer(archive.read(member)):
                    rows = max(rows, int(cell[2]))
                    letters.add(cell[1])
                check_shape(rows, max(map(_column_number, letters), default=0), place)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
