"""Extreme requests on whole years and on stated deals give the right figure, or a message."""

import math
from contextlib import suppress

import pytest

from catrisk_models.analytics.details import describe
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.pricing import price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import MonteCarlo, Request
from tests.models.engines.test_stated import deal
from tests.models.engines.whole_years.tables import request, table
from tests.models.properties.pricing import changed

YEARS = table(0, 30)
BOND = {"expiry": 2.2, "attachment": 30, "exhaustion": 60, "coupon": 0.1}
REQUESTS = {
    "aggregate": request(YEARS, **BOND),
    "annual": request(YEARS, **BOND, basis="annual"),
    "occurrence": request(YEARS, **BOND, basis="occurrence"),
    "warranty": request(YEARS, type="ilw", limit=100, expiry=2.2, attachment=30),
    "layer": request(
        YEARS, type="excess_of_loss", limit=20, expiry=2.2, attachment=30, reinstatements=1, premium=30
    ),
    "stated": deal(expiry=2.2, coupon=0.1),
}
STORM = {"market.past_events": [{"loss": 31}]}
EDGES = [
    {"instrument.expiry": 0},
    {"instrument.expiry": 1e-9},
    {"instrument.loss_period_end": -0.5},
    {"instrument.loss_period_start": 2.2},
    {"instrument.reset_times": [0, 1e-3, 2.2]},
    {"instrument.attachment": 0},
    {"instrument.exhaustion": 30 + 1e-6},
    {"instrument.event_cap": 1e-9},
    {"market.written_down": 1},
    {"market.accrued_loss": 30},
    {"market.accrued_loss": 60},
    {"model.losses.premium.multiple": 1e-9},
    {"model.losses.premium.multiple": 1e9},
    {"model.premium.multiple": 1e9},
    {"model.losses.years.loss": [0] * 45},
    STORM | {"model.development.volatility": 1e-9},
    STORM | {"model.development.volatility": 0.5, "instrument.expiry": 0},
]


def named(edge):
    return " ".join(f"{path}={str(value)[:12]}" for path, value in edge.items())


def at(edge):
    """The requests to which the edge's fields apply."""
    found = []
    for asked in REQUESTS.values():
        for path, value in edge.items():
            asked = changed(asked, path, value)
        with suppress(InputError):
            found.append(parse(Request, asked))
    assert found
    return found


@pytest.mark.parametrize("edge", EDGES, ids=named)
def test_an_edge_is_priced_as_simulation_does(edge):
    for asked in at(edge):
        priced, check = price(asked), price(asked.replace(engine=MonteCarlo(paths=2000)))
        assert priced.price == pytest.approx(check.price, abs=4.5 * check.error + priced.error)
        figures, warnings = describe(asked)
        assert not warnings
        assert figures["attachment_probability"] >= figures["exhaustion_probability"] - 1e-7
        assert figures.get("low", -math.inf) <= priced.price <= figures.get("high", math.inf)


@pytest.mark.parametrize(
    "edge", [{"market.rate": -1e6}, STORM | {"model.development": {"volatility": 1, "drift": 1e4}}], ids=named
)
def test_numbers_beyond_floating_point_get_a_message(edge):
    for asked in at(edge):
        with pytest.raises(AccuracyError, match="too extreme"):
            price(asked)
