"""A workbook's values, from calamine, with the cells that its survey corrects."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError
from zipfile import ZipFile

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from catrisk_feeds.sheet import Sheet, pick_sheet, sheet_of_values
from catrisk_feeds.text import ZIP_MARK
from catrisk_feeds.workbooks.binary_formats import survey_xls, survey_xlsb
from catrisk_feeds.workbooks.survey import Survey
from catrisk_feeds.workbooks.xml_formats import survey_ods, survey_xlsx
from catrisk_models.errors import InputError

WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
_DAMAGE = (
    CalamineError,
    ExpatError,
    ParseError,
    struct.error,
    LookupError,
    OSError,
    OverflowError,
    ValueError,
)


def read_workbook(content: bytes, place: str, wanted: str | int | None) -> Iterator[Sheet]:
    """The sheet that is wanted, by name or by number from 1, or else all the visible ones."""
    with _refusing_damage(place):
        archive = ZipFile(io.BytesIO(content)) if content.startswith(ZIP_MARK) else None
        members = archive.namelist() if archive else []
        surveys = survey_ods(archive, place) if archive and "content.xml" in members else {}
        in_order = [] if archive else survey_xls(content)
        for number, survey in enumerate(in_order, start=1):
            survey.check(f"{place}, sheet {number}")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        surveys |= dict(zip(workbook.sheet_names, in_order, strict=False))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [pick_sheet([sheet.name for sheet in sheets], wanted, place)]
    for name in names:
        with _refusing_damage(place):
            if archive and name not in surveys:
                surveys[name] = (survey_xlsb if "xl/workbook.bin" in members else survey_xlsx)(archive, name)
            survey = surveys.pop(name)
            survey.check(f"{place}, sheet {name!r}")
            source = workbook.get_sheet_by_name(name)
            rows = [] if source.start is None else source.to_python(skip_empty_area=False)
        if rows:
            yield _sheet(rows, survey, name, place)


@contextmanager
def _refusing_damage(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{place}: the workbook is truncated, damaged or encrypted ({error})") from None


def _sheet(rows: list[list[Any]], survey: Survey, name: str, place: str) -> Sheet:
    for (row, column), text in survey.hidden_cells().items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    sheet = sheet_of_values(rows, place, "workbook")
    sheet.name = name
    if survey.percents and sheet.typed is not None:
        shown = np.zeros(np.maximum(sheet.typed.shape, (survey.rows, survey.columns)), dtype=bool)
        shown[tuple(np.transpose(survey.percents))] = True
        sheet.percents = shown[: len(sheet.typed), : len(sheet.columns)] & sheet.typed
    return sheet
