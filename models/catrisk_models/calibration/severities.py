"""How large events are: by likelihood above a reporting floor, or a Gumbel distribution by moments."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from catrisk_models.calibration import candidates, goodness
from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.inputs import GumbelSample, SeveritySample
from catrisk_models.calibration.likelihood import RANGE_DEVIATIONS
from catrisk_models.calibration.results import GumbelFit, SeverityCandidate, SeverityFit, SeverityPoint
from catrisk_models.calibration.rounding import rounding_of
from catrisk_models.calibration.severity_families import SEVERITIES, Record, SeverityFamily
from catrisk_models.errors import FitError
from catrisk_models.spec.dynamics import GumbelJump
from catrisk_models.spec.severities import GeneralisedPareto, Severity

FEWEST_LOSSES = 3
REPLICATES, RIVALS_REPLICATES = 999, 199

# n·cov(location, scale)/scale² of the moment estimates, from the skewness 1.1395 and the kurtosis 5.4.
_GUMBEL_COVARIANCE = np.array([[1.1678, 0.0958], [0.0958, 1.1]])


@np.errstate(all="ignore")
def fit_severity(sample: SeveritySample, subject: str = "losses") -> SeverityFit:
    record = _record(sample)
    families = _families(sample, record)
    estimates, failures = candidates.rank(families, subject)
    rows = candidates.table(estimates, failures, SeverityCandidate)
    for place, (name, estimate) in enumerate(estimates.items()):
        if not estimate.boundary:
            simulate = goodness.simulated_severities(families[name], estimate.x)
            most = RIVALS_REPLICATES if place else REPLICATES
            rows[place] = rows[place].replace(
                **goodness.p_values(families[name].uniforms(estimate.x), simulate, most)
            )
    chosen = rows[0]
    family, x = families[chosen.family], estimates[chosen.family].x
    model = family.model(x)
    warnings = candidates.few_events(len(record.losses), "severity")
    if isinstance(model, GeneralisedPareto) and model.shape >= 1:
        warnings.append(
            f"the fitted severity has an infinite mean (gpd shape {model.shape:.3g}, 1 or more): "
            "only contracts with a limit can be valued"
        )
    warnings += goodness.rejection(
        f"{model.type} distribution", subject, chosen.anderson_darling, chosen.anderson_darling_p_value
    )
    return SeverityFit(
        model=model,
        events=len(record.losses),
        rounding=record.rounding.step if record.rounding else None,
        candidates=tuple(rows),
        alternatives=estimates[chosen.family].alternatives(),
        warnings=(*warnings, *_gap_above_floor(family, x)),
        points=_points(
            record.losses, np.sort(family.uniforms(x)), lambda p: family.unit * family.quantiles(x, p)
        ),
    )


@lru_cache(maxsize=1)  # a backtest asks again after each quiet year
@np.errstate(all="ignore")
def choose_severity(sample: SeveritySample) -> Severity:
    """The model of `fit_severity`, without its tests and alternatives."""
    best, *_ = candidates.rank(_families(sample, _record(sample)), "losses")[0].values()
    return best.family.model(best.x)


def _families(sample: SeveritySample, record: Record) -> dict[str, SeverityFamily]:
    return {name: SEVERITIES[name](record) for name in sample.candidates}


def _record(sample: SeveritySample) -> Record:
    losses = ranked_losses(sample.losses, f" of at least {sample.floor:,.12g}" if sample.floor else "")
    factors = np.array(sample.factors or np.ones(len(losses)))[np.argsort(sample.losses, kind="stable")]
    floor = sample.floor
    rounding = rounding_of(losses / factors, floor / factors.max(), sample.rounding)
    # Where the list was cut on rounded figures, it is complete from the edge of the first that was kept.
    if rounding and not sample.factors:
        edge = rounding.edge(floor)
        if (sample.smaller_listed or edge > floor) and abs(edge - floor) > 0.01 * (np.median(losses) - floor):
            floor = edge
    return Record(losses, floor, factors, rounding)


def _gap_above_floor(family: SeverityFamily, x: Array) -> list[str]:
    """A floor below the list's true threshold makes the model invent small events."""
    smallest = family.observed[0].min(keepdims=True)
    chance = math.exp(len(family.losses) * float(family.log_exceedance(x, smallest)[0]))
    if chance >= goodness.REJECTION_LEVEL:
        return []
    return [
        f"the smallest loss, {family.losses[0] * family.unit:,.6g}, is implausibly far above the floor of "
        f"{family.floor or 0:,.6g} (p-value {chance:.1g}): the list may be complete only from a higher floor"
    ]


