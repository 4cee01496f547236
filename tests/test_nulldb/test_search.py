"""Guided searches against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nulldb import NullTable
from nulldb._curves import GUIDED
from nulldb._search import Guide


@pytest.mark.parametrize("length", [1, 2, 64, 3000])
def test_counts_equal_searchsorted(length, rng):
    rows = np.sort(
        [
            rng.normal(size=length),
            rng.standard_cauchy(size=length) ** 3,
            rng.integers(3, size=length),
            np.full(length, 2.5),
            rng.normal(size=length) * 1e-310,
            rng.uniform(-1, 1, size=length) * 1.7e308,
        ]
    )
    beside = [np.nextafter(rows, limit) for limit in (-np.inf, np.inf)]
    values = np.hstack([rows, *beside, rows[::-1], np.tile([-np.inf, 0, np.inf], (len(rows), 1))])
    expected = [row.searchsorted(own) for row, own in zip(rows, values, strict=True)]
    assert_array_equal(Guide(rows).count_below(values), expected)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("method", ["minp", "fisher"])
def test_many_rows_get_the_pvalues_of_few(exact, method, rng):
    replicates = rng.exponential(size=(5000, 3)).round(2)
    table = NullTable.from_replicates(replicates, exact=exact)
    values = replicates[: 2 * GUIDED] * rng.choice([1, 1, 3], size=(2 * GUIDED, 1))
    values[:3, 1] = np.nan, np.inf, -np.inf
    together, parts = table.combine(values, method), np.split(values, 4)
    for name in ("statistic", "pvalue", "pvalues", "at_floor", "best"):
        apart = [getattr(table.combine(part, method), name) for part in parts]
        assert_array_equal(getattr(together, name), np.concatenate(apart))
