"""A fund's terms by simulation, against the exact engine, with which it shares no numerics."""

import pytest

from tests.models.properties.fund_terms import KINDS, draw_with_terms
from tests.models.properties.pricing import exact, simulated


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", KINDS)
def test_the_engines_agree_on_random_terms(kind, seed):
    request = draw_with_terms(f"{kind} {seed}", kind)
    check = simulated(request)
    assert exact(request).price == pytest.approx(check.price, abs=4.5 * check.error + 1e-9)
