"""The tests of a screen, cut into tiles. A tile holds ranks, and can be evaluated anywhere."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ddpstat._data import inputs
from ddpstat._data.column_ranks import Columns
from ddpstat._data.matrix import Matrix
from ddpstat._kernels import _arrange
from ddpstat._runtime.parallel import TASK_SECONDS
from ddpstat._runtime.types import Floats, Ints
from ddpstat._statistics import Statistic
from ddpstat._statistics.adp import PearsonOverPairs

Sizes = tuple[int, ...]
Statistics = Mapping[Sizes, Statistic]
TOO_SHORT, CONSTANT = "too short", "constant"
PRODUCT_TILE = 512


class Batch(NamedTuple):
    """Tests that share a sample, and their statistics; or the reason why they have none."""

    first: Ints
    second: Ints
    sample: Sizes
    values: Floats | str


class Source(abc.ABC):
    columns: tuple[Columns, ...]
    count: int  # of tests
    whole: Sizes  # the sample of a test with nothing missing

    @abc.abstractmethod
    def census(self) -> Counter[Sizes]:
        """How many tests have each sample."""

    @abc.abstractmethod
    def tiles(self, statistics: Statistics) -> Iterator[Callable[[], list[Batch]]]: ...

    @abc.abstractmethod
    def place(self, first: Ints, second: Ints) -> Ints:
        """Where these tests come in input order."""

    def seconds(self, statistic: Statistic) -> float:
        return statistic.seconds


def _batches(
    first: Ints,
    second: Ints,
    sample: Sizes,
    constant: Any,
    arrangements: Ints,
    statistics: Statistics,
) -> Iterator[Batch]:
    if sample not in statistics:
        yield Batch(first, second, sample, TOO_SHORT)
        return
    if constant.any():
        yield Batch(first[constant], second[constant], sample, CONSTANT)
    if not constant.all():
        values = statistics[sample].evaluate(np.ascontiguousarray(arrangements[~constant]))
        yield Batch(first[~constant], second[~constant], sample, values)


class Groups(Source):
    def __init__(self, matrix: Matrix, codes: Ints, rng: np.random.Generator) -> None:
        self.columns, self.count, self._rng = (Columns(matrix),), matrix.count, rng
        self._rows, self._codes = codes >= 0, codes[codes >= 0]
        self.whole = inputs.by_size(np.bincount(self._codes))[0]
        inputs.check_groups(self.whole)

    def census(self) -> Counter[Sizes]:
        census: Counter[Sizes] = Counter()
        for _, block in self.columns[0].matrix.blocks(self._rows):
            for counts, members in _patterns(~block.missing, self._codes):
                census[inputs.by_size(counts)[0]] += len(members)
        return census

    def tiles(self, statistics: Statistics) -> Iterator[GroupTile]:
        seconds = max((statistic.seconds for statistic in statistics.values()), default=1e-6)
        for start, block in self.columns[0].matrix.blocks(self._rows, int(TASK_SECONDS / seconds)):
            yield GroupTile(start, self.columns[0].rank(block, self._rng), self._codes, statistics)

    def place(self, first: Ints, second: Ints) -> Ints:
        return first


def _patterns(present: Any, codes: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each distinct count of points by group, and the variables that have it."""
    groups = codes.max() + 1
    cells = (np.arange(len(present))[:, None] * groups + codes)[present]
    counts = np.bincount(cells, minlength=len(present) * groups).reshape(-1, groups)
    patterns, which = np.unique(counts, axis=0, return_inverse=True)
    for place, pattern in enumerate(patterns):
        yield pattern, np.flatnonzero(which.ravel() == place)


@dataclasses.dataclass(frozen=True, eq=False)
class GroupTile:
    start: int
    ranked: Ints
    codes: Ints
    statistics: Statistics

    def __call__(self) -> list[Batch]:
        batches: list[Batch] = []
        order, levels = self.ranked[:, 0], self.ranked[:, 1]
        for counts, members in _patterns(levels >= 0, self.codes):
            sample, places = inputs.by_size(counts)
            labels = places[self.codes[order[members, : sum(sample)]]]
            constant, first = levels[members].max(1) < 1, self.start + members
            batches += _batches(first, first, sample, constant, labels, self.statistics)
        return batches


