"""A book's models, checked by putting each together with stand-ins for whatever will be fitted."""

import datetime as dt
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from catrisk_models.spec.base import Spec, parse
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LossIndex, Model
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.severities import Severity
from catrisk_portfolio.books.assembly import Pieces, assemble
from catrisk_portfolio.books.config import DataTerms, FitTerms, ModelHeader, ModelTerms
from catrisk_portfolio.books.model_rules import model_faults, needs_shares
from catrisk_portfolio.books.problems import Findings, not_among, suggestion

_REQUEST_MODELS: dict[str, type[Spec]] = {
    "cat_equity": CatEquity,
    "loss_index": LossIndex,
    "exponential_index": ExponentialIndex,
}
_CURVE = {"a": 1.0, "b": 1.0, "age": 0.0}
_STAND_IN_LAWS: dict[str, dict[str, Any]] = {
    "poisson": {"rate": 1.0},
    "goel_okumoto": _CURVE,
    "delayed_s": _CURVE,
    "inflection_s": {**_CURVE, "beta": 1.0},
    "log_linear": {"rate": 1.0, "growth": 0.0},
    "negative_binomial": {"rate": 1.0, "dispersion": 1.0},
    "mmpp": {"rates": [1.0], "generator": [[0.0]]},
    "gamma": {"shape": 1.0, "scale": 1.0},
    "weibull": {"shape": 1.0, "scale": 1.0},
    "lognormal": {"mu": 0.0, "sigma": 1.0},
    "gpd": {"shape": 0.1, "scale": 1.0, "threshold": 0.0},
    "inverse_gaussian": {"mean": 1.0, "shape": 1.0},
    "table": {"sizes": [1.0]},
}


def load_models(
    tables: Mapping[str, dict[str, Any]], data: Mapping[str, DataTerms | None], findings: Findings
) -> tuple[dict[str, ModelTerms | None], dict[str, Model]]:
    """Each model's terms (None where they cannot be read), and a stand-in for each sound one."""
    models = {name: _read(table, f"models.{name}", findings) for name, table in tables.items()}
    sound = {}
    for name, terms in models.items():
        faults = [*model_faults(terms, data), *_reference_faults(terms, models)] if terms else []
        for fault in faults:
            findings.error(f"models.{name}", fault)
        if terms and not faults:
            sound[name] = terms
            _warn_of_doubts(terms, f"models.{name}", findings)
    stand_ins: dict[str, Model] = {}
    perils_of: dict[str, list[str]] = {}
    for name in _upstream_first(sound, findings):
        terms = sound.get(name)
        if terms is None or not all(other in stand_ins for other in terms.upstream):
            continue
        perils_of[name] = [peril for other in terms.upstream for peril in perils_of[other]] or [name]
        for peril in {peril for peril in perils_of[name] if perils_of[name].count(peril) > 1}:
            findings.error(f"models.{name}", f"losses: counts {peril} twice")
        with findings.at(f"models.{name}"):
            stand_ins[name] = assemble(terms, _stand_in(terms, stand_ins), terms.as_of or dt.date(2000, 1, 1))
    return models, stand_ins


def _read(table: dict[str, Any], place: str, findings: Findings) -> ModelTerms | None:
    kind = _REQUEST_MODELS.get(str(table.get("type")).strip().lower())
    keys = {key for model in ([kind] if kind else _REQUEST_MODELS.values()) for key in model.model_fields}
    given = {key: value for key, value in table.items() if key in keys - {"type"}}
    own = {key: value for key, value in table.items() if key not in given}
    fit = own.pop("fit", {})
    for key in [key for key in own if key in FitTerms.model_fields]:
        findings.error(place, f"{key}: is not a field here (it goes inside {_home(key, own.pop(key))})")
    if isinstance(fit, dict):
        if "unit" in fit and "unit" not in own:
            own["unit"] = fit.pop("unit")
        for key in [key for key in fit if key not in FitTerms.model_fields]:
            findings.error(place, f"fit.{key}: is not a field here{_fit_hint(key, keys)}")
        fit = {key: value for key, value in fit.items() if key in FitTerms.model_fields}
    header = findings.salvage(ModelHeader, {**own, "fit": fit}, place, keys)
    return ModelTerms(**header.__dict__, given=given) if header else None


def _home(key: str, value: Any) -> str:
    """Laws that are given go in `losses`; the names of candidates go in `fit`."""
    return "losses" if key in Losses.model_fields and isinstance(value, dict) else "fit"


def _fit_hint(key: str, model_keys: set[str]) -> str:
    if key in model_keys or key in ModelHeader.model_fields:
        return " (it goes beside fit, not inside it)"
    return " (did you mean table?)" if "table" in key.lower() else suggestion(key, FitTerms.model_fields)


def _reference_faults(terms: ModelTerms, models: Mapping[str, ModelTerms | None]) -> list[str]:
    faults = []
    for name in terms.upstream:
        if name not in models:
            faults.append(f"losses: {not_among('model', name, models)}")
        elif (other := models[name]) and other.type == "exponential_index":
            faults.append(f"losses: {name} is an exponential_index, which has no losses to share")
        elif other and other.is_per_share:
            faults.append(needs_shares("losses", name))
    return faults


def _warn_of_doubts(terms: ModelTerms, place: str, findings: Findings) -> None:
    findings.doubt_percent(place, "dividend_yield", terms.dividend_yield, highest=0.5)
    findings.doubt_percent(place, "volatility", terms.given.get("volatility"), highest=3)
    for key, part in terms.given.items():
        if isinstance(part, dict):
            findings.doubt_percent(place, f"{key}.volatility", part.get("volatility"), highest=3)
    if terms.is_per_share:
        findings.warn(place, "shares: is not given, so this model's losses are per share")
    for peril in terms.perils:
        if isinstance(peril, dict) and isinstance(peril.get("season"), dict) and "start" in peril["season"]:
            findings.warn(place, "losses.season.start: is replaced each night by the valuation date")


def _upstream_first(models: Mapping[str, ModelTerms], findings: Findings) -> list[str]:
    graph = {name: terms.upstream for name, terms in models.items()}
    while True:
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as cycle:
            names = cycle.args[1][::-1]
            findings.error(f"models.{names[0]}", f"losses: goes round in a circle: {' → '.join(names)}")
            graph[names[0]] = ()


def _stand_in(terms: ModelTerms, stand_ins: Mapping[str, Model]) -> Pieces:
    fit = terms.fit
    if terms.type == "exponential_index":
        return Pieces({"intensity": 1.0, "jump": {"location": 0.0, "scale": 0.5}} if fit.events else {})
    fields: dict[str, Any] = {"volatility": 0.2} if fit.prices else {}
    if fit.options:
        fields |= {"drop": 0.1, "variance_gamma": {"theta": 0.0, "sigma": 0.1, "alpha": 1.0, "beta": 1.0}}
    losses: dict[str, Any] = {}
    if fit.options or fit.table or terms.fits_arrivals:
        arrivals = fit.arrivals[0] if fit.arrivals else "poisson"
        losses["arrivals"] = {"type": arrivals, **_STAND_IN_LAWS[arrivals]}
    if fit.options or fit.table or terms.fits_sizes:
        severity = fit.severity[0] if fit.severity else "table" if fit.table else "gamma"
        losses["severity"] = parse(Severity, {"type": severity, **_STAND_IN_LAWS[severity]})
    upstream = {name: stand_ins[name] for name in terms.upstream}
    perils = {
        name: model.perils for name, model in upstream.items() if not isinstance(model, ExponentialIndex)
    }
    return Pieces(fields, losses, perils)
