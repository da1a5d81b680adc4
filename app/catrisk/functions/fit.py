"""Calibrating from files or data frames, here and now, without a book."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from catrisk.functions.read import read
from catrisk_feeds import select_events
from catrisk_models.calibration.inputs import RETURNS_USED, Quote
from catrisk_models.calibration.requests import Close, EventsFitRequest, SmileFitRequest
from catrisk_models.calibration.results import figures
from catrisk_models.errors import InputError
from catrisk_models.spec.base import Spec, parse
from catrisk_portfolio.market.events import latest_estimates
from catrisk_portfolio.market.rows import event_rows

Source = str | Path | pd.DataFrame
Day = datetime.date | str

_PRICE_COLUMNS = ("date", "close", "adjusted_close")
_CANDIDATE_COLUMNS = ("status", "log_likelihood", "aic", "anderson_darling", "ks", "message")


class FitResult(dict[str, Any]):
    """What `catrisk fit` prints as JSON. `table` holds the candidates, or the market and model smile."""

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
    **settings: Any,
) -> FitResult:
    """Fit arrivals and sizes to a list of every event of at least `floor` between two `observed` dates.

    `arrivals` and `severity` name the candidates, all by default; `result["chosen"]` is the `losses` of a
    request. With a `unit`, `result["gumbel"]` has the jump of an exponential index. The settings are those
    of `catrisk.read`.
    """
    terms = {"floor": floor, "observed": observed, "season": season, "states": states, "unit": unit}
    request, notes = events_request(
        events, where=where, arrivals=arrivals, severity=severity, **terms, **settings
    )
    result = FitResult(request.answer())
    start, end = request.observed
    outside = sum(not start <= event.date <= end for event in request.events)
    small = len(request.events) - outside - result["events"]
    used = f"fitted {result['events']:,} events; {outside:,} are outside the span, {small:,} below the floor"
    result.notes = [*notes, used]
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
    **settings: Any,
) -> FitResult:
    """Fit a `cat_equity` model to the option chain of `date` and the 250 daily returns up to it.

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
    }
    request, notes = smile_request(options, prices, date=date, columns=columns, **terms, **settings)
    result = FitResult(request.answer())
    result.notes = [*notes, f"{result['other_expiry_quotes']:,} quotes of other expiries are not fitted"]
    result.table = pd.DataFrame(result["smile"])
    return result


def events_request(events: Source, /, **given: Any) -> tuple[EventsFitRequest, list[str]]:
    """The arguments of `fit_events` as a request with its data inline, and the reader's notes."""
    where = parse(dict[str, Any] | None, given.pop("where", None), "where")
    terms, settings = _terms_and_settings(EventsFitRequest, given)
    terms |= {name: [terms[name]] for name in ("arrivals", "severity") if isinstance(terms.get(name), str)}
    table = _read("events", events, settings)
    chosen = select_events(table, where or {}, "where")
    listed = latest_estimates(event_rows({"events": chosen}, settles_apart=False), datetime.date.max)
    rows = [{"date": event.date, "loss": event.loss} for event in listed]
    request = parse(EventsFitRequest, terms | {"events": rows, "warnings": table.attrs["warnings"]})
    return request, table.attrs["notes"]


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
    for part, candidates in parts.items():
        for rank, candidate in enumerate(candidates):
            yield {
                "part": part,
                "family": candidate["model"]["type"],
                "chosen": rank == 0,
                **{name: candidate.get(name) for name in _CANDIDATE_COLUMNS},
                "parameters": figures(candidate["model"]),
                "standard_errors": candidate["standard_errors"] or {},
            }
