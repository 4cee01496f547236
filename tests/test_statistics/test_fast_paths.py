"""The routes that only large samples or batches take, against the plain versions."""

import functools
import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ddpstat._nulls import splitting
from ddpstat._schemes import Pairs, Stratified
from ddpstat._statistics import Options, Sample, Statistic, adp_batches, resolve
from ddpstat._statistics.axis import Axis
from tests import plain


def made(sample, blocks=(), **options):
    return resolve(Options(**options), Sample(plain.scheme_of(sample), blocks))


def batch(statistic, rows):
    """The two most dependent arrangements, whose counts are the largest, then random ones."""
    first = statistic.scheme.first
    return np.vstack([first, first[::-1], statistic.scheme.sampled(1, 0, rows - 2)])


@functools.cache
def plain_adp(arrangement, size, score, atoms):
    """It is slow, and the same on every path."""
    return plain.adp(np.arange(len(arrangement)), np.array(arrangement), *size, score, atoms=atoms)


def assert_well_within_the_tolerance(found, expected, statistic):
    assert (abs(found - expected) < statistic.tolerances / 8).all()


@pytest.mark.parametrize("score", ["lr", "pearson"])
@pytest.mark.parametrize("sample", [(33, 34), (2, 9, 66), (1, 1, 95), (45, 45, 47)])
def test_ksample_by_quads(sample, score, every_path):
    n = sum(sample)
    statistic = made(sample, m=[2, 3, n - 1, n], score=score)
    rows = batch(statistic, 3)
    for found, labels in zip(statistic.evaluate(rows), rows, strict=True):
        columns = [0, 1, 2, 3] if n < 70 else [0, 2, 3]
        expected = [plain.ksample(np.arange(n), labels, m, score) for m in statistic.m[columns]]
        assert_allclose(found[columns], expected, rtol=1e-11, atol=1e-12)


def test_weights_that_are_skipped_change_no_bit():
    # In a block with a small size, a large one takes all its weights. Alone it stops early.
    large = list(range(100, 116))
    alone, beside = made((200, 300), m=large), made((200, 300), m=[2, *large[:7]])
    rows = batch(alone, 20)
    assert_array_equal(alone.evaluate(rows)[:, :7], beside.evaluate(rows)[:, 1:])


