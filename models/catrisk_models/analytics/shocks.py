"""Perils that strike more often, or harder."""

import math

from catrisk_models.spec.dynamics import ExponentialIndex
from catrisk_models.spec.losses import Losses, Premium
from catrisk_models.spec.severities import InverseGaussian, Lognormal, Severity

_AMOUNTS = ("size", "scale", "threshold", "mean", "sd", "location", "floor", "cap")
_COLUMNS = ("sizes", "sds", "exposures")


def shocked_peril(peril: Losses, frequency: float, size: float) -> Losses:
    """For pricing: its intensity times `frequency`, and its events, floor and cap times `size`."""
    premium = peril.premium or Premium()
    return peril.replace(
        severity=peril.severity if size == 1 else _scaled(peril.severity, size),
        premium=premium.replace(multiple=premium.multiple * frequency, tilt=premium.tilt / size),
    )


def shocked_jumps(model: ExponentialIndex, frequency: float, size: float) -> ExponentialIndex:
    jump = model.jump.replace(location=model.jump.location * size, scale=model.jump.scale * size)
    return model.replace(intensity=model.intensity * frequency, jump=jump)


def _scaled(severity: Severity, factor: float) -> Severity:
    given = {name: value for name, value in vars(severity).items() if value is not None}
    changes = {name: given[name] * factor for name in _AMOUNTS if name in given}
    changes |= {name: tuple(cell * factor for cell in given[name]) for name in _COLUMNS if name in given}
    if isinstance(severity, Lognormal):
        changes["mu"] = severity.mu + math.log(factor)
    elif isinstance(severity, InverseGaussian):
        changes["shape"] = severity.shape * factor
    return severity.replace(**changes)
