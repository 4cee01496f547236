"""Round-off in distances: what is allowed, and that it breaks no tie."""

import datetime

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ddpstat import hhg_ksample_test, hhg_test
from tests import plain

N = 40
GROUPS = np.arange(N) % 3
# Whole numbers have exact distances, so their statistics are the right ones.
CHANGES = {
    "tenths": lambda k: k / 10,
    "shifted": lambda k: k / 100 + 0.7,
    "far shifted": lambda k: k / 100 + 1e7,
    "centred": lambda k: (k / 10 + 5000) - 5000.3,
    "standardised": lambda k: (k - k.mean()) / k.std(),
    "inches": lambda k: k / 10 / 2.54,
    "tiny": lambda k: k * 1e-200,
    "single": lambda k: (k / 10 + 3).astype(np.float32),
    "differences": lambda k: (
        (k + np.arange(k.size).reshape(k.shape)) / 10 - np.arange(k.size).reshape(k.shape) / 10
    ),
}


def statistics(x, y, **options):
    options |= {"n_resamples": 0}
    return [
        hhg_test(x, y, **options).statistic,
        hhg_test(y, x, aggregate="max", score="lr", **options).statistic,
        hhg_ksample_test(x, groups=GROUPS, **options).statistic,
    ]


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("change", CHANGES)
def test_equal_distances_stay_equal(change, columns, rng):
    for spread in (3, 10, 40):
        x, y = (rng.normal(size=(2, N, columns)) * spread).round()
        expected = statistics(x, y)
        assert expected[0] == pytest.approx(plain.hhg(plain.distances(x), plain.distances(y)))
        assert statistics(CHANGES[change](x), CHANGES[change](y)) == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("shift", [0, 0.7, 1000])
@pytest.mark.parametrize("columns", [1, 2])
def test_equal_distances_stay_equal_in_a_matrix(shift, columns, rng):
    x, y = (rng.normal(size=(2, N, columns)) * 10).round()
    dx, dy = (cdist(k / 10 + shift, k / 10 + shift) for k in (x, y))
    assert statistics(dx, dy, metric="precomputed") == pytest.approx(statistics(x, y), 1e-12)


def test_the_best_pair_and_the_pvalue_ignore_a_constant(rng):
    x, y = (rng.normal(size=(2, N)) * 10).round()
    one, two = (hhg_test(v, y, aggregate="max", n_resamples=99, rng=0) for v in (x, x / 10 + 0.7))
    assert one.pvalue == two.pvalue
    assert two.partition().x == pytest.approx(one.partition().x / 10 + 0.7)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=N),
        lambda rng: rng.normal(size=(N, 3)).astype(np.float32),
        lambda rng: np.exp(12 * rng.normal(size=N)),
        lambda rng: 1 + 1e-13 * rng.normal(size=N),
        lambda rng: 1e6 + rng.integers(8, size=N) / 8,
        lambda rng: rng.normal(size=N) + 1e12 * (GROUPS == 0),
        lambda rng: np.append(rng.normal(size=N - 1), 1e15),
    ],
)
def test_unequal_distances_stay_unequal(draw, rng):
    x, y = draw(rng), rng.normal(size=N)
    expected = plain.hhg(plain.distances(x.astype(float)), plain.distances(y))
    assert hhg_test(x, y, n_resamples=0).statistic == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize(
    "form",
    [
        lambda k: k + 2**60,
        lambda k: k.astype(np.uint64) + np.uint64(2**63),
        lambda k: [int(v) + 10**30 for v in k],
        lambda k: np.datetime64("2020-01-01", "ns") + k,
        lambda k: [datetime.timedelta(int(v)) for v in k],
    ],
)
def test_large_integers_and_times_keep_their_differences(form, rng):
    x, y = rng.integers(60, size=(2, N))
    assert statistics(form(x), y) == pytest.approx(statistics(x, y), 1e-12)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_matrix_may_have_its_types_round_off(kind, rng):
    x, y = rng.normal(size=(2, N, 2))
    x[1] = x[0]
    clean, dy, step = cdist(x, x).astype(kind), cdist(y, y), np.finfo(kind).eps
    rough = clean.copy()
    rough[0, 1], rough[2, 2], rough[3, 3] = -step, -step, step
    rough[np.triu_indices(N, 2)] *= kind(1) + step
    found = statistics(rough, dy, metric="precomputed")
    assert found == pytest.approx(statistics(clean, dy, metric="precomputed"), 1e-12)
    for i, j, value, cause in [(0, 1, -1e4 * step, "non-negative"), (5, 9, 9, r"9.0 at \[5, 9\]")]:
        wrong = clean.copy()
        wrong[i, j] = value
        with pytest.raises(ValueError, match=cause):
            hhg_test(wrong, dy, metric="precomputed")
