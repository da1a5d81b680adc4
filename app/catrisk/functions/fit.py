"""Calibrating from files or data frames, here and now, without a book."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from catrisk.functions.read import read
from catrisk.request_files import read_json
from catrisk_feeds import select_events
from catrisk_models.calibration.inputs import RETURNS_USED, Quote
from catrisk_models.calibration.requests import (
    Close,
    DevelopmentFitRequest,
    EventsFitRequest,
    FitRequest,
    QuotesFitRequest,
    ReestimationFitRequest,
    SmileFitRequest,
)
from catrisk_models.calibration.results import figures
from catrisk_models.errors import InputError
from catrisk_models.spec.base import Spec, parse
from catrisk_portfolio.market.estimates import loss_reports
from catrisk_portfolio.market.events import latest_estimates
from catrisk_portfolio.market.known import Row
from catrisk_portfolio.market.rows import event_rows

Source = str | Path | pd.DataFrame
Day = datetime.date | str

_PRICE_COLUMNS = ("date", "close", "adjusted_close")
_CANDIDATE_COLUMNS = ("status", "log_likelihood", "aic", "anderson_darling", "ks", "message")
_P_VALUES = ("anderson_darling_p_value", "ks_p_value")


class FitResult(dict[str, Any]):
    """What `catrisk fit` prints as JSON. `table` holds its candidates, smile, figures or quotes."""

    table: pd.DataFrame
    notes: list[str]
    """What was understood of the files."""


def fit_events(
    events: Source,
    *,
    floor: float,
    observed: Sequence[Day],
    where: Mapping[str, str | Sequence[str]] | None = None,
    arrivals: str | Sequence[str] | None = None,
    severity: str | Sequence[str] | None = None,
    season: bool = False,
    states: int = 2,
    unit: float | None = None,
    backtest: int | None = None,
    restate: Source | None = None,
    rounding: float | None = None,
    least_squares: bool = False,
    yearly_totals: bool = False,
    block_maxima: bool = False,
    **settings: Any,
) -> FitResult:
    """Fit arrivals and severity to a list of every event of at least `floor` between two `observed` dates.

    `arrivals` and `severity` name the candidates; `result["chosen"]` is the `losses` of a request. `restate`
    is an index of prices or exposure, and `rounding` the step of the losses, which is otherwise read from
    them. `least_squares` fits arrival curves in that way. With a `unit`, `result["gumbel"]` has the jump of
    an exponential index. `backtest` (its first year), `yearly_totals` and `block_maxima` each add a part of
    that name. The settings are those of `catrisk.read`, for the events.
    """
    request, notes = events_request(
        events,
        floor=floor,
        observed=observed,
        where=where,
        arrivals=arrivals,
        severity=severity,
        season=season,
        states=states,
        unit=unit,
        backtest=backtest,
        restate=restate,
        rounding=rounding,
        least_squares=least_squares,
        yearly_totals=yearly_totals,
        block_maxima=block_maxima,
        **settings,
    )
    result = FitResult(request.answer())
    start, end = request.observed
    outside = sum(not start <= event.date <= end for event in request.events)
    small = len(request.events) - outside - result["events"]
    used = f"fitted {result['events']:,} events; {outside:,} are outside the span, {small:,} below the floor"
    result.notes = [*notes, used]
    if result["rounding"]:
        result.notes.append(
            f"losses are rounded, to {result['rounding']:,.12g} at best, and fitted as intervals"
        )
    result.table = pd.DataFrame(_candidate_rows(result))
    return result


def fit_smile(
    options: Source,
    prices: Source,
    *,
    date: Day,
    rate: float | Mapping[str, Sequence[float]],
    dividend_yield: float | None = None,
    penalty: bool = True,
    shares: float = 1.0,
    spot: float | None = None,
    columns: Mapping[str, str | int] | None = None,
    expiries: str | None = None,
    catastrophe_rate: float | None = None,
    event_probability: float | None = None,
    **settings: Any,
) -> FitResult:
    """Fit a `cat_equity` model to the option chain of `date` and the 250 daily returns up to it.

    `expiries="all"` fits the whole surface, anchored on `catastrophe_rate` events a year; by default only
    the expiry nearest a month is fitted. The mean event costs `event_probability` of the capitalisation.
    `result["model"]` can go into a request; its losses are in the unit of spot × `shares`. The spot is by
    default the chain's, or else that day's close. In `columns`, date, close and adjusted_close are of the
    prices, and `options.date` is the chain's date. The settings are those of `catrisk.read`.
    """
    terms = {
        "rate": rate,
        "dividend_yield": dividend_yield,
        "penalty": penalty,
        "shares": shares,
        "spot": spot,
        "expiries": expiries,
        "catastrophe_rate": catastrophe_rate,
        "event_probability": event_probability,
    }
    request, notes = smile_request(options, prices, date=date, columns=columns, **terms, **settings)
    result = FitResult(request.answer())
    if surface := result.get("surface"):
        used = f"fitted {surface['quotes']:,} of {len(request.options):,} quotes"
    else:
        used = (
            f"{result['other_expiry_quotes']:,} quotes of other expiries are not fitted; "
            "fitting all expiries gives steadier catastrophe puts"
        )
    result.notes = [*notes, used]
    result.table = pd.DataFrame(result["smile"])
    return result


def fit_development(
    events: Source, *, where: Mapping[str, str | Sequence[str]] | None = None, **settings: Any
) -> FitResult:
    """Fit how losses develop to a list's successive estimates: rows with an `id` and a `reported` date.

    `result["model"]` is the `development` of a model. The settings are those of `catrisk.read`.
    """
    return _revisions(*development_request(events, where=where, **settings))


def fit_reestimation(index: Source, *, loss_period_end: Day | None = None, **settings: Any) -> FitResult:
    """Fit how an index is revised to its levels from `loss_period_end` on, by default all of them.

    `result["model"]` is the `reestimation` of a model. The settings are those of `catrisk.read`.
    """
    return _revisions(*reestimation_request(index, loss_period_end=loss_period_end, **settings))


def fit_quotes(request: Mapping[str, Any] | str | Path, *, implied: Sequence[str] | None = None) -> FitResult:
    """Solve for a model's risk load and reestimation from quoted prices.

    `request`, or the JSON file at that path, has a `model`, a `market` and `quotes`, each an `instrument`
    with its `price`. `implied` names any of multiple, tilt, volatility, decay and drift: by default the
    request's own, or else the multiple. `result["model"]` has them in place.
    """
    place = str(request) if isinstance(request, str | Path) else ""
    given = parse(dict[str, Any], read_json(Path(place)) if place else request, place)
    if implied is not None:
        given["implied"] = [implied] if isinstance(implied, str) else implied
    result = FitResult(parse(QuotesFitRequest, given, place).answer())
    result.notes, result.table = [], pd.DataFrame(result["quotes"])
    return result


def _revisions(request: FitRequest, notes: list[str]) -> FitResult:
    result = FitResult(request.answer())
    result.notes = [*notes, f"fitted {result['revisions']:,} revisions"]
    result.table = pd.DataFrame(
        {"parameter": name, "value": value, "standard_error": result["standard_errors"].get(name)}
        for name, value in result["model"].items()
    )
    return result


def events_request(events: Source, /, **given: Any) -> tuple[EventsFitRequest, list[str]]:
    """The arguments of `fit_events` as a request with its data inline, and the reader's notes."""
    where = given.pop("where", None)
    terms, settings = _terms_and_settings(EventsFitRequest, given)
    terms |= {name: [terms[name]] for name in ("arrivals", "severity") if isinstance(terms.get(name), str)}
    rows, notes, warnings = _event_rows(events, where, settings)
    if not isinstance(terms.get("restate", ()), list | tuple):
        index = _read("index", terms["restate"], {})
        terms["restate"] = _levels(index)
        notes, warnings = notes + index.attrs["notes"], warnings + index.attrs["warnings"]
    listed = [{"date": event.date, "loss": event.loss} for event in latest_estimates(rows, datetime.date.max)]
    return parse(EventsFitRequest, terms | {"events": listed, "warnings": warnings}), notes


