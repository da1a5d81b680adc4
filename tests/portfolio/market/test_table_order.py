import numpy as np

from catrisk_portfolio.market.table_files import _order


def test_rows_are_ordered_by_every_key_in_turn():
    random = np.random.default_rng(1)
    for size, spread in ((1, 3), (500, 3), (500, 400), (500, 10**9)):
        keys = [random.integers(spread, size=size), random.integers(3, size=size), random.random(size)]
        assert np.array_equal(_order(keys), np.lexsort(keys[::-1]))
