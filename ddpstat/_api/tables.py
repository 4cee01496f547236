"""A test's null table, from its sizes alone."""

from collections.abc import Sequence
from concurrent.futures import Executor

from ddpstat._api.docstrings import with_shared_text
from ddpstat._data.designs import scheme_of
from ddpstat._nulls.request import Request
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import AtomsOption, DatabaseOption, SizeOption
from ddpstat._statistics import Options, Penalty, Sample, resolve
from nulldb import NullTable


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
        return Request(n_resamples, min_pvalue, db, build=build, force=force).table(
            statistic, runner
        )
