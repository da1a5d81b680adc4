"""How large events are: by likelihood above a reporting floor, or a Gumbel law by moments."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from catrisk_models.calibration import candidates
from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.inputs import GumbelSample, SeveritySample
from catrisk_models.calibration.likelihood import RANGE_DEVIATIONS
from catrisk_models.calibration.results import GumbelFit, SeverityCandidate, SeverityFit, SeverityPoint
from catrisk_models.calibration.severity_families import SEVERITIES, SeverityFamily
from catrisk_models.errors import FitError
from catrisk_models.spec.dynamics import GumbelJump
from catrisk_models.spec.severities import GeneralisedPareto

FEWEST_LOSSES = 3

# n·cov(location, scale)/scale² of the moment estimates, from the law's skewness 1.1395 and kurtosis 5.4.
_GUMBEL_COVARIANCE = np.array([[1.1678, 0.0958], [0.0958, 1.1]])


@np.errstate(all="ignore")
def fit_severity(sample: SeveritySample) -> SeverityFit:
    losses = _ranked(sample.losses, f" of at least {sample.floor:,.12g}" if sample.floor else "")
    laws: dict[str, SeverityFamily] = {
        name: SEVERITIES[name](losses, sample.floor) for name in sample.candidates
    }
    estimate, rows = candidates.compare(laws, SeverityCandidate, "event sizes")
    law, x = laws[rows[0].family], estimate.x
    model = law.model(x)
    warnings = candidates.few_events(len(losses), "size law")
    if isinstance(model, GeneralisedPareto) and model.shape >= 1:
        warnings.append(
            f"the fitted size law has an infinite mean (gpd shape {model.shape:.3g}, 1 or more): "
            "only contracts with a limit can be valued"
        )
    return SeverityFit(
        model=model,
        events=len(losses),
        candidates=rows,
        alternatives=estimate.alternatives(),
        warnings=(*warnings, *_poor_fit(model.type, law.uniforms(x))),
        points=_points(losses, law.uniforms(x), lambda chances: law.unit * law.quantiles(x, chances)),
    )


@np.errstate(all="ignore")
def fit_gumbel(sample: GumbelSample) -> GumbelFit:
    losses = _ranked(sample.losses)
    jumps = losses / sample.unit
    scale = float(jumps.std(ddof=1)) * math.sqrt(6) / math.pi
    location = float(jumps.mean()) - np.euler_gamma * scale
    reduced = (jumps - location) / scale
    uniforms = np.exp(-np.exp(-reduced))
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

    warnings = candidates.few_events(len(jumps), "jump law") + _poor_fit("gumbel", uniforms)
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
        anderson_darling=candidates.anderson_darling(uniforms),
        ks=candidates.kolmogorov_smirnov(uniforms),
        standard_errors={"location": location_error, "scale": scale_error},
        alternatives=tuple(alternatives),
        warnings=tuple(warnings),
        points=_points(losses, uniforms, lambda p: sample.unit * (location - scale * np.log(-np.log1p(-p)))),
    )


def _ranked(losses: Sequence[float], which: str = "") -> Array:
    """The losses in rising order, if a law with two parameters can be fitted to them."""
    ranked = np.sort(np.array(losses, dtype=float))
    if len(ranked) < FEWEST_LOSSES:
        found = ("there are no events", "there is only one event", "there are only two events")[len(ranked)]
        raise FitError(f"{found} with a loss{which}; a size law needs at least {FEWEST_LOSSES} events")
    if ranked[-1] - ranked[0] <= 1e-9 * abs(ranked[-1]):
        raise FitError(
            f"all {len(ranked)} losses are identical ({ranked[0]:,.12g}), so no size law can be fitted; "
            "check the loss column, or use a fixed size"
        )
    return ranked


def _poor_fit(family: str, uniforms: Array) -> list[str]:
    statistic = candidates.anderson_darling(uniforms)
    if statistic <= candidates.POOR_FIT:
        return []
    return [f"the {family} law fits the losses poorly: Anderson-Darling {statistic:.1f} rejects it at 1%"]


def _points(losses: Array, uniforms: Array, quantiles: Callable[[Array], Array]) -> tuple[SeverityPoint, ...]:
    ranks = candidates.plotted_ranks(len(losses))
    observed = 1 - (ranks + 0.5) / len(losses)
    columns = np.column_stack([losses[ranks], observed, 1 - uniforms[ranks], quantiles(observed)])
    return tuple(SeverityPoint(loss=a, observed=b, fitted=c, quantile=d) for a, b, c, d in columns.tolist())
