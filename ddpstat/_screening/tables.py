"""The null tables of a screen: how deep they should be, and whether they were deep enough."""

import dataclasses
import math
from collections.abc import Mapping

from ddpstat._nulls.request import Request, build_command
from ddpstat._runtime.limits import check_feasible
from ddpstat._runtime.parallel import Runner
from ddpstat._screening.tiles import Sizes, Source, Statistics
from ddpstat._statistics import Statistic
from nulldb import NullTable

# Deeper tables may take as long as the screen itself, or this many seconds of one core.
FREE_SECONDS = 30.0


def needed_pvalue(tests: int, level: float) -> float:
    """A round p-value at which one test alone would be a discovery."""
    return float(f"1e{math.floor(math.log10(level / max(tests, 1)))}")


def tables_for(
    source: Source,
    statistics: Statistics,
    census: Mapping[Sizes, int],
    request: Request,
    level: float,
    runner: Runner,
) -> dict[Sizes, NullTable]:
    tests = sum(census[sample] for sample in statistics)
    seconds = sum(census[sample] * source.seconds(each) for sample, each in statistics.items())
    tables, missing = {}, {}
    for sample, statistic in statistics.items():
        budget = max(seconds, FREE_SECONDS) * census[sample] / tests
        for choice in _choices(request, tests, level):
            if table := choice.at_hand(statistic):
                tables[sample] = table
                break
            if choice is request or (choice.build and choice.recipe(statistic).seconds <= budget):
                missing[sample] = choice
                break
    if statistics:
        largest = max(statistics.values(), key=lambda statistic: statistic.seconds)
        builds = sum(choice.recipe(statistics[s]).seconds for s, choice in missing.items())
        check_feasible(
            f"a screen of {tests:,} tests" + f" and {len(missing)} null tables" * bool(missing),
            (seconds + builds * request.build) / runner.capacity,
            largest.memory,
            f"{largest.cheaper}, or fewer variables or n_resamples",
            request.force,
        )
    with runner.bar("null tables", len(missing), hidden=len(missing) < 2) as advance:
        for sample, choice in missing.items():
            tables[sample] = choice.built(statistics[sample], runner)
            advance(1)
    return tables


def _choices(request: Request, tests: int, level: float) -> list[Request]:
    """From the depth that the screen calls for down to the one that was asked for."""
    if request.n_resamples or request.min_pvalue:
        return [request]
    plain = [n for n in (10**4, 10**5, 10**6) if n < 20 * tests / level]
    choices = [dataclasses.replace(request, n_resamples=n) for n in reversed(plain)]
    if level / tests < 2e-6:
        choices.insert(0, dataclasses.replace(request, min_pvalue=needed_pvalue(tests, level)))
    return [*choices, request]


def floor_advice(statistics: list[Statistic], request: Request, tests: int, level: float) -> str:
    wanted = needed_pvalue(tests, level)
    return (
        f"Pass min_pvalue={wanted:g} (--min-pvalue), or build a deeper table with: "
        + build_command(statistics, None, wanted, request.db)
    )
