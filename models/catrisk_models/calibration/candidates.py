"""Fitting rival families to one sample, testing each, and choosing the sound one with the lowest AIC."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from catrisk_models.calibration.arrays import Indices
from catrisk_models.calibration.goodness import anderson_darling, kolmogorov_smirnov
from catrisk_models.calibration.likelihood import Estimate, Family, M, maximise
from catrisk_models.calibration.results import Candidate
from catrisk_models.errors import FitError

FEW_EVENTS = 30

_PLOTTED_POINTS = 200

C = TypeVar("C", bound=Candidate)
Estimator = Callable[[Family[M]], Estimate[M]]


def rank(
    families: Mapping[str, Family[M]], subject: str, estimator: Estimator[M] = maximise
) -> tuple[dict[str, Estimate[M]], dict[str, str]]:
    """The estimates, the chosen one first and then by status and AIC; and why any family has none."""
    estimates, failures = {}, {}
    for name, family in sorted(families.items()):
        try:
            estimates[name] = estimator(family)
        except (FitError, np.linalg.LinAlgError) as error:
            failures[name] = str(error)
    ranked = dict(sorted(estimates.items(), key=lambda pair: (bool(pair[1].boundary), _aic(pair[1]))))
    if all(each.boundary for each in ranked.values()):
        causes = [f"{name} ends on a boundary ({each.boundary})" for name, each in ranked.items()]
        causes += [f"{name} failed ({why})" for name, why in failures.items()]
        raise FitError(f"no candidate fits the {subject}: {'; '.join(causes)}. Try other candidates")
    return ranked, failures


def table(
    estimates: Mapping[str, Estimate[M]], failures: Mapping[str, str], row: type[C], shared: float = 0.0
) -> list[C]:
    """A row for every family. `shared` is the number of parameters that they all have besides their own."""
    rows = []
    for name, estimate in estimates.items():
        family, uniforms = estimate.family, estimate.family.uniforms(estimate.x)
        rows.append(
            row(
                family=name,
                status="boundary" if estimate.boundary else "ok",
                message=estimate.boundary,
                model=family.model(estimate.x),
                log_likelihood=family.log_likelihood(estimate.x),
                aic=_aic(estimate) + 2 * shared,
                anderson_darling=float(anderson_darling(uniforms)),
                ks=float(kolmogorov_smirnov(uniforms)),
                standard_errors=estimate.standard_errors() or None,
            )
        )
    return rows + [row(family=name, status="failed", message=why) for name, why in failures.items()]


def _aic(estimate: Estimate[M]) -> float:
    return 2 * (len(estimate.family.axes) - estimate.family.log_likelihood(estimate.x))


def few_events(count: int, subject: str) -> list[str]:
    if count >= FEW_EVENTS:
        return []
    return [f"too few events to trust the {subject}: only {count}, where {FEW_EVENTS} or more are advisable"]


def plotted_ranks(count: int) -> Indices:
    """Indices that thin a long sorted sample for a chart, keeping all of its upper end."""
    spread = np.linspace(0, count - 1, _PLOTTED_POINTS // 2).astype(np.int64)
    return np.union1d(spread, np.arange(max(count - _PLOTTED_POINTS // 2, 0), count))
