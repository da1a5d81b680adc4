"""Surveys of the workbooks that are archives of XML: xlsx and ods."""

import re
from functools import cache
from itertools import product
from posixpath import normpath
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from catrisk_feeds.sheet import SPREADSHEET_ERRORS, UNSTORED
from catrisk_feeds.workbooks.survey import Survey, percent_styles


def _elements(archive: ZipFile, member: str, tag: str) -> list[ElementTree.Element]:
    if member not in archive.namelist():
        return []
    return ElementTree.fromstring(archive.read(member)).findall(f".//{{*}}{tag}")


def _parse(archive: ZipFile, member: str, handler: Any) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler = handler.text
    with archive.open(member) as stream:
        parser.ParseFile(stream)


def sheet_members(archive: ZipFile, workbook: str) -> dict[str, str]:
    """The archive's member for each of a workbook's relationship ids."""
    members = {member.lower(): member for member in archive.namelist()}
    found = {}
    for link in _elements(archive, f"xl/_rels/{workbook}.rels", "Relationship"):
        target = link.attrib["Target"]
        path = normpath(target[1:] if target.startswith("/") else f"xl/{target.removeprefix('xl/')}")
        found[link.attrib["Id"]] = members.get(path.lower(), path)
    return found


def survey_xlsx(archive: ZipFile, name: str) -> Survey:
    sheet = next(s for s in _elements(archive, "xl/workbook.xml", "sheet") if s.get("name") == name)
    link = next(value for attribute, value in sheet.attrib.items() if attribute.endswith("}id"))
    handler = _XlsxSheet(_xlsx_percent_styles(archive), _shared_lengths(archive))
    _parse(archive, sheet_members(archive, "workbook.xml")[link], handler)
    # XlsxWriter stores 0 for every formula, and asks for them to be calculated when the file is opened.
    asks = any(
        c.get("fullCalcOnLoad") in ("1", "true") for c in _elements(archive, "xl/workbook.xml", "calcPr")
    )
    handler.survey.is_calculated |= not asks
    return handler.survey


def _xlsx_percent_styles(archive: ZipFile) -> set[str]:
    custom = _elements(archive, "xl/styles.xml", "numFmts/{*}numFmt")
    codes = {int(form.get("numFmtId", 0)): form.get("formatCode", "") for form in custom}
    styles = _elements(archive, "xl/styles.xml", "cellXfs/{*}xf")
    return set(map(str, percent_styles([int(style.get("numFmtId", 0)) for style in styles], codes)))


def _shared_lengths(archive: ZipFile) -> dict[str, int]:
    """The long ones among the texts that cells refer to by number."""
    if "xl/sharedStrings.xml" not in archive.namelist():
        return {}
    texts = re.finditer(rb"<(?:\w+:)?si(?:/>|>.*?si>)", archive.read("xl/sharedStrings.xml"), re.DOTALL)
    return {str(number): len(text[0]) for number, text in enumerate(texts) if len(text[0]) > 200}


@cache
def _local(name: str) -> str:
    return name.rpartition(":")[2]


@cache
def _column_index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


class _XlsxSheet:
    def __init__(self, in_percent: set[str], shared_lengths: dict[str, int]) -> None:
        self.survey = Survey()
        self._in_percent, self._shared_lengths = in_percent, shared_lengths
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._inside = self._value = ""
        self._has_formula = self._has_value = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._inside = tag = _local(name)
        if tag == "c":
            self._cell, self._value, self._has_formula, self._has_value = attributes, "", False, False
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self._row, self._column = int(address[len(letters) :]) - 1, _column_index(letters)
            else:
                self._column += 1
        elif tag in ("v", "is"):
            self._has_value = True
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1

    def text(self, text: str) -> None:
        if self._inside in ("v", "t"):
            self._value += text

    def end(self, name: str) -> None:
        self._inside = ""
        if _local(name) != "c" or not (self._has_value or self._has_formula):
            return
        survey, cell, kind = self.survey, (self._row, self._column), self._cell.get("t", "n")
        survey.add(*cell)
        if kind == "e":
            survey.errors[cell] = self._value if self._value in SPREADSHEET_ERRORS else "#ERROR!"
        elif kind == "s":
            survey.characters += self._shared_lengths.get(self._value, 0)
        elif kind == "n" and self._cell.get("s") in self._in_percent:
            survey.percents.append(cell)
        if not self._has_formula:
            return
        if not self._value and not (self._has_value and kind in ("str", "inlineStr")):
            survey.errors[cell] = UNSTORED
        elif self._value == "0" and kind == "n":
            survey.placeholders.append(cell)
        else:
            survey.is_calculated = True


def survey_ods(archive: ZipFile, place: str) -> dict[str, Survey]:
    """Every sheet, since calamine loads them all when it opens the file."""
    handler = _OdsSheets(place)
    _parse(archive, "content.xml", handler)
    return handler.surveys


class _OdsSheets:
    def __init__(self, place: str) -> None:
        self.surveys: dict[str, Survey] = {}
        self._survey, self._file, self._place = Survey(), place, place
        self._row = self._column = self._notes = 0
        self._height = 1
        self._cell: dict[str, str] = {}
        self._text, self._spaces = "", 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name in ("table:table-cell", "table:covered-table-cell"):
            self._cell, self._text, self._spaces = attributes, "", 0
        elif name == "table:table-row":
            self._height, self._column = int(attributes.get("table:number-rows-repeated", 1)), 0
        elif name == "table:table":
            title = attributes.get("table:name", "")
            self._survey = self.surveys[title] = Survey()
            self._row, self._place = 0, f"{self._file}, sheet {title!r}"
        elif name == "text:s":
            self._spaces += int(attributes.get("text:c", 1))
        elif name == "office:annotation":
            self._notes += 1

    def text(self, text: str) -> None:
        if self._cell and not self._notes:
            self._text += text

    def end(self, name: str) -> None:
        if name in ("table:table-cell", "table:covered-table-cell"):
            width = int(self._cell.get("table:number-columns-repeated", 1))
            if any(key.endswith(("value", "value-type", "formula")) for key in self._cell):
                self._note_cells(width)
            self._cell, self._column = {}, self._column + width
        elif name == "table:table-row":
            self._row += self._height
        elif name == "table:table":
            self._survey.check(self._place)
        elif name == "office:annotation":
            self._notes -= 1

    def _note_cells(self, width: int) -> None:
        survey, cell, text = self._survey, self._cell, self._text.strip()
        survey.add(self._row, self._column, self._height, width)
        survey.characters += (len(text) + self._spaces) * self._height * width
        if self._height * width > 1000:
            survey.check(self._place)
        cells = product(range(self._row, self._row + self._height), range(self._column, self._column + width))
        has_formula, kind = "table:formula" in cell, cell.get("office:value-type")
        is_stored = kind == "string" or any(key.endswith((":value", "-value")) for key in cell)
        if cell.get("calcext:value-type") == "error" or kind == "error" or text in SPREADSHEET_ERRORS:
            survey.errors |= dict.fromkeys(cells, text if text in SPREADSHEET_ERRORS else "#ERROR!")
        elif has_formula and not is_stored:
            # LibreOffice writes a formula whose result is empty text in just this way.
            if '""' in cell["table:formula"]:
                survey.placeholders += cells
            else:
                survey.errors |= dict.fromkeys(cells, UNSTORED)
        elif kind == "percentage":
            survey.percents += cells
        survey.is_calculated |= has_formula and is_stored
