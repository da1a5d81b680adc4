import pytest

from catrisk_models.analytics.shocks import shocked_peril
from catrisk_models.pricing import price
from tests.models.year_loss.requests import bond, index, losses, request

SEVERITIES = [
    {"type": "fixed", "size": 70},
    {"type": "gamma", "shape": 2, "scale": 20, "floor": 10, "cap": 130},
    {"type": "weibull", "shape": 1.5, "scale": 50},
    {"type": "lognormal", "mu": 3.5, "sigma": 0.8},
    {"type": "gpd", "shape": 0.3, "scale": 20, "threshold": 10},
    {"type": "inverse_gaussian", "mean": 40, "shape": 60},
    {"type": "normal", "mean": 40, "sd": 20, "floor": 0},
    {"type": "gumbel", "location": 30, "scale": 20, "floor": 5},
    {"type": "table", "sizes": [30, 90], "weights": [3, 1], "sds": [10, 30], "exposures": [100, 300]},
]


def shocked(asked, frequency, size):
    return asked.replace(model=asked.model.replace(losses=shocked_peril(asked.model.losses, frequency, size)))


@pytest.mark.parametrize("severity", SEVERITIES, ids=lambda severity: severity["type"])
def test_larger_events_are_a_lower_layer(severity):
    model = index(losses=losses(severity=severity, premium={"multiple": 1.5, "tilt": -0.002}))
    lower = request(bond(attachment=80, exhaustion=160), model)
    assert price(shocked(request(bond(), model), 1, 1.25)).price == pytest.approx(
        price(lower).price, abs=1e-5
    )


def test_more_events_are_a_higher_rate():
    def clustered(rate):
        arrivals = {"type": "negative_binomial", "rate": rate, "dispersion": 0.5}
        return request(bond(), index(losses=losses(arrivals, premium={"multiple": 1.5})))

    assert price(shocked(clustered(2), 1.5, 1)).price == pytest.approx(price(clustered(3)).price, abs=1e-5)
