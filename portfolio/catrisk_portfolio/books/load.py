"""A book's TOML file, read and checked."""

import datetime as dt
import gc
import re
import tomllib
import zoneinfo
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

import catrisk_feeds
from catrisk_feeds.text import decode, read_bytes
from catrisk_models.errors import InputError
from catrisk_models.spec.base import Spec, parse
from catrisk_models.spec.market import Market, Rate, ZeroCurve
from catrisk_portfolio.books.calendar import WEEKDAYS
from catrisk_portfolio.books.config import BookConfig, CalendarName, DataTerms
from catrisk_portfolio.books.fields import Name
from catrisk_portfolio.books.files import DataFiles, load_files
from catrisk_portfolio.books.load_grids import load_grids
from catrisk_portfolio.books.load_models import load_models
from catrisk_portfolio.books.load_positions import load_positions
from catrisk_portfolio.books.load_risk import with_risk
from catrisk_portfolio.books.model_rules import check_data_set
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.books.problems import Findings, Problem, not_among


def _time_of_day(value: Any) -> dt.time:
    time = value
    if isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}", value.strip()):
        time = dt.time.fromisoformat(":".join(part.zfill(2) for part in value.strip().split(":")))
    if not isinstance(time, dt.time):
        raise ValueError(f'should be a time such as "18:30", not {value!r}')
    return time


def _time_zone(name: str) -> str:
    zones = {zone.casefold(): zone for zone in zoneinfo.available_timezones()}
    if name.strip().casefold() not in zones:
        raise ValueError(not_among("time zone", name, zones.values(), "use a name such as Europe/Zurich"))
    return zones[name.strip().casefold()]


class Schedule(Spec):
    """The local time at which each business day is revalued."""

    at: Annotated[dt.time, BeforeValidator(_time_of_day)] = dt.time(18, 30)
    timezone: Annotated[str, AfterValidator(_time_zone)] = "UTC"
    calendar: CalendarName = WEEKDAYS


class _Heading(Spec):
    name: Name
    currency: Name = "USD"


@dataclass(frozen=True)
class Book:
    """A checked book. `text` is its file as written, and `files` says where each data set is."""

    name: str
    currency: str
    schedule: Schedule
    text: str
    terms: BookConfig
    positions: tuple[Position, ...]
    path: Path
    files: Mapping[str, DataFiles]
    warnings: tuple[Problem, ...] = ()


def load_book(path: Path | str) -> Book:
    """The book at `path`, or an InputError that lists and places every fault in it."""
    findings = Findings(str(path))
    book = inspect_book(Path(path), findings)
    findings.refuse_errors()
    assert book is not None
    return replace(book, warnings=tuple(findings.problems))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Positions hold no cycles, and searching them again and again takes a third of a large book's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def inspect_book(path: Path, findings: Findings) -> Book | None:
    """As much of the book as is sound, with the rest in `findings`; None if its file cannot be read."""
    try:
        text, encoding = decode(read_bytes(path), str(path))
        document = _parse_toml(text)
    except InputError as refusal:
        findings.error("", str(refusal).removeprefix(str(path)).lstrip(":, "))
        return None
    if not encoding.lower().startswith("utf"):
        findings.warn(
            "", f"is not Unicode, and was read as {encoding}; if names look wrong, save it as UTF-8"
        )
    sections = (
        "rates",
        "schedule",
        "data",
        "models",
        "positions",
        "positions_file",
        "grids",
        "risk",
        "scenarios",
    )
    heading = findings.salvage(
        _Heading, {k: v for k, v in document.items() if k not in sections}, "", sections
    )
    schedule = findings.salvage(Schedule, document.get("schedule", {}), "schedule") or Schedule()
    data: dict[str, DataTerms | None] = {}
    files = {}
    for name, table in _named_tables(document, "data", findings).items():
        own = {key: table.pop(key) for key in DataTerms.model_fields if key in table}
        data[name] = data_set = findings.parse(DataTerms, own, f"data.{name}")
        kind = data_set.kind if data_set else None
        if (found := load_files(table, kind, path.parent, f"data.{name}", findings)) and data_set:
            files[name] = found
    rates = _rates(document.get("rates"), data, findings)
    models, stand_ins = load_models(_named_tables(document, "models", findings), data, findings)
    tables = [*_listed_tables(document, "positions", findings), *_sheet_rows(document, path.parent, findings)]
    positions = load_positions(tables, models, data, findings)
    grids = load_grids(_listed_tables(document, "grids", findings), models, stand_ins, findings)
    terms = BookConfig(
        calendar=schedule.calendar,
        rates=rates,
        data={name: data_set for name, data_set in data.items() if data_set},
        models={name: model for name, model in models.items() if model},
        grids=grids,
    )
    scenarios = _listed_tables(document, "scenarios", findings) if "scenarios" in document else None
    terms = with_risk(terms, document.get("risk", {}), scenarios, models, findings)
    heading = heading or _Heading(name="unnamed")
    return Book(heading.name, heading.currency, schedule, text, terms, positions, path, files)


def _parse_toml(text: str) -> dict[str, Any]:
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


def _named_tables(document: Mapping[str, Any], key: str, findings: Findings) -> dict[str, dict[str, Any]]:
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


def _listed_tables(
    document: Mapping[str, Any], key: str, findings: Findings
) -> list[tuple[str, dict[str, Any]]]:
    tables = document.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        findings.error(key, f"should be a list of tables, each headed [[{key}]]")
        return []
    return [(f"{key.removesuffix('s')} {number}", table) for number, table in enumerate(tables, start=1)]


def _sheet_rows(
    document: Mapping[str, Any], folder: Path, findings: Findings
) -> Iterator[tuple[str, dict[str, Any]]]:
    if "positions_file" not in document:
        return
    given = document["positions_file"]
    table = given if isinstance(given, dict) else {"file": given}
    if files := load_files(table, "positions", folder, "positions_file", findings):
        for path, _ in files.matches():
            with findings.at("positions_file"):
                sheet = catrisk_feeds.read("positions", path, files.options)
                for warning in sheet.warnings:
                    findings.warn("positions_file", f"{path.name}: {warning}")
                for row, record in zip(sheet.rows, sheet.records, strict=True):
                    yield f"{path.name}, row {row}", record


def _rates(given: Any, data: Mapping[str, DataTerms | None], findings: Findings) -> str | Rate:
    if isinstance(given, str):
        for fault in check_data_set("rates", given, "rates", data):
            findings.error("", fault)
        return given
    with findings.at("rates"):
        if given is None:
            raise InputError("is required: the name of a data set, or a number such as 0.04")
        rate = parse(Market, {"rate": given}).rate
        if max(map(abs, rate.rates if isinstance(rate, ZeroCurve) else [rate])) >= 1:
            raise InputError("should be a fraction: write 0.04 for 4%")
        return rate
    return 0.0
