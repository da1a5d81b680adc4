"""A book's models, checked by putting each together with placeholders for whatever will be fitted."""

import datetime as dt
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from catrisk_models.spec.base import Spec, parse
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LossIndex, Model, Stated
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.severities import Severity
from catrisk_portfolio.books.assembly import Pieces, assemble
from catrisk_portfolio.books.config import DataTerms, ModelHeader, ModelTerms
from catrisk_portfolio.books.fit_terms import FitTerms, RateAbove
from catrisk_portfolio.books.model_rules import model_faults, needs_shares
from catrisk_portfolio.books.problems import Findings, not_among, suggestion
from catrisk_portfolio.books.stated import declared_perils

REQUEST_MODELS: dict[str, type[Spec]] = {
    "cat_equity": CatEquity,
    "loss_index": LossIndex,
    "exponential_index": ExponentialIndex,
    "stated": Stated,
}
NOT_GIVEN = frozenset(("type", "premium", "date"))
"""Fields of a request's model that a book gives elsewhere, or that each night sets."""
_CURVE = {"a": 1.0, "b": 1.0, "age": 0.0}
_PLACEHOLDERS: dict[str, dict[str, Any]] = {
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
    "negative_binomial_trend": {"type": "negative_binomial", "rate": 1.0, "dispersion": 1.0},
    "gig": {"order": 1.0, "shape": 1.0, "scale": 1.0},
    "table": {"sizes": [1.0]},
}


def load_models(
    tables: Mapping[str, dict[str, Any]],
    existing: Mapping[str, ModelTerms],
    data: Mapping[str, DataTerms | None],
    findings: Findings,
) -> tuple[dict[str, ModelTerms | None], dict[str, Model]]:
    """Each model's terms, new or `existing` (None if unreadable), and a trial model for each sound one."""
    read = {name: _read(table, f"models.{name}", findings) for name, table in tables.items()}
    models = {**existing, **read}
    sound = {name: terms for name, terms in existing.items() if not terms.fault}
    for name, terms in read.items():
        faults = [*model_faults(terms, data), *_reference_faults(name, terms, models)] if terms else []
        for fault in faults:
            findings.error(f"models.{name}", fault)
        if terms and not faults:
            sound[name] = terms
            _warn_of_doubts(terms, f"models.{name}", findings)
    trials: dict[str, Model] = {}
    perils_of: dict[str, list[str]] = {}
    for name in _upstream_first(sound, findings):
        terms = sound.get(name)
        if terms is None or not all(other in trials for other in terms.upstream):
            continue
        perils_of[name] = [peril for other in terms.upstream for peril in perils_of[other]] or [name]
        for peril in {peril for peril in perils_of[name] if perils_of[name].count(peril) > 1}:
            findings.error(f"models.{name}", f"losses: counts {peril} twice")
        with findings.at(f"models.{name}"):
            trials[name] = assemble(terms, _trial_pieces(terms, trials), terms.as_of or dt.date(2000, 1, 1))
    _check_seasons(trials, findings)
    if findings.keep_going:
        _set_aside_faulty(models, trials, findings)
    return models, trials


def _set_aside_faulty(
    models: dict[str, ModelTerms | None], trials: dict[str, Model], findings: Findings
) -> None:
    """Leaves of a faulty model, and of those that rest on it, only the reason that it cannot be built."""
    faults = {name: reason for name in models if (reason := findings.excuse(f"models.{name}"))}
    for _ in models if faults else ():
        inherited = {
            name: faults[other]
            for name, terms in models.items()
            if terms and name not in faults
            for other in (*terms.upstream, getattr(terms.fit.catastrophe_rate, "model", None))
            if other in faults
        }
        if not inherited:
            break
        faults |= inherited
    for name, reason in faults.items():
        terms = models[name]
        models[name] = ModelTerms(type=terms.type if terms else "loss_index", given={}, fault=reason)
        trials.pop(name, None)


def _check_seasons(trials: Mapping[str, Model], findings: Findings) -> None:
    """A stated peril is one stream of events for the whole book, so it has one season."""
    first: dict[str, tuple[str, list[float]]] = {}
    for name, model in trials.items():
        for peril in model.perils if isinstance(model, Stated) else ():
            assert isinstance(model, Stated)
            weights = model.season_of(peril).weights
            shares = [round(weight / sum(weights), 9) for weight in weights]
            other, others = first.setdefault(peril, (name, shares))
            if shares != others:
                findings.error(
                    f"models.{name}", f"perils.{peril}.season: differs from that in models.{other}"
                )


