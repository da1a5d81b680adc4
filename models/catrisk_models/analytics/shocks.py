"""Perils that strike more often, or harder."""

from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.columns import Column
from catrisk_models.spec.dynamics import ExponentialIndex
from catrisk_models.spec.losses import Losses, Premium


def shocked_peril(peril: Losses, frequency: float, size: float) -> Losses:
    """For pricing: its intensity times `frequency`, and its events, floor and cap times `size`."""
    premium, years = peril.premium or Premium(), peril.years
    if size != 1:
        years = years and years.replace(loss=Column(years.loss.array * size))
        peril = peril.replace(severity=peril.severity.scaled(size), years=years)
    premium = premium.replace(tilt=premium.tilt / size)
    if years is None or frequency == 1:
        return peril.replace(premium=premium.replace(multiple=premium.multiple * frequency))
    # On whole years a multiple is not a change of frequency, so the two are kept apart.
    assert isinstance(peril.arrivals, Poisson)
    return peril.replace(
        arrivals=Poisson(rate=peril.arrivals.rate * frequency),
        years=years.replace(frequency_factor=(years.frequency_factor or 1.0) * frequency),
        premium=premium,
    )


def shocked_jumps(model: ExponentialIndex, frequency: float, size: float) -> ExponentialIndex:
    jump = model.jump.replace(location=model.jump.location * size, scale=model.jump.scale * size)
    return model.replace(intensity=model.intensity * frequency, jump=jump)
