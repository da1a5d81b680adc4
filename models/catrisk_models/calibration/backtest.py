"""Each year's total loss against the forecast of a model fitted to the years before it."""

import datetime
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, brentq
from scipy.special import bdtrc

from catrisk_models import pricing
from catrisk_models.calibration.arrivals import choose_arrivals, count_p_value
from catrisk_models.calibration.catalogue import Catalogue, select_catalogue
from catrisk_models.calibration.goodness import REJECTION_LEVEL
from catrisk_models.calibration.inputs import DAYS_A_YEAR, ArrivalMethod, BacktestSample, EventList
from catrisk_models.calibration.results import Backtest, BacktestYear, EventCount, Exceedances
from catrisk_models.calibration.severities import choose_severity, gumbel_moments, ranked_losses
from catrisk_models.distributions.perils import peril_of
from catrisk_models.errors import CatriskError, FitError
from catrisk_models.spec.arrivals import Arrivals
from catrisk_models.spec.base import parse
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.request import Request
from catrisk_models.spec.severities import Gumbel, Severity

FEWEST_EARLIER_YEARS = 5
USUAL_YEARS, USUAL_YEARS_WITH_MMPP = 30, 10
USUAL_EARLIER_YEARS, USUAL_EARLIER_LOSSES = 10, 10

_POINTS = (0.5, 0.9, 0.99)
_TIE = 1e-9


class _Forecast(NamedTuple):
    """`doubt` is the variance of the year's expected count: from its own draw, and from the fit's error."""

    row: BacktestYear
    doubt: float


def usual_first_year(listed: EventList, method: ArrivalMethod) -> int | None:
    """Where a backtest starts if nobody says: up to 30 years back, after ten years and ten losses.

    A Markov-modulated fit takes longer than all the others together, so with one it goes back ten.
    """
    reach = USUAL_YEARS_WITH_MMPP if "mmpp" in method.candidates else USUAL_YEARS
    years, dates = listed.whole_years, sorted(select_catalogue(listed).dates)
    if len(dates) < USUAL_EARLIER_LOSSES:
        return None
    enough = dates[USUAL_EARLIER_LOSSES - 1].year + 1
    first = max(years.stop - reach, years.start + USUAL_EARLIER_YEARS, enough)
    return first if first in years else None


def run_backtest(sample: BacktestSample) -> Backtest:
    whole = sample.listed.whole_years
    possible = whole[FEWEST_EARLIER_YEARS:]
    if sample.first_year not in possible:
        choice = (
            f"start it from {possible[0]} to {possible[-1]}" if possible else f"there are {len(whole)} in all"
        )
        raise FitError(
            f"a backtest from {sample.first_year} needs {FEWEST_EARLIER_YEARS} whole years before it and at "
            f"least one to test: {choice}"
        )
    forecasts: list[_Forecast] = []
    skipped = {}
    for year in range(sample.first_year, whole.stop):
        try:
            forecasts.append(_forecast(sample, year, forecasts[-1].row if forecasts else None))
        except CatriskError as error:
            skipped[str(year)] = str(error)
    if not forecasts:
        year_text, why = skipped.popitem()
        raise FitError(f"no year of the backtest can be forecast. For {year_text}, {why}")
    rows = [forecast.row for forecast in forecasts]
    actual, expected = sum(row.events for row in rows), math.fsum(row.forecast_events for row in rows)
    p_value = count_p_value(actual, expected, math.fsum(forecast.doubt for forecast in forecasts))
    events = EventCount(
        actual=actual, forecast=expected, ratio=actual / max(expected, 1e-12), p_value=p_value
    )
    above = {point: _exceedances(rows, point) for point in (0.9, 0.99)}
    warnings = _failure(sample, rows, above, events)
    return Backtest(
        years=tuple(rows),
        skipped=skipped,
        above_90=above[0.9],
        above_99=above[0.99],
        events=events,
        failed=bool(warnings),
        warnings=(*warnings, *_gaps(skipped, len(rows))),
    )


def _forecast(sample: BacktestSample, year: int, previous: BacktestYear | None) -> _Forecast:
    """The year's losses are restated as the earlier ones are, to the index's level as the year began."""
    eve = datetime.date(year - 1, 12, 31)
    earlier = select_catalogue(sample.listed.through(year - 1))
    later = select_catalogue(sample.listed.through(year), as_of=eve)
    if any(date.year == year for date in later.pending):
        raise FitError("the loss of one of its events is not known yet")
    arrivals, relative_error = _arrivals(sample, earlier)
    losses = Losses(arrivals=arrivals, severity=_severity(sample, earlier)).on(eve)
    happened = [min(loss, losses.severity.cap or math.inf) for loss in later.of_year(year)]
    total = math.fsum(happened)

    # A whole year holds a whole season, so the season can be left out.
    peril = peril_of(losses)
    mean = peril.events(1.0)
    nudge = 1e-3 / max(mean, 1e-3)
    quiet, *near = peril.generating((1.0,))(np.array([[-1.0, -nudge, nudge]]))[0].real.tolist()
    doubt = max(math.log(near[0] * near[1]) / nudge**2, 0.0) + (relative_error * mean) ** 2

    exceeds = _exceedance(losses)
    below = 1 - (exceeds(total * (1 - _TIE)) + exceeds(total * (1 + _TIE))) / 2 if total else quiet / 2
    guesses = (previous.point_50, previous.point_90, previous.point_99) if previous else (0, 0, 0)
    typical = max(mean, 1) * float(np.median(earlier.losses or [1.0]))
    points = {
        f"point_{point * 100:.0f}": _quantile(exceeds, point, guess or typical) if point > quiet else 0.0
        for point, guess in zip(_POINTS, guesses, strict=True)
    }
    row = BacktestYear(
        year=year,
        arrivals=arrivals,
        severity=losses.severity,
        events=len(happened),
        forecast_events=mean,
        loss=total,
        percentile=min(max(below, 0.0), 1.0),
        **points,
    )
    return _Forecast(row, doubt)