@pytest.mark.parametrize("n", [3, 4, 7, 8])
@pytest.mark.parametrize("corrected", [False, True])
def test_powers_equal_the_plain_sum(n, corrected, every_path):
    statistic = made((n,), m_max=min(n, 5), rectangular=True, corrected=corrected)
    rows, score = batch(statistic, 35), "miller-madow" if corrected else "lr"
    assert statistic._powers
    found = statistic.evaluate_observed(rows)
    for row in (0, 34):
        expected = [plain.adp(np.arange(n), rows[row], *size, score) for size in statistic.sizes]
        assert_allclose(found[row], expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(("n", "atoms"), [(9, 3), (23, 6), (24, 6)])
def test_squares_equal_the_plain_sum(n, atoms, every_path):
    statistic = made((n,), m_max=atoms, atoms=atoms, rectangular=True, score="pearson")
    rows = batch(statistic, 35)
    assert statistic._squares
    found = statistic.evaluate_observed(rows)
    for row in (0, 34):
        expected = [
            plain.adp(np.arange(n), rows[row], *size, "pearson", atoms=atoms)
            for size in statistic.sizes
        ]
        assert_allclose(found[row], expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(
    ("n", "atoms", "score"),
    [(50, 18, "lr"), (75, 19, "lr"), (600, 17, "lr"), (60, 25, "pearson"), (1000, 24, "pearson")],
)
def test_tables_of_sums_and_sparse_products_equal_the_plain_sum(n, atoms, score, every_path):
    sizes = [(2, 3), (3, 2), (3, atoms), (atoms - 1, atoms)]
    statistic = made((n,), m=sizes, atoms=atoms, rectangular=True, score=score)
    rows = batch(statistic, 64)
    expected = [plain_adp(tuple(rows[-1]), size, score, atoms) for size in sizes]
    for route in (statistic.evaluate, statistic.evaluate_observed):
        assert_allclose(route(rows)[-1], expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(("n", "atoms"), [(25, 24), (60, 25), (100, 31), (288, 24)])
def test_folded_products_equal_the_plain_sum(n, atoms, every_path):
    statistic = made((n,), m=[2, 3, atoms], atoms=atoms, score="pearson")
    assert isinstance(statistic._quick, adp_batches.Folded)
    rows = batch(statistic, 35)
    for row in (0, 34):
        expected = [plain_adp(tuple(rows[row]), (m, m), "pearson", atoms) for m in statistic.m]
        assert_allclose(statistic.evaluate_observed(rows)[row], expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("cuts", [(1, 1), (7, 8), (26, 43), (43, 26)])
def test_folded_products_on_unequal_blocks(cuts, every_path, rng):
    blocks = tuple(tuple(np.sort(rng.permutation(89)[:k] + 1).tolist()) for k in cuts)
    m_max = min(*cuts, 4) + 1
    statistic = made((90,), blocks, ties="keep", score="pearson", m_max=m_max, rectangular=True)
    rows = batch(statistic, 70)
    found = adp_batches.Folded(statistic.axes, statistic._m, statistic._pairs).of_arrangements(rows)
    assert_well_within_the_tolerance(found, statistic.evaluate(rows), statistic)


def largest(fits):
    return next(n for n in itertools.count(8) if not fits(n + 1))


QUICK = [
    ((23,), {}),
    ((35,), {}),
    ((largest(lambda n: adp_batches.Powers.fits(n, [5])),), {"m_max": 5}),
    ((30,), {"m_max": 6}),
    ((300,), {}),
    ((333,), {"m_max": 5, "rectangular": True}),
    ((500,), {"atoms": 16, "corrected": True}),
    ((1500,), {}),
    ((301,), {"score": "pearson"}),
    ((900,), {"score": "pearson", "atoms": 130}),
    ((2000,), {"score": "pearson"}),
    ((18_000,), {"score": "pearson"}),
    ((32_767,), {"score": "pearson", "atoms": 3}),
    ((32_768,), {"score": "pearson", "atoms": 3}),
    ((60,), {"combine": "poisson", "m_max": 4}),
]


@pytest.mark.parametrize(("sample", "options"), QUICK)
def test_observed_statistics_differ_only_by_rounding(sample, options):
    statistic = made(sample, **options)
    rows = batch(statistic, 37)
    found = statistic.evaluate_observed(rows)
    assert_well_within_the_tolerance(found, statistic.evaluate(rows), statistic)


@pytest.mark.parametrize("score", ["lr", "pearson"])
def test_axes_of_unequal_blocks(score, rng):
    blocks = tuple(tuple(np.sort(rng.permutation(199)[:k] + 1).tolist()) for k in (27, 33))
    statistic = made((200,), blocks, ties="keep", score=score, rectangular=True)
    rows = batch(statistic, 200)
    alone = [statistic.evaluate(row[None])[0] for row in rows[:5]]
    assert_array_equal(statistic.evaluate(rows)[:5], alone)
    assert_well_within_the_tolerance(statistic.evaluate_observed(rows)[:5], alone, statistic)


def test_polynomials_are_the_shares_of_partitions():
    for m, distance in itertools.product(range(2, 6), range(12)):
        share = math.comb(11 - distance, m - 1) / math.comb(11, m - 1)
        assert np.polyval(adp_batches._together(12, m)[::-1], distance) == pytest.approx(
            share, abs=1e-14
        )


def shapes(n, rows, rng):
    """Arrangements of waves, from no noise to nothing but noise."""
    x = np.linspace(-1, 1, n)
    y = np.cos(rng.uniform(0, 4, (rows, 1)) ** 2 * x + rng.uniform(0, 3, (rows, 1)))
    y += 10 ** rng.uniform(-3, 2, (rows, 1)) * rng.normal(size=(rows, n))
    return np.vstack([x, -x, y]).argsort(1).argsort(1).astype(np.intc)


@pytest.mark.parametrize(
    ("n", "atoms", "options"),
    [
        (266, 16, {"m_max": 8}),
        (17, 16, {"m_max": 12}),
        (40, 6, {"m": [2, 6]}),
        (9, 2, {"m": 2}),
        (100, 25, {"m": [2, 3, 24, 25]}),
        (90, 14, {"m_max": 4, "rectangular": True}),
        (23_000, 16, {"m_max": 8}),
    ],
)
def test_rough_squares_stay_well_within_their_error(n, atoms, options, every_path, rng):
    statistic = made((n,), atoms=atoms, score="pearson", **options)
    rows = shapes(n, 500 if n < 1000 else 20, rng)
    expected = statistic.evaluate(rows)
    found = adp_batches.RoughSquares(statistic.axes, statistic.sizes).of_arrangements(rows)
    assert (abs(found - expected) <= adp_batches.RoughSquares.ERROR * expected / 4 + 1e-14).all()
    exactly = adp_batches.Squares(statistic.axes, statistic._m, statistic._pairs).of_arrangements(
        rows
    )
    assert_well_within_the_tolerance(exactly, expected, statistic)


@pytest.mark.parametrize("later", [False, True])
def test_pairs_of_variables_have_the_bits_of_their_arrangements(later, every_path, rng):
    statistic, ranks = made((50,), atoms=7, score="pearson"), shapes(50, 35, rng)
    orders = ranks.argsort(1).astype(np.intc)
    i, j = np.triu_indices(37, 1) if later else np.indices((37, 37)).reshape(2, -1)
    found = statistic._squares.of_pairs(orders, ranks, later)
    arrangements = np.take_along_axis(ranks[j], orders[i], 1)
    assert_array_equal(found, statistic._squares.of_arrangements(arrangements))
    expected = [
        plain.adp(ranks[i[-2]], ranks[j[-2]], m, m, "pearson", atoms=7) for m in range(2, 8)
    ]
    assert_allclose(found[-2], expected, rtol=1e-11)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"score": "pearson", "atoms": 8, "m_max": 4},
        {"score": "pearson", "atoms": 12, "m_max": 8},
    ],
)
def test_rough_values_change_no_bit_of_a_tail(options, monkeypatch):
    statistic = made((30,), **options)

    def run():
        scale = splitting.calibrate(
            [splitting.plain_run(statistic, np.random.PCG64(0))], statistic.tolerances
        )
        return splitting.split(statistic, scale, 1e-4, 100, np.random.PCG64(1))

    def noisy(self, rows, bars):
        values = self.evaluate(rows)
        return values + 0.01 * np.cos(1e6 * values), np.full(values.shape, 0.01)

    runs = [run()]
    for route in (noisy, Statistic.evaluate_roughly):
        monkeypatch.setattr(type(statistic), "evaluate_roughly", route)
        runs.append(run())
    for other in runs[:2]:
        assert_array_equal(other.statistics, runs[2].statistics)
        assert_array_equal(other.weights, runs[2].weights)


def largest_for_ratios(any_order):
    axes = ((Axis.thinned(n, None, 40),) for n in range(41, 2000))
    return max(each[0].n for each in axes if adp_batches.Ratios.fits(each, any_order))


@pytest.mark.parametrize(
    ("n", "atoms"),
    [(30, 8), (31, 9), (60, 10), (90, 11)]
    + [(largest_for_ratios(order) + more, 40) for order in (False, True) for more in (0, 1)],
)
def test_ratios_in_lanes_have_the_bits_of_one_at_a_time(n, atoms, every_path, rng):
    statistic, rows = made((n,), atoms=atoms, m_max=5, rectangular=True), shapes(n, 33, rng)
    alone = np.vstack([statistic.evaluate(row[None]) for row in rows])
    assert_array_equal(statistic.evaluate(rows), alone)
    assert_well_within_the_tolerance(statistic.evaluate_observed(rows), alone, statistic)


@pytest.mark.parametrize(("strata", "atoms"), [((88, 89, 89), 40), ((2, 5, 30), 9), ((4, 7), None)])
def test_pooled_ranks_give_the_statistic_within_strata(strata, atoms, rng):
    scheme = Stratified(tuple(map(Pairs, strata)))
    statistic = resolve(Options(atoms=atoms, m_max=4, rectangular=True), Sample(scheme))
    starts = zip(strata, scheme.bounds, strict=False)
    rows = np.hstack([shapes(n, 130, rng) + np.intc(start) for n, start in starts])
    found = statistic.evaluate_observed(rows)
    assert "_by_point" in vars(statistic)
    assert_well_within_the_tolerance(found, statistic.evaluate(rows), statistic)


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (266, {"atoms": 16, "m_max": 8}),
        (32_767, {"atoms": 25, "m": [2, 3, 9]}),
        (40, {"atoms": 7, "m_max": 3, "rectangular": True}),
    ],
)
def test_only_pairs_that_the_last_size_settles_lose_their_others(n, options, every_path, rng):
    statistic, rows = made((n,), score="pearson", **options), shapes(n, 45, rng)
    route = adp_batches.RoughSquares(statistic.axes, statistic.sizes)
    orders = np.array([np.arange(n), np.arange(n)[::-1], rng.permutation(n)], np.intc)
    exact = statistic.evaluate(np.ascontiguousarray(np.vstack([rows[:, x] for x in orders])))
    assert (exact <= route.shares * exact[:, -1:]).all() and (route.shares[:-1] < 1).all()
    whole = route.of_pairs(orders, rows, False)
    assert_allclose(whole, exact, rtol=route.ERROR, atol=1e-12)
    for enough in (0, *np.quantile(whole[:, -1], [0.1, 0.5, 1])):
        expected = whole.copy()
        expected[whole[:, -1] > enough, :-1] = 0
        assert_array_equal(route.settled_above(enough).of_pairs(orders, rows, False), expected)


