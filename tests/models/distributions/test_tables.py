"""A table's columns are arrays that read like the tuples which programs expect."""

import pickle

import numpy as np
import pytest

from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.severities import Table


def test_a_table_is_the_same_from_lists_or_arrays():
    sizes = np.array([1.0, 2.5])
    table = Table(sizes=sizes, weights=np.array([3, 0]))
    sizes[0] = 9
    assert table.plain() == {"type": "table", "sizes": [1.0, 2.5], "weights": [3.0, 0.0]}
    assert {table, parse(Table, table.plain()), pickle.loads(pickle.dumps(table))} == {table}
    assert table != Table(sizes=(1.0, 2.5), weights=(3, 1e-300))
    assert (table.sizes, table.sizes[-1], (*table.sizes, 4)) == ((1.0, 2.5), 2.5, (1.0, 2.5, 4))
    assert table.scaled(2).plain() == table.plain() | {"sizes": [2.0, 5.0]}


@pytest.mark.parametrize("form", [list, np.array])
@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"sizes": [1, -1]}, r"sizes.*\[1\]"),
        ({"sizes": [1, np.nan]}, r"sizes.*\[1\].*finite"),
        ({"sizes": [True]}, "sizes.*not True"),
        ({"sizes": []}, "at least 1"),
        ({"sizes": [1, 2], "sds": [0, 3], "exposures": [5, 5]}, r"sds\[1\]"),
    ],
)
def test_the_row_at_fault_is_named(columns, named, form):
    with pytest.raises(InputError, match=named):
        parse(Table, {name: form(values) for name, values in columns.items()})
