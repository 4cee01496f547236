"""The screens: every variable against the groups, or every pair of variables."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from ddpstat._data.ranking import warn_of_stray_groups
from ddpstat._data.strata import StrataOptions
from ddpstat._nulls.request import Request
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import AtomsOption, DatabaseOption, Directory, SizeOption
from ddpstat._screening.method import Settings
from ddpstat._screening.plans import GroupPlan
from ddpstat._screening.result import ScreenResult
from ddpstat._screening.start import plan_pairs, read_grouped, run_screen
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
    strata: Any = None,
    covariate: Any = None,
    covariate_bins: int | None = None,
    layer: str | None = None,
    checkpoint: Directory | None = None,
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
    options = Options(
        m=m, m_max=m_max, score=score, aggregate=aggregate, atoms=atoms, combine=combine, ties=ties
    )
    settings = Settings(
        options=options,
        request=Request(n_resamples, min_pvalue, db, build, force),
        nan_policy=nan_policy,
        correction=correction,
        max_qvalue=max_qvalue,
    )
    within = StrataOptions(strata, covariate, covariate_bins)
    data = read_grouped(X, groups, within, layer, nan_policy)
    plan = GroupPlan(
        matrices=(data.matrix,),
        used=data.used,
        strata=data.strata,
        codes=data.codes,
        comparisons=[np.arange(len(data.names))],
    )
    if ties == "random":
        warn_of_stray_groups(np.bincount(data.codes), data.names, options)
    with Runner(workers, executor, progress) as runner:
        fields = run_screen(plan, settings, rng, checkpoint, runner)
    names = plan.names(fields.pop("first"), fields.pop("second"))
    return ScreenResult(**fields, _names=names)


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
    strata: Any = None,
    covariate: Any = None,
    covariate_bins: int | None = None,
    layer: str | None = None,
    checkpoint: Directory | None = None,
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
        method=method,
        m=m,
        m_max=m_max,
        score=score,
        aggregate=aggregate,
        rectangular=rectangular,
        atoms=atoms,
        min_expected=min_expected,
        combine=combine,
        ties=ties,
    )
    settings = Settings(
        options=options,
        request=Request(n_resamples, min_pvalue, db, build, force),
        nan_policy=nan_policy,
        correction=correction,
        max_qvalue=max_qvalue,
    )
    within = StrataOptions(strata, covariate, covariate_bins)
    plan = plan_pairs(X, Y, within, layer, nan_policy)
    with Runner(workers, executor, progress) as runner:
        fields = run_screen(plan, settings, rng, checkpoint, runner)
    names = plan.names(fields.pop("first"), fields.pop("second"))
    return ScreenResult(**fields, _names=names)
