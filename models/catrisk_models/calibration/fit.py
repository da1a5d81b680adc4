"""The one entry point for calibration tasks."""

from catrisk_models.calibration.arrivals import fit_arrivals
from catrisk_models.calibration.inputs import (
    ArrivalSample,
    GumbelSample,
    ReturnSample,
    Sample,
    SeveritySample,
    SmileSample,
)
from catrisk_models.calibration.results import Fit
from catrisk_models.calibration.returns import fit_volatility
from catrisk_models.calibration.severities import fit_gumbel, fit_severity
from catrisk_models.calibration.smile import fit_smile


def calibrate(sample: Sample) -> Fit:
    """The sample's fit, which depends on nothing else, or a FitError that names the cause."""
    match sample:
        case SeveritySample():
            return fit_severity(sample)
        case ArrivalSample():
            return fit_arrivals(sample)
        case GumbelSample():
            return fit_gumbel(sample)
        case ReturnSample():
            return fit_volatility(sample)
        case SmileSample():
            return fit_smile(sample)
