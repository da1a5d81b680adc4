"""What a book may leave unsaid of deals that are known by their probabilities: their model and perils."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from catrisk_models.errors import InputError
from catrisk_portfolio.books.problems import Findings, not_among

IMPLICIT_MODEL = "stated"
UNNAMED_PERIL = "unnamed"

Table = dict[str, Any]


def peril_name(text: str) -> str:
    """One spelling for `US wind` in a cell, `peril_us_wind` in a header and `us_wind` in the book."""
    return "_".join(re.findall(r"[^\W_]+", text.casefold())) or text


def declared_perils(perils: Any) -> Any:
    """A model's `perils` under their usual names. A list of names has no seasons."""
    if isinstance(perils, str):
        perils = [perils]
    if isinstance(perils, list) and all(isinstance(name, str) for name in perils):
        perils = {name: {} for name in perils}
    return _renamed(perils) if isinstance(perils, dict) else perils


def _renamed(by_name: Mapping[str, Any]) -> Table:
    renamed = {peril_name(name): value for name, value in by_name.items()}
    if len(renamed) < len(by_name):
        raise InputError(f"perils: names one peril twice, in {', '.join(by_name)}")
    return renamed


def complete_stated(
    positions: Iterable[Table], models: dict[str, Table], existing: Collection[str], findings: Findings
) -> None:
    """Gives each stated deal a model, and each stated model without perils those that its deals name.

    `existing` names the stated models of a book that these tables add to. The tables are changed in place.
    """
    own = [name for name, table in models.items() if str(table.get("type")).strip().lower() == "stated"]
    named: dict[str, set[str]] = {name: set() for name in own if "perils" not in models[name]}
    for table in positions:
        if "expected_loss" not in table:
            continue
        if "model" not in table and not (own or existing) and IMPLICIT_MODEL not in models:
            models[IMPLICIT_MODEL], named[IMPLICIT_MODEL] = {"type": "stated"}, set()
            own.append(IMPLICIT_MODEL)
        if "model" not in table and len(own) + len(existing) == 1:
            (table["model"],) = (*own, *existing)
        if (perils := named.get(str(table.get("model")).strip())) is not None:
            given = table.setdefault("perils", UNNAMED_PERIL)
            perils.update(map(peril_name, given if isinstance(given, dict) else [str(given)]))
    for name, perils in named.items():
        models[name]["perils"] = {peril: {} for peril in sorted(perils or [UNNAMED_PERIL])}
        if perils:
            _warn_of_assumptions(name, perils, findings)


def _warn_of_assumptions(model: str, perils: set[str], findings: Findings) -> None:
    place = f"models.{model}"
    apart = f"; the {len(perils):,} that the deals name are independent of each other" * (len(perils) > 1)
    findings.warn(place, f"perils: is not given, so no peril has a season and every month is as risky{apart}")
    if UNNAMED_PERIL in perils:
        apart = ", and apart from those that name one" if len(perils) > 1 else ""
        findings.warn(place, f"deals that name no peril are taken to lose together{apart}")


def deal_perils(given: Any, declared: Collection[str] | None) -> Any:
    """A deal's `perils` under their usual names, which must be among those `declared` by its model."""
    if not isinstance(given, str | dict):
        return given
    perils = peril_name(given) if isinstance(given, str) else _renamed(given)
    for name in [perils] if isinstance(perils, str) else perils:
        if declared is not None and name not in declared:
            raise InputError(f"perils: {not_among('peril', name, declared)}")
    return perils
