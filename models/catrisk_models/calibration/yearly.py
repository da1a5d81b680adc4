"""Fits to one figure for each whole calendar year: its total loss, or its largest."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from catrisk_models.calibration import goodness
from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.catalogue import select_catalogue
from catrisk_models.calibration.inputs import SeveritySample, YearsSample
from catrisk_models.calibration.likelihood import Axis, Family, Figure, log_axis, maximise
from catrisk_models.calibration.results import BlockMaximaFit, ExtremeValue, YearlyTotalsFit
from catrisk_models.calibration.severities import fit_severity, gumbel_moments
from catrisk_models.errors import FitError

FEWEST_YEARS = 10


def fit_yearly_totals(sample: YearsSample) -> YearlyTotalsFit:
    years, quiet, _ = _years(sample, "a fit to yearly totals")
    totals = SeveritySample(
        losses=tuple(map(math.fsum, years)), candidates=("gamma", "lognormal", "weibull"), rounding=0
    )
    fit = fit_severity(totals, "yearly totals")
    best = fit.candidates[0]
    rejection = goodness.rejection(
        f"{best.family} distribution", "yearly totals", best.anderson_darling, best.anderson_darling_p_value
    )
    return YearlyTotalsFit(
        model=fit.model,
        years=len(years) + quiet,
        quiet_years=quiet,
        candidates=fit.candidates,
        warnings=tuple(rejection),
    )


@np.errstate(all="ignore")
def fit_block_maxima(sample: YearsSample) -> BlockMaximaFit:
    years, quiet, floor = _years(sample, "a fit to block maxima")
    maxima = np.array([max(losses) for losses in years])
    if np.ptp(maxima) == 0:
        raise FitError(f"every year's largest loss is {maxima[0]:,.12g}, so no distribution can be fitted")
    gumbel, general = (maximise(family(maxima, quiet, floor)) for family in (_Gumbel, _ExtremeValue))
    narrow, wide = (each.family.log_likelihood(each.x) for each in (gumbel, general))
    # Without the factor the test rejects too often on a few decades.
    p_value = float(chdtrc(1, max(2 * (wide - narrow), 0) * (1 - 2.8 / len(maxima))))
    model = general.family.model(general.x)
    warnings = [f"the block maxima's fit ends on a boundary ({general.boundary})"] if general.boundary else []
    if p_value < goodness.REJECTION_LEVEL:
        warnings.append(
            f"the largest loss of each year rejects a Gumbel distribution (p-value {p_value:.1g}): its tail "
            f"is {'heavier' if model.shape > 0 else 'lighter'}, with a shape of {model.shape:.2f}"
        )
    return BlockMaximaFit(
        model=model,
        standard_errors=general.standard_errors(),
        log_likelihood=wide,
        gumbel=gumbel.family.model(gumbel.x),
        gumbel_log_likelihood=narrow,
        gumbel_p_value=p_value,
        years=len(maxima) + quiet,
        quiet_years=quiet,
        warnings=tuple(warnings),
    )


def _years(sample: YearsSample, fit: str) -> tuple[list[list[float]], int, float]:
    """The losses of each year that has any, how many have none, and the floor. Unfinished years are out."""
    catalogue = select_catalogue(sample.listed)
    unfinished = {date.year for date in catalogue.pending}
    years = [catalogue.of_year(year) for year in sample.listed.whole_years if year not in unfinished]
    struck = [losses for losses in years if losses]
    if len(struck) < FEWEST_YEARS:
        raise FitError(f"{fit} needs {FEWEST_YEARS} whole years with a loss, and there are {len(struck)}")
    return struck, len(years) - len(struck), catalogue.floor


class _ExtremeValue(Family[ExtremeValue]):
    """x = location, ln scale, shape, on maxima less their median and over their median distance from it.

    Of a quiet year it is known only that its largest loss was below the floor.
    """

    axes: tuple[Axis, ...] = (
        Axis(-1e3, 1e3, "location runs to minus infinity", "location runs to infinity"),
        log_axis("scale", 1e-3, 1e4),
        Axis(-0.95, 4, "shape runs to -1", "shape runs to infinity"),
    )

    def __init__(self, maxima: Array, quiet: int, floor: float) -> None:
        self.centre = float(np.median(maxima))
        self.unit = float(np.median(np.abs(maxima - self.centre)) or maxima.std())
        self.maxima, self.floor = (maxima - self.centre) / self.unit, (floor - self.centre) / self.unit
        self.quiet = quiet

    def starts(self) -> Sequence[Sequence[float]]:
        location, scale = map(float, gumbel_moments(self.maxima))
        lowest = self.floor if self.quiet else self.maxima.min()
        return [(location, math.log(scale), 0), (lowest, 0.5, 0.7)]

    def log_likelihood(self, x: Array) -> float:
        logs = self._log_rate(x, self.maxima)
        below = self.quiet * np.exp(self._log_rate(x, np.array(self.floor))) if self.quiet else 0.0
        return float(np.sum((1 + self._shape(x)) * logs - np.exp(logs) - x[1] - np.log(self.unit)) - below)

    def model(self, x: Array) -> ExtremeValue:
        location, scale = self.centre + self.unit * float(x[0]), self.unit * math.exp(x[1])
        return ExtremeValue(location=location, scale=scale, shape=self._shape(x))

    def uniforms(self, x: Array) -> Array:
        return np.asarray(np.exp(-np.exp(self._log_rate(x, self.maxima))))

    def risks(self, x: Array) -> Sequence[Figure]:
        return []

    def _shape(self, x: Array) -> float:
        return float(x[2])

    def _log_rate(self, x: Array, y: Array) -> Array:
        """ln(−ln P(M ≤ y)), which is not a number outside the distribution's range."""
        reduced, shape = (y - x[0]) * np.exp(-x[1]), self._shape(x)
        return np.asarray(-np.log1p(shape * reduced) / shape if shape else -reduced)


class _Gumbel(_ExtremeValue):
    axes = _ExtremeValue.axes[:2]

    def starts(self) -> Sequence[Sequence[float]]:
        return [super().starts()[0][:2]]

    def _shape(self, x: Array) -> float:
        return 0.0
