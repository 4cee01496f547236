"""The HHG tests on the data's own distances, with p-values by permutation."""

import dataclasses
import functools
import math
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ddpstat._data import distances, inputs
from ddpstat._data.ranking import warn_if_nothing_counts
from ddpstat._inference.results import Partition, Result, options_of, sizes_of, undefined
from ddpstat._nulls import build
from ddpstat._nulls.recipe import Recipe
from ddpstat._runtime.checks import check_count
from ddpstat._runtime.limits import check_feasible
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import Ints, Size
from ddpstat._runtime.warnings import UntestedWarning, warn
from ddpstat._statistics import Options, Sample, resolve
from ddpstat._statistics.hhg import HhgOnData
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
    options = Options("hhg", score=score, aggregate=aggregate, min_expected=min_expected)
    read = functools.partial(distances.read, metric=metric)
    (x, x_missing), (y, y_missing) = inputs.paired(x, y, read)
    used = inputs.complete_rows({"x": x_missing, "y": y_missing}, nan_policy)
    rows = np.arange(len(x)) if used is None else np.flatnonzero(used)
    spaces = {"x": Space.of(x, rows, metric), "y": Space.of(y, rows, metric)}
    with Runner(workers, executor, progress) as runner:
        test = _Test(options, spaces, None, rows, used is not None, metric)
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
    options = Options("hhg", score=score, aggregate=aggregate, min_expected=min_expected)
    if metric == "precomputed" and groups is None:
        raise ValueError("with metric='precomputed', give one matrix of distances and groups=")
    read = functools.partial(distances.read, metric=metric)
    (values, missing), (codes, _) = inputs.pooled(samples, groups, read)
    used = inputs.complete_rows({"the data": missing, "groups": codes < 0}, nan_policy)
    rows = np.flatnonzero(codes >= 0 if used is None else used)
    spaces = {"the data": Space.of(values, rows, metric)}
    with Runner(workers, executor, progress) as runner:
        test = _Test(options, spaces, codes[rows], rows, used is not None, metric)
        return test.run(n_resamples, stop_after, rng, runner, force)


class _Test:
    def __init__(
        self,
        options: Options,
        spaces: dict[str, Space],
        codes: Ints | None,
        rows: Ints,
        complete: bool,
        metric: str,
    ) -> None:
        fields = resolve(options, Sample((len(rows),))).__getstate__()
        x, y = next(iter(spaces.values())), spaces.get("y")
        if y is not None:
            self.arrangement: Ints = np.argsort(y.order).astype(np.intc)[x.order]
        elif codes is not None:
            fields["sample"], places = inputs.by_size(np.bincount(codes))
            inputs.check_groups(fields["sample"])
            self.arrangement = places[codes[x.order]]
        self.statistic, self.rows = HhgOnData(**fields, x=x, y=y), rows[x.order]
        constant = [name for name, space in spaces.items() if complete and space.constant]
        if constant:
            warn(f"{constant[0]} is constant, so the result is NaN", UntestedWarning)
        self.defined = complete and not constant
        shown = options_of(self.statistic) | {"metric": metric}
        self.options = {name: shown[name] for name in shown if name not in ("ties", "method")}

    def run(
        self, n_resamples: int | None, stop_after: int | None, rng: Any, runner: Runner, force: bool
    ) -> Result:
        statistic = self.statistic
        wanted = None if n_resamples is None else check_count("n_resamples", n_resamples, 0)
        limit = math.inf if stop_after is None else check_count("stop_after", stop_after, 1)
        fields = {"m": sizes_of(statistic), "n": statistic.n, "options": self.options}
        result = undefined(fields | {"_partition": None})
        if not self.defined:
            return result
        recipe = Recipe.plan(
            statistic, wanted, seed=int(np.random.default_rng(rng).integers(1 << 62))
        )
        check_feasible(
            f"HHG on {statistic.n:,} points",
            (recipe.seconds if wanted != 0 else statistic.seconds) / runner.capacity,
            statistic.memory,
            f"fewer n_resamples, or {statistic.cheaper}",
            force,
        )
        value = runner.call(lambda: statistic.evaluate(self.arrangement[None]))[0]
        warn_if_nothing_counts(statistic, value)
        result = dataclasses.replace(
            result,
            statistic=float(value[0]),
            statistics=value,
            m_best=2,
            _partition=self.partition if statistic.maximum else None,
        )
        if wanted == 0:
            return result
        pvalue, done, at_floor = _permute(recipe, value[0], limit, runner)
        return dataclasses.replace(
            result,
            pvalue=pvalue,
            pvalues=np.array([pvalue]),
            n_resamples=done,
            at_floor=at_floor,
            pvalue_error=0.0 if recipe.exact else math.sqrt(pvalue * (1 - pvalue) / done),
        )

    def partition(self, _: Size) -> Partition:
        statistic, arrangement = self.statistic, self.arrangement
        with Runner() as runner:
            i, j = runner.call(lambda: statistic.best_pair(arrangement))
        y = statistic.y.ball(arrangement[i], arrangement[j]) if statistic.y else np.empty(0)
        return Partition(statistic.x.ball(i, j), y, self.rows[[i, j]])


def _permute(recipe: Recipe, value: float, limit: float, runner: Runner) -> tuple[float, int, bool]:
    """The p-value, the permutations that it took, and whether it is the least possible."""
    bar, step = value - recipe.statistic.tolerances[0], recipe.task_rows
    spans = ((start, min(start + step, recipe.rows)) for start in range(0, recipe.rows, step))
    reached, done, largest = 0, 0, -math.inf
    with runner.bar("permutations", recipe.rows) as advance:
        for values in runner.map(functools.partial(build.replicates, recipe), spans):
            hits = np.flatnonzero(values[:, 0] >= bar)
            if reached + len(hits) >= limit and not recipe.exact:
                done += int(hits[int(limit) - reached - 1]) + 1
                return limit / done, done, False
            reached, done, largest = (
                reached + len(hits),
                done + len(values),
                max(largest, values.max()),
            )
            advance(len(values))
    if recipe.exact:
        return reached / done, done, bool(largest <= value + (value - bar))
    return (reached + 1) / (done + 1), done, reached == 0
