"""What a model's calibrations read on a date."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from catrisk_models.calibration.backtest import usual_first_year
from catrisk_models.calibration.catalogue import select_catalogue
from catrisk_models.calibration.chain import chain_problem
from catrisk_models.calibration.development import assumed_period_end, event_series, index_series
from catrisk_models.calibration.inputs import (
    DAYS_A_YEAR,
    RETURNS_USED,
    USUAL_SEVERITIES,
    Anchor,
    ArrivalMethod,
    BacktestSample,
    Chain,
    DevelopmentSample,
    Event,
    EventList,
    Level,
    Quote,
    ReturnSample,
    Sample,
    SeverityFamilies,
    SmileSample,
    YearsSample,
)
from catrisk_models.distributions.perils import peril_of
from catrisk_models.errors import NO_FIGURE, InputError
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.base import parse
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.losses import Losses
from catrisk_portfolio.books.assembly import Pieces, assemble
from catrisk_portfolio.books.config import ModelTerms
from catrisk_portfolio.books.fit_terms import RateAbove
from catrisk_portfolio.market.estimates import loss_reports
from catrisk_portfolio.market.events import matching, named
from catrisk_portfolio.market.known import QUOTE_COLUMNS, Found, MarketData, Row, nothing_recent

FEWEST_FOR_AN_ANCHOR = 3
ONE_MONTH_IS_UNSTEADY = (
    "one month of options cannot tell a catastrophe from ordinary volatility, so catastrophe puts may jump "
    'from day to day: give fit.expiries = "all", or "month" to keep this fit'
)
WIDEST_SPOT_GAP = 0.05


@dataclass
class Sampling:
    """Samples by role, why any cannot be had, what is doubtful in them, and each data set's last day used."""

    samples: dict[str, Sample] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dates: dict[str, dt.date] = field(default_factory=dict)


def draw_samples(known: MarketData, model_id: str, date: dt.date) -> Sampling:
    terms = known.terms.models[model_id]
    sampling = Sampling()
    for wanted, draw in (
        (terms.fit.events, _draw_catalogue),
        (terms.fits_volatility, _draw_returns),
        (terms.fit.options, _draw_smile),
        (terms.fit.development or terms.fit.reestimation, _draw_revisions),
    ):
        if wanted:
            try:
                draw(sampling, known, model_id, date)
            except NO_FIGURE as error:
                sampling.failures.append(str(error))
    return sampling


def _draw_catalogue(sampling: Sampling, known: MarketData, model_id: str, date: dt.date) -> None:
    terms = known.terms.models[model_id]
    fit, exponential = terms.fit, terms.type == "exponential_index"
    by_year = [role for role in ("yearly_totals", "block_maxima") if getattr(fit, role)]
    if not (terms.fits_arrivals or terms.fits_sizes or by_year or fit.backtest):
        return
    assert fit.events is not None
    listed = _event_list(known, terms, date)
    catalogue = select_catalogue(listed)
    events = matching(known.events(fit.events, date), fit.where)
    if unknown := [event for event in events if event.loss is None and event.date in catalogue.pending]:
        sampling.warnings.append(
            f"no loss is estimated yet for {named(unknown)}: fitted as arrivals, not as sizes"
        )
    sampling.warnings += catalogue.restatement
    sampling.stale += known.list_ended(fit.events, date)
    sampling.dates[fit.events] = listed.end
    if fit.restate and listed.index:
        sampling.dates[fit.restate] = listed.index[-1].date
    settings = {
        "candidates": ("poisson",) if exponential else fit.arrivals,
        "season": fit.season,
        "states": fit.states,
        "least_squares": fit.least_squares,
    }
    method = parse(ArrivalMethod, {name: value for name, value in settings.items() if value})
    severities = parse(SeverityFamilies, (not exponential and fit.severity) or USUAL_SEVERITIES)
    if terms.fits_arrivals:
        sampling.samples["arrivals"] = catalogue.arrivals(method)
    if terms.fits_sizes and exponential:
        sampling.samples["gumbel"] = catalogue.gumbel(terms.unit or 1.0)
    elif terms.fits_sizes:
        sampling.samples["sizes"] = catalogue.severity(severities)

    # The checks read whole years alone, so they are done once a year unless the past is revised.
    years = listed.through(max(listed.whole_years.stop - 1, listed.start.year))
    for role in by_year:
        sampling.samples[role] = parse(YearsSample, {"type": role, "listed": years})
    if fit.backtest is False or not (fit.backtest or _is_observed(known, terms)):
        return
    if first_year := fit.backtest or usual_first_year(years, method):
        fields = {"listed": years, "first_year": first_year, "arrivals": method, "severity": severities}
        sampling.samples["backtest"] = parse(BacktestSample, fields | _given_losses(terms))


