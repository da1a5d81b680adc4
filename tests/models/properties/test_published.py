"""Chao (2017), Table 5: k = κΛ(T)/T, as the exact engine computes it."""

import numpy as np
import pytest

import catrisk
from catrisk_models.distributions.perils import peril_of

TABLE = {
    0.001: (0.015477, 0.015415, 0.015353, 0.015292, 0.015231),
    0.01: (0.149781, 0.149182, 0.148586, 0.147994, 0.147404),
    0.02: (0.289401, 0.288244, 0.287093, 0.285948, 0.284809),
    0.05: (0.658817, 0.656183, 0.653563, 0.650957, 0.648365),
    0.1: (1.155368, 1.150748, 1.146154, 1.141583, 1.137037),
    0.5: (3.166444, 3.153783, 3.141191, 3.128665, 3.116206),
}
LOSSES = {
    "arrivals": {"type": "goel_okumoto", "a": 4140, "b": 0.0080286},
    "severity": {"type": "gamma", "shape": 0.066635, "scale": 7.0421},
}


@pytest.mark.parametrize("drop", TABLE)
@pytest.mark.parametrize("expiry", [1, 2, 3, 4, 5])
def test_the_drift_that_makes_up_for_catastrophes(drop, expiry):
    printed = pytest.approx(TABLE[drop][expiry - 1], rel=3e-5)
    peril = peril_of(catrisk.Losses(**LOSSES))
    assert peril.severity.shrinkage(np.array(drop)) * peril.events(expiry) / expiry == printed