class Pairs(Source):
    def __init__(self, x: Matrix, y: Matrix | None, rng: np.random.Generator) -> None:
        if y is None and x.count < 2:
            raise ValueError("too few variables: X has one column, so there are no pairs")
        self.columns = (Columns(x),) if y is None else (Columns(x), Columns(y))
        self.whole, self._within = (x.rows,), y is None
        self.count = math.comb(x.count, 2) if y is None else x.count * y.count
        self._x = self.columns[0].rank_all(rng)
        self._y = self._x if y is None else self.columns[-1].rank_all(rng)

    def _corners(self, height: int, width: int) -> Iterator[tuple[int, int]]:
        for i in range(0, len(self._x), height):
            for j in range(i if self._within else 0, len(self._y), width):
                yield i, j

    def census(self) -> Counter[Sizes]:
        n = self.whole[0]
        if all(ranked[:, 1].min(initial=0) >= 0 for ranked in (self._x, self._y)):
            return Counter({self.whole: self.count})
        tally, side = np.zeros(n + 1, int), max(1, min(1024, (1 << 22) // n))
        for i, j in self._corners(side, side):
            x, y = self._x[i : i + side, 1] >= 0, self._y[j : j + side, 1] >= 0
            shared = (x.astype(float) @ y.T.astype(float)).astype(int)
            shared = shared[np.triu_indices_from(shared, 1)] if self._within and i == j else shared
            tally += np.bincount(shared.ravel(), minlength=n + 1)
        return Counter({(int(size),): int(tally[size]) for size in np.flatnonzero(tally)})

    def by_products(self, statistic: Statistic | None) -> bool:
        # The products need a kernel of N by N for each size, and enough variables to pay for it.
        wide = min(len(self._x), len(self._y)) >= 16 and self.whole[0] <= 1000
        return wide and isinstance(statistic, PearsonOverPairs) and statistic.sample == self.whole

    def seconds(self, statistic: Statistic) -> float:
        if self.by_products(statistic):
            return len(statistic.sizes) * (5e-11 * statistic.n**2 + 1.5e-7)
        return statistic.seconds

    def tiles(self, statistics: Statistics) -> Iterator[PairTile]:
        products = self.by_products(statistics.get(self.whole))
        if products:
            height = width = min(PRODUCT_TILE, max(64, max(len(self._x), len(self._y)) // 4))
        else:
            seconds = max((statistic.seconds for statistic in statistics.values()), default=1e-6)
            tests = max(
                1, min(int(2 * TASK_SECONDS / seconds), (1 << 22) // max(self.whole[0], 64))
            )
            height = min(math.isqrt(tests), len(self._x))
            width = height if self._within else min(tests // height, len(self._y))
            height = height if self._within else tests // width
        for i, j in self._corners(height, width):
            x, y = self._x[i : i + height], self._y[j : j + width]
            yield PairTile(i, j, x, y, self._within and i == j, products, statistics)

    def place(self, first: Ints, second: Ints) -> Ints:
        first, count = first.astype(np.int64), len(self._y)
        return first * count + second - ((first + 1) * (first + 2) // 2 if self._within else 0)


@dataclasses.dataclass(frozen=True, eq=False)
class PairTile:
    x_start: int
    y_start: int
    x: Ints
    y: Ints
    diagonal: bool
    products: bool
    statistics: Statistics

    def __call__(self) -> list[Batch]:
        wanted = np.ones((len(self.x), len(self.y)), bool)
        wanted = np.triu(wanted, 1) if self.diagonal else wanted
        batches, n = [], self.x.shape[2]
        if self.products and isinstance(statistic := self.statistics[n,], PearsonOverPairs):
            x, y = (
                np.flatnonzero((ranked[:, 1].min(1) >= 0) & (ranked[:, 1].max(1) > 0))
                for ranked in (self.x, self.y)
            )
            i, j = np.nonzero(wanted[np.ix_(x, y)])
            if len(i):
                ranks = np.argsort(self.x[x, 0], axis=1).astype(np.intc)
                others = (
                    ranks if self.diagonal else np.argsort(self.y[y, 0], axis=1).astype(np.intc)
                )
                values = statistic.all_pairs(ranks, others)[:, i, j].T
                batches.append(Batch(self.x_start + x[i], self.y_start + y[j], (n,), values))
            wanted[np.ix_(x, y)] = False
        first, second = (each.astype(np.int64) for each in np.nonzero(wanted))
        step = max(1, (1 << 22) // max(n, 1))
        for start in range(0, len(first), step):
            batches += self._one_by_one(first[start : start + step], second[start : start + step])
        return batches

    def _one_by_one(self, first: Ints, second: Ints) -> Iterator[Batch]:
        arrangements, sizes = _arrange.of_pairs(self.x, self.y, first, second)
        for n in np.unique(abs(sizes)).tolist():
            rows = np.flatnonzero(abs(sizes) == n)
            i, j, found = (
                self.x_start + first[rows],
                self.y_start + second[rows],
                arrangements[rows, :n],
            )
            yield from _batches(i, j, (n,), sizes[rows] < 0, found, self.statistics)
