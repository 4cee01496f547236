"""Building a table: compute its pieces, on any number of workers or shards, then tabulate them."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ddpstat._nulls import splitting
from ddpstat._nulls.pieces import Pieces, PiecesOnDisk, remove_abandoned
from ddpstat._nulls.recipe import Recipe
from ddpstat._nulls.splitting import Run
from ddpstat._runtime.limits import check_feasible
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import Floats
from ddpstat._schemes import base
from ddpstat._version import __version__
from nulldb import NullDB, NullDBError, NullTable, TableNotFoundError
from nulldb.building import Tail, exact_exp, exact_log, tabulate, tabulate_tail

# A build that is longer or larger than this saves its pieces as it goes.
UNSAVED_SECONDS = 10
UNSAVED_BYTES = 1 << 28
TABULATING_BYTES = 64  # for each resample of a column in hand


def check_build(recipe: Recipe, runner: Runner, force: bool, shards: int = 1) -> None:
    statistic = recipe.statistic
    depth = "a larger min_pvalue" if recipe.tail_to else "fewer n_resamples"
    check_feasible(
        f"building a null table of {recipe.evaluations:,} statistics for {statistic.key}",
        runner.elapsed(recipe.seconds / shards),
        max(statistic.memory * min(runner.workers, 4), 2 * TABULATING_BYTES * recipe.rows),
        f"{statistic.cheaper}, or {depth}",
        force,
    )


def build_into(
    db: NullDB, recipe: Recipe, runner: Runner, keep: Callable[[NullTable], Any]
) -> NullTable:
    """Build a table, resuming what the database holds of it, and `keep` it there."""
    saved = PiecesOnDisk(db.paths[0], recipe)
    pieces: Pieces = Pieces()
    try:
        if recipe.seconds > UNSAVED_SECONDS or recipe.resample_bytes > UNSAVED_BYTES:
            saved.open()
            pieces = saved
        table = build(recipe, runner, pieces)
    except FileNotFoundError as error:
        # Another process has finished the same table and cleared the pieces that both shared.
        try:
            return db.find(recipe.statistic.key, n_resamples=recipe.rows, min_pvalue=recipe.tail_to)
        except TableNotFoundError:
            raise error from None
    keep(table)
    saved.remove()
    remove_abandoned(db.paths[0])
    return table


def build(recipe: Recipe, runner: Runner, pieces: Pieces) -> NullTable:
    compute(recipe, runner, pieces, (0, 1))
    return _tabulated(recipe, runner, pieces)


def merge(db: NullDB, recipe: Recipe, runner: Runner) -> NullTable:
    """Publish the table whose shards are in the database."""
    pieces = PiecesOnDisk(db.paths[0], recipe)
    missing = [k for names in _names(recipe) for k, name in enumerate(names) if name not in pieces]
    if missing or (recipe.tail_to and "scale" not in pieces):
        raise NullDBError(f"cannot merge {recipe.statistic.key}: {pieces.explain(missing or [0])}")
    table = _tabulated(recipe, runner, pieces)
    db.add(table)
    pieces.remove()
    return table


def compute(recipe: Recipe, runner: Runner, pieces: Pieces, shard: tuple[int, int]) -> None:
    """Compute those of a shard's pieces that are missing. Shards take pieces in turn."""
    (body, tail), mine = _names(recipe), slice(shard[0], None, shard[1])
    spans = list(zip(body, _spans(0, recipe.rows, recipe.piece_rows), strict=True))[mine]
    total = sum(stop - start for _, (start, stop) in spans)
    spans = [(name, span) for name, span in spans if name not in pieces]
    done = total - sum(stop - start for _, (start, stop) in spans)
    tasks = (task for _, span in spans for task in _spans(*span, recipe.task_rows))
    results = runner.map(functools.partial(resamples, recipe), tasks)
    with runner.bar(f"null table, N = {recipe.statistic.n}", total, done) as advance:
        for name, (start, stop) in spans:
            piece = np.empty((len(recipe.statistic.sizes), stop - start))
            for low, high in _spans(0, stop - start, recipe.task_rows):
                piece[:, low:high] = next(results).T
                advance(high - low)
            pieces.save(name, piece)
    if runs := [(k, name) for k, name in list(enumerate(tail))[mine] if name not in pieces]:
        _compute_tail(recipe, runner, pieces, runs)


def resamples(recipe: Recipe, span: tuple[int, int]) -> Floats:
    scheme = recipe.statistic.scheme
    if recipe.exact:
        return recipe.statistic.evaluate(scheme.enumerated(*span))
    if recipe.by_counts:
        return recipe.statistic.of_counts(recipe.statistic.margins.sampled(recipe.seed, *span))
    return recipe.route.evaluate(scheme.sampled(recipe.seed, *span))


