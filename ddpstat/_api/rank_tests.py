"""The distribution-free tests and their statistics: check, rank, compute, look up."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from ddpstat._data import ranking
from ddpstat._data.designs import scheme_of
from ddpstat._data.strata import StrataOptions
from ddpstat._inference.pvalues import run_test
from ddpstat._inference.results import Result, StatisticResult, common_fields
from ddpstat._nulls.request import Request
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import AtomsOption, DatabaseOption, SizeOption
from ddpstat._statistics import Options, Penalty, Sample, resolve
from nulldb import NullTable


def ksample_test(
    *samples: Any,
    groups: Any = None,
    m: SizeOption = None,
    m_max: int | None = None,
    score: str = "lr",
    aggregate: str = "sum",
    atoms: AtomsOption = "auto",
    combine: str | Penalty = "minp",
    ties: str = "random",
    nan_policy: str = "raise",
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
) -> Result:
    """Test whether two or more groups come from one distribution, against any difference.

    Parameters
    ----------
    *samples : array-like
        One sample for each group; or one array of values, with `groups`.
    groups : array-like, optional
        The group of each value. Labels may be of any type.
    m, m_max : int, optional
        One partition size or several; or all sizes from 2 to `m_max`. By default `m_max` is a
        third of the smallest group, within 4 to 150.
    score : {"lr", "pearson"}
        The likelihood ratio or Pearson's chi-square of each partition's table of counts.
    aggregate : {"sum", "max"}
        How the scores of all partitions of one size are gathered.
    atoms : int, None or "auto"
        Cut only at this many evenly spaced ranks. None is exact; "auto" is exact to N = 1,000,
        and then 256.
    combine : {"minp", "fisher", "poisson", "binomial", "uniform", "ds"} or Penalty
        How the sizes become one test.
    ties : {"random", "keep"}
        Break ties at random; or cut only between distinct values, with a null by permutation.
    nan_policy : {"raise", "omit", "propagate"}
    rng : optional
        Passed to `numpy.random.default_rng`, to break ties.
    n_resamples : int, optional
        The least size of the null table. By default the largest at hand, or else 10,000.
    min_pvalue : float, optional
        The table must resolve p-values this small.
    db : path, list of paths or NullDB, optional
        Databases to read before the user's cache. By default ``DDPSTAT_DB``.
    build : bool
        Build a missing table, or else raise `nulldb.TableNotFoundError`.
    workers : int, optional
        Threads. By default every core that the process may use.
    executor : concurrent.futures.Executor, optional
        Runs the work of a build in place of the threads.
    progress : bool, optional
        Show a bar. By default only for long work, in a terminal or notebook.
    force : bool
        Go ahead with work that would take hours or exhaust memory.

    Returns
    -------
    Result

    Examples
    --------
    Two groups with one centre and different spreads:

    >>> narrow, wide = [-3, -2, -1, 1, 2, 3], [-30, -20, -10, 10, 20, 30]
    >>> result = ksample_test(narrow, wide)
    >>> result.pvalue < 0.05, result.m_best
    (True, 4)
    """
    options = Options(
        m=m, m_max=m_max, score=score, aggregate=aggregate, atoms=atoms, combine=combine, ties=ties
    )
    request = Request(n_resamples, min_pvalue, db, build, force)
    within = StrataOptions(strata, covariate, covariate_bins)
    with Runner(workers, executor, progress) as runner:
        observed = ranking.of_groups(samples, groups, options, nan_policy, rng, within)
        return run_test(observed, combine, request, runner, rng)


def independence_test(
    x: Any,
    y: Any,
    method: str = "adp",
    *,
    m: SizeOption = None,
    m_max: int | None = None,
    score: str | None = None,
    aggregate: str = "sum",
    rectangular: bool = False,
    atoms: AtomsOption = "auto",
    min_expected: float = 0,
    combine: str | Penalty = "minp",
    ties: str = "random",
    nan_policy: str = "raise",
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
) -> Result:
    """Test whether two variables are independent, against any kind of dependence.

    Parameters
    ----------
    x, y : array-like
        Paired by position.
    method : {"adp", "ddp", "hhg"}
        All partitions of the ranks; those that cut at data points; or HHG on ranks.
    m, m_max : int, optional
        One partition size or several; or all sizes from 2 to `m_max`. By default `m_max` is the
        root of N, within 2 to 20.
    score : {"lr", "pearson"}
        By default "lr", and "pearson" for HHG.
    rectangular : bool
        For ADP, use every m_x by m_y and not only m by m. `m` may then list pairs.
    atoms : int, None or "auto"
        For ADP, cut only at this many evenly spaced ranks. None is exact; "auto" is exact to
        N = 100, and then 40.
    min_expected : float
        For HHG and maxima with Pearson scores, count a table only if every expected count
        exceeds this.
    aggregate, combine, ties, nan_policy, rng, n_resamples, min_pvalue, db, build
        As in `ksample_test`.
    workers, executor, progress, force
        As in `ksample_test`.

    Returns
    -------
    Result

    Examples
    --------
    A parabola, which has no rank correlation:

    >>> x = [i - 14.4 for i in range(30)]
    >>> independence_test(x, [value**2 for value in x]).pvalue < 0.001
    True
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
    request = Request(n_resamples, min_pvalue, db, build, force)
    within = StrataOptions(strata, covariate, covariate_bins)
    with Runner(workers, executor, progress) as runner:
        observed = ranking.of_pair(x, y, options, nan_policy, rng, within)
        return run_test(observed, combine, request, runner, rng)


