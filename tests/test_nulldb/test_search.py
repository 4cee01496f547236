"""Guided searches against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nulldb import NullTable
from nulldb._search import GUIDED, Guide
from nulldb.building import Leeway, combined_pvalues, tabulate, tabulate_tail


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


def with_a_tail(columns, rng):
    body = rng.exponential(size=(columns, 5000))
    key, tolerances = NullTable.from_replicates(body.T).key, np.full(columns, 1e-12)
    # Values that are drawn four times too large, and weighted back.
    runs = [4 * rng.exponential(size=(columns, 5000)) for _ in range(4)]
    runs = [(run, np.prod(4 * np.exp(-0.75 * run), 0) / 5000) for run in runs]
    tail = tabulate_tail(key, runs, tolerances, "weights", 1e-7, 0, 20_000)
    return NullTable(tabulate(key, 5000, body.__getitem__, tolerances, False, tail)), tail


@pytest.mark.parametrize("method", ["minp", "fisher"])
@pytest.mark.parametrize("columns", [1, 3])
def test_shortcuts_give_the_pvalues_of_the_whole_look_up(method, columns, rng):
    table, tail = with_a_tail(columns, rng)
    values = np.vstack([4 * rng.exponential(size=(3000, columns)), tail.quantiles[:columns].T])
    whole, (pvalues, at_floor) = (
        table.combine(values, method),
        combined_pvalues(table, values, method),
    )
    assert_array_equal(pvalues, whole.pvalue)
    assert_array_equal(at_floor, whole.at_floor)
    assert 0 < at_floor.sum() < whole.is_tail_estimate.sum() < len(values)
    few = [table.combine(part, method).pvalue for part in np.array_split(values, 30)]
    assert_array_equal(pvalues, np.concatenate(few))


@pytest.mark.parametrize("method", ["minp", "fisher"])
@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("rows", [GUIDED - 1, 20_000])
@pytest.mark.parametrize(("share", "amount"), [(1e-3, 0), (0, 3e-3)])
def test_a_pvalue_is_nan_just_where_its_leeway_changes_it(
    method, columns, rows, share, amount, rng
):
    table, _ = with_a_tail(columns, rng)
    values = 4 * rng.exponential(size=(rows, columns))
    low, high = (table.combine(each, method) for each in (values, values * (1 + share) + amount))
    leeway = Leeway(share, np.full(columns, amount))
    pvalues, at_floor = combined_pvalues(table, values, method, leeway)
    assert_array_equal(pvalues, np.where(low.pvalue == high.pvalue, low.pvalue, np.nan))
    assert_array_equal(at_floor, low.at_floor)
    assert 0 < np.isnan(pvalues).mean() < 0.7
