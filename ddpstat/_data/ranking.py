"""From the data of one test to its statistic and its arrangement."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ddpstat._data import inputs
from ddpstat._runtime.limits import check_feasible
from ddpstat._runtime.parallel import TASK_SECONDS, Runner, check_stop, stop_flag
from ddpstat._runtime.types import Array, Floats, Ints
from ddpstat._runtime.warnings import InputWarning, TiesWarning, UntestedWarning, warn
from ddpstat._statistics import Options, Sample, Statistic, resolve

# Past this share of tied pairs, breaking ties at random visibly moves the p-value.
HEAVY_TIES = 0.05

Maker = Callable[[Options, Sample], Statistic]


@dataclasses.dataclass(frozen=True, eq=False)
class Ranked:
    """One variable: its rows in rank order, their values, and the ranks of each new value."""

    order: Ints
    values: Array
    steps: Ints

    @classmethod
    def of(cls, values: Array, rng: np.random.Generator | None) -> Ranked:
        order = values.argsort()
        ordered = values[order]
        steps = (ordered[1:] != ordered[:-1]).nonzero()[0] + 1
        if len(steps) + 1 < len(values):
            # Row order often follows the other variable, so it must have no say among ties.
            shuffle = np.random.default_rng(rng).permutation(len(values))
            order = shuffle[np.argsort(values[shuffle], kind="stable")]
        return cls(order, ordered, steps)

    @property
    def tied(self) -> bool:
        return len(self.steps) + 1 < len(self.order)

    @property
    def levels(self) -> Ints:
        """At each rank, the number of smaller distinct values."""
        return np.searchsorted(self.steps, np.arange(len(self.order)), side="right")


@dataclasses.dataclass(frozen=True, eq=False)
class Observed:
    statistic: Statistic
    arrangement: Ints | None = None  # None where the result is NaN
    variables: tuple[Ranked, ...] = ()
    rows: Ints | None = None  # the places in the input of the rows that are used

    def evaluate(self, runner: Runner, force: bool) -> Floats:
        if self.arrangement is None:
            return np.full(len(self.statistic.sizes), np.nan)
        values = self._values(self.arrangement[None], runner, force)
        warn_if_nothing_counts(self.statistic, values)
        return values

    def _values(self, batch: Ints, runner: Runner, force: bool) -> Floats:
        statistic, seconds = self.statistic, self.statistic.seconds
        if seconds < TASK_SECONDS:
            return statistic.evaluate(batch)[0]
        # The shares do not depend on the workers, so neither does the rounding.
        parts = min(int(seconds / TASK_SECONDS) + 1, 64) if statistic.divisible else 1
        check_feasible(
            f"one statistic of {statistic.key}",
            seconds / min(parts, runner.workers),
            statistic.memory,
            statistic.cheaper,
            force,
        )

        def share(part: int) -> Floats:
            total = statistic.partial(batch, stop_flag(), part, parts)
            check_stop()
            return total

        shares = []
        at_once = max(1, (1 << 31) // statistic.memory)
        with runner.bar("statistic", parts, quiet=True) as advance:
            for total in runner.map_here(share, range(parts), at_once):
                shares.append(total)
                advance(1)
        stacked = np.array(shares)
        return statistic.finish(stacked.max(0) if statistic.maximum else stacked.sum(0))[0]


def of_pair(
    x: Any, y: Any, options: Options, nan_policy: str, rng: Any, make: Maker = resolve
) -> Observed:
    (x, x_missing), (y, y_missing) = inputs.paired(x, y)
    used = inputs.complete_rows({"x": x_missing, "y": y_missing}, nan_policy)
    if used is None:
        return Observed(make(options, Sample((len(x),))))
    rng = _generator(rng)
    variables = {"x": Ranked.of(x[used], rng), "y": Ranked.of(y[used], rng)}
    statistic, defined = _statistic(make, options, (int(used.sum()),), variables)
    if not defined:
        return Observed(statistic)
    if options.ties == "random":
        for name, variable in variables.items():
            if variable.tied:
                _warn_of_ties(name, _pairs(variable.levels) / _pairs_of(statistic.n), statistic)
    ranks = np.empty(statistic.n, np.intc)
    ranks[variables["y"].order] = np.arange(statistic.n)
    arrangement = ranks[variables["x"].order]
    return Observed(statistic, arrangement, tuple(variables.values()), used.nonzero()[0])


def of_groups(
    samples: Sequence[Any],
    groups: Any,
    options: Options,
    nan_policy: str,
    rng: Any,
    make: Maker = resolve,
) -> Observed:
    (values, missing), (codes, _) = inputs.pooled(samples, groups)
    used = inputs.complete_rows({"the data": missing, "groups": codes < 0}, nan_policy)
    codes = codes[codes >= 0 if used is None else used]
    sizes, places = inputs.by_size(np.bincount(codes))
    inputs.check_groups(sizes)
    if used is None:
        return Observed(make(options, Sample(sizes)))
    variable = Ranked.of(values[used], _generator(rng))
    statistic, defined = _statistic(make, options, sizes, {"the data": variable})
    if not defined:
        return Observed(statistic)
    labels = places[codes[variable.order]]
    if options.ties == "random" and variable.tied:
        # The order of tied points matters only if they are in different groups.
        tied = _pairs(variable.levels) - _pairs(variable.levels * len(sizes) + labels)
        _warn_of_ties("the data", tied / (_pairs_of(statistic.n) - _pairs(labels)), statistic)
    return Observed(statistic, labels, (variable,), used.nonzero()[0])


def warn_if_nothing_counts(statistic: Statistic, values: Floats) -> None:
    if statistic.min_expected and not values.any():
        warn(
            f"the statistic is 0: min_expected={statistic.min_expected:g} may rule out every table"
            f" of {statistic.n} points",
            InputWarning,
        )


def _generator(rng: Any) -> np.random.Generator | None:
    # Gathering entropy takes longer than a small statistic, and only ties need it.
    return None if rng is None else np.random.default_rng(rng)


def _statistic(
    make: Maker, options: Options, sizes: tuple[int, ...], variables: dict[str, Ranked]
) -> tuple[Statistic, bool]:
    """The statistic, and whether it is defined: it is not for a constant variable."""
    constant = [name for name, variable in variables.items() if not len(variable.steps)]
    keep = options.ties == "keep" and not constant
    blocks = tuple(tuple(variable.steps.tolist()) for variable in variables.values() if keep)
    statistic = make(options, Sample(sizes, blocks))
    if constant:
        warn(f"{constant[0]} is constant, so the result is NaN", UntestedWarning)
    return statistic, not constant


def _pairs_of(count: Any) -> Any:
    return count * (count - 1.0) / 2


def _pairs(codes: Ints) -> float:
    """The number of pairs of equal codes."""
    return _pairs_of(np.unique(codes, return_counts=True)[1]).sum()


def _warn_of_ties(name: str, share: float, statistic: Statistic) -> None:
    if share > HEAVY_TIES:
        instead = "ties='keep'" if statistic.has_atoms else "ADP with ties='keep'"
        warn(
            f"{name} has heavy ties ({share:.0%} of pairs), and the result depends on how they are"
            f" broken at random. It is valid, and rng= makes it repeatable; {instead} avoids this",
            TiesWarning,
        )
