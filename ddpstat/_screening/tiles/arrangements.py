"""Tests whose ties are broken at random, cut into tiles. A tile can be evaluated anywhere."""

import abc
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ddpstat._data.column_ranks import Ranker
from ddpstat._runtime.types import Floats, Ints, Mask
from ddpstat._schemes import Scheme
from ddpstat._screening.collect import Reason
from ddpstat._statistics import Statistic

Statistics = Mapping[Scheme, Statistic]


class Evaluated(NamedTuple):
    """Tests that share a scheme."""

    first: Ints
    second: Ints
    scheme: Scheme
    values: Floats
    trend: Floats
    error: float = 0.0  # if the values are rough, relative to them
    # If sizes were left at 0 where the last was enough: the most that each can be, over the last.
    shares: Floats | None = None


class Skipped(NamedTuple):
    first: Ints
    second: Ints
    n: int
    reason: Reason


Batch = Evaluated | Skipped


class ArrangementTiles(abc.ABC):
    ranker: Ranker

    @abc.abstractmethod
    def census(self) -> Counter[Scheme]:
        """How many tests have each scheme."""

    @abc.abstractmethod
    def tiles(self, statistics: Statistics) -> Iterator[Callable[[], list[Batch]]]: ...

    def products(self, statistics: Statistics) -> Scheme | None:
        """The scheme whose tests are computed as matrix products, if there is one."""
        return None

    def seconds(self, statistic: Statistic) -> float:
        """Roughly the time for one test."""
        return statistic.seconds


def evaluate(
    first: Ints, second: Ints, statistic: Statistic, arrangements: Ints, varied: Mask, trend: Floats
) -> Iterator[Batch]:
    """`varied` is false for the tests that have a constant variable."""
    if not varied.all():
        yield Skipped(first[~varied], second[~varied], statistic.n, Reason.CONSTANT)
    if varied.any():
        wanted = arrangements if varied.all() else arrangements[varied]
        values = statistic.evaluate_observed(np.ascontiguousarray(wanted))
        yield Evaluated(first[varied], second[varied], statistic.scheme, values, trend[varied])


def alike(rows: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each distinct row, and the places that have it."""
    if (rows == rows[0]).all():
        yield rows[0], np.arange(len(rows))
        return
    patterns, which = np.unique(rows, axis=0, return_inverse=True)
    for place, pattern in enumerate(patterns):
        yield pattern, np.flatnonzero(which.ravel() == place)
