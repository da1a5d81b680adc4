"""A book's [risk] table and scenarios, checked against its models."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.problems import Findings, not_among
from catrisk_portfolio.books.risk_terms import DEFAULT_SCENARIOS, NO_RISK, RiskTerms, Scenario


def with_risk(
    terms: BookConfig,
    given: Any,
    tables: Iterable[tuple[str, Mapping[str, Any]]] | None,
    models: Collection[str],
    findings: Findings,
) -> BookConfig:
    """`given` is the [risk] table, or a flag for all of it. `models` includes those that are at fault."""
    if isinstance(given, bool):
        risk = RiskTerms() if given else NO_RISK
    else:
        risk = findings.parse(RiskTerms, given, "risk") or RiskTerms()
    for name in risk.hedge_events:
        if name not in models:
            findings.error("risk", f"hedge_events: {not_among('model', name, models)}")
        elif name in terms.models and terms.models[name].type != "cat_equity":
            findings.error("risk", f"hedge_events: {name} is not a cat_equity model, so it has no hedges")
    scenarios = []
    first_seen: dict[str, str] = {}
    for where, table in tables or ():
        name = str(table.get("id", "")).strip()
        place = f"{where} ({name})" if name else where
        if "id" not in table:
            findings.error(place, "id: is required")
        elif first_seen.setdefault(name, where) != where:
            findings.error(place, f"id: is a duplicate; {first_seen[name]} has it too")
        if scenario := findings.parse(Scenario, table, place):
            scenarios.append(scenario)
            for fault in scenario_faults(scenario, terms, models):
                findings.error(place, fault)
    nightly = DEFAULT_SCENARIOS if tables is None else tuple(scenarios)
    return terms.replace(risk=risk, scenarios=nightly if risk.scenarios else ())


def scenario_faults(scenario: Scenario, terms: BookConfig, models: Collection[str]) -> Iterator[str]:
    for name in scenario.models or ():
        if name not in models:
            yield f"models: {not_among('model', name, models)}"
    if event := scenario.event:
        struck = terms.models.get(event.model)
        if event.model not in models:
            yield f"event.model: {not_among('model', event.model, models)}"
        elif struck and struck.type == "stated":
            yield f"event.model: {event.model} is a stated model, whose events have no size"
        elif struck and struck.upstream and len(struck.perils) > 1:
            yield f"event.model: {event.model} adds up several perils; name {' or '.join(struck.upstream)}"
    if scenario.is_from_a_catalogue and not any(one.kind == "event-table" for one in terms.data.values()):
        yield f"{'event_id' if scenario.period is None else 'period'}: the book has no loss table"
    if scenario.replay:
        spans = [listed.observed for listed in terms.data.values() if listed.kind == "events"]
        if not spans:
            yield "replay: the book has no list of events"
        elif all(span and not span[0].year <= scenario.replay <= _last_year(span) for span in spans):
            yield f"replay: no list of events covers {scenario.replay}"


def _last_year(observed: tuple[Any, ...]) -> float:
    return observed[1].year if len(observed) == 2 else float("inf")