def _arrivals(sample: BacktestSample, earlier: Catalogue) -> tuple[Arrivals, float]:
    """The model, and the relative standard error of its count for the next year."""
    if sample.given_arrivals:
        years = (earlier.listed.end - (sample.given_on or earlier.listed.end)).days / DAYS_A_YEAR
        return sample.given_arrivals.aged(years, years), 0.0
    estimate = choose_arrivals(earlier.arrivals(sample.arrivals))
    slope = approx_fprime(estimate.x, estimate.family.risks(estimate.x)[0], 1e-6).ravel()
    return estimate.family.model(estimate.x), math.sqrt(max(slope @ estimate.covariance @ slope, 0))


def _severity(sample: BacktestSample, earlier: Catalogue) -> Severity:
    if sample.given_severity:
        return sample.given_severity
    if sample.gumbel:
        location, scale = map(float, gumbel_moments(ranked_losses(earlier.losses)))
        return Gumbel(location=location, scale=scale, floor=earlier.floor)
    return choose_severity(earlier.severity(sample.severity)).replace(cap=sample.cap)


def _exceedance(losses: Losses) -> Callable[[float], float]:
    """The chance that a year's total exceeds an amount is the price of a warranty that pays 1."""
    warranty = {"type": "ilw", "limit": 1, "attachment": 1, "expiry": 1}
    fields = {
        "instrument": warranty,
        "model": {"type": "loss_index", "losses": losses},
        "market": {"rate": 0},
    }
    request = parse(Request, fields)
    return cache(
        lambda amount: (
            pricing.price(request.replace(instrument=request.instrument.replace(attachment=amount))).price
        )
    )


def _quantile(exceeds: Callable[[float], float], point: float, guess: float) -> float:
    """To about four digits. In logarithms a tail is nearly straight, so few prices are needed."""

    def gap(log_amount: float) -> float:
        return math.log(max(exceeds(math.exp(log_amount)), 1e-12) / (1 - point))

    near = math.log(guess)
    step = math.copysign(0.15, gap(near))
    while gap(near) * gap(near + step) > 0:
        if abs(step) > 100:
            raise FitError(f"the forecast's {point:.0%} point is beyond any amount")
        near, step = near + step, 2 * step
    return math.exp(brentq(gap, near, near + step, xtol=1e-4))


def _exceedances(rows: Sequence[BacktestYear], point: float) -> Exceedances:
    count, chance = sum(row.percentile > point for row in rows), round(1 - point, 2)
    p_value = float(bdtrc(count - 1, len(rows), chance)) if count else 1.0
    return Exceedances(years=count, expected=chance * len(rows), p_value=p_value)


def _failure(
    sample: BacktestSample, rows: Sequence[BacktestYear], above: dict[float, Exceedances], events: EventCount
) -> list[str]:
    findings = [
        f"{test.years} of {len(rows)} years lie above the forecast's {point:.0%} point "
        f"(p-value {test.p_value:.1g})"
        for point, test in above.items()
        if test.p_value < REJECTION_LEVEL
    ]
    remedies = {}
    if events.p_value < REJECTION_LEVEL or (findings and events.ratio > 1.2):
        remedies["a trend in arrivals (log_linear)"] = "log_linear" not in sample.arrivals.candidates
    if findings:
        remedies["a heavier tail (gpd)"] = "gpd" not in sample.severity and not sample.gumbel
    if events.p_value < REJECTION_LEVEL:
        findings.append(
            f"there were {events.actual:,} events against {events.forecast:,.1f} forecast "
            f"(p-value {events.p_value:.1g})"
        )
    if not findings:
        return []
    if sample.gumbel:
        remedies = {"a loss_index model, whose rate can have a trend and whose tail can be heavier": True}
    else:
        untried = "negative_binomial_trend" not in sample.arrivals.candidates
        remedies["a trend with over-dispersion (negative_binomial_trend)"] = untried
    remedies["restating past losses by a price or exposure index"] = sample.listed.index is None
    advice = "".join(f"{remedy}, " for remedy, is_untried in remedies.items() if is_untried)
    return [
        f"the backtest of {rows[0].year} to {rows[-1].year} fails: {', and '.join(findings)}. "
        f"Try {advice}{'or ' if advice else ''}a window that starts later"
    ]


def _gaps(skipped: dict[str, str], tested: int) -> list[str]:
    """A few gaps are only listed. Where they are most of the years, a pass would say little."""
    if len(skipped) <= tested:
        return []
    year = max(skipped)
    return [
        f"the backtest covers only {tested} of {tested + len(skipped)} years. For {year}, {skipped[year]}"
    ]
