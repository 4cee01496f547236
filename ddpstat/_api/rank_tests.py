"""The distribution-free tests and their statistics: check, rank, compute, look up."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from ddpstat._api.docstrings import with_shared_text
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


@with_shared_text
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

    The ranked values are cut into m intervals in every possible way, and each table of intervals
    by groups gets a score. This finds differences in spread and shape as well as shifts.

    Parameters
    ----------
    $samples $m $ksample_m_max $score $aggregate $ksample_atoms $combine $ties $nan_policy $rng
    $depth $tables $workers $executor $progress $force $strata $covariate $covariate_bins

    Returns
    -------
    $test_result

    See Also
    --------
    ksample_statistic : The statistic without a p-value.
    screen_groups, screen_markers : This test for every column of a matrix.
    hhg_ksample_test : For vectors and distances.
    ddpstat.plot.groups : A picture of where the groups differ.

    Notes
    -----
    With several samples, `strata` and `covariate` follow their values laid end to end.

    References
    ----------
    $paper

    Examples
    --------
    Two groups with one centre and different spreads:

    >>> import ddpstat
    >>> narrow, wide = [-3, -2, -1, 1, 2, 3], [-30, -20, -10, 10, 20, 30]
    >>> result = ddpstat.ksample_test(narrow, wide)
    >>> result.pvalue < 0.05, result.m_best
    (True, 4)

    Groups that differ only because they come mostly from different batches:

    >>> import numpy as np
    >>> batch = np.repeat([0, 1], 40)
    >>> arm = np.repeat(["a", "b", "a", "b"], [32, 8, 8, 32])
    >>> counts = np.random.default_rng(0).poisson(1 + 5 * batch)
    >>> ddpstat.ksample_test(counts, groups=arm, ties="keep").pvalue < 0.05
    True
    >>> ddpstat.ksample_test(counts, groups=arm, ties="keep", strata=batch).pvalue < 0.05
    False
    """
    options = Options(
        m=m, m_max=m_max, score=score, aggregate=aggregate, atoms=atoms, combine=combine, ties=ties
    )
    request = Request(n_resamples, min_pvalue, db, build, force)
    within = StrataOptions(strata, covariate, covariate_bins)
    with Runner(workers, executor, progress) as runner:
        observed = ranking.of_groups(samples, groups, options, nan_policy, rng, within)
        return run_test(observed, combine, request, runner, rng)


@with_shared_text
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

    The ranks of both are cut into m intervals in every possible way, and each m by m table of
    counts gets a score. This finds curves, waves and clusters as well as trends.

    Parameters
    ----------
    $pair $method $m $pair_m_max $pair_score $aggregate $rectangular $pair_atoms $min_expected
    $combine $ties $nan_policy $rng $depth $tables $workers $executor $progress $force
    $strata $covariate $covariate_bins

    Returns
    -------
    $test_result

    See Also
    --------
    independence_statistic : The statistic without a p-value.
    screen_pairs : This test for every pair of columns of a matrix.
    hhg_test : For vectors and distances.
    ddpstat.plot.dependence : A picture of where the dependence lies.

    References
    ----------
    $paper

    Examples
    --------
    A parabola, which has next to no rank correlation:

    >>> import ddpstat
    >>> x = [i - 14.4 for i in range(30)]
    >>> result = ddpstat.independence_test(x, [value**2 for value in x])
    >>> result.pvalue < 0.001, abs(result.trend) < 0.1
    (True, True)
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


@with_shared_text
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

    Parameters
    ----------
    $samples $m $ksample_m_max $score $aggregate $ksample_atoms $ties $nan_policy $tie_rng
    $workers $progress $force $strata $covariate $covariate_bins

    Returns
    -------
    $statistic_result

    See Also
    --------
    ksample_test : The test.
    null_table : The null distribution of these values.

    References
    ----------
    $paper

    Examples
    --------
    One cut parts these groups, and Pearson's chi-square of that table is N:

    >>> import ddpstat
    >>> low, high = [1, 2, 3], [4, 5, 6]
    >>> result = ddpstat.ksample_statistic(low, high, m=2, score="pearson", aggregate="max")
    >>> result.values, result.partition().x
    (array([6.]), array([3.5]))
    """
    options = Options(m=m, m_max=m_max, score=score, aggregate=aggregate, atoms=atoms, ties=ties)
    within = StrataOptions(strata, covariate, covariate_bins)
    with Runner(workers, None, progress) as runner:
        observed = ranking.of_groups(samples, groups, options, nan_policy, rng, within)
        return StatisticResult(**common_fields(observed), values=observed.evaluate(runner, force))


@with_shared_text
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

    Parameters
    ----------
    $pair $method $m $pair_m_max $pair_score $aggregate $rectangular $pair_atoms $min_expected
    $ties $nan_policy $tie_rng $workers $progress $force $strata $covariate $covariate_bins

    Returns
    -------
    $statistic_result

    See Also
    --------
    independence_test : The test.
    mutual_information : The same sum at one size, corrected for its bias.
    null_table : The null distribution of these values.

    References
    ----------
    $paper

    Examples
    --------
    >>> import ddpstat
    >>> result = ddpstat.independence_statistic(range(6), range(6), m_max=3, rectangular=True)
    >>> result.m.tolist(), result.values.shape
    ([[2, 2], [2, 3], [3, 2], [3, 3]], (4,))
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


@with_shared_text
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
    """Find or build the null table that a test with these sizes and options uses.

    A test does this by itself. Call it to build a table ahead of the data, or to look up
    statistics. Give one of `n`, `group_sizes` and `stratum_sizes`.

    Parameters
    ----------
    n : int, optional
        The number of points, for the table of `independence_test`.
    group_sizes : list of int, optional
        The size of each group, in any order, for the table of `ksample_test`.
    $method $m
    m_max : int, optional
        Use every size from 2 to this. By default the root of `n`, within 2 to 20; or a third of
        the smallest group, within 4 to 150.
    $pair_score $aggregate $rectangular
    atoms : int, None or "auto", default "auto"
        Cut only at this many evenly spaced ranks. None is exact. For ADP, "auto" is exact to
        N = 100, and then 40. For groups it is exact to N = 1,000, and then 256. With strata it
        is 40 or 256.
    $min_expected $combine $depth $tables $workers $executor $progress $force
    stratum_sizes : list of int, or list of lists of int, optional
        For a test within strata, with no ties: the size of each stratum, for independence; or for
        each stratum the size of every group, in one order.

    Returns
    -------
    nulldb.NullTable
        One column for each partition size. With a penalty there is one more, the last, for the
        penalised score.

    See Also
    --------
    ksample_statistic, independence_statistic : The values to look up in it.
    nulldb.NullDB : A directory of tables.

    References
    ----------
    $paper

    Examples
    --------
    Groups of 4 and 6 have 210 arrangements, and two of them part the groups fully:

    >>> import ddpstat
    >>> table = ddpstat.null_table(group_sizes=(4, 6))
    >>> table.exact, table.n_resamples
    (True, 210)
    >>> values = ddpstat.ksample_statistic(range(4), range(4, 10)).values
    >>> (210 * table.combine([values]).pvalue).round()
    array([2.])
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
