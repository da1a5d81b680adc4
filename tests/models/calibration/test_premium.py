import math

import pytest

from catrisk_models import pricing
from catrisk_models.calibration.premium import solve_multiple, with_multiple
from catrisk_models.calibration.requests import QuotesFitRequest
from catrisk_models.errors import FitError
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.calibration.simulated import quoted_index

PERIL = {"arrivals": {"type": "poisson", "rate": 0.5}, "severity": {"type": "gamma", "shape": 1, "scale": 10}}
WARRANTY = {"type": "ilw", "limit": 100, "attachment": 20, "expiry": 1, "basis": "occurrence"}
BOND = {"type": "cat_bond", "face": 100, "attachment": 30, "exhaustion": 60, "expiry": 2, "coupon": 0.08}


def request(instrument, losses=PERIL, **market):
    model = {"type": "loss_index", "losses": losses}
    return parse(Request, {"instrument": instrument, "model": model, "market": {"rate": 0.03, **market}})


def quoted(request, multiple):
    return request, pricing.price(request.replace(model=with_multiple(request.model, multiple))).price


@pytest.mark.parametrize("multiple", [0.3, 1, 2.5, 40])
def test_one_warranty_gives_the_multiple_in_closed_form(multiple):
    quote = 100 * math.exp(-0.03) * -math.expm1(-multiple * 0.5 * math.exp(-2))
    fit = solve_multiple([(request(WARRANTY), quote)])
    assert fit.multiple == pytest.approx(multiple, rel=1e-7)
    assert fit.prices == pytest.approx([quote])


def test_several_quotes_on_several_perils_keep_the_tilt():
    perils = [PERIL, {**PERIL, "premium": {"multiple": 9, "tilt": 0.01}}]
    fit = solve_multiple([quoted(request(each, perils), 1.7) for each in (WARRANTY, BOND)])
    assert fit.multiple == pytest.approx(1.7, rel=1e-6)
    assert fit.warnings == ()
    premiums = [peril.premium for peril in with_multiple(request(BOND, perils).model, 2.0).perils]
    assert [(premium.multiple, premium.tilt) for premium in premiums] == [(2, 0), (2, 0.01)]


def test_quotes_that_disagree_give_a_compromise_and_a_warning():
    fit = solve_multiple([quoted(request(WARRANTY), 1.5), quoted(request({**WARRANTY, "attachment": 30}), 3)])
    assert 1.5 < fit.multiple < 3
    assert "no one premium multiple meets every quote" in fit.warnings[0]


@pytest.mark.parametrize(
    ("quotes", "cause"),
    [
        ([], "no quoted price"),
        ([(request(BOND), 0.0)], "must be positive"),
        ([(request(BOND), 150.0)], "no premium multiple from .* gives the quoted prices"),
        ([(request(WARRANTY, written_down=1), 97.0)], "no quoted price depends on the premium"),
    ],
)
def test_quotes_that_give_no_multiple_name_the_cause(quotes, cause):
    with pytest.raises(FitError, match=cause):
        solve_multiple(quotes)


def implied(asked, *names):
    return parse(QuotesFitRequest, asked | {"implied": names}).answer()


def test_the_change_of_measure_and_the_reestimation_are_recovered_from_option_prices():
    premium, reestimation = {"multiple": 1.4, "tilt": 0.03}, {"volatility": 0.45, "decay": 2, "drift": 0.1}
    fit = implied(quoted_index(premium=premium, reestimation=reestimation), *premium, *reestimation)
    assert fit["implied"] == pytest.approx(premium | reestimation, rel=1e-4)
    assert fit["model"]["losses"]["premium"] == pytest.approx(premium, rel=1e-4)
    assert fit["model"]["reestimation"] == pytest.approx(reestimation, rel=1e-4)
    assert fit["warnings"] == []


def test_a_heavy_tail_bounds_the_tilt_at_zero_and_the_fit_says_so():
    asked = quoted_index(premium={"tilt": 0.08})
    asked["model"]["losses"]["severity"] = {"type": "lognormal", "mu": 2, "sigma": 0.4}
    fit = implied(asked | {"quotes": asked["quotes"][::3]}, "multiple", "tilt")
    assert "ends on a bound: tilt is 0" in fit["warnings"][0]


def test_quotes_that_cannot_determine_a_parameter_are_refused():
    asked = quoted_index(premium={"multiple": 1.4})
    with pytest.raises(FitError, match="needs 2 quotes, and there are 1"):
        implied(asked | {"quotes": asked["quotes"][:1]}, "multiple", "tilt")
    with pytest.raises(FitError, match="do not determine volatility"):
        implied(asked | {"quotes": asked["quotes"][::3]}, "multiple", "volatility")
