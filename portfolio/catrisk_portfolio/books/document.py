"""The text of a book as tables."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import catrisk_feeds
from catrisk_feeds.text import decode, unpack
from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_portfolio.books.fields import Name
from catrisk_portfolio.books.files import DataFiles
from catrisk_portfolio.books.folders import Folder
from catrisk_portfolio.books.load_positions import PositionTable
from catrisk_portfolio.books.problems import Findings

SHEET = "positions_file"


def read_document(folder: Folder, name: str, findings: Findings) -> tuple[str, dict[str, Any]] | None:
    """The file's text and its tables, or None if it cannot be read."""
    shown = folder.shown(name)
    try:
        text, encoding = decode(unpack(folder.content(name), shown), shown)
        document = parse_toml(text)
    except InputError as error:
        findings.error("", str(error).removeprefix(shown).lstrip(":, "))
        return None
    if not encoding.lower().startswith("utf"):
        findings.warn(
            "", f"is not Unicode, and was read as {encoding}; if names look wrong, save it as UTF-8"
        )
    return text, document


def sheet_rows(files: DataFiles, findings: Findings) -> Iterator[PositionTable]:
    for name, _ in files.matches():
        shown, short = files.folder.shown(name), PurePath(name).name
        with findings.at(SHEET):
            content = files.folder.content(name)
            sheet = catrisk_feeds.read("positions", shown, files.options, keep_going=True, content=content)
            for warning in sheet.warnings:
                findings.warn(SHEET, f"{short}: {warning}")
            for index, (row, record) in enumerate(zip(sheet.rows, sheet.records, strict=True)):
                fault = sheet.faults.get(index, "").removeprefix(shown).lstrip(":, ")
                yield PositionTable(f"{short}, row {row}", record, fault.removeprefix(f"row {row}, ") or None)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is not valid TOML: its tables are nested too deeply") from None
    except tomllib.TOMLDecodeError as fault:
        number = re.search(r"at line (\d+)", str(fault))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        advice = "; write paths with / or in single quotes" if "\\" in line else ""
        raise InputError(
            f"is not valid TOML: {fault}" + (f": {line[:100]}{advice}" if line else "")
        ) from None


def named_tables(document: Mapping[str, Any], key: str, findings: Findings) -> dict[str, dict[str, Any]]:
    tables = document.get(key, {})
    if not isinstance(tables, dict):
        findings.error(key, f"should be tables with names, each headed [{key}.NAME]")
        return {}
    sound = {}
    for name, table in tables.items():
        if not isinstance(table, dict):
            findings.error(f"{key}.{name}", f"should be a table, headed [{key}.NAME]")
            continue
        with findings.at(key):
            if parse(Name, name, f"the name {name!r}") != name:
                raise InputError(f"the name {name!r} starts or ends with a space")
            sound[name] = table
    return sound


def listed_tables(
    document: Mapping[str, Any], key: str, findings: Findings
) -> list[tuple[str, dict[str, Any]]]:
    tables = document.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        findings.error(key, f"should be a list of tables, each headed [[{key}]]")
        return []
    return [(f"{key.removesuffix('s')} {number}", table) for number, table in enumerate(tables, start=1)]
