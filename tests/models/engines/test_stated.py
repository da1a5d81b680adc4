"""Deals known by their stated probabilities."""

import math
import random

import pytest
from scipy.integrate import quad

from catrisk_models.analytics.details import describe
from catrisk_models.errors import InputError
from catrisk_models.pricing import price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.properties.pricing import changed, exact, simulated, with_terms

PERILS = {"wind": {"season": [0, 0, 0, 0, 0, 1, 2, 8, 10, 4, 1, 0]}, "quake": {}}
FIGURES = ("attachment_probability", "expected_loss", "exhaustion_probability")


def deal(figures=(0.0351, 0.0328, 0.0305), date="2026-12-31", **terms):
    stated = dict(zip(FIGURES, figures, strict=True))
    return {
        "instrument": {"type": "cat_bond", "face": 100, "expiry": 1, "perils": "wind", **stated, **terms},
        "model": {"type": "stated", "perils": PERILS, "date": date},
        "market": {"rate": 0},
    }


CURVES = [
    (0.0351, 0.0328, 0.0305),
    (0.2, 0.19, 0.01),
    (0.3, 0.002, 0.001),
    (0.9, 0.5, 0.0),
    (0.02, 0.02, 0.02),
]


@pytest.mark.parametrize("figures", CURVES)
@pytest.mark.parametrize(("date", "days"), [("2026-12-31", 365), ("2027-05-31", 366)])
def test_a_whole_risk_year_gives_back_the_stated_figures(figures, date, days):
    asked = deal(figures, date, expiry=days / 365, perils={"wind": 0.7, "quake": 0.3})
    found, warnings = describe(parse(Request, changed(asked, "model.premium.multiple", 3)))
    assert not warnings
    assert [found[name] for name in FIGURES] == pytest.approx(figures, abs=1e-10)


def test_september_has_its_share_of_the_season():
    asked = changed(deal((None, 0.05, None), "2026-08-31", expiry=30 / 365), "model.premium.multiple", 2)
    assert exact(asked).price == pytest.approx(100 * 0.95 ** (2 * 10 / 26), abs=1e-12)


@pytest.mark.parametrize("figures", CURVES[:4])
@pytest.mark.parametrize("room", [1.0, 0.6])
def test_two_risk_years_match_quadrature(figures, room):
    attaching, expected, exhausting = figures
    power = (attaching - exhausting) / (expected - exhausting) - 1

    def below(u):
        return 1 - exhausting - (attaching - exhausting) * (1 - u) ** power

    def density(u):
        return (attaching - exhausting) * power * (1 - u) ** (power - 1)

    # E[(room − U − V)⁺] is the integral of P(U ≤ u)·P(V ≤ room − u).
    left = quad(lambda u: below(u) * below(room - u), 0, room, epsabs=1e-12, limit=200)[0]
    asked = changed(deal(figures, expiry=731 / 365), "market.written_down", 1 - room)
    priced = exact(asked)
    assert abs(priced.price - 100 * left) <= priced.error <= 1e-5
    survives = below(0) * below(room) + quad(lambda u: density(u) * below(room - u), 0, room, limit=200)[0]
    found = describe(parse(Request, asked)).figures
    assert found["exhaustion_probability"] == pytest.approx(1 - survives, abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_simulation_agrees(seed):
    pick = random.Random(seed)
    expiry, wind = pick.uniform(0.1, 4), pick.random()
    asked = deal(
        pick.choice(CURVES),
        f"{pick.randint(2026, 2029)}-{pick.randint(1, 12):02}-15",
        expiry=expiry,
        loss_period_start=expiry * pick.uniform(-0.3, 0.3),
        loss_period_end=expiry * pick.uniform(0.5, 1),
        perils={"wind": wind, "quake": 1 - wind},
        coupon=0.1,
        floating=pick.random() < 0.5,
        recovery=pick.choice((0, 0.3)),
    )
    asked = changed(asked, "market", {"rate": 0.04, "written_down": pick.choice((0, 0.4))})
    asked = changed(asked, "model.premium.multiple", pick.uniform(1, 4))
    check = simulated(asked)
    assert exact(asked).price == pytest.approx(check.price, abs=4.5 * check.error)


def test_sensitivities_are_differences_of_prices():
    asked = changed(deal(date="2026-09-10", expiry=2.3), "market.rate", 0.04)
    priced = price(parse(Request, asked), greeks=True)
    tomorrow = with_terms(changed(asked, "model.date", "2026-09-11"), expiry=2.3 - 1 / 365)
    wanted = {
        "theta": 365 * (exact(tomorrow).price - priced.price),
        "rho": -2.3 * priced.price,
        "frequency": (exact(changed(asked, "model.premium.multiple", math.exp(1e-3))).price - priced.price)
        / 1e-3,
    }
    assert priced.greeks == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("instrument.expected_loss", 0.04, "must not exceed attachment_probability"),
        ("instrument.expected_loss", 0.03, "exhaustion_probability .* must not exceed expected_loss"),
        ("instrument.expected_loss", None, "instrument.expected_loss: is required"),
        ("instrument.attachment_probability", 1, "must be below 1"),
        ("instrument.attachment", 10, "instrument.attachment: does not apply"),
        ("instrument.franchise", 10, "instrument.franchise: does not apply"),
        ("instrument.basis", "annual", "instrument.basis: does not apply"),
        ("instrument.perils", "flood", "no peril 'flood', only wind, quake"),
        ("instrument.perils", None, "instrument.perils: is required"),
        ("instrument.perils", {"wind": 0.7, "quake": 0.2}, "must add up to 1, not 0.9"),
        ("model.date", None, "model.date: is required"),
        ("model.premium.tilt", 0.1, "premium.tilt: does not apply"),
        ("market.accrued_loss", 5, "market.accrued_loss: does not apply"),
        ("engine.type", "moments", "engine.type: moments"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(path, value, message):
    with pytest.raises(InputError, match=message):
        exact(changed(deal(), path, value))