def development_request(events: Source, /, **given: Any) -> tuple[DevelopmentFitRequest, list[str]]:
    """As `events_request`, for the arguments of `fit_development`."""
    where = given.pop("where", None)
    rows, notes, warnings = _event_rows(events, where, _terms_and_settings(Spec, given)[1])
    names = ("id", "date", "reported", "loss")
    estimates = [dict(zip(names, report, strict=True)) for report in loss_reports(rows)]
    return parse(DevelopmentFitRequest, {"events": estimates, "warnings": warnings}), notes


def reestimation_request(index: Source, /, **given: Any) -> tuple[ReestimationFitRequest, list[str]]:
    """As `events_request`, for the arguments of `fit_reestimation`."""
    terms, settings = _terms_and_settings(ReestimationFitRequest, given)
    table = _read("index", index, settings)
    data = {"index": _levels(table), "warnings": table.attrs["warnings"]}
    return parse(ReestimationFitRequest, terms | data), table.attrs["notes"]


def smile_request(options: Source, prices: Source, /, **given: Any) -> tuple[SmileFitRequest, list[str]]:
    """As `events_request`, for the arguments of `fit_smile`."""
    terms, settings = _terms_and_settings(SmileFitRequest, given)
    day = parse(datetime.date, terms.get("date"), "date")
    columns = parse(dict[str, Any], settings.pop("columns", {}), "columns")
    of_prices = {name: header for name, header in columns.items() if name in _PRICE_COLUMNS}
    of_options = {k.removeprefix("options."): v for k, v in columns.items() if k not in of_prices}
    quotes = _read("options", options, {**settings, "columns": of_options, "date": day})
    closes = _read("prices", prices, {**settings, "columns": of_prices})
    history = closes[closes["date"] <= pd.Timestamp(day)].tail(RETURNS_USED + 1)
    if quotes["spot"].notna().any():
        terms.setdefault("spot", float(quotes["spot"].median()))
    data = {
        "options": _records(quotes[list(Quote.model_fields)].assign(expiry=quotes["expiry"].dt.date)),
        "prices": _records(history[list(Close.model_fields)].assign(date=history["date"].dt.date)),
        "warnings": [*quotes.attrs["warnings"], *closes.attrs["warnings"]],
    }
    return parse(SmileFitRequest, terms | data), [*quotes.attrs["notes"], *closes.attrs["notes"]]