@pytest.mark.parametrize(
    ("n", "options", "bounded"),
    [
        (266, {"atoms": 16, "m_max": 8}, 3),
        (17, {"atoms": 16, "m_max": 12}, 5),
        (20_000, {"atoms": 25, "m_max": 7}, 2),
        (90, {"atoms": 14, "m_max": 4, "rectangular": True}, 4),
        (90, {"atoms": 14, "m_max": 6}, 0),
    ],
)
def test_sizes_are_bounded_only_where_the_bars_leave_no_doubt(n, options, bounded, every_path, rng):
    statistic, rows = made((n,), score="pearson", **options), shapes(n, 600 if n < 999 else 60, rng)
    route, exact = (
        adp_batches.RoughSquares(statistic.axes, statistic.sizes),
        statistic.evaluate(rows),
    )
    for level in (0.1, 0.5, 0.9, 1):
        bars = np.quantile(exact, level, axis=0) * rng.uniform(0.95, 1.05, exact.shape[1])
        values, errors = route.against(rows, bars)
        assert (abs(values - exact) <= errors + 1e-14).all()
        wide = errors > 2 * route.ERROR * values
        assert wide.any(0).sum() == bounded
        settled = (values - errors > bars).any(1) | (values + errors <= bars).all(1)
        assert settled[wide.any(1)].all()
        assert (values[wide] < exact[wide]).all()


def test_tables_within_strata_have_the_same_bits_together_as_alone(every_path):
    statistic = resolve(Options(atoms=9, m_max=4), Sample(Stratified((Pairs(20), Pairs(33)))))
    tables = statistic.margins.sampled(0, 0, 80)
    alone = np.vstack([statistic.of_counts(table[None]) for table in tables])
    assert_array_equal(statistic.of_counts(tables), alone)
