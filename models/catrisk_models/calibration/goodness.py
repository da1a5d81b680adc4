"""Tests of fit, with p-values from a seeded parametric bootstrap.

A fitted distribution lies closer to its own sample than the true one does, so the tabulated critical
values pass too much. Each simulated sample is therefore fitted again before it is measured.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.special import expit

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.likelihood import bounds_of
from catrisk_models.calibration.severity_families import SeverityFamily

REJECTION_LEVEL = 0.01
LONGEST_SAMPLE = 300
"""The statistics' distributions have settled by this size, so no simulated sample need be longer."""

_SEED = 1
_STEP = 1e-3
_LOGITS = np.linspace(-14, 18, 400)

Simulate = Callable[[int, np.random.Generator], Array]
"""The `statistics` of so many samples, drawn from the fitted model and fitted again."""


def kolmogorov_smirnov(uniforms: Array) -> Array:
    """The greatest gap between each sample's distribution and the uniform one."""
    count = uniforms.shape[-1]
    return np.asarray(np.abs(np.sort(uniforms) - (np.arange(count) + 0.5) / count).max(axis=-1) + 0.5 / count)


def anderson_darling(uniforms: Array) -> Array:
    """A squared gap from the uniform distribution that stresses the tails."""
    count, ranked = uniforms.shape[-1], np.clip(np.sort(uniforms), 1e-12, 1 - 1e-12)
    logs = np.log(ranked) + np.log1p(-ranked[..., ::-1])
    return np.asarray(-count - np.mean((2 * np.arange(count) + 1) * logs, axis=-1))


def statistics(uniforms: Array) -> Array:
    """Both, on the last axis, scaled so that they hardly depend on the sample's size."""
    root = np.sqrt(uniforms.shape[-1])
    return np.stack([anderson_darling(uniforms), kolmogorov_smirnov(uniforms) * root + 1 / (6 * root)], -1)


def p_values(uniforms: Array, simulate: Simulate, most: int, enough: int = 40) -> dict[str, float]:
    """Sequential: a statistic's simulation stops once `enough` samples have fitted as badly as the data."""
    random, observed = np.random.default_rng(_SEED), statistics(uniforms)
    worse = np.empty((0, 2), dtype=bool)
    while len(worse) < most and worse.sum(axis=0).min() < enough:
        count = min(max(2 * enough, len(worse) // 2), most - len(worse))
        worse = np.concatenate([worse, ~(simulate(count, random) < observed)])
    found = [
        enough / (ranks[enough - 1] + 1) if len(ranks) >= enough else (len(ranks) + 1) / (most + 1)
        for ranks in map(np.flatnonzero, worse.T)
    ]
    return {"anderson_darling_p_value": float(found[0]), "ks_p_value": float(found[1])}


def rejection(model: str, data: str, statistic: float | None, p_value: float | None) -> list[str]:
    if p_value is None or p_value > REJECTION_LEVEL:
        return []
    return [
        f"the {model} fits the {data} poorly: Anderson-Darling {statistic:.2f} rejects it at 1% "
        f"(bootstrap p-value {p_value:.2g})"
    ]


def simulated_severities(family: SeverityFamily, x: Array) -> Simulate:
    """Simulated losses are rounded as the real ones were."""
    log_excesses = np.log(np.maximum(family.quantiles(x, expit(-_LOGITS)) - family.lowest, 1e-14))
    size = min(len(family.losses), LONGEST_SAMPLE)
    to_recorded = family.to_recorded[np.linspace(0, len(family.losses) - 1, size).astype(int)]

    def simulate(count: int, random: np.random.Generator) -> Array:
        losses = family.lowest + np.exp(np.interp(random.logistic(size=(count, size)), _LOGITS, log_excesses))
        observed = family.as_observed(losses, to_recorded)
        return statistics(family.uniforms_of(_refitted(family, x, observed).T[..., None], observed, random))

    return simulate


def _refitted(family: SeverityFamily, start: Array, observed: Array) -> Array:
    """A row of coordinates for each sample, by damped Newton steps from those that it was drawn with."""
    low, high = bounds_of(family).T
    x, nudges = np.tile(start, (observed.shape[1], 1)), _STEP * np.eye(len(start))
    rows, damping = np.arange(len(x)), np.full(len(x), 0.01)

    def height(points: Array) -> Array:
        heights = family.log_likelihoods(points.T[..., None], observed[:, rows])
        return np.asarray(np.nan_to_num(heights, nan=-1e100, neginf=-1e100))

    here = height(x)
    for _ in range(25):
        up, down = (np.column_stack([height(x[rows] + side * each) for each in nudges]) for side in (1, -1))
        slope = (up - down) / (2 * _STEP)
        bend = (2 * here[:, None] - up - down)[:, None] * np.eye(len(start))
        for i, j in combinations(range(len(start)), 2):
            both = height(x[rows] + nudges[i] + nudges[j]) + height(x[rows] - nudges[i] - nudges[j])
            bend[:, i, j] = bend[:, j, i] = (2 * here - both - bend[:, i, i] - bend[:, j, j]) / 2
        free = ~(((x[rows] <= low) & (slope < 0)) | ((x[rows] >= high) & (slope > 0)))
        sizes, directions = np.linalg.eigh(bend * free[:, None] * free[..., None] / _STEP**2)
        along = np.einsum("rij,ri->rj", directions, slope * free) / (np.abs(sizes) + damping[:, None])
        step = np.einsum("rij,rj->ri", directions, along)
        trial = np.clip(x[rows] + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1), low, high)
        there = height(trial)
        better = there > here
        x[rows[better]], here = trial[better], np.maximum(here, there)
        damping = np.where(better, damping / 5, np.maximum(damping * 10, np.abs(sizes).min(axis=1)))
        going = np.vecdot(step, slope) > 0.02
        rows, here, damping = rows[going], here[going], damping[going]
        if not rows.size:
            break
    return x