def gumbel_moments(values: Array) -> tuple[Array, Array]:
    """The location and scale of each row of values."""
    scale = values.std(axis=-1, ddof=1) * math.sqrt(6) / math.pi
    return values.mean(axis=-1) - np.euler_gamma * scale, scale


def _gumbel_uniforms(values: Array) -> Array:
    location, scale = gumbel_moments(values)
    return np.asarray(np.exp(-np.exp((location[..., None] - values) / scale[..., None])))


@np.errstate(all="ignore")
def fit_gumbel(sample: GumbelSample) -> GumbelFit:
    losses = ranked_losses(sample.losses)
    jumps = losses / sample.unit
    location, scale = map(float, gumbel_moments(jumps))
    reduced = (jumps - location) / scale
    rounding = rounding_of(losses, 0, sample.rounding)
    spread_out = np.random.default_rng(0).uniform(*rounding.intervals(losses)) if rounding else losses
    uniforms = _gumbel_uniforms(spread_out)
    size, statistic = min(len(losses), goodness.LONGEST_SAMPLE), float(goodness.anderson_darling(uniforms))
    p_values = goodness.p_values(
        uniforms,
        lambda count, random: goodness.statistics(_gumbel_uniforms(random.gumbel(size=(count, size)))),
        REPLICATES,
    )
    log_likelihood = float(-np.sum(math.log(scale) + reduced + np.exp(-reduced)))
    covariance = _GUMBEL_COVARIANCE / len(jumps)
    location_error, scale_error = (scale * np.sqrt(np.diag(covariance))).tolist()

    # The ends of the intervals for the mean jump and for the jump that one event in a hundred exceeds.
    alternatives = []
    for slope in np.array([[1, np.euler_gamma], [1, math.log(100)]]):
        shift, stretch = RANGE_DEVIATIONS * covariance @ slope / math.sqrt(slope @ covariance @ slope)
        alternatives += [
            GumbelJump(location=location + sign * shift * scale, scale=scale * math.exp(sign * stretch))
            for sign in (-1, 1)
        ]

    warnings = candidates.few_events(len(jumps), "jump distribution")
    warnings += goodness.rejection(
        "gumbel distribution", "losses", statistic, p_values["anderson_darling_p_value"]
    )
    if scale >= 1:
        warnings.append(
            f"the index has an infinite mean in the real world (gumbel scale {scale:.3g}, 1 or more): "
            f"check the unit, {sample.unit:,.12g}"
        )
    return GumbelFit(
        model=GumbelJump(location=location, scale=scale),
        events=len(jumps),
        log_likelihood=log_likelihood if math.isfinite(log_likelihood) else None,
        aic=4 - 2 * log_likelihood if math.isfinite(log_likelihood) else None,
        anderson_darling=statistic,
        ks=float(goodness.kolmogorov_smirnov(uniforms)),
        **p_values,
        standard_errors={"location": location_error, "scale": scale_error},
        alternatives=tuple(alternatives),
        warnings=tuple(warnings),
        points=_points(
            losses, np.sort(uniforms), lambda p: sample.unit * (location - scale * np.log(-np.log1p(-p)))
        ),
    )


def ranked_losses(losses: Sequence[float], which: str = "") -> Array:
    """The losses in rising order, if a distribution with two parameters can be fitted to them."""
    ranked = np.sort(np.array(losses, dtype=float))
    if len(ranked) < FEWEST_LOSSES:
        found = ("there are no events", "there is only one event", "there are only two events")[len(ranked)]
        raise FitError(f"{found} with a loss{which}; a severity needs at least {FEWEST_LOSSES} events")
    if ranked[-1] - ranked[0] <= 1e-9 * abs(ranked[-1]):
        raise FitError(
            f"all {len(ranked)} losses are identical ({ranked[0]:,.12g}), so no severity can be fitted; "
            "check the loss column, or use a fixed severity"
        )
    return ranked


def _points(losses: Array, uniforms: Array, quantiles: Callable[[Array], Array]) -> tuple[SeverityPoint, ...]:
    ranks = candidates.plotted_ranks(len(losses))
    observed = 1 - (ranks + 0.5) / len(losses)
    columns = np.column_stack([losses[ranks], observed, 1 - uniforms[ranks], quantiles(observed)])
    return tuple(SeverityPoint(loss=a, observed=b, fitted=c, quantile=d) for a, b, c, d in columns.tolist())
