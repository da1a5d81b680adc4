"""Each kind of fit against its data."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import NormalDist, fmean
from typing import Any

import numpy as np

from catrisk.web import charts, display, words
from catrisk.web.blocks import Chart, Facts, Heading
from catrisk.web.pages import backtests
from catrisk.web.parts import Block, Width
from catrisk.web.tables import Column, Row, Table, note_column, status_column
from catrisk.web.view import View
from catrisk_models.calibration.returns import TRADING_DAYS

_RETURN_BINS = 30
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def blocks(view: View, model: str, fit: Row) -> Iterator[Block]:
    match fit["type"]:
        case "smile":
            yield from smile(view, fit)
        case "returns":
            yield from _volatility(view.stored.returns(model), fit["model"])
        case "sizes" | "gumbel":
            yield from _sizes(view, fit)
        case "arrivals":
            yield from _arrivals(view, fit)
        case "backtest":
            yield from backtests.blocks(view, fit)
        case other:
            yield from estimates(view, other, fit)


def estimates(view: View, kind: str, fit: Row) -> Iterator[Block]:
    """Any fit that has no chart: its parameters with their errors, and what else it counts."""
    model, errors = fit.get("model"), fit.get("standard_errors") or {}
    facts = []
    for name, value in model.items() if isinstance(model, dict) else ():
        error = f" ± {words.shown(name, errors[name], 2)}" if errors.get(name) else ""
        facts += [(label, text + error) for label, text in words.facts({name: value})]
    facts += words.facts({name: value for name, value in fit.items() if isinstance(value, int | float)})
    yield Facts(facts, title=words.fit(kind), note="± is one standard error." if errors else "")
    if listed := fit.get("candidates"):
        yield candidates(view, "totals", f"Candidates for {words.fit(kind).lower()}", listed)


def smile(view: View, fit: Row) -> Iterator[Block]:
    yield Heading(
        title="Smile and returns",
        note=f"{display.counted(len(fit['smile']), 'quote')} of {display.day(fit['date'])}, expiring "
        f"{display.day(fit['expiry'])}, with the share at {display.price(fit['spot'])}.",
    )
    strikes, market, model = _columns(fit["smile"], "strike", "market_vol", "model_vol")
    drawn = charts.figure(
        [charts.dots("Market", strikes, market, size=8), charts.line("Model", strikes, model)],
        charts.axis("Strike"),
        charts.axis("Implied volatility", tickformat=charts.PERCENT),
    )
    note = f"The model misses the market's volatilities by {display.percent(fit['arpe'])} of them on average."
    yield Chart(
        drawn, title="Market against model smile", note=note, width="half" if "returns" in fit else "full"
    )
    if bins := fit.get("returns"):
        test = f"The Kolmogorov–Smirnov p-value is {display.number(fit['ks_p_value'], 2)}"
        yield _returns(bins, f"{test}; under 0.01 rejects the model.", "half")
    if surface := fit.get("surface"):
        yield _surface(view, surface)
    dropped = [quote | {"message": f"Left out: {quote['reason']}"} for quote in fit["dropped"]]
    columns = [
        Column("strike", "Strike", display.precise, "text"),
        Column("right", "Call or put", words.kind, "text", minor=True),
        Column("market_vol", "Market volatility", display.percent),
        Column("model_vol", "Model volatility", display.percent),
        note_column(),
    ]
    yield Table("quotes", view, columns, [*fit["smile"], *dropped], page_rows=10, title="Quotes")


def _surface(view: View, surface: Row) -> Table:
    columns = [
        Column("expiry", "Expiry", display.day, "date"),
        Column("forward", "Forward", display.price, minor=True),
        Column("quotes", "Quotes", display.number),
        Column("inside_spread", "Priced inside their spread", display.percent),
        Column("arpe", "Average miss", display.percent),
    ]
    anchor = display.number(surface["catastrophe_rate"])
    note = f"The anchor of {anchor} catastrophes a year sets the level of catastrophe puts."
    return Table("expiries", view, columns, surface["expiries"], title="Every expiry", note=note)


def candidates(view: View, key: str, title: str, listed: Sequence[Row]) -> Table:
    """The first is the chosen one."""
    rows: list[Row] = []
    for candidate in listed:
        model = dict(candidate.get("model") or {"type": candidate["family"]})
        stated = model.pop("type")
        family = candidate.get("family", stated)
        parameters = " · ".join(f"{label} = {text}" for label, text in words.facts(model, key))
        status = candidate["status"] if rows else "chosen"
        rows.append({**candidate, "family": family, "status": status, "parameters": parameters or None})
    columns = [
        Column("family", "Family", words.kind, "text"),
        status_column(),
        Column("aic", "AIC", display.score),
        Column("log_likelihood", "Log-likelihood", display.score, minor=True),
        Column("anderson_darling", "Anderson–Darling", display.score, minor=True),
        Column("anderson_darling_p_value", "Its p-value", display.p_value, minor=True),
        Column("ks", "KS distance", lambda distance: f"{distance:.3f}", minor=True),
        Column("parameters", "Parameters", style="note", minor=True),
        note_column(),
    ]
    return Table(key, view, columns, rows, title=title, note="The sound fit with the lowest AIC is chosen.")


def _volatility(returns: Sequence[float], volatility: float) -> Iterator[Block]:
    sample = f"the last {len(returns)} daily returns"
    yield Heading(title="Volatility", note=f"{display.percent(volatility)} a year, from {sample}.")
    normal = NormalDist(fmean(returns), volatility / math.sqrt(TRADING_DAYS))
    counts, edges = np.histogram(returns, _RETURN_BINS)
    bins = [
        {
            "lower": low,
            "upper": high,
            "observed": count / len(returns),
            "fitted": normal.cdf(high) - normal.cdf(low),
        }
        for count, (low, high) in zip(counts.tolist(), pairwise(edges.tolist()), strict=True)
    ]
    yield _returns(bins, "The model's curve is for days without a catastrophe.", "full")


def _returns(bins: Sequence[Row], note: str, width: Width) -> Chart:
    middles = [(each["lower"] + each["upper"]) / 2 for each in bins]
    observed, fitted = _columns(bins, "observed", "fitted")
    widths = {"width": [0.92 * (each["upper"] - each["lower"]) for each in bins]}
    drawn = charts.figure(
        [charts.bars("Observed", middles, observed) | widths, charts.line("Model", middles, fitted)],
        charts.axis("Daily log-return", tickformat=charts.PERCENT),
        charts.axis("Share of days", tickformat=charts.PERCENT),
    )
    return Chart(drawn, title="Return distribution", note=note, width=width)


def _sizes(view: View, fit: Row) -> Iterator[Block]:
    family = fit["model"].get("type", "gumbel")
    yield Heading(
        title="Severity",
        note=f"{words.kind(family)}, fitted to {display.counted(fit['events'], 'event')}. {words.LOSS_UNIT}",
    )
    losses, observed, fitted, quantiles = _columns(fit["points"], "loss", "observed", "fitted", "quantile")
    tail = charts.figure(
        [charts.dots("Observed", losses, observed), charts.line("Model", losses, fitted)],
        charts.log_axis("Loss", losses),
        charts.log_axis("Chance that an event is larger", [*observed, *fitted], tickformat=",.3~p"),
    )
    yield Chart(tail, title="Severity tail", note="Both scales are logarithmic.", width="half")
    every = [size for size in (*losses, *quantiles) if math.isfinite(size)]
    ends = [min(every), max(every)]
    scale = charts.log_axis if ends[0] > 0 else lambda title, _: charts.axis(title)
    matched = charts.figure(
        [
            charts.dots("Events", quantiles, losses),
            charts.line("Perfect fit", ends, ends, dash="dot") | {"mode": "lines"},
        ],
        scale("Model's loss of the same rank", every),
        scale("Observed loss", every),
    )
    yield Chart(
        matched,
        title="Q–Q plot",
        note="Events above the line are larger than the model expects.",
        width="half",
    )
    if listed := fit.get("candidates"):
        yield candidates(view, "severity", "Candidates for severity", listed)


def _arrivals(view: View, fit: Row) -> Iterator[Block]:
    family, season = fit["model"]["type"], fit.get("season")
    span = f"{display.counted(fit['events'], 'event')} in {display.number(fit['years'], 3)} years"
    yield Heading(title="Arrivals", note=f"{words.kind(family)}, fitted to {span}.")
    dates, observed, fitted = _columns(fit["points"], "date", "observed", "fitted")
    drawn = charts.figure(
        [
            charts.line("Observed", dates, observed, charts.AMBER, shape="hv"),
            charts.line("Model", dates, fitted),
        ],
        charts.date_axis(dates, "Date"),
        charts.axis("Events so far"),
    )
    width: Width = "half" if season else "full"
    yield Chart(drawn, title="Cumulative events against the fitted curve", width=width)
    if season:
        shares = [weight / sum(season["weights"]) for weight in season["weights"]]
        by_month = charts.figure(
            [charts.bars("Weight", _MONTHS, shares)],
            charts.axis("Month", type="category"),
            charts.axis("Share of the year's weight", tickformat=charts.PERCENT),
        )
        yield Chart(by_month, title="Season", width="half")
    yield candidates(view, "arrivals", "Candidates for arrivals", fit["candidates"])


def _columns(points: Sequence[Row], *names: str) -> list[list[Any]]:
    return [[point[name] for point in points] for name in names]
