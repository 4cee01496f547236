"""One screen from end to end. `screen` reads top to bottom:

    question -> tiles of tests -> statistics -> p-values -> rows -> q-values -> result

`questions/` says what is tested, `tiles/` turns the values into arrangements or tables of counts,
and `pvalues/` sets each against its null.
"""

import contextlib
import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ddpstat._runtime.blas import one_blas_thread
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import Array, Directory
from ddpstat._screening import collect, remarks
from ddpstat._screening.checkpoint import Checkpoint, CheckpointOnDisk
from ddpstat._screening.pvalues.base import PValueMethod, Tile
from ddpstat._screening.pvalues.pooled import pooled_columns
from ddpstat._screening.pvalues.replicates import WholeReplicates
from ddpstat._screening.pvalues.resampling import StagedResampling
from ddpstat._screening.pvalues.stored_tables import StoredTables
from ddpstat._screening.questions.base import Question
from ddpstat._screening.questions.groups import GroupQuestion
from ddpstat._screening.qvalues import PValueCounts
from ddpstat._screening.result import ScreenResult
from ddpstat._screening.settings import Settings


def screen(
    question: Question, settings: Settings, rng: Any, directory: Directory | None, runner: Runner
) -> ScreenResult:
    for matrix in question.matrices:
        matrix.mapper = runner.map_here
        if settings.nan_policy == "raise":
            matrix.refuse_missing()
    with contextlib.ExitStack() as stack:
        kept = stack.enter_context(collect.keeper(question, settings))
        checkpoint = Checkpoint(rng)
        if directory is not None:
            checkpoint = CheckpointOnDisk(directory, question, settings, rng)
        method = _method(question, settings, checkpoint.rng, runner)
        checkpoint.begin(list(method.table_ids.values()))
        stack.enter_context(one_blas_thread())
        run_round = functools.partial(_round, method, settings, kept, checkpoint, runner)

        # Every test gets a p-value. Those at the floor are held back if they may go deeper.
        counts, skipped = PValueCounts(settings.correction, question.families), Counter[int]()
        at_floor = collect.AtFloor(question, settings.row_type, method.goes_deeper)
        most = (settings.top or 0) * sum(matrix.count for matrix in question.matrices)
        complete = functools.partial(runner.map_here, method.completed)
        candidates = collect.Candidates(kept, 2 * most, complete)
        for rows in run_round("screen", method.tiles(), question.count - len(question.untested[0])):
            skipped.update(rows["reason"][rows["reason"] > 0].tolist())
            counts.add(rows["pvalue"], rows["second"], collect.tests_of(rows))
            kept.add(at_floor.sift(candidates.sift(rows)))
        candidates.settle()
        floored = method.settle(at_floor.held(), counts, run_round)
        kept.add(floored)
        kept.add(collect.skipped(settings.row_type, *question.untested, 0, collect.Reason.NONE))
        columns: dict[str, Any] = kept.columns(counts.qvalues)
        if settings.pooled and isinstance(method, WholeReplicates):
            columns = pooled_columns(method, columns, settings.kept_qvalue, runner)

    remarks.of_skipped(skipped, question, settings)
    remarks.of_ties(method.heavily_tied, settings)
    if method.floor_matters:
        remarks.of_floor(*at_floor.remaining(floored), counts, method, question, settings)
    return ScreenResult(
        **question.fields(columns.pop("first"), columns.pop("second")),
        **columns,
        n_tests=counts.total,
        options=method.options | {"correction": settings.correction},
        table_ids=method.table_ids,
        _floor=method.floor,
        _selected=settings.selects,
        _max_qvalue=settings.max_qvalue or 1.0,
    )


def _method(question: Question, settings: Settings, rng: Any, runner: Runner) -> PValueMethod:
    """With ties broken, tests share a null that can be stored. With ties kept, each has its own."""
    if isinstance(question, GroupQuestion) and question.replicates is not None:
        return WholeReplicates(question, settings, rng, runner)
    if settings.pooled:
        raise ValueError(
            "correction='pooled' needs groups with replicates= (--replicates): the donors, animals"
            " or wells that the rows come from"
        )
    kind = StagedResampling if settings.options.ties == "keep" else StoredTables
    return kind(question, settings, rng, runner)


def _round(
    method: PValueMethod,
    settings: Settings,
    kept: collect.Keeper,
    checkpoint: Checkpoint,
    runner: Runner,
    name: str,
    tiles: Iterator[Tile],
    tests: int,
) -> Iterator[Array]:
    """The rows of each tile: from the checkpoint if they are there, or else computed."""

    def finish(numbered: tuple[int, Any]) -> Array:
        if settings.selects:
            rows = method.sparing_rows(numbered[1], kept.may_keep)
        else:
            rows = method.rows(numbered[1])
        checkpoint.save(name, numbered[0], rows)
        return rows

    done = set()
    with runner.bar(name, tests) as advance:
        for number, rows in checkpoint.saved(name, settings.row_type):
            done.add(number)
            advance(int(collect.tests_of(rows).sum()))
            yield rows
        left = ((number, tile) for number, tile in enumerate(tiles) if number not in done)
        evaluated = runner.map(_evaluate_remotely if runner.is_remote else _evaluate, left, ahead=1)
        for rows in runner.map_here(finish, evaluated, runner.workers):
            advance(int(collect.tests_of(rows).sum()))
            yield rows


def _evaluate(numbered: tuple[int, Tile]) -> tuple[int, Any]:
    return numbered[0], numbered[1]()


def _evaluate_remotely(numbered: tuple[int, Tile]) -> tuple[int, Any]:
    # The last bits of a matrix product depend on how many threads share it.
    with one_blas_thread():
        return _evaluate(numbered)
