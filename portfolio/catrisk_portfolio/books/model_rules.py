"""Which of a model's keys go together. A key that would have no effect is a fault, never ignored."""

from collections.abc import Iterator, Mapping

from catrisk_models.calibration.inputs import ARRIVAL_FAMILIES, CURVES, IMPLIED, SEVERITY_FAMILIES
from catrisk_portfolio.books.config import DataTerms, ModelTerms
from catrisk_portfolio.books.problems import not_among

SELECTABLE = ("peril", "id", "name")

_KIND_OF_SOURCE = {
    "events": "events",
    "table": "event-table",
    "prices": "prices",
    "options": "options",
    "quotes": "quotes",
    "restate": "index",
}
_WITH_LOSSES = ("cat_equity", "loss_index")
_TYPES_THAT_TAKE = {
    **dict.fromkeys(("shares", "spot", "dividend_yield", "fit.prices", "fit.options"), ("cat_equity",)),
    **dict.fromkeys(("unit", "index_level"), ("exponential_index",)),
    **dict.fromkeys(("actuals", "as_of", "fit.table", "fit.season"), _WITH_LOSSES),
    **dict.fromkeys(("premium", "fit.quotes"), (*_WITH_LOSSES, "stated")),
    **dict.fromkeys(("index", "fit.events"), (*_WITH_LOSSES, "exponential_index")),
    **dict.fromkeys(("fit.development", "fit.reestimation", "fit.years"), ("loss_index",)),
}
_NEEDS = {
    **dict.fromkeys(("fit.where", "fit.floor", "fit.since", "fit.arrivals", "fit.severity"), "fit.events"),
    **dict.fromkeys(("fit.season", "fit.states", "unit"), "fit.events"),
    **dict.fromkeys(("fit.backtest", "fit.restate", "fit.rounding", "fit.least_squares"), "fit.events"),
    **dict.fromkeys(("fit.yearly_totals", "fit.block_maxima"), "fit.events"),
    **dict.fromkeys(("fit.penalty", "shares", "fit.expiries", "fit.event_probability"), "fit.options"),
    "fit.years": "fit.table",
    "fit.implied": "fit.quotes",
    "fit.loss_period_end": "fit.reestimation",
    "fit.options": "fit.prices",
}
_ESTIMATES = {
    "fit.options": ("volatility", "variance_gamma", "jumps", "drop", "losses", "fit.events", "fit.table"),
    "fit.table": ("losses.years", "losses.arrivals", "losses.severity.type", "fit.events"),
    "fit.arrivals": ("losses.arrivals", "intensity"),
    "fit.severity": ("losses.severity.type", "jump"),
    "fit.season": ("losses.season",),
    "fit.prices": ("spot",),
    "fit.development": ("development",),
    "fit.reestimation": ("reestimation",),
    "index": ("index_level",),
    "premium": ("losses.premium",),
}
_OFF_BY_DEFAULT = ("season", "least_squares", "yearly_totals", "block_maxima", "development", "reestimation")


def check_data_set(key: str, name: str, kind: str, data: Mapping[str, DataTerms | None]) -> Iterator[str]:
    """The fault, if `name` is not a data set of that kind."""
    if name not in data:
        yield f"{key}: {not_among('data set', name, data)}"
    elif (data_set := data[name]) and data_set.kind != kind:
        fitting = [
            f"fit.{source}" for source, held in _KIND_OF_SOURCE.items() if held == data_set.kind != "index"
        ]
        advice = f"; name it in {fitting[0]}" if fitting and key.startswith("fit.") else ""
        yield f"{key}: data.{name} holds {data_set.kind}, not {kind}{advice}"


def check_selection(key: str, where: Mapping[str, object] | None) -> Iterator[str]:
    for column in where or ():
        if column not in SELECTABLE:
            advice = (
                f"events are selected by {', '.join(SELECTABLE)}. To select by this one, "
                f'give the data set columns = {{ peril = "{column}" }} and select by peril'
            )
            yield f"{key}: {not_among('column', column, SELECTABLE, advice)}"


def needs_shares(key: str, model: str) -> str:
    return f"{key}: needs `shares` on {model}, in the unit of the losses (260 for 260 million)"


def model_faults(terms: ModelTerms, data: Mapping[str, DataTerms | None]) -> Iterator[str]:
    stated = _stated_keys(terms)
    misplaced = [key for key in stated if terms.type not in _TYPES_THAT_TAKE.get(key, (terms.type,))]
    for key in misplaced:
        yield f"{key}: does not apply to a model of type {terms.type}"
    for key in stated:
        if key in _NEEDS and _NEEDS[key] not in stated and key not in misplaced:
            yield f"{key}: needs {_NEEDS[key]}"
        for other in _ESTIMATES.get(key, ()):
            if other in stated:
                yield f"{other}: cannot be given beside {key}, which sets the same thing"
    yield from _source_faults(terms, data)
    yield from _missing_keys(terms)
    yield from _event_fit_faults(terms, data)
    yield from _option_fit_faults(terms)
    yield from _quote_fit_faults(terms, stated)
    yield from _revision_fit_faults(terms)


def _stated_keys(terms: ModelTerms) -> list[str]:
    """The dotted names of all that the book says of the model."""
    table = terms.model_dump(exclude_unset=True, exclude_none=True, exclude={"given"}) | terms.given
    table["fit"] = {key: on for key, on in table["fit"].items() if on or key not in _OFF_BY_DEFAULT}
    return list(_dotted(table, ""))


