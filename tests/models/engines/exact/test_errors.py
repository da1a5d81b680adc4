"""The stated error, and a price's independence of what else was asked."""

import numpy as np
import pytest

from catrisk_models.engines.exact.engine import price_batch
from catrisk_models.errors import AccuracyError
from catrisk_models.pricing import clear_caches, price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.engines.exact.finer import much_finer
from tests.models.engines.exact.requests import GAMMA, cat_put, on_losses, on_share, peril, poisson, warranty
from tests.models.engines.exact.restated import as_a_chain_that_never_moves, as_a_gamma_mixture, as_two_halves
from tests.models.properties.draws import KINDS, draw
from tests.models.properties.pricing import exact, with_terms


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_the_error_covers_the_gap_to_a_much_finer_computation(kind, seed):
    request = draw(f"finer {seed}", kind=kind)
    usual = exact(request)
    with much_finer():
        assert exact(request).price == pytest.approx(usual.price, abs=usual.error)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["cat_equity_put", "index_spread", "cat_bond"])
@pytest.mark.parametrize("restate", [as_two_halves, as_a_chain_that_never_moves, as_a_gamma_mixture])
def test_a_model_stated_another_way_has_the_same_price(restate, kind, seed):
    priced, (other, error) = restate(f"again {seed}", kind)
    assert priced.price == pytest.approx(other, abs=priced.error + error)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["european_option", "cat_equity_put", "index_option", "ilw"])
def test_a_batch_gives_each_price_to_the_last_bit(kind, seed):
    request, field = draw(f"strip {seed}", kind=kind), "attachment" if kind == "ilw" else "strike"
    values = request["instrument"][field] * np.array([0.2, 0.9, 1, 1.1, 4])
    batch = price_batch(parse(Request, request), **{field: values})
    for value, together in zip(values.tolist(), batch.prices, strict=True):
        clear_caches()
        assert exact(with_terms(request, **{field: value})).price == together


@pytest.mark.parametrize(
    "request_",
    [
        on_losses(warranty(10), peril(poisson(2), {"type": "weibull", "shape": 1e300, "scale": 5})),
        on_share(cat_put(loss=5), peril(poisson(2), GAMMA), {"rate": -1e300}),
    ],
)
def test_numbers_beyond_floating_point_are_refused(request_):
    with pytest.raises(AccuracyError):
        price(parse(Request, request_), greeks=True)
