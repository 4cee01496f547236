"""The level of each way to a p-value with kept ties or strata. A study goes deeper."""

import numpy as np
import pytest
from scipy import stats

import ddpstat
from ddpstat import screen_groups, screen_pairs
from tools.studies.designs import DESIGNS, LEVELS, shares

pytestmark = pytest.mark.filterwarnings(
    "ignore::ddpstat.UntestedWarning",
    "ignore::ddpstat.ResolutionWarning",
    "ignore::ddpstat.TiesWarning",
)


def assert_level(pvalues, least=0.2, replicates=np.inf):
    """`replicates` is the size of a null that all the tests share, whose error they share too."""
    count = np.count_nonzero(~np.isnan(pvalues))
    count = round(1 / (1 / count + 1 / replicates))
    for level, share in zip(LEVELS, shares(pvalues), strict=True):
        assert share * count <= stats.binom.isf(5e-4, count, level)
    assert shares(pvalues)[0] >= least


@pytest.mark.parametrize("name", DESIGNS)
def test_groups_with_ties_kept(name, rng):
    X, groups, _, strata = DESIGNS[name](rng, 6000)
    shared = 10_000 if name in ("untied", "matched_pairs") else np.inf
    screen = screen_groups(X, groups, strata=strata, ties="keep")
    assert_level(screen.pvalue, replicates=shared)


@pytest.mark.parametrize("name", DESIGNS)
def test_pairs_with_ties_kept(name, rng):
    X, _, y, strata = DESIGNS[name](rng, 3000)
    shared = 10_000 if name in ("untied", "matched_pairs") else np.inf
    screen = screen_pairs(X, y, strata=strata, ties="keep", atoms=7)
    assert_level(screen.pvalue, replicates=shared)


@pytest.mark.parametrize("name", ["untied", "counts", "matched_pairs"])
def test_stored_tables_within_strata(name, rng):
    X, groups, y, strata = DESIGNS[name](rng, 10_000)
    options = {"strata": strata, "rng": 0, "atoms": 12, "n_resamples": 100_000}
    assert_level(screen_groups(X, groups, **options).pvalue, replicates=100_000)
    assert_level(screen_pairs(X, y, **options).pvalue, replicates=100_000)


@pytest.mark.parametrize("options", [{"combine": "fisher"}, {"aggregate": "max"}], ids=str)
def test_stages_that_go_by_tables(options, rng):
    X, groups, _, _ = DESIGNS["no_strata"](rng, 1000)
    assert_level(screen_groups(X, groups, ties="keep", n_resamples=3000, **options).pvalue)


def test_the_designs_break_a_test_that_ignores_strata(rng):
    X, groups, y, _ = DESIGNS["counts"](rng, 200)
    assert shares(screen_groups(X, groups, ties="keep", n_resamples=300).pvalue)[1] > 0.5
    assert shares(screen_pairs(X, y, ties="keep", n_resamples=300, atoms=5).pvalue)[1] > 0.5


@pytest.mark.parametrize("paired", [False, True])
def test_a_large_sample_s_table_of_counts(paired, rng):
    X, options = rng.normal(size=(2400, 3000)), {"atoms": 10, "m_max": 5, "n_resamples": 100_000}
    if paired:
        screen, table = (
            screen_pairs(X[:, 0], X[:, 1:], **options),
            ddpstat.null_table(n=2400, **options),
        )
    else:
        screen = screen_groups(X, np.arange(2400) < 100, **options)
        table = ddpstat.null_table(group_sizes=(100, 2300), **options)
    assert table.provenance["drawn_as"] == "counts" and [table.id] == [*screen.table_ids.values()]
    assert stats.kstest(screen.pvalue, "uniform").pvalue > 0.01
    assert_level(screen.pvalue, replicates=100_000)


@pytest.mark.parametrize("continuous", [False, True])
def test_the_false_discovery_rate_holds_with_planted_genes(continuous, rng):
    # Continuous variables all have one pattern, so they share their replicates.
    groups, false, found = np.arange(200) < 80, [], []
    for seed in range(25):
        means = np.where((np.arange(300) < 40) & groups[:, None], 1.3, 0.7)
        X = rng.poisson(means) + continuous * rng.random((200, 300))
        screen = screen_groups(X, groups, ties="keep", max_qvalue=0.1, rng=seed)
        false.append((screen.variable >= 40).sum() / max(len(screen), 1))
        found.append(len(screen))
    assert np.mean(false) - 2 * stats.sem(false) <= 0.1 * 260 / 300 and np.mean(found) > 25
