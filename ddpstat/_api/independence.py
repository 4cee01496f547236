"""The test of independence and its statistic: check, rank, compute, look up."""

from concurrent.futures import Executor
from typing import Any

from ddpstat._api.docstrings import with_shared_text
from ddpstat._data import ranking
from ddpstat._data.strata import StrataOptions
from ddpstat._inference.pvalues import run_test
from ddpstat._inference.results import Result, StatisticResult, common_fields
from ddpstat._nulls.request import Request
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import AtomsOption, DatabaseOption, SizeOption
from ddpstat._statistics import Options, Penalty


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
    request = Request(n_resamples, min_pvalue, db, build=build, force=force)
    within = StrataOptions(strata, covariate, covariate_bins)
    with Runner(workers, executor, progress) as runner:
        observed = ranking.of_pair(x, y, options, nan_policy, rng, within)
        return run_test(observed, combine, request, runner, rng)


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
