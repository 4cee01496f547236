"""The screens: every variable against the groups, or every pair of variables."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from ddpstat._data import inputs
from ddpstat._data.matrix import as_matrix, check_indexes
from ddpstat._nulls.request import Request
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import AtomsOption, DatabaseOption, SizeOption
from ddpstat._screening.result import ScreenResult
from ddpstat._screening.run import Screen
from ddpstat._screening.tiles import Groups, Pairs
from ddpstat._statistics import Options, Penalty


def screen_groups(
    X: Any,
    groups: Any,
    *,
    correction: str = "bh",
    max_qvalue: float | None = None,
    m: SizeOption = None,
    m_max: int | None = None,
    score: str = "lr",
    aggregate: str = "sum",
    atoms: AtomsOption = "auto",
    combine: str | Penalty = "minp",
    ties: str = "random",
    nan_policy: str = "omit",
    rng: Any = None,
    n_resamples: int | None = None,
    min_pvalue: float | None = None,
    db: DatabaseOption = None,
    build: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    force: bool = False,
) -> ScreenResult:
    """Run `ksample_test` on every column, and correct for their number.

    Parameters
    ----------
    X : array, DataFrame or SciPy sparse matrix
        Rows are observations and columns are variables. Missing values are dropped column by
        column. A column that is then constant or too short gets NaN.
    groups : array-like
        The group of each row. Rows without one are dropped.
    correction : {"bh", "by", "bonferroni"}
        Benjamini-Hochberg, Benjamini-Yekutieli or Bonferroni q-values.
    max_qvalue : float, optional
        Return only the rows with a q-value up to this, and hold no others in memory.
    n_resamples, min_pvalue : optional
        By default the table is as deep as the number of tests calls for, where that is cheap.

    The other options are those of `ksample_test`.

    Returns
    -------
    ScreenResult

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(40, 20))
    >>> X[:20, 7] *= 20
    >>> screen_groups(X, [0] * 20 + [1] * 20, max_qvalue=0.01).variable
    array([7])
    """
    options = Options("adp", m, m_max, score, aggregate, atoms=atoms, combine=combine, ties=ties)
    request = Request(n_resamples, min_pvalue, db, build, force)
    screen = Screen(options, request, nan_policy, correction, max_qvalue)
    columns, codes = as_matrix(X, "X"), inputs.as_labels(groups).codes
    inputs.check_lengths("the rows of X", columns.rows, "groups", len(codes))
    check_indexes(X, groups, "X and groups")
    if nan_policy != "omit" and (codes < 0).any():
        raise ValueError(
            "groups has missing labels. Pass nan_policy='omit' to leave those rows out"
        )
    with Runner(workers, executor, progress) as runner:
        return screen.run(Groups(columns, codes, np.random.default_rng(rng)), runner)


def screen_pairs(
    X: Any,
    Y: Any = None,
    *,
    correction: str = "bh",
    max_qvalue: float | None = None,
    method: str = "adp",
    m: SizeOption = None,
    m_max: int | None = None,
    score: str | None = None,
    aggregate: str = "sum",
    rectangular: bool = False,
    atoms: AtomsOption = "auto",
    min_expected: float = 0,
    combine: str | Penalty = "minp",
    ties: str = "random",
    nan_policy: str = "omit",
    rng: Any = None,
    n_resamples: int | None = None,
    min_pvalue: float | None = None,
    db: DatabaseOption = None,
    build: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    force: bool = False,
) -> ScreenResult:
    """Run `independence_test` on every pair of columns, and correct for their number.

    Parameters
    ----------
    X, Y : array, DataFrame or SciPy sparse matrix
        Rows are observations and columns are variables. With `Y`, each column of `X` is tested
        against each of `Y`. Missing values are dropped pair by pair.

    The other options are those of `screen_groups` and `independence_test`. For millions of pairs
    use ``score="pearson", atoms=None``, which runs as matrix products.

    Returns
    -------
    ScreenResult

    Examples
    --------
    >>> X = np.random.default_rng(1).normal(size=(30, 6))
    >>> X[:, 4] = X[:, 1] ** 2
    >>> found = screen_pairs(X, max_qvalue=0.01)
    >>> found.first, found.second
    (array([1]), array([4]))
    """
    options = Options(
        method, m, m_max, score, aggregate, rectangular, atoms, min_expected, combine, ties
    )
    request = Request(n_resamples, min_pvalue, db, build, force)
    screen = Screen(options, request, nan_policy, correction, max_qvalue)
    x, y = as_matrix(X, "X"), None if Y is None else as_matrix(Y, "Y")
    if y is not None:
        inputs.check_lengths("the rows of X", x.rows, "of Y", y.rows)
        check_indexes(X, Y, "X and Y")
    with Runner(workers, executor, progress) as runner:
        return screen.run(Pairs(x, y, np.random.default_rng(rng)), runner)