def _read(table: dict[str, Any], place: str, findings: Findings) -> ModelTerms | None:
    kind = REQUEST_MODELS.get(str(table.get("type")).strip().lower())
    kinds = [kind] if kind else REQUEST_MODELS.values()
    keys = {key for model in kinds for key in model.model_fields} - NOT_GIVEN
    given = {key: value for key, value in table.items() if key in keys}
    own = {key: value for key, value in table.items() if key not in given}
    fit = own.pop("fit", {})
    for key in [key for key in own if key in FitTerms.model_fields]:
        if isinstance(own[key], dict) and key in LossIndex.model_fields:
            findings.error(place, f"{key}: applies to a model of type loss_index only")
        else:
            findings.error(place, f"{key}: is not a field here (it goes inside {_home(key, own[key])})")
        del own[key]
    if isinstance(fit, dict):
        if "unit" in fit and "unit" not in own:
            own["unit"] = fit.pop("unit")
        for key in [key for key in fit if key not in FitTerms.model_fields]:
            findings.error(place, f"fit.{key}: is not a field here{_fit_hint(key, keys)}")
        fit = {key: value for key, value in fit.items() if key in FitTerms.model_fields}
    if "perils" in given:
        with findings.at(place):
            given["perils"] = declared_perils(given["perils"])
    header = findings.salvage(ModelHeader, {**own, "fit": fit}, place, keys)
    return ModelTerms(**header.__dict__, given=given) if header else None


def _home(key: str, value: Any) -> str:
    """Distributions that are given go in `losses`; the names of candidates go in `fit`."""
    return "losses" if key in Losses.model_fields and isinstance(value, dict) else "fit"


def _fit_hint(key: str, model_keys: set[str]) -> str:
    if key in model_keys or key in ModelHeader.model_fields:
        return " (it goes beside fit, not inside it)"
    return " (did you mean table?)" if "table" in key.lower() else suggestion(key, FitTerms.model_fields)


def _reference_faults(own: str, terms: ModelTerms, models: Mapping[str, ModelTerms | None]) -> list[str]:
    faults = []
    for name in terms.upstream:
        if name not in models:
            faults.append(f"losses: {not_among('model', name, models)}")
        elif (other := models[name]) and not other.has_losses:
            faults.append(f"losses: {name} is a model of type {other.type}, which has no losses to share")
        elif other and other.is_per_share:
            faults.append(needs_shares("losses", name))
    if isinstance(anchor := terms.fit.catastrophe_rate, RateAbove):
        key, other = "fit.catastrophe_rate.model", models.get(anchor.model)
        if anchor.model not in models:
            faults.append(f"{key}: {not_among('model', anchor.model, models)}")
        elif anchor.model == own or (other and (not other.has_losses or other.fit.options)):
            faults.append(f"{key}: should be another model with losses, and not one fitted to options")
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


def _trial_pieces(terms: ModelTerms, trials: Mapping[str, Model]) -> Pieces:
    fit = terms.fit
    if terms.type == "exponential_index":
        return Pieces({"intensity": 1.0, "jump": {"location": 0.0, "scale": 0.5}} if fit.events else {})
    fields: dict[str, Any] = {"volatility": 0.2} if fit.prices else {}
    if fit.options:
        fields |= {"drop": 0.1, "variance_gamma": {"theta": 0.0, "sigma": 0.1, "alpha": 1.0, "beta": 1.0}}
    losses: dict[str, Any] = {}
    if fit.options or fit.table or terms.fits_arrivals:
        arrivals = fit.arrivals[0] if fit.arrivals else "poisson"
        losses["arrivals"] = {"type": arrivals, **_PLACEHOLDERS[arrivals]}
    if fit.options or fit.table or terms.fits_sizes:
        severity = fit.severity[0] if fit.severity else "table" if fit.table else "gamma"
        losses["severity"] = parse(Severity, {"type": severity, **_PLACEHOLDERS[severity]})
    upstream = {name: trials[name] for name in terms.upstream}
    perils = {name: m.perils for name, m in upstream.items() if isinstance(m, CatEquity | LossIndex)}
    return Pieces(fields, losses, perils)
