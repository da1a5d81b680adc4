"""How often events happen, from their dates over the whole observed span, quiet years included."""

import datetime
from dataclasses import replace

import numpy as np
from scipy.special import betainc, pdtr

from catrisk_models.calibration import arrival_families, candidates, goodness
from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.arrival_families import ArrivalProcess
from catrisk_models.calibration.inputs import DAYS_A_YEAR, ArrivalSample
from catrisk_models.calibration.least_squares import Squares, least_squares
from catrisk_models.calibration.likelihood import Estimate, climb, maximise
from catrisk_models.calibration.markov import MarkovModulated
from catrisk_models.calibration.results import ArrivalCandidate, ArrivalFit, CountPoint
from catrisk_models.calibration.seasons import timeline
from catrisk_models.errors import FitError
from catrisk_models.spec.arrivals import Arrivals, NegativeBinomial
from catrisk_models.spec.seasons import Season

RECENT_YEARS = 5
REPLICATES, ENOUGH_REPLICATES = 199, 8

_PROCESSES: dict[str, type[ArrivalProcess]] = {
    "poisson": arrival_families.Poisson,
    "log_linear": arrival_families.LogLinear,
    "goel_okumoto": arrival_families.GoelOkumoto,
    "delayed_s": arrival_families.DelayedS,
    "inflection_s": arrival_families.InflectionS,
    "negative_binomial": arrival_families.NegativeBinomial,
    "negative_binomial_trend": arrival_families.NegativeBinomialTrend,
}


@np.errstate(all="ignore")
def fit_arrivals(sample: ArrivalSample, *, bootstrap: bool = False) -> ArrivalFit:
    """With `bootstrap` the chosen candidate has p-values. A book's window grows daily, so it goes without."""
    processes, estimates, failures = _ranked(sample)
    name, estimate = next(iter(estimates.items()))
    process, x = processes[name], estimate.x
    clock, months = process.timeline, process.timeline.season
    rows = candidates.table(estimates, failures, ArrivalCandidate, months.parameters if months else 0.0)
    if sample.least_squares:
        for place, (each, fitted) in enumerate(estimates.items()):
            rows[place] = rows[place].replace(squared_error=Squares(processes[each]).squared_error(fitted.x))
    if bootstrap:
        simulate = _simulated(process, x, bool(sample.least_squares))
        tests = goodness.p_values(process.uniforms(x), simulate, REPLICATES, ENOUGH_REPLICATES)
        rows[0] = rows[0].replace(**tests)
    rejection = goodness.rejection(
        f"{name} process", "event dates", rows[0].anderson_darling, rows[0].anderson_darling_p_value
    )
    return ArrivalFit(
        model=process.model(x),
        season=Season.on(tuple(months.weights.tolist()), sample.end) if months else None,
        season_errors=months.errors.tolist() if months else None,
        events=process.count,
        years=(len(clock.midnights) - 1) / DAYS_A_YEAR,
        candidates=tuple(rows),
        alternatives=estimate.alternatives(),
        warnings=(
            *candidates.few_events(process.count, "arrival rate"),
            *_recent_doubt(process, x),
            *rejection,
        ),
        points=_points(process, x, sample.start),
    )


@np.errstate(all="ignore")
def choose_arrivals(sample: ArrivalSample) -> Estimate[Arrivals]:
    """The estimate behind the model of `fit_arrivals`."""
    return next(iter(_ranked(sample)[1].values()))


def _ranked(
    sample: ArrivalSample,
) -> tuple[dict[str, ArrivalProcess], dict[str, Estimate[Arrivals]], dict[str, str]]:
    if not sample.dates:
        raise FitError(
            f"there are no events from {sample.start} to {sample.end}, and a rate needs at least one"
        )
    clock = timeline(sample)
    processes: dict[str, ArrivalProcess] = {
        name: MarkovModulated(clock, sample.states) if name == "mmpp" else _PROCESSES[name](clock)
        for name in sample.candidates
    }
    estimator = least_squares if sample.least_squares else maximise
    return processes, *candidates.rank(processes, "event dates", estimator)


def _simulated(process: ArrivalProcess, x: Array, by_squares: bool) -> goodness.Simulate:
    def one(random: np.random.Generator) -> Array:
        days = np.empty(0, dtype=np.int64)
        while not days.size:
            counts = random.poisson(np.maximum(process.daily_means(x, random), 0))
            days = np.repeat(np.arange(len(counts)), counts)
        other = process.on(replace(process.timeline, days=days))
        refitted = climb(Squares(other) if by_squares else other, x, np.ones(len(x), dtype=bool), (0.3,))
        return goodness.statistics(other.uniforms(refitted))

    return lambda count, random: np.array([one(random) for _ in range(count)])


def count_p_value(count: int, mean: float, extra_variance: float) -> float:
    """Two-sided, for a Poisson count whose mean is itself uncertain, with a gamma distribution."""

    def at_most(events: int) -> float:
        if events < 0:
            return 0.0
        if extra_variance > 1e-9 * mean:
            return float(betainc(mean**2 / extra_variance, events + 1, mean / (mean + extra_variance)))
        return float(pdtr(events, mean))

    return min(2 * at_most(count), 2 * (1 - at_most(count - 1)), 1.0)


def _recent_doubt(process: ArrivalProcess, x: Array) -> list[str]:
    """A two-sided test of the count of the last five years against the fit."""
    clock, model = process.timeline, process.model(x)
    first_day = len(clock.midnights) - 1 - round(RECENT_YEARS * 365.25)
    if first_day <= 0:
        return []
    count = int(np.sum(clock.days >= first_day))
    mean = float(np.diff(process.expected(x, clock.midnights[[first_day, -1]]))[0])
    dispersion = model.dispersion if isinstance(model, NegativeBinomial) else 0.0
    if count_p_value(count, mean, dispersion * mean**2 / RECENT_YEARS) >= goodness.REJECTION_LEVEL:
        return []
    return [
        f"the last five years reject the fitted rate as too {'low' if count > mean else 'high'}: they had "
        f"{count / RECENT_YEARS:.1f} events a year against {mean / RECENT_YEARS:.1f} under the {model.type} "
        "fit; consider a trend or a shorter window"
    ]


def _points(process: ArrivalProcess, x: Array, start: datetime.date) -> tuple[CountPoint, ...]:
    clock = process.timeline
    even = np.linspace(0, len(clock.midnights) - 2, 50).astype(np.int64)
    days = np.union1d(even, clock.days[candidates.plotted_ranks(process.count)])
    observed = np.searchsorted(clock.days, days, side="right")
    fitted = process.expected(x, clock.midnights[days + 1])
    return tuple(
        CountPoint(date=start + datetime.timedelta(days=day), observed=count, fitted=mean)
        for day, count, mean in zip(days.tolist(), observed.tolist(), fitted.tolist(), strict=True)
    )