def _is_observed(known: MarketData, terms: ModelTerms) -> bool:
    """Whether the first day of the model's window is known, and with it the quiet years."""
    return bool(terms.fit.since or known.terms.data[terms.fit.events or ""].observed)


def _event_list(known: MarketData, terms: ModelTerms, date: dt.date) -> EventList:
    fit = terms.fit
    assert fit.events is not None
    data = known.terms.data[fit.events]
    events, end = matching(known.events(fit.events, date), fit.where), data.observed_through(date)
    starts = [day for day in (fit.since, data.observed and data.observed[0]) if day]
    start = max(starts) if starts else min([end, *(event.date for event in events)])
    if end < start:
        raise InputError(f"there is nothing to fit yet: the window on {fit.events} starts on {start}")
    return EventList(
        events=tuple(Event(date=each.date, loss=each.loss) for each in events if start <= each.date <= end),
        floor=fit.floor or 0.0,
        start=start,
        end=end,
        index=_levels(known, fit.restate, end) if fit.restate else None,
        rounding=fit.rounding,
    )


def _levels(known: MarketData, name: str, date: dt.date) -> tuple[Level, ...]:
    return tuple(Level(date=row[0], level=row[1]) for row in known.through(name, date))


def _given_losses(terms: ModelTerms) -> dict[str, Any]:
    """What a backtest takes as the book states it, in the unit of the losses."""
    if terms.type != "exponential_index":
        severity = terms.own_losses.get("severity", {})
        given = {"cap": severity.get("cap")} if terms.fits_sizes else {"given_severity": severity}
        return given | {"given_arrivals": terms.own_losses.get("arrivals"), "given_on": terms.as_of}
    given = {"gumbel": True}
    if not terms.fits_arrivals:
        given["given_arrivals"] = {"type": "poisson", "rate": terms.given["intensity"]}
    if not terms.fits_sizes:
        jump = {name: value * (terms.unit or 1.0) for name, value in terms.given["jump"].items()}
        given["given_severity"] = {"type": "gumbel", **jump, "floor": terms.fit.floor or 0.0}
    return given


def _draw_revisions(sampling: Sampling, known: MarketData, model_id: str, date: dt.date) -> None:
    terms = known.terms.models[model_id]
    fit = terms.fit
    for role in (role for role in ("development", "reestimation") if getattr(fit, role)):
        if role == "reestimation" and terms.index:
            levels = _levels(known, terms.index, date)
            series = index_series(levels, fit.loss_period_end)
            sampling.warnings += [] if fit.loss_period_end else assumed_period_end(levels)
        else:
            # Contracts settle on the actuals, so theirs are the estimates that develop.
            name, where = (
                (terms.actuals.events, terms.actuals.where) if terms.actuals else (fit.events, fit.where)
            )
            assert name is not None
            ids = {event.id for event in matching(known.events(name, date), where)}
            series = event_series(each for each in loss_reports(known.through(name, date)) if each[0] in ids)
            sampling.dates.setdefault(name, known.terms.data[name].observed_through(date))
        sampling.samples[role] = parse(DevelopmentSample, {"type": role, "series": series})


def _draw_returns(sampling: Sampling, known: MarketData, model_id: str, date: dt.date) -> None:
    known.spot(model_id, date)  # closes too old to value with are not worth fitting
    sampling.samples["returns"] = _returns(known, known.terms.models[model_id], date)


def _returns(known: MarketData, terms: ModelTerms, date: dt.date) -> ReturnSample:
    assert terms.fit.prices is not None
    rows = known.through(terms.fit.prices, date)[-RETURNS_USED - 1 :]
    adjusted = bool(rows) and all(row[2] is not None for row in rows)
    closes = tuple(row[2 if adjusted else 1] for row in rows)
    return ReturnSample(dates=tuple(row[0] for row in rows), closes=closes, adjusted=adjusted)


def _draw_smile(sampling: Sampling, known: MarketData, model_id: str, date: dt.date) -> None:
    """A chain carried forward comes with its own day's spot, rates and returns, so it is not fitted again."""
    terms = known.terms.models[model_id]
    assert terms.fit.options is not None
    chain, _, stale = _usable_chain(known, terms, date)
    returns = _returns(known, terms, chain.date)
    close = _close_on(known, terms, chain.date)
    if close and abs(chain.spot / close - 1) > WIDEST_SPOT_GAP:
        sampling.warnings.append(
            f"{terms.fit.options} has a spot of {chain.spot:,.6g} on {chain.date}, but {terms.fit.prices} "
            f"closes at {close:,.6g}: check that they are the same share, in the same unit"
        )
    sampling.stale += stale
    sampling.dates[terms.fit.options] = chain.date
    if terms.fit.expiries is None:
        sampling.warnings.append(ONE_MONTH_IS_UNSTEADY)
    sampling.samples["smile"] = SmileSample(
        chain=chain,
        returns=returns,
        shares=terms.shares or 1.0,
        penalty=terms.fit.penalty is not False,
        anchor=_anchor(known, terms, chain.date) if terms.fit.expiries == "all" else None,
        event_probability=terms.fit.event_probability,
    )


