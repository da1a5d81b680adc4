"""When a bond or a warranty pays and resets."""

from catrisk_models.spec.instruments import CatBond, LayerContract

SAME_TIME = 1e-12
"""Years. Dates counted back from expiry that land this close to today have passed."""


def _counted_back(expiry: float, per_year: int) -> tuple[float, ...]:
    times = (expiry - back / per_year for back in range(int(expiry * per_year), 0, -1))
    return (*(time for time in times if time > SAME_TIME), expiry)


def coupon_times(bond: CatBond) -> tuple[float, ...]:
    return (
        _counted_back(bond.expiry, bond.coupons_per_year) if bond.coupon_times is None else bond.coupon_times
    )


def reset_times(contract: LayerContract) -> tuple[float, ...]:
    """The ends of the risk years, of which expiry is the last."""
    if contract.reset_times is None:
        return _counted_back(contract.expiry, 1)
    return (*(time for time in contract.reset_times if time < contract.expiry), contract.expiry)