_READERS: dict[str, tuple[tuple[str, ...], Callable[..., tuple[FitRequest, list[str]]]]] = {
    "fit_events": (("events",), events_request),
    "fit_smile": (("options", "prices"), smile_request),
    "fit_development": (("events",), development_request),
    "fit_reestimation": (("index",), reestimation_request),
}


def with_data(kind: str, job: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """A job of that kind with the rows of any files or data frames that it names in their place."""
    if kind not in _READERS or isinstance(job.get(_READERS[kind][0][0], ()), list | tuple):
        return job
    names, request_of = _READERS[kind]
    given = {
        name: folder / value if name in (*names, "restate") and isinstance(value, str | Path) else value
        for name, value in job.items()
        if name != "kind"
    }
    sources = [given.pop(name, None) for name in names]
    return {"kind": kind, **request_of(*sources, **given)[0].plain()}


def _event_rows(
    events: Source, where: Any, settings: Mapping[str, Any]
) -> tuple[list[Row], list[str], list[str]]:
    """The selected rows, and the reader's notes and warnings."""
    wanted = parse(dict[str, Any] | None, where, "where")
    table = _read("events", events, settings)
    rows = event_rows({"events": select_events(table, wanted or {}, "where")}, settles_apart=False)
    return rows, table.attrs["notes"], table.attrs["warnings"]


def _levels(index: pd.DataFrame) -> list[dict[Any, Any]]:
    return _records(index[["date", "level"]].assign(date=index["date"].dt.date))


def _terms_and_settings(kind: type[Spec], given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """What is for the fit, and what is for the reader. None stands for the default."""
    present = {name: value for name, value in given.items() if value is not None}
    terms = {name: value for name, value in present.items() if name in kind.model_fields}
    return terms, {name: value for name, value in present.items() if name not in terms}


def _read(kind: str, source: Source, settings: Mapping[str, Any]) -> pd.DataFrame:
    """A data frame goes through the same reader as a file, to have its headers and values checked alike."""
    if isinstance(source, str | Path):
        return read(kind, source, **settings)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"{kind} should be a path or a pandas data frame, not {type(source).__name__}")
    if isinstance(source.index, pd.DatetimeIndex) and source.index.name is None and "date" not in source:
        source = source.rename_axis("date")
    labelled = any(name is not None and name not in source for name in source.index.names)
    with TemporaryDirectory() as folder:
        path = Path(folder, f"the data frame of {kind}")
        source.dropna(axis="columns", how="all").to_csv(path, index=labelled)
        try:
            return read(kind, path, **{**settings, "decimal": ".", "encoding": "utf-8", "sheet": None})
        except InputError as error:
            raise InputError(str(error).replace(str(path), path.name)) from None


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _candidate_rows(result: FitResult) -> Iterable[dict[str, Any]]:
    parts = {"arrivals": result["arrivals"], "severity": result["severity"]}
    if gumbel := result.get("gumbel"):
        parts["jump"] = [{**gumbel, "model": {"type": "gumbel", **gumbel["model"]}, "status": "ok"}]
    if totals := result.get("yearly_totals"):
        parts["yearly_totals"] = totals["candidates"]
    for part, candidates in parts.items():
        for rank, candidate in enumerate(candidates):
            yield {
                "part": part,
                "family": candidate.get("family", candidate["model"]["type"]),
                "chosen": rank == 0,
                **{name: candidate.get(name) for name in _CANDIDATE_COLUMNS},
                "parameters": figures(candidate["model"]),
                "standard_errors": candidate["standard_errors"] or {},
                **{name: candidate.get(name) for name in _P_VALUES},
            }
