import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ddpstat
from ddpstat import plot
from tests import plain
from tools import demo


def mean_ratio(rows, columns):
    """At each rank of x and each point's place in y, observed over expected, over partitions."""
    ratios = []
    for row, column in itertools.product(rows, columns):
        table = plain.cross_table(row, column, (row.max() + 1, column.max() + 1))
        ratio = table * table.sum() / np.outer(table.sum(1), table.sum(0))
        ratios.append(ratio[np.ix_(np.sort(row), np.sort(column))])
    return np.mean(ratios, 0)


def partitions(values):
    return [plain.cells(values, cuts) for cuts in itertools.combinations(range(1, len(values)), 2)]


def test_dependence_shows_the_mean_ratio_over_partitions(rng):
    (x, y), given = rng.normal(size=(2, 8)), plt.subplots()[1]
    assert plot.dependence(x, y, m=3, ax=given) is given
    expected = np.maximum(mean_ratio(partitions(x), partitions(y)), 1e-3)
    assert_allclose(np.reshape(given.collections[0].get_array(), (8, 8)).T, expected)


def test_groups_shows_the_same_for_each_group(rng):
    x, groups = rng.normal(size=8), np.arange(8) // 4
    lines = plot.groups(x, groups=groups, m=3).lines
    expected = mean_ratio(partitions(x), [groups])[:, [0, -1]]
    assert_allclose([line.get_ydata() for line in lines[:2]], expected.T)


@pytest.mark.parametrize("rectangular", [False, True])
def test_pvalues_draws_every_size(rectangular, rng):
    result = ddpstat.independence_test(*rng.normal(size=(2, 16)), rectangular=rectangular)
    *sizes, combined = plot.pvalues(result).lines
    assert_allclose(np.concatenate([line.get_ydata() for line in sizes]), result.pvalues)
    assert combined.get_ydata()[0] == result.pvalue


def test_a_screen_with_no_rows(rng):
    with pytest.warns(ddpstat.ResolutionWarning, match="cannot give a p-value under"):
        found = ddpstat.screen_pairs(rng.normal(size=(7, 5)), max_qvalue=1e-6)
    assert plot.screen(found).get_title().startswith("0 of 10")


def test_the_demo(tmp_path, capsys):
    demo.main(str(tmp_path / "demo.png"))
    assert capsys.readouterr().out.count("at_floor=True") == 2
    assert plt.imread(tmp_path / "demo.png").std() > 0


def test_a_rectangular_size_smooths_each_axis_by_its_own(rng):
    x, y = rng.normal(size=(2, 30))
    wide, tall = plot.dependence(x, y, m=(9, 2)), plot.dependence(y, x, m=(2, 9))
    wide, tall = (np.reshape(ax.collections[0].get_array(), (30, 30)) for ax in (wide, tall))
    assert np.allclose(wide, tall.T)
    assert abs(np.diff(wide, axis=1)).mean() > abs(np.diff(wide, axis=0)).mean()
