"""The one entry point for calibration tasks."""

from collections.abc import Callable
from typing import Any

from catrisk_models.calibration.arrivals import fit_arrivals
from catrisk_models.calibration.backtest import run_backtest
from catrisk_models.calibration.development import fit_development
from catrisk_models.calibration.inputs import Sample
from catrisk_models.calibration.results import Fit
from catrisk_models.calibration.returns import fit_volatility
from catrisk_models.calibration.severities import fit_gumbel, fit_severity
from catrisk_models.calibration.smile import fit_smile
from catrisk_models.calibration.yearly import fit_block_maxima, fit_yearly_totals

_FITS: dict[str, Callable[[Any], Fit]] = {
    "sizes": fit_severity,
    "arrivals": fit_arrivals,
    "gumbel": fit_gumbel,
    "returns": fit_volatility,
    "smile": fit_smile,
    "backtest": run_backtest,
    "yearly_totals": fit_yearly_totals,
    "block_maxima": fit_block_maxima,
    "development": fit_development,
    "reestimation": fit_development,
}


def calibrate(sample: Sample) -> Fit:
    """The sample's fit, which depends on nothing else, or a FitError that names the cause."""
    return _FITS[sample.type](sample)