def table_in_memory(recipe: Recipe) -> NullTable:
    """A table with no tail, built on this thread."""
    spans = _spans(0, recipe.rows, recipe.task_rows)
    columns, statistic = np.vstack([resamples(recipe, span) for span in spans]).T, recipe.statistic
    return NullTable(
        tabulate(
            statistic.key, recipe.rows, columns.__getitem__, statistic.tolerances, recipe.exact
        )
    )


def _spans(start: int, stop: int, step: int) -> list[tuple[int, int]]:
    return [(low, min(low + step, stop)) for low in range(start, stop, step)]


def _names(recipe: Recipe) -> tuple[list[str], list[str]]:
    body = [f"rows-{start}" for start in range(0, recipe.rows, recipe.piece_rows)]
    return body, [f"run-{k}" for k in range(splitting.RUNS if recipe.tail_to else 0)]


def _run(recipe: Recipe, scale: Floats | None, purpose: int, number: int) -> Run:
    bits = base.stream(recipe.seed, purpose, number)
    if scale is None or recipe.tail_to is None:
        return splitting.plain_run(recipe.route, bits)
    pilot = purpose == base.PILOT
    particles = splitting.PILOT_PARTICLES if pilot else splitting.PARTICLES
    return splitting.split(recipe.route, scale, recipe.tail_to, particles, bits)


def _compute_tail(
    recipe: Recipe, runner: Runner, pieces: Pieces, wanted: list[tuple[int, str]]
) -> None:
    """A piece is a count of evaluations, followed by the scale or by weights and statistics."""
    rounds, each = splitting.PILOT_ROUNDS, splitting.PILOT_RUNS
    pilots = 0 if "scale" in pieces else 1 + rounds * each
    with runner.bar("runs into the tail", pilots + len(wanted)) as advance:

        def runs(scale: Floats | None, purpose: int, numbers: Iterable[int]) -> Iterator[Run]:
            for run in runner.map(functools.partial(_run, recipe, scale, purpose), numbers):
                advance(1)
                yield run

        if pilots:
            scale, spent = None, 0
            for numbers in ([0], *(range(1 + r * each, 1 + (r + 1) * each) for r in range(rounds))):
                pilot = list(runs(scale, base.PILOT, numbers))
                scale = splitting.calibrate(pilot, recipe.statistic.tolerances)
                spent += sum(run.evaluations for run in pilot)
            pieces.save("scale", np.append(spent, np.asarray(scale)))
        scale = pieces.read("scale")[1:].reshape(len(recipe.statistic.sizes), -1)
        results = runs(scale, base.TAIL, [number for number, _ in wanted])
        for (_, name), run in zip(wanted, results, strict=True):
            pieces.save(name, np.append(run.evaluations, np.vstack([run.weights, run.statistics])))


def _tail(recipe: Recipe, runner: Runner, pieces: Pieces) -> Tail | None:
    if recipe.tail_to is None:
        return None
    statistic, runs, spent = recipe.statistic, [], pieces.read("scale")[0]
    for name in _names(recipe)[1]:
        piece = pieces.read(name)
        rows = piece[1:].reshape(1 + len(statistic.sizes), -1)
        runs.append((rows[1:], rows[0]))
        spent += piece[0]
    # Groups of one size can trade places, and an axis can be reversed, with no change in score.
    log_least = max(statistic.scheme.log_symmetries, exact_log(2)) - statistic.scheme.log_count
    return tabulate_tail(
        statistic.key,
        runs,
        statistic.tolerances,
        splitting.METHOD,
        recipe.tail_to,
        exact_exp(log_least),
        int(spent),
        functools.partial(runner.map_here, at_once=4),
    )


def _tabulated(recipe: Recipe, runner: Runner, pieces: Pieces) -> NullTable:
    statistic, spans = recipe.statistic, _spans(0, recipe.rows, recipe.piece_rows)
    names = _names(recipe)[0]
    at_once = max(2, int(1e9 / (2 * TABULATING_BYTES * recipe.rows)))
    tail = _tail(recipe, runner, pieces)
    provenance = {
        "seed": None if recipe.exact else recipe.seed,
        "library": f"ddpstat {__version__}",
    }
    if recipe.by_counts:
        provenance["drawn_as"] = "counts"
    # Each size is read twice: for its heavy ties, then for its ranks.
    reads = 2 * len(statistic.sizes) if len(statistic.sizes) > 1 else 1
    with runner.bar("sorting", reads, quiet=recipe.rows < 10**6) as advance:

        def column(j: int) -> Floats:
            values = np.empty(recipe.rows)
            for name, (start, stop) in zip(names, spans, strict=True):
                values[start:stop] = pieces.read(name, j * (stop - start), stop - start)
            advance(1)
            return values

        curves = tabulate(
            statistic.key,
            recipe.rows,
            column,
            statistic.tolerances,
            recipe.exact,
            tail,
            provenance,
            functools.partial(runner.map_here, at_once=at_once),
        )
    return NullTable(curves)