def _dotted(table: Mapping[str, object], prefix: str) -> Iterator[str]:
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")


def _source_faults(terms: ModelTerms, data: Mapping[str, DataTerms | None]) -> Iterator[str]:
    for key, kind in _KIND_OF_SOURCE.items():
        if name := getattr(terms.fit, key):
            yield from check_data_set(f"fit.{key}", name, kind, data)
    yield from check_selection("fit.where", terms.fit.where)
    if terms.index:
        yield from check_data_set("index", terms.index, "index", data)
    if terms.actuals:
        yield from check_data_set("actuals", terms.actuals.events, "events", data)
        yield from check_selection("actuals.where", terms.actuals.where)


def _missing_keys(terms: ModelTerms) -> Iterator[str]:
    fit = terms.fit
    if terms.type == "exponential_index" and terms.index is None and terms.index_level is None:
        yield "index: is required, to name the published series, unless index_level is given"
    if not terms.has_losses:
        return
    if not (fit.events or fit.table or fit.options) and not terms.given.get("losses"):
        yield "losses: is required, unless fit names events, a table or options"
    if (fit.events or fit.table) and not isinstance(terms.given.get("losses", {}), dict):
        yield "losses: cannot name perils beside a fitted one; fit that in a model of its own, and list it"
    if terms.type == "cat_equity" and fit.prices is None and terms.spot is None:
        yield "fit.prices: is required, to name the share's closes, unless spot is given"
    if terms.is_per_share and terms.actuals:
        yield needs_shares("actuals", "this model")


def _option_fit_faults(terms: ModelTerms) -> Iterator[str]:
    fit = terms.fit
    if fit.catastrophe_rate is not None and fit.expiries != "all":
        yield 'fit.catastrophe_rate: needs fit.expiries = "all"'
    if fit.penalty is not None and fit.expiries == "all":
        yield 'fit.penalty: does not apply beside fit.expiries = "all"'


def _quote_fit_faults(terms: ModelTerms, stated: list[str]) -> Iterator[str]:
    implied = terms.fit.implied or ("multiple",)
    for key in ("premium.multiple", "losses.premium.multiple"):
        if key in stated and terms.fit.quotes and "multiple" in implied:
            yield f"{key}: cannot be given beside fit.quotes, which sets the same thing"
    can_revise = terms.type == "loss_index" and not terms.fit.reestimation
    for name in implied:
        if name in ("volatility", "decay", "drift") and not can_revise:
            yield f"fit.implied: {name} needs a model of type loss_index, without fit.reestimation"
        if name == "tilt" and terms.type == "stated":
            yield "fit.implied: tilt does not apply to a stated model, whose events have no size"


def _revision_fit_faults(terms: ModelTerms) -> Iterator[str]:
    fit, has_events = terms.fit, bool(terms.fit.events or terms.actuals)
    if fit.development and not has_events:
        yield "fit.development: needs fit.events or actuals, to name the successive estimates"
    if fit.reestimation and not (has_events or terms.index):
        yield "fit.reestimation: needs index, fit.events or actuals, to name the successive estimates"
    if fit.loss_period_end and fit.reestimation and not terms.index:
        yield "fit.loss_period_end: needs index"


def _event_fit_faults(terms: ModelTerms, data: Mapping[str, DataTerms | None]) -> Iterator[str]:
    fit = terms.fit
    exponential = terms.type == "exponential_index"
    for key, names, known in (
        ("arrivals", fit.arrivals, ("poisson",) if exponential else ARRIVAL_FAMILIES),
        ("severity", fit.severity, ("gumbel",) if exponential else SEVERITY_FAMILIES),
        ("implied", fit.implied, IMPLIED),
    ):
        for name in names or ():
            if name not in known:
                yield f"fit.{key}: {not_among('candidate', name, known)}"
    if fit.states is not None and fit.arrivals is not None and "mmpp" not in fit.arrivals:
        yield "fit.states: needs mmpp among fit.arrivals"
    if fit.season and not terms.fits_arrivals:
        yield "fit.season: needs fitted arrivals"
    if fit.events and fit.least_squares and not terms.fits_arrivals:
        yield "fit.least_squares: needs fitted arrivals"
    if fit.least_squares and set(fit.arrivals or ()) - set(CURVES):
        yield f"fit.least_squares: needs fit.arrivals among {', '.join(CURVES)}"
    if fit.events and fit.rounding is not None and not terms.fits_sizes:
        yield "fit.rounding: needs a fitted severity"
    if (
        terms.as_of
        and terms.has_losses
        and (terms.fits_arrivals or not any(isinstance(p, dict) and "arrivals" in p for p in terms.perils))
    ):
        yield "as_of: applies to arrivals that are given outright"
    if not terms.fits_arrivals or (events := data.get(fit.events or "")) is None or events.kind != "events":
        return
    if events.observed is None and fit.since is None:
        yield f"fit.events: data.{fit.events} needs `observed`, the span it covers: quiet years count"
    if fit.since and events.observed and len(events.observed) == 2 and fit.since > events.observed[1]:
        yield f"fit.since: {fit.since} is after the end of data.{fit.events}, {events.observed[1]}"
