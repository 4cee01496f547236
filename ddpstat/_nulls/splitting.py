"""Multilevel splitting: weighted samples of a null distribution that reach far into its tail.

A population of arrangements is halved at the median of how extreme they are, refilled with copies
of the better half, and stirred by random moves that keep each one above that median. Every level
halves the probability, so 34 levels reach 1e-10. The half that is dropped at each level is kept as
a sample, weighted by the probability of that level.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddpstat._kernels.ranks import _arrange
from ddpstat._kernels.vector import _reproducible
from ddpstat._runtime.types import Floats, Ints, Mask
from ddpstat._statistics import Statistic
from nulldb.building import exact_exp

METHOD = "multilevel splitting"
RUNS, PARTICLES = 16, 600
PILOT_ROUNDS, PILOT_RUNS, PILOT_PARTICLES, PLAIN_PILOT = 2, 2, 300, 4000
MOVES = 10  # evaluations for each particle at each level
ACCEPTED = 0.4  # the share of moves that the step size is steered to have accepted
# Minus the log of a tail probability. The last lies beyond any arrangement.
SURPRISES = np.append(np.arange(80.0), 1e6)


def evaluations(min_pvalue: float) -> int:
    """The most evaluations of the statistic that a tail takes."""
    particles = RUNS * PARTICLES + PILOT_ROUNDS * PILOT_RUNS * PILOT_PARTICLES
    halvings = 1 - math.frexp(min_pvalue)[1]
    return PLAIN_PILOT + particles * (1 + MOVES * halvings)


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    statistics: Floats  # sizes by samples
    weights: Floats
    evaluations: int


def calibrate(runs: Sequence[Run], tolerances: Floats) -> Floats:
    """For each size, the value at each of SURPRISES, continued in a line past the samples.

    This puts the sizes on one scale, so that the sampler climbs the tail of each, whichever kind
    of dependence that takes. A poor scale costs precision, but brings no bias.
    """
    weights = np.concatenate([run.weights for run in runs]) / len(runs)
    scale, chances = [], [exact_exp(-surprise) for surprise in SURPRISES[:-1]]
    for column, tolerance in enumerate(tolerances):
        values = np.concatenate([run.statistics[column] for run in runs])
        order = np.argsort(-values, kind="stable")
        reached = np.searchsorted(np.cumsum(weights[order]), chances)
        known = values[order[np.minimum(reached[reached >= 20], len(order) - 1)]]
        back = min(3, len(known) - 1)
        slope = (known[-1] - known[-1 - back]) / max(back, 1)
        beyond = known[-1] + slope * (SURPRISES[len(known) :] - len(known) + 1)
        scale.append(np.concatenate([known, beyond]) + 8 * tolerance * SURPRISES)
    return np.array(scale)


def plain_run(statistic: Statistic, bits: np.random.PCG64) -> Run:
    batches = (_shuffled(statistic, PLAIN_PILOT // 20, bits) for _ in range(20))
    values = np.concatenate([statistic.evaluate(rows) for rows in batches])
    return Run(values.T, np.full(len(values), 1 / len(values)), len(values))


def split(
    statistic: Statistic, scale: Floats, min_pvalue: float, particles: int, bits: np.random.PCG64
) -> Run:
    """Values, errors and bars have a row for each size."""
    rng, tolerances = np.random.Generator(bits), statistic.tolerances[:, None]
    to_surprise, to_bars = [_Line(each, SURPRISES) for each in scale], _Line(SURPRISES, scale)

    def median_bars(surprises: list[Floats]) -> Floats:
        """At the median, over the particles, of each one's largest surprise."""
        return to_bars(np.sort(np.max(surprises, 0))[particles // 2 - 1, None])

    rows = _shuffled(statistic, particles, bits)
    values = statistic.evaluate(rows).T.copy()
    errors = np.zeros_like(values)
    samples, weights, probability, step, spent = [], [], 1.0, statistic.n / 4, particles
    while probability > min_pvalue:
        # Only the particles that may be dropped enter the table, and need their true values.
        if errors.any():
            highest = [
                np.interp(*each, SURPRISES) for each in zip(values + errors, scale, strict=True)
            ]
            bars = median_bars(highest) + 2 * tolerances
            _refine(statistic, rows, values, errors, np.all(values - errors <= bars, 0))
        surprises = [line(each) for line, each in zip(to_surprise, values, strict=True)]
        bars = median_bars(surprises) + tolerances
        alive = (values > bars).any(0)
        if not alive.any():
            break
        samples.append(values.compress(~alive, 1))
        weights.append(np.full(samples[-1].shape[1], probability / particles))
        probability *= alive.mean()
        parents = np.resize(rng.permutation(np.flatnonzero(alive)), particles)
        rows = rows.take(parents, 0)
        values, errors = values.take(parents, 1), errors.take(parents, 1)
        step, used = _stir(statistic, rows, values, errors, bars, step, rng)
        spent += used
    _refine(statistic, rows, values, errors, np.ones(particles, bool))
    samples.append(values)
    weights.append(np.full(particles, probability / particles))
    return Run(np.hstack(samples), np.concatenate(weights), spent)


def _refine(statistic: Statistic, rows: Ints, values: Floats, errors: Floats, wanted: Any) -> None:
    if len(rough := np.flatnonzero(wanted & errors.any(0))):
        values[:, rough], errors[:, rough] = statistic.evaluate(rows.take(rough, 0)).T, 0


class _Line:
    """np.interp along the last axis of `values`. NumPy's own fuses its multiply and add on ARM."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self._knots, self._values, self._slopes = knots, values, np.diff(values) / np.diff(knots)

    def __call__(self, x: Floats) -> Floats:
        knots = self._knots
        x = np.minimum(np.maximum(x, knots[0]), knots[-1])
        left = knots[1:-1].searchsorted(x, side="right")
        return self._slopes.take(left, -1) * (x - knots.take(left)) + self._values.take(left, -1)


def _shuffled(statistic: Statistic, count: int, bits: np.random.PCG64) -> Ints:
    return statistic.scheme.shuffled(bits.random_raw((count, statistic.n)))


def _stir(
    statistic: Statistic,
    rows: Ints,
    values: Floats,
    errors: Floats,
    bars: Floats,
    step: float,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Move the particles in place. Returns the new step size and the evaluations used.

    Every move is as likely as its reverse, so keeping those that stay above a bar leaves the
    particles uniform over the arrangements that are above one.
    """
    (particles, n), spent = rows.shape, 0
    swapped = particles * 3 // 4
    for sweep in range(5 * MOVES):
        if spent > (MOVES - 1) * particles:
            break
        chosen = rng.permutation(particles)
        moved = statistic.scheme.perturbed(rows.take(chosen, 0), swapped, step, sweep, rng)
        changed = _arrange.gather_changed(moved, rows, chosen)
        moved = moved[: len(changed)]
        proposed, rough = statistic.evaluate_roughly(moved, bars[:, 0])
        above = _above(statistic, moved, proposed, rough, bars)
        kept = np.flatnonzero(above)
        taken = chosen.take(changed.take(kept))
        _arrange.copy_rows(rows, taken, moved, kept)
        values[:, taken] = proposed.T.take(kept, 1)
        if rough is not None:
            errors[:, taken] = rough.T.take(kept, 1)
        spent += len(changed)
        swaps = changed < swapped
        share = np.count_nonzero(above & swaps) / tried if (tried := np.count_nonzero(swaps)) else 1
        factor = _reproducible.exp(np.array([2 * (share - ACCEPTED)]))[0]
        step = min(max(step * factor, 2 / n), n / 4)
    return step, spent


def _above(
    statistic: Statistic, rows: Ints, values: Floats, errors: Floats | None, bars: Floats
) -> Mask:
    """Whether each row's true statistic is above some bar."""
    excess = np.subtract(values.T, bars, order="C")
    if errors is None:
        return np.asarray((excess > 0).any(0))
    above = np.asarray((excess > errors.T).any(0))
    if (unsure := ~above & (excess > -errors.T).any(0)).any():
        above[unsure] = (bars < statistic.evaluate(rows[unsure]).T).any(0)
    return above
