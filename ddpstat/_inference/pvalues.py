"""From statistics and their table to p-values, for one test or for many."""

import dataclasses
from typing import Any

import numpy as np

from ddpstat._data.ranking import Observed
from ddpstat._inference import results
from ddpstat._nulls import build
from ddpstat._nulls.recipe import DEFAULT_RESAMPLES
from ddpstat._nulls.request import Request, unsaved_table
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import Floats
from ddpstat._runtime.warnings import ResolutionWarning, warn
from ddpstat._statistics import Statistic
from ddpstat._statistics.penalized import Penalized
from nulldb import Combined, NullTable


def look_up(statistic: Statistic, table: NullTable, values: Floats, combine: Any) -> Combined:
    if not isinstance(statistic, Penalized):
        return table.combine(values, "fisher" if combine == "fisher" else "minp")
    penalized = table._serving(dataclasses.replace(statistic.key, sizes=((),)))
    assert penalized is not None
    return dataclasses.replace(
        penalized.combine(values[:, -1:]),
        pvalues=table.pvalues(values)[:, :-1],
        best=statistic.scores(values[:, :-1]).argmax(1),
    )


def run_test(
    observed: Observed, combine: Any, request: Request, runner: Runner, rng: Any
) -> results.Result:
    statistic, fields = observed.statistic, results.common_fields(observed, combine)
    if observed.arrangement is None:
        return results.undefined(fields)
    if statistic.ties_kept:
        seed = None if rng is None else int(np.random.default_rng(rng).integers(1 << 62))
        recipe = request.recipe(statistic, seed)
        build.check_build(recipe, runner, request.force)
        table = unsaved_table(recipe, runner)
    else:
        table = request.table(statistic, runner)
    values = observed.evaluate(runner, request.force)
    found = look_up(statistic, table, values[None], combine)
    unasked = not (request.n_resamples or request.min_pvalue)
    shallow = table.min_pvalue > 2 / DEFAULT_RESAMPLES
    if unasked and shallow and found.pvalue[0] <= 5 * table.min_pvalue:
        warn(
            f"the null table at hand has only {table.n_resamples:,} resamples, too few to resolve"
            f" this p-value. Pass n_resamples={DEFAULT_RESAMPLES} to build a larger one",
            ResolutionWarning,
        )
    best = statistic.sizes[found.best[0]]
    return results.Result(
        **fields,
        statistic=float(found.statistic[0]),
        pvalue=float(found.pvalue[0]),
        statistics=values[: len(fields["m"])],
        pvalues=found.pvalues[0],
        m_best=best if len(best) > 1 else best[0],
        n_resamples=table.n_resamples,
        at_floor=bool(found.at_floor[0]),
        pvalue_error=float(found.pvalue_error[0]),
        is_tail_estimate=bool(found.is_tail_estimate[0]),
        table_id=None if statistic.ties_kept else table.id,
    )
