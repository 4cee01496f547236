"""One screen from end to end: its tiles, their rows, the q-values, and what to warn of."""

import contextlib
import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ddpstat._runtime.limits import check_feasible
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import Array
from ddpstat._runtime.warnings import ResolutionWarning, TiesWarning, UntestedWarning, warn
from ddpstat._screening import rows
from ddpstat._screening.checkpoint import Checkpoint
from ddpstat._screening.method import Method, Settings, Tile
from ddpstat._screening.multiplicity import Tally
from ddpstat._screening.plans import Plan
from ddpstat._screening.rows import Reason

ROW_BYTES = 110
REASONS = {
    Reason.CONSTANT: "constant",
    Reason.TOO_SHORT: "too short",
    Reason.MISSING: "with missing values",
    Reason.FEW_VALUES: "with fewer distinct values than m",
}


def check_input(plan: Plan, settings: Settings) -> None:
    if settings.nan_policy == "raise":
        for matrix in plan.matrices:
            matrix.refuse_missing()
    if settings.max_qvalue is None:
        work, memory = f"keeping {plan.count:,} rows", ROW_BYTES * plan.count
        check_feasible(work, 0, memory, "max_qvalue=0.05", settings.request.force)


def _evaluate(numbered: tuple[int, Tile]) -> tuple[int, Any]:
    return numbered[0], numbered[1]()


class Screen:
    def __init__(
        self, plan: Plan, method: Method, settings: Settings, checkpoint: Checkpoint, runner: Runner
    ) -> None:
        self._plan, self._method, self._settings = plan, method, settings
        self._checkpoint, self._runner = checkpoint, runner
        self._tally = Tally(settings.correction, plan.families)

    def run(self) -> dict[str, Any]:
        """The columns of the result, with `first` and `second`, and its other fields."""
        from threadpoolctl import threadpool_limits

        plan, method, settings, tally = self._plan, self._method, self._settings, self._tally
        skipped, at_floor = Counter[int](), [np.empty(0, settings.row_type)]
        # Each worker has its own matrix products, and BLAS must not start as many threads again.
        with threadpool_limits(1, "blas"), contextlib.ExitStack() as stack:
            kept: rows.AllRows | rows.Discoveries
            if settings.max_qvalue is None:
                kept = rows.AllRows(plan, settings.row_type)
            else:
                file = stack.enter_context(rows.waiting_room())
                kept = rows.Discoveries(plan, settings.row_type, settings.max_qvalue, file)
            for found in self._round("screen", method.tiles(), plan.count - len(plan.untested[0])):
                skipped.update(found["reason"][found["reason"] > 0].tolist())
                tally.add(found["pvalue"], found["second"])
                if found["at_floor"].any():
                    at_floor.append(found[found["at_floor"]])
                    found = found[~found["at_floor"]]
                kept.add(found)
            floored = np.concatenate(at_floor)
            floored = floored[np.argsort(plan.place(floored["first"], floored["second"]))]
            floored = method.settle(floored, tally, self._round)
            kept.add(floored)
            kept.add(rows.skipped(settings.row_type, *plan.untested, 0, Reason.SMALL_GROUP))
            columns = kept.columns(tally.qvalues)
        self._warn_of_skipped(skipped)
        self._warn_of_ties()
        self._warn_of_floor(floored[floored["at_floor"]])
        return columns | {
            "n_tests": tally.total,
            "options": method.options | {"correction": settings.correction},
            "table_ids": method.table_ids,
            "_floor": method.floor,
            "_max_qvalue": settings.max_qvalue or 1.0,
        }

    def _round(self, name: str, tiles: Iterator[Tile], tests: int) -> Iterator[Array]:
        """The rows of each tile: from the checkpoint if they are there, or else computed."""
        runner, done = self._runner, set()
        with runner.bar(name, tests) as advance:
            for number, found in self._checkpoint.saved(name, self._settings.row_type):
                done.add(number)
                advance(len(found))
                yield found
            left = ((number, tile) for number, tile in enumerate(tiles) if number not in done)
            evaluated = runner.map(_evaluate, left, ahead=1)
            finish = functools.partial(self._finish, name)
            for found in runner.map_here(finish, evaluated, runner.workers):
                advance(len(found))
                yield found

    def _finish(self, name: str, numbered: tuple[int, Any]) -> Array:
        found = self._method.rows(numbered[1])
        self._checkpoint.save(name, numbered[0], found)
        return found

    def _warn_of_skipped(self, skipped: Counter[int]) -> None:
        if not skipped:
            return
        if self._settings.nan_policy == "propagate":
            skipped = skipped + Counter({Reason.MISSING: skipped.pop(Reason.TOO_SHORT, 0)})
        why = ", ".join(f"{skipped[k]:,} {text}" for k, text in REASONS.items() if skipped[k])
        warn(
            f"{skipped.total():,} of {self._plan.count:,} {self._plan.noun} were skipped ({why})."
            " They have NaN, and do not count in the q-values",
            UntestedWarning,
        )

    def _warn_of_ties(self) -> None:
        if tied := self._method.heavily_tied:
            instead = "" if self._settings.options.method == "adp" else "ADP with "
            warn(
                f"there are heavy ties in {tied:,} of the variables, whose results depend on how"
                " ties are broken at random. They are valid, and rng= (--seed) repeats them;"
                f" {instead}ties='keep' (--ties keep) avoids this, and finds more in counts",
                TiesWarning,
            )

    def _warn_of_floor(self, floored: Array) -> None:
        level, noun, least = self._settings.level, self._plan.noun, self._method.least_pvalue()
        held = floored[self._tally.qvalues(floored["pvalue"], floored["second"]) > level]
        resampled = held[~held["exact"]]
        at_limit = int((held["pvalue"] <= least * (1 + 1e-9)).sum())
        if len(resampled):
            limit = "the null table" if self._method.table_ids else "the null"
            warn(
                f"{limit} may be costing discoveries: {len(resampled):,} of the {noun} reached its"
                f" smallest p-value, with a q-value still above {level:g}. "
                + self._method.floor_advice(resampled, self._tally),
                ResolutionWarning,
            )
        elif self._tally.total and (least > level or at_limit):
            outcome = f"nothing can be a discovery at {level:g}"
            if least <= level:
                outcome = f"{at_limit:,} of the {noun} reached that with a q-value above {level:g}"
            warn(
                f"this design cannot give a p-value under {least:.2g}, and {outcome}. Every"
                " arrangement is counted, so more resamples will not help; more samples will",
                ResolutionWarning,
            )
