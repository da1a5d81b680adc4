"""What a model's calibrations read on a date."""

import datetime as dt
from dataclasses import dataclass, field

from catrisk_models.calibration.catalogue import select_catalogue
from catrisk_models.calibration.chain import chain_problem
from catrisk_models.calibration.inputs import (
    RETURNS_USED,
    ArrivalSample,
    Chain,
    GumbelSample,
    Quote,
    ReturnSample,
    Sample,
    SeveritySample,
    SmileSample,
)
from catrisk_models.errors import CatriskError, InputError
from catrisk_models.spec.base import parse
from catrisk_portfolio.books.config import ModelTerms
from catrisk_portfolio.market.events import matching, named
from catrisk_portfolio.market.known import QUOTE_COLUMNS, Found, MarketData, Row, nothing_recent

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
        (terms.fits_arrivals or terms.fits_sizes, _draw_catalogue),
        (terms.fits_volatility, _draw_returns),
        (terms.fit.options, _draw_smile),
    ):
        if wanted:
            try:
                draw(sampling, known, model_id, date)
            except CatriskError as refusal:
                sampling.failures.append(str(refusal))
    return sampling


def _draw_catalogue(sampling: Sampling, known: MarketData, model_id: str, date: dt.date) -> None:
    terms = known.terms.models[model_id]
    fit, floor = terms.fit, terms.fit.floor or 0.0
    assert fit.events is not None
    listed = known.terms.data[fit.events]
    start = max(fit.since or dt.date.min, listed.observed[0] if listed.observed else dt.date.min)
    end = listed.observed_through(date)
    if end < start:
        raise InputError(f"there is nothing to fit yet: the window on {fit.events} starts on {start}")
    events = [
        event for event in matching(known.events(fit.events, date), fit.where) if start <= event.date <= end
    ]
    catalogue = select_catalogue(((event.date, event.loss) for event in events), floor, start, end)
    if unknown := [event for event in events if event.loss is None]:
        sampling.warnings.append(
            f"no loss is estimated yet for {named(unknown)}: fitted as arrivals, not as sizes"
        )
    sampling.stale += known.list_ended(fit.events, date)
    sampling.dates[fit.events] = end
    exponential = terms.type == "exponential_index"
    if terms.fits_arrivals:
        chosen = {
            "candidates": ("poisson",) if exponential else fit.arrivals,
            "season": fit.season,
            "states": fit.states,
        }
        window = {"dates": catalogue.dates, "start": start, "end": end}
        sampling.samples["arrivals"] = parse(ArrivalSample, window | {k: v for k, v in chosen.items() if v})
    if terms.fits_sizes and exponential:
        sampling.samples["gumbel"] = GumbelSample(losses=catalogue.losses, unit=terms.unit or 1.0)
    elif terms.fits_sizes:
        candidates = {"candidates": fit.severity} if fit.severity else {}
        sampling.samples["sizes"] = parse(
            SeveritySample, {"losses": catalogue.losses, "floor": floor, **candidates}
        )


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
    """A chain that stands in comes with its own day's spot, rates and returns, so it is not fitted again."""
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
    penalty = terms.fit.penalty is not False
    sampling.samples["smile"] = SmileSample(
        chain=chain, returns=returns, shares=terms.shares or 1.0, penalty=penalty
    )


def _usable_chain(known: MarketData, terms: ModelTerms, date: dt.date) -> Found[Chain]:
    name = terms.fit.options
    assert name is not None
    problems: list[str] = []
    for day, row in known.recent(name, date):
        chain = _chain(known, terms, day, row, date)
        if isinstance(chain, str):
            problems.append(chain)
        elif problem := chain_problem(chain):
            problems.append(problem)
        else:
            reasons = known.carried_forward(name, "usable chain" if problems else "chain", day, date)
            return Found(chain, day, tuple(reason + _because(problems) for reason in reasons))
    raise InputError(nothing_recent(name, "usable chain" if problems else "chain", date) + _because(problems))


def _because(problems: list[str]) -> str:
    return f" ({'; '.join(problems)})" if problems else ""


def _chain(known: MarketData, terms: ModelTerms, day: dt.date, row: Row, date: dt.date) -> Chain | str:
    """The chain of `day`, or why there is none. Its row has the reader's refusal in place of the quotes."""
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
