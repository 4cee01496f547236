"""The HHG tests on the data's own distances, with p-values by permutation."""

import functools
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ddpstat._data import distances, inputs
from ddpstat._data.layout import Layout, check_informative, cross_counts
from ddpstat._data.strata import Strata, StrataOptions
from ddpstat._inference.permutation import PermutationTest, Points
from ddpstat._inference.results import Result
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import Ints, Mask
from ddpstat._statistics import Options
from ddpstat._statistics.space import Space


def hhg_test(
    x: Any,
    y: Any,
    *,
    metric: str = "euclidean",
    score: str = "pearson",
    aggregate: str = "sum",
    min_expected: float = 0,
    nan_policy: str = "raise",
    rng: Any = None,
    n_resamples: int | None = None,
    stop_after: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    force: bool = False,
    strata: Any = None,
    covariate: Any = None,
    covariate_bins: int | None = None,
) -> Result:
    """Test whether two variables or vectors are independent, by Heller, Heller and Gorfine's test.

    Parameters
    ----------
    x, y : array-like
        Rows are observations. Ties need no breaking.
    metric : {"euclidean", "precomputed"}
        With "precomputed", both are square matrices of distances.
    score : {"pearson", "lr"}
    aggregate : {"sum", "max"}
        Over the 2 by 2 tables of all ordered pairs of points.
    min_expected : float
        With Pearson scores, count a table only if every expected count exceeds this.
    rng : optional
        Passed to `numpy.random.default_rng`, to draw the permutations.
    n_resamples : int, optional
        The number of permutations, 10,000 by default. If there are no more than this, all are
        used and the p-value is exact. 0 gives the statistic alone.
    stop_after : int, optional
        Stop once this many permutations have reached the statistic, by Besag and Clifford's
        rule. The p-value stays valid, and a large one comes quickly.
    nan_policy, workers, executor, progress, force
        As in `ksample_test`.

    Returns
    -------
    Result

    Examples
    --------
    >>> points = np.random.default_rng(0).normal(size=(40, 2))
    >>> hhg_test(points, (points**2).sum(1), n_resamples=999, rng=0).pvalue
    0.001
    """
    options = Options(method="hhg", score=score, aggregate=aggregate, min_expected=min_expected)
    read = functools.partial(distances.read, metric=metric)
    (first, x_missing), (second, y_missing) = inputs.paired(x, y, read)
    given = StrataOptions(strata, covariate, covariate_bins).read(len(first), x)
    points = _points(len(first), None, {"x": x_missing, "y": y_missing}, given, nan_policy)
    spaces = {"x": Space.of(first, points.rows, metric), "y": Space.of(second, points.rows, metric)}
    with Runner(workers, executor, progress) as runner:
        test = PermutationTest(options, spaces, points, metric)
        return test.run(n_resamples, stop_after, rng, runner, force)


def hhg_ksample_test(
    *samples: Any,
    groups: Any = None,
    metric: str = "euclidean",
    score: str = "pearson",
    aggregate: str = "sum",
    min_expected: float = 0,
    nan_policy: str = "raise",
    rng: Any = None,
    n_resamples: int | None = None,
    stop_after: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    force: bool = False,
    strata: Any = None,
    covariate: Any = None,
    covariate_bins: int | None = None,
) -> Result:
    """Test whether groups of values or vectors come from one distribution, by HHG.

    Give one sample for each group, or one array with `groups`. A matrix of distances needs
    `groups`. The options are those of `hhg_test`.

    Examples
    --------
    >>> near, far = np.random.default_rng(0).normal(size=(2, 20, 3))
    >>> hhg_ksample_test(near, 4 * far, n_resamples=999, rng=0).pvalue
    0.001
    """
    options = Options(method="hhg", score=score, aggregate=aggregate, min_expected=min_expected)
    if metric == "precomputed" and groups is None:
        raise ValueError("with metric='precomputed', give one matrix of distances and groups=")
    read = functools.partial(distances.read, metric=metric)
    (values, missing), (codes, _) = inputs.pooled(samples, groups, read)
    beside = None if groups is None else samples[0]
    given = StrataOptions(strata, covariate, covariate_bins).read(len(values), beside)
    absent = {"the data": missing, "groups": codes < 0}
    points = _points(len(values), codes, absent, given, nan_policy)
    spaces = {"the data": Space.of(values, points.rows, metric)}
    with Runner(workers, executor, progress) as runner:
        test = PermutationTest(options, spaces, points, metric)
        return test.run(n_resamples, stop_after, rng, runner, force)


def _points(
    n: int, codes: Ints | None, absent: dict[str, Mask], given: Strata, nan_policy: str
) -> Points:
    used = inputs.complete_rows(absent | given.missing, nan_policy)
    complete, strata = used is not None, None
    if used is None:
        used = np.ones(n, bool) if codes is None else codes >= 0
    else:
        strata = given.codes(used)
    if codes is None:
        counts = np.array([used.sum()]) if strata is None else np.bincount(strata, minlength=1)
        layout = Layout.of_pairs(counts)
    else:
        codes, groups = codes[used], codes.max(initial=0) + 1
        inputs.check_groups(Layout.of_groups(cross_counts(codes, None, groups)).scheme.sample)
        layout = Layout.of_groups(cross_counts(codes, strata, groups))
    check_informative(layout)
    rows = np.flatnonzero(used)
    if strata is None:
        return Points(rows, layout, codes, None, complete)
    kept = layout.strata[strata] < len(layout.scheme.strata)
    return Points(rows[kept], layout, None if codes is None else codes[kept], strata[kept], True)
