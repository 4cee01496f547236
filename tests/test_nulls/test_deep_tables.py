"""A deep table may add in another order. That changes its id, and none of its p-values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ddpstat._nulls import build
from ddpstat._nulls.pieces import Pieces
from ddpstat._nulls.recipe import Recipe
from ddpstat._runtime.parallel import Runner
from ddpstat._schemes import Pairs
from ddpstat._statistics import Options, Sample, resolve


def pearson(n, **options):
    return resolve(Options(score="pearson", **options), Sample(Pairs(n)))


def test_only_tables_of_100_000_resamples_or_more_are_reordered():
    statistic = pearson(266)
    for depth in ({"n_resamples": 99_999}, {"n_resamples": 20_000, "min_pvalue": 1e-9}):
        assert Recipe.plan(statistic, **depth).route is statistic
    for depth in ({"n_resamples": 100_000}, {"min_pvalue": 1e-9}):
        assert Recipe.plan(statistic, **depth).route is statistic.reordered is not None


@pytest.mark.parametrize(("n", "atoms", "m_max"), [(40, 4, 4), (24, 12, 12), (48, 24, 24)])
def test_statistics_that_often_tie_keep_their_order(n, atoms, m_max):
    statistic = pearson(n, atoms=atoms, m_max=m_max)
    assert statistic._quick and Recipe.plan(statistic, 100_000).route is statistic


@pytest.mark.parametrize(("n", "atoms"), [(24, 12), (70, 16), (48, 24)])
def test_the_order_of_additions_changes_no_pvalue(n, atoms, monkeypatch):
    def built(deep):
        monkeypatch.setattr("ddpstat._nulls.recipe.DEEP", deep)
        with Runner(1) as runner:
            return build.build(Recipe(statistic, 5000, False, 0, 1e-5), runner, Pieces())

    monkeypatch.setattr("ddpstat._nulls.splitting.RUNS", 2)
    statistic = pearson(n, atoms=atoms, m_max=7)
    usual, reordered = built(5001), built(5000)
    assert usual.id != reordered.id
    noise = np.linspace(0, 3 * n, 2000)[:, None] * np.random.default_rng(0).normal(size=(2000, n))
    values = statistic.evaluate((np.arange(n) + noise).argsort(1).astype(np.intc))
    for method in ("minp", "fisher"):
        expected, found = usual.combine(values, method), reordered.combine(values, method)
        assert_allclose(found.pvalue, expected.pvalue, rtol=1e-12)
        assert_array_equal(found.at_floor, expected.at_floor)
        assert 0 < expected.at_floor.sum() < expected.is_tail_estimate.sum() < len(values)
