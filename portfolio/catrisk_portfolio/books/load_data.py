"""A book's data sets, and the keys that name them for the whole book: rates, currencies and marks."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.market import Market, Rate, ZeroCurve
from catrisk_portfolio.books.config import BookConfig, CurrencyTerms, DataTerms, MarkTerms
from catrisk_portfolio.books.files import DataFiles, load_files
from catrisk_portfolio.books.folders import Folder
from catrisk_portfolio.books.model_rules import check_data_set
from catrisk_portfolio.books.problems import Findings

MARKS = "marks"


@dataclass
class DataSets:
    """Each data set's `terms` (None if they are at fault), with its `files` or the fault that they have."""

    folder: Folder
    findings: Findings
    terms: dict[str, DataTerms | None] = field(default_factory=dict)
    files: dict[str, DataFiles] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    def add_all(self, tables: Mapping[str, dict[str, Any]]) -> None:
        for name, table in tables.items():
            place = f"data.{name}"
            own = {key: value for key, value in table.items() if key in DataTerms.model_fields}
            self.terms[name] = terms = self.findings.parse(DataTerms, own, place)
            rest = {key: value for key, value in table.items() if key not in own}
            files = load_files(rest, terms.kind if terms else None, self.folder, place, self.findings)
            if terms and (reason := self.findings.excuse(place)):
                self.faults[name] = reason
            elif terms and files:
                self.files[name] = files

    def require(self, place: str, key: str, name: str, kind: str) -> None:
        for fault in check_data_set(key, name, kind, self.terms):
            self.findings.error(place, fault)


def load_rates(given: Any, place: str, data: DataSets) -> str | Rate:
    if isinstance(given, str):
        data.require(place, "rates", given, "rates")
        return given
    with data.findings.at(f"{place}.rates".lstrip(".")):
        if given is None:
            raise InputError("is required: the name of a data set, or a number such as 0.04")
        rate = _constant_rate(given)
        if max(map(abs, rate.rates if isinstance(rate, ZeroCurve) else [rate])) >= 1:
            raise InputError("should be a fraction: write 0.04 for 4%")
        return rate
    return 0.0


def _constant_rate(given: Any) -> Rate:
    try:
        return parse(Market, {"rate": given}).rate
    except InputError as error:
        raise InputError(re.sub(r"(^|(?<=; ))rate(: |\.)", "", str(error))) from None


def load_currencies(
    tables: Mapping[str, dict[str, Any]], base: BookConfig, data: DataSets
) -> dict[str, CurrencyTerms | None]:
    """Those of `base` and the new ones, by their codes in capitals. One that is at fault is None."""
    findings, currencies = data.findings, dict[str, CurrencyTerms | None](base.currencies or {})
    for name, table in tables.items():
        place, code = f"currencies.{name}", name.upper()
        if code == (base.currency or "").upper():
            findings.error(place, "is the book's own currency, whose rates are at the top of the book")
        elif code in currencies:
            findings.error(place, "is given twice")
        rates = load_rates(table.get("rates"), place, data)
        currencies[code] = terms = findings.parse(CurrencyTerms, table | {"rates": rates}, place)
        if terms and isinstance(terms.fx, str):
            data.require(place, "fx", terms.fx, "prices")
        elif terms and not isinstance(terms.fx, str) and terms.fx <= 0:
            findings.error(place, f"fx: should be greater than 0, not {terms.fx:g}")
    return currencies


def load_marks(given: Any, data: DataSets) -> MarkTerms | None:
    """`marks` may be only a data set's name, and may name its `file` in place of a data set."""
    table = {"quotes": given} if isinstance(given, str) else given
    if isinstance(table, dict) and "file" in table:
        if "quotes" in table or MARKS in data.terms:
            data.findings.error(
                MARKS, "file: cannot be given beside a data set of marks; name that in quotes"
            )
            return None
        own = {key: value for key, value in table.items() if key in MarkTerms.model_fields}
        data.add_all({MARKS: {"kind": "quotes"} | {k: v for k, v in table.items() if k not in own}})
        table = own | {"quotes": MARKS}
    marks = data.findings.parse(MarkTerms, table, MARKS, ["file"])
    if marks and marks.quotes not in data.terms and "." in marks.quotes:
        data.findings.error(
            MARKS, f'quotes: names a data set; for a file, write marks = {{ file = "{marks.quotes}" }}'
        )
    elif marks:
        data.require(MARKS, "quotes", marks.quotes, "quotes")
    return marks