def ksample_statistic(
    *samples: Any,
    groups: Any = None,
    m: SizeOption = None,
    m_max: int | None = None,
    score: str = "lr",
    aggregate: str = "sum",
    atoms: AtomsOption = "auto",
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    force: bool = False,
    strata: Any = None,
    covariate: Any = None,
    covariate_bins: int | None = None,
) -> StatisticResult:
    """The statistic of `ksample_test` at each partition size, with no p-value.

    Examples
    --------
    >>> result = ksample_statistic([1, 2, 3], [4, 5, 6], m=2, score="pearson", aggregate="max")
    >>> result.values
    array([6.])
    """
    options = Options(m=m, m_max=m_max, score=score, aggregate=aggregate, atoms=atoms, ties=ties)
    within = StrataOptions(strata, covariate, covariate_bins)
    with Runner(workers, None, progress) as runner:
        observed = ranking.of_groups(samples, groups, options, nan_policy, rng, within)
        return StatisticResult(**common_fields(observed), values=observed.evaluate(runner, force))


def independence_statistic(
    x: Any,
    y: Any,
    method: str = "adp",
    *,
    m: SizeOption = None,
    m_max: int | None = None,
    score: str | None = None,
    aggregate: str = "sum",
    rectangular: bool = False,
    atoms: AtomsOption = "auto",
    min_expected: float = 0,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    force: bool = False,
    strata: Any = None,
    covariate: Any = None,
    covariate_bins: int | None = None,
) -> StatisticResult:
    """The statistic of `independence_test` at each partition size, with no p-value.

    Examples
    --------
    >>> independence_statistic(range(6), range(6), m_max=3, rectangular=True).m.tolist()
    [[2, 2], [2, 3], [3, 2], [3, 3]]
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
        ties=ties,
    )
    within = StrataOptions(strata, covariate, covariate_bins)
    with Runner(workers, None, progress) as runner:
        observed = ranking.of_pair(x, y, options, nan_policy, rng, within)
        return StatisticResult(**common_fields(observed), values=observed.evaluate(runner, force))


def null_table(
    *,
    n: int | None = None,
    group_sizes: Sequence[int] | None = None,
    method: str = "adp",
    m: SizeOption = None,
    m_max: int | None = None,
    score: str | None = None,
    aggregate: str = "sum",
    rectangular: bool = False,
    atoms: AtomsOption = "auto",
    min_expected: float = 0,
    combine: str | Penalty = "minp",
    n_resamples: int | None = None,
    min_pvalue: float | None = None,
    db: DatabaseOption = None,
    build: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    force: bool = False,
    stratum_sizes: Sequence[int] | Sequence[Sequence[int]] | None = None,
) -> NullTable:
    """The table that `independence_test` on `n` points, or `ksample_test` on these groups, uses.

    The options are those of the test. With a penalty, the table has one more column, the last,
    for the penalised score.

    Examples
    --------
    >>> table = null_table(group_sizes=(4, 6))
    >>> table.exact, table.n_resamples
    (True, 210)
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
    )
    statistic = resolve(options, Sample(scheme_of(n, group_sizes, stratum_sizes)))
    with Runner(workers, executor, progress) as runner:
        return Request(n_resamples, min_pvalue, db, build, force).table(statistic, runner)