def _anchor(known: MarketData, terms: ModelTerms, date: dt.date) -> Anchor:
    given = terms.fit.catastrophe_rate
    if not isinstance(given, RateAbove):
        return Anchor.given(given)
    source = f"the events of {given.model} of at least {given.floor:,.12g}"
    if rate := _rate_above(known, given.model, given.floor, date):
        return Anchor(rate=rate, source=source)
    raise InputError(f"fit.catastrophe_rate: {given.model} has no event of at least {given.floor:,.12g}")


def _rate_above(known: MarketData, model_id: str, floor: float, date: dt.date) -> float:
    """Events a year. A catalogue's are counted, so that the anchor does not rest on a fitted tail."""
    terms = known.terms.models[model_id]
    if terms.fit.events:
        catalogue = select_catalogue(listed := _event_list(known, terms, date))
        count = sum(loss >= floor for loss in catalogue.losses)
        if not _is_observed(known, terms):
            raise InputError(
                f"fit.catastrophe_rate: data.{terms.fit.events} needs `observed`, the span it covers"
            )
        if floor < catalogue.floor:
            raise InputError(f"fit.catastrophe_rate: {model_id} is complete only from {catalogue.floor:,.6g}")
        if count < FEWEST_FOR_AN_ANCHOR:
            raise InputError(
                f"fit.catastrophe_rate: an anchor needs {FEWEST_FOR_AN_ANCHOR} events of at least "
                f"{floor:,.12g}, and {model_id} has {count}"
            )
        return count / (((listed.end - listed.start).days + 1) / DAYS_A_YEAR)
    rate = sum(_rate_above(known, other, floor, date) for other in terms.upstream)
    if terms.fit.table:
        table = known.loss_table(terms.fit.table)
        perils: Iterable[Losses] = [Losses(arrivals=Poisson(rate=table.total_rate), severity=table.severity)]
    elif own := [peril for peril in terms.perils if not isinstance(peril, str)]:
        bare = terms.replace(type="loss_index", given={"losses": own})
        model = assemble(bare, Pieces(), date)
        assert isinstance(model, LossIndex)
        perils = model.perils
    else:
        perils = ()
    large = [peril_of(peril, False).counting(floor) for peril in perils]
    return rate + sum(peril.events(1.0) * peril.severity.mass for peril in large)


def _usable_chain(known: MarketData, terms: ModelTerms, date: dt.date) -> Found[Chain]:
    name = terms.fit.options
    assert name is not None
    problems: list[str] = []
    for day, row in known.recent(name, date):
        chain = _chain(known, terms, day, row, date)
        if isinstance(chain, str):
            problems.append(chain)
        elif problem := chain_problem(chain, all_expiries=terms.fit.expiries == "all"):
            problems.append(problem)
        else:
            reasons = known.carried_forward(name, "usable chain" if problems else "chain", day, date)
            return Found(chain, day, tuple(reason + _because(problems) for reason in reasons))
    raise InputError(nothing_recent(name, "usable chain" if problems else "chain", date) + _because(problems))


def _because(problems: list[str]) -> str:
    return f" ({'; '.join(problems)})" if problems else ""


def _chain(known: MarketData, terms: ModelTerms, day: dt.date, row: Row, date: dt.date) -> Chain | str:
    """The chain of `day`, or why there is none. Its row has the reader's error in place of the quotes."""
    _, spot, quotes = row
    if isinstance(quotes, str):
        return f"the option chain of {day} cannot be read: {quotes}"
    spot = spot or _close_on(known, terms, day)
    if spot is None:
        return f"the option chain of {day} has no spot, and {terms.fit.prices} has no close for that day"
    has_own_rates = not isinstance(known.terms.rates, str) or known.recent(known.terms.rates, day)
    return Chain(
        date=day,
        quotes=tuple(Quote(**dict(zip(QUOTE_COLUMNS, quote, strict=True))) for quote in quotes),
        spot=spot,
        rate=known.rate(day if has_own_rates else date).value,
        dividend_yield=terms.dividend_yield,
    )


def _close_on(known: MarketData, terms: ModelTerms, date: dt.date) -> float | None:
    assert terms.fit.prices is not None
    rows = known.through(terms.fit.prices, date)
    return rows[-1][1] if rows and rows[-1][0] == date.isoformat() else None
