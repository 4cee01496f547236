"""One screen from end to end: statistics for each sample, their tables, the tiles, the q-values."""

import contextlib
import functools
import numbers
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ddpstat._inference.pvalues import look_up
from ddpstat._inference.results import options_of, sizes_of
from ddpstat._nulls.request import Request
from ddpstat._runtime.checks import check_choice
from ddpstat._runtime.limits import check_feasible
from ddpstat._runtime.parallel import Runner, check_stop
from ddpstat._runtime.types import Array
from ddpstat._runtime.warnings import ResolutionWarning, TiesWarning, UntestedWarning, warn
from ddpstat._screening import rows, tables
from ddpstat._screening.multiplicity import CORRECTIONS, Tally
from ddpstat._screening.result import ScreenResult
from ddpstat._screening.tiles import Batch, Groups, Sizes, Source
from ddpstat._statistics import Options, Sample, Statistic, resolve
from ddpstat._statistics.options import TooFewPointsError

LOOK_UP_ROWS = 1 << 15
ROW_BYTES = 80


def _call(tile: Callable[[], list[Batch]]) -> list[Batch]:
    return tile()


class Screen:
    def __init__(
        self,
        options: Options,
        request: Request,
        nan_policy: str,
        correction: str,
        max_qvalue: float | None,
    ) -> None:
        if options.ties == "keep":
            raise ValueError(
                "ties='keep' does not go with a screen: each pattern of ties has its own null."
                " Call the single test for each variable"
            )
        real = isinstance(max_qvalue, numbers.Real)
        if max_qvalue is not None and not (real and 0 < max_qvalue <= 1):
            raise ValueError(f"max_qvalue must be above 0 and at most 1, not {max_qvalue!r}")
        self._options, self._request, self._max_qvalue = options, request, max_qvalue
        self._nan_policy = check_choice("nan_policy", nan_policy, ("raise", "omit", "propagate"))
        self._correction = check_choice("correction", correction, CORRECTIONS)
        self._level = min(max_qvalue or 0.05, 0.5)
        self._kind = rows.row_type(options.rectangular)
        self._tally = Tally()
        self._skipped: Counter[str] = Counter()
        self._floors: dict[Sizes, Counter[float]] = {}

    def run(self, source: Source, runner: Runner) -> ScreenResult:
        whole = resolve(self._options, Sample(source.whole))
        for columns in source.columns if self._nan_policy == "raise" else ():
            columns.matrix.refuse_missing()
        if self._max_qvalue is None:
            work, memory = f"keeping {source.count:,} rows", ROW_BYTES * source.count
            check_feasible(work, 0, memory, "max_qvalue=0.05", self._request.force)
        census = source.census()
        self._statistics = dict(self._for_each_sample(source, whole, census))
        self._tables = tables.tables_for(
            source, self._statistics, census, self._request, self._level, runner
        )
        qvalues = functools.partial(self._tally.qvalues, correction=self._correction)
        with contextlib.ExitStack() as stack:
            kept: rows.AllRows | rows.Discoveries
            if self._max_qvalue is None:
                kept = rows.AllRows(source, self._kind)
            else:
                file = stack.enter_context(rows.waiting_room())
                kept = rows.Discoveries(source, self._kind, self._max_qvalue, file)
            if whole.pearson:
                from threadpoolctl import threadpool_limits

                # Each worker has its own matrix products, and BLAS must not start as many again.
                stack.enter_context(threadpool_limits(1, "blas"))
            advance = stack.enter_context(runner.bar("screen", source.count))
            evaluated = runner.map(_call, source.tiles(self._statistics), ahead=1)
            for found in runner.map_here(self._looked_up, evaluated, runner.workers):
                for batch, part in found:
                    self._note(batch, part)
                    kept.add(part)
                    advance(len(part))
            result = kept.columns(qvalues)
        self._warn(source)
        first, second = result.pop("first"), result.pop("second")
        if isinstance(source, Groups):
            names = {"variable": source.columns[0].matrix.names[first]}
        else:
            names = {"first": source.columns[0].matrix.names[first]}
            names["second"] = source.columns[-1].matrix.names[second]
        settings = {"m": sizes_of(whole), "correction": self._correction}
        return ScreenResult(
            **result,
            n_tests=self._tally.total,
            options=options_of(whole, self._options.combine) | settings,
            table_ids={sample: self._tables[sample].id for sample in sorted(self._tables)},
            _names=names,
            _max_qvalue=self._max_qvalue or 1.0,
        )

    def _for_each_sample(
        self, source: Source, whole: Statistic, census: Counter[Sizes]
    ) -> Iterator[tuple[Sizes, Statistic]]:
        for sample in sorted(census, key=sum, reverse=True):
            if sample == source.whole:
                yield sample, whole
            elif self._nan_policy == "omit" and sum(sample) >= whole.least_n:
                if isinstance(source, Groups) and (len(sample) < 2 or sample[-1] == 1):
                    continue
                with contextlib.suppress(TooFewPointsError):
                    yield sample, resolve(self._options, Sample(sample, lenient=True))

    def _looked_up(self, batches: list[Batch]) -> list[tuple[Batch, Array]]:
        return [(batch._replace(values=_reason(batch)), self._rows(batch)) for batch in batches]

    def _rows(self, batch: Batch) -> Array:
        found = np.zeros(len(batch.first), self._kind)
        found["first"], found["second"], found["n"] = batch.first, batch.second, sum(batch.sample)
        if isinstance(batch.values, str):
            found["statistic"] = found["pvalue"] = found["pvalue_error"] = np.nan
            return found
        statistic, table = self._statistics[batch.sample], self._tables[batch.sample]
        for start in range(0, len(found), LOOK_UP_ROWS):
            check_stop()
            part = slice(start, start + LOOK_UP_ROWS)
            combined = look_up(statistic, table, batch.values[part], self._options.combine)
            for name in ("statistic", "pvalue", "pvalue_error", "at_floor", "is_tail_estimate"):
                found[name][part] = getattr(combined, name)
            found["m_best"][part] = sizes_of(statistic)[combined.best]
        return found

    def _note(self, batch: Batch, found: Array) -> None:
        if batch.values:
            self._skipped[str(batch.values)] += len(found)
            return
        self._tally.add(found["pvalue"])
        if found["at_floor"].any() and not self._tables[batch.sample].exact:
            floors = self._floors.setdefault(batch.sample, Counter())
            floors[found["pvalue"][found["at_floor"]].max()] += int(found["at_floor"].sum())

    def _warn(self, source: Source) -> None:
        tests = "variables" if isinstance(source, Groups) else "pairs"
        if self._skipped:
            why = ", ".join(
                f"{count:,} {reason}" for reason, count in sorted(self._skipped.items())
            )
            if self._nan_policy == "propagate":
                why = why.replace("too short", "with missing values")
            warn(
                f"{self._skipped.total():,} of {source.count:,} {tests} were skipped ({why}). They"
                " have NaN, and do not count in the q-values",
                UntestedWarning,
            )
        if tied := sum(columns.heavily_tied for columns in source.columns):
            warn(
                f"there are heavy ties in {tied:,} of the variables, whose results depend on how"
                " ties are broken at random. They are valid, and rng= (--seed) repeats them",
                TiesWarning,
            )
        held = {
            sample: floors.total()
            for sample, floors in self._floors.items()
            if self._tally.qvalues(np.array([max(floors)]), self._correction)[0] > self._level
        }
        if held:
            statistics = [self._statistics[s] for s in sorted(held, key=held.__getitem__)[::-1]]
            warn(
                f"the null table may be costing discoveries: {sum(held.values()):,} of the {tests}"
                f" reached its smallest p-value, with a q-value still above {self._level:g}. "
                + tables.floor_advice(statistics, self._request, self._tally.total, self._level),
                ResolutionWarning,
            )


def _reason(batch: Batch) -> Any:
    """Why a batch was skipped, if it was. Its statistics are let go once they are looked up."""
    return batch.values if isinstance(batch.values, str) else ""
