"""P-values from stored tables, for screens that break ties at random."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from ddpstat._inference.pvalues import look_up, strengths
from ddpstat._inference.results import options_of, sizes_of
from ddpstat._nulls.request import build_command
from ddpstat._runtime.parallel import Runner, check_stop
from ddpstat._runtime.types import Array, Floats, Ints, Mask
from ddpstat._schemes import Scheme
from ddpstat._screening import collect, remarks
from ddpstat._screening.pvalues import table_depth
from ddpstat._screening.pvalues.base import PValueMethod, RunRound, Tile
from ddpstat._screening.pvalues.table_depth import round_pvalue
from ddpstat._screening.questions.base import Question
from ddpstat._screening.questions.groups import GroupQuestion
from ddpstat._screening.questions.pairs import PairQuestion
from ddpstat._screening.qvalues import PValueCounts
from ddpstat._screening.settings import Settings
from ddpstat._screening.tiles.arrangements import ArrangementTiles, Batch, Evaluated
from ddpstat._screening.tiles.group_arrangements import GroupArrangements
from ddpstat._screening.tiles.pair_arrangements import PairArrangements
from ddpstat._statistics import Sample, Statistic, resolve
from ddpstat._statistics.options import TooFewPointsError
from nulldb import NullTable
from nulldb.building import Leeway, combined_pvalues, floor_bars

LOOK_UP_ROWS = 1 << 15


class StoredTables(PValueMethod):
    goes_deeper = False

    def __init__(self, question: Question, settings: Settings, rng: Any, runner: Runner) -> None:
        self._source: ArrangementTiles = (
            PairArrangements(question, rng, settings.top)
            if isinstance(question, PairQuestion)
            else GroupArrangements(cast(GroupQuestion, question), rng)
        )
        self._question, self._settings, self._whole = question, settings, question.schemes
        self._statistics = {
            scheme: resolve(settings.options, Sample(scheme, lenient=len(self._whole) > 1))
            for scheme in self._whole
        }
        widest = max(self._statistics.values(), key=lambda statistic: len(statistic.sizes))
        census = self._source.census()
        self._statistics = dict(self._for_each_scheme(census, widest.least_n))
        self._tables = self._found_or_built(census, runner)
        self._numbers = {scheme: number for number, scheme in enumerate(self._statistics)}
        self.options = options_of(widest, settings.options.combine) | {"m": sizes_of(widest)}
        self.table_ids = {
            scheme.strata if scheme.stratified else scheme.sample: self._tables[scheme].id
            for scheme in sorted(self._tables, key=lambda scheme: scheme.strata)
        }
        self.floor = 0.0

    def _for_each_scheme(
        self, census: Counter[Scheme], least_n: int
    ) -> Iterator[tuple[Scheme, Statistic]]:
        for scheme in sorted(census, key=lambda scheme: scheme.n, reverse=True):
            if scheme in self._statistics:
                yield scheme, self._statistics[scheme]
            elif self._settings.nan_policy == "omit" and scheme.n >= least_n and scheme.testable:
                with contextlib.suppress(TooFewPointsError):
                    yield scheme, resolve(self._settings.options, Sample(scheme, lenient=True))

    def _found_or_built(self, census: Counter[Scheme], runner: Runner) -> dict[Scheme, NullTable]:
        statistics, request = self._statistics, self._settings.request
        tests = sum(census[scheme] for scheme in statistics)
        budgets = table_depth.budgets(statistics, census, self._source.products(statistics))
        tables, missing, share = {}, {}, tests // len(self._whole) or 1
        for scheme, statistic in statistics.items():
            for choice in table_depth.choices(request, share, self._settings.level):
                if table := choice.at_hand(statistic):
                    tables[scheme] = table
                    break
                if choice is request or (
                    choice.build
                    and table_depth.table_steps(choice.recipe(statistic)) <= budgets[scheme]
                ):
                    missing[scheme] = choice
                    break
        if statistics:
            largest = max(statistics.values(), key=lambda statistic: statistic.seconds)
            seconds = sum(census[s] * self._source.seconds(each) for s, each in statistics.items())
            work = f"a screen of {tests:,} tests"
            if missing:
                work += f" and {len(missing)} null table" + "s" * (len(missing) > 1)
            if request.build:
                seconds += sum(
                    choice.recipe(statistics[s]).seconds for s, choice in missing.items()
                )
            cheaper = f"{largest.cheaper}, or fewer variables or n_resamples"
            seconds = runner.elapsed(seconds)
            remarks.of_cost(work, seconds, largest.memory, cheaper, self._question, self._settings)
        with runner.bar("null tables", len(missing), hidden=len(missing) < 2) as advance:
            for scheme, choice in missing.items():
                tables[scheme] = choice.built(statistics[scheme], runner)
                advance(1)
        return tables

    def tiles(self) -> Iterator[Tile]:
        if isinstance(self._source, PairArrangements) and self._settings.top:
            return self._source.tiles(self._statistics, self._enough(self._whole[0]))
        return self._source.tiles(self._statistics)

    def _enough(self, scheme: Scheme) -> float:
        """Above this rough value of the last size, a pair is at the floor whatever the others."""
        statistic = self._statistics.get(scheme)
        if statistic is None or (route := statistic.route_for_pairs(rough=True)) is None:
            return math.inf
        bar = floor_bars(self._tables[scheme], self._settings.options.combine)[-1]
        return float((bar + statistic.tolerances[-1]) * (1 + 4 * route.ERROR))

    def _strength_range(self, batch: Evaluated) -> tuple[Floats, Floats]:
        """The least and the most that each test's true strength can be."""
        statistic, table = self._statistics[batch.scheme], self._tables[batch.scheme]
        found, slack = strengths(statistic, table, batch.values), 0.0
        if batch.error:
            slack = batch.error * batch.values.max(initial=1)
        if batch.shares is None:
            return found - slack, found + slack
        # The bound on the sizes that were left out is convex, so it lies under its chords.
        last = batch.values[:, -1]
        knots = np.geomspace(enough := self._enough(batch.scheme), last.max(initial=2 * enough), 8)
        bounds = strengths(statistic, table, np.outer(knots, batch.shares))
        most = np.maximum(found, np.interp(last, knots, bounds, left=-np.inf))
        return found - slack, most + slack

    def rows(self, evaluated: list[Batch]) -> Array:
        return self._rows(evaluated, self._looked_up)

    def sparing_rows(self, evaluated: list[Batch], may_keep: collect.MayKeep) -> Array:
        return self._rows(evaluated, lambda batch: self._sparing(batch, may_keep))

    def _rows(self, evaluated: list[Batch], of_batch: Callable[[Evaluated], Array]) -> Array:
        kind = self._settings.row_type
        parts = [
            of_batch(batch) if isinstance(batch, Evaluated) else collect.skipped(kind, *batch)
            for batch in evaluated
        ]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, kind), *parts])

    def _named(self, batch: Evaluated) -> Array:
        statistic, table = self._statistics[batch.scheme], self._tables[batch.scheme]
        found = np.zeros(len(batch.first), self._settings.row_type)
        found["first"], found["second"], found["n"] = batch.first, batch.second, statistic.n
        found["table"], found["exact"] = self._numbers[batch.scheme], table.exact
        found["trend"] = batch.trend
        return found

    def _sparing(self, batch: Evaluated, may_keep: collect.MayKeep) -> Array:
        """Only the tests that may be kept get rows of their own. The others are counted."""
        first, second, scheme, values, trend, error, _ = batch
        least, most = self._strength_range(batch)
        wanted = may_keep(first, second, trend, least, most)
        own = Evaluated(first[wanted], second[wanted], scheme, values[wanted], trend[wanted])
        pvalues, at_floor = self._pvalues(batch)
        if error:
            kept = self._named(own)
            kept["others"], kept["pvalue"], kept["strength"] = -1, np.nan, most[wanted]
        else:
            kept = self._looked_up(own)
        distinct, times = np.unique(pvalues if error else pvalues[~wanted], return_counts=True)
        # With no trend or strength, no keeper takes these rows. All pairs are of one family.
        names, nothing = np.zeros(len(distinct), int), np.full(len(distinct), np.nan)
        counted = self._named(Evaluated(names, names, scheme, nothing, nothing))
        counted["pvalue"], counted["others"], counted["strength"] = distinct, times - 1, nothing
        counted["at_floor"] = at_floor.any() & (distinct <= pvalues[at_floor.argmax()])
        return np.concatenate([kept, counted])

    def _pvalues(self, batch: Evaluated) -> tuple[Floats, Mask]:
        """Those of the true values, and whether each is at the floor."""
        statistic, table = self._statistics[batch.scheme], self._tables[batch.scheme]
        combine, error, rounding = self._settings.options.combine, batch.error, statistic.tolerances
        pvalues, at_floor = np.empty(len(batch.first)), np.empty(len(batch.first), bool)
        # The search takes off the tolerances too, and they are wide enough for its own rounding.
        leeway = Leeway(2 * error / (1 - error), 3 * rounding)
        for part in _parts(len(pvalues)):
            if error:
                lowest = batch.values[part] * (1 - error)
                lowest -= rounding
                pvalues[part], at_floor[part] = combined_pvalues(table, lowest, combine, leeway)
            else:
                pvalues[part], at_floor[part] = statistic.pvalues(
                    table, batch.values[part], combine
                )
        if error and len(unsure := np.flatnonzero(np.isnan(pvalues))):
            true = self._true_values(batch.first[unsure], batch.second[unsure])
            pvalues[unsure], at_floor[unsure] = statistic.pvalues(table, true, combine)
        return pvalues, at_floor

    def _true_values(self, first: Ints, second: Ints) -> Floats:
        """Only pairs with nothing missing have rough values."""
        source = cast(PairArrangements, self._source)
        return source.true_values(self._statistics[self._whole[0]], first, second)

    def completed(self, candidates: Array) -> Array:
        first, second = candidates["first"], candidates["second"]
        values = self._true_values(first, second)
        return self._looked_up(
            Evaluated(first, second, self._whole[0], values, candidates["trend"])
        )

    def _looked_up(self, batch: Evaluated) -> Array:
        statistic, table = self._statistics[batch.scheme], self._tables[batch.scheme]
        found = self._named(batch)
        for part in _parts(len(found)):
            combined, found["strength"][part], found["pvalue_bound"][part] = look_up(
                statistic, table, batch.values[part], self._settings.options.combine
            )
            for name in ("statistic", "pvalue", "pvalue_error", "at_floor", "is_tail_estimate"):
                found[name][part] = getattr(combined, name)
            found["m_best"][part] = statistic.m[combined.best]
        return found

    def settle(self, at_floor: Array, counted: PValueCounts, run: RunRound) -> Array:
        return at_floor

    def least_pvalue(self) -> float:
        floors = []
        for scheme in self._whole:
            table, statistic = self._tables.get(scheme), self._statistics.get(scheme)
            if table is None or statistic is None or not table.exact:
                return 0.0
            beyond = np.full((1, len(statistic.sizes)), np.inf)
            floors.append(
                statistic.look_up(table, beyond, self._settings.options.combine).pvalue[0]
            )
        return min(floors)

    def floor_advice(self, held: Array, counted: PValueCounts) -> str:
        wanted = round_pvalue(counted.needed_pvalue(self._settings.level))
        every = list(self._statistics.values())
        commonest = [every[number] for number, _ in Counter(held["table"].tolist()).most_common()]
        return (
            f"Pass min_pvalue={wanted:g} (--min-pvalue), or build a deeper table with: "
            + build_command(commonest, None, wanted, self._settings.request.db)
        )

    @property
    def heavily_tied(self) -> int:
        return self._source.ranker.heavily_tied


def _parts(rows: int) -> Iterator[slice]:
    for start in range(0, rows, LOOK_UP_ROWS):
        check_stop()
        yield slice(start, start + LOOK_UP_ROWS)
