"""What a screen tests. A test is two numbers, `first` and `second`, whose meaning a plan gives."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ddpstat._data.layout import Layout, cross_counts
from ddpstat._data.matrix import Matrix, SparseBlock
from ddpstat._runtime.types import Array, Ints, Mask
from ddpstat._schemes import Scheme


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Plan(abc.ABC):
    matrices: tuple[Matrix, ...]
    used: Mask  # the rows that have every label
    strata: Ints | None  # of the used rows

    @property
    @abc.abstractmethod
    def count(self) -> int:
        """The number of tests."""

    @property
    @abc.abstractmethod
    def noun(self) -> str:
        """What messages call the tests."""

    @property
    @abc.abstractmethod
    def schemes(self) -> list[Scheme]:
        """Those of the tests that have nothing missing."""

    @abc.abstractmethod
    def place(self, first: Ints, second: Ints) -> Ints:
        """Where these tests come in input order."""

    @abc.abstractmethod
    def names(self, first: Ints, second: Ints) -> dict[str, Array]:
        """The columns of a result that name these tests."""

    def families(self, second: Ints) -> Ints:
        """The set of hypotheses within which each test gets its q-value."""
        return np.zeros(len(second), np.intc)

    @property
    def untested(self) -> tuple[Ints, Ints]:
        """The tests that the design rules out, whatever the values."""
        return np.empty(0, np.intc), np.empty(0, np.intc)

    @property
    def labels(self) -> dict[str, list[Array]]:
        """All that the results depend on beside the matrices, by the name of its option."""
        return {"strata or covariate": [self.used, self.stratum_codes]}

    @property
    def rows(self) -> Any:
        """An index of the used rows."""
        return slice(None) if self.used.all() else self.used

    @property
    def stratum_codes(self) -> Ints:
        """`strata`, or one stratum for all."""
        return np.zeros(self.used.sum(), np.intc) if self.strata is None else self.strata

    def for_every_row(self, codes: Ints) -> Ints:
        """Codes of the used rows, with -1 for the matrix's other rows."""
        every = np.full(len(self.used), -1, np.intc)
        every[self.used] = codes
        return every


class Division(NamedTuple):
    """One division of the rows into strata, and the comparisons that are made within it."""

    strata: Ints
    members: Ints  # [stratum, group]
    comparisons: dict[int, Ints]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class GroupPlan(Plan):
    """Variable `first` against the groups of comparison `second`."""

    codes: Ints  # the group of each used row
    # Each gives every group its place in the comparison, or -1 if it takes no part.
    comparisons: list[Ints]
    own_strata: list[Ints] | None = None  # for each comparison, where they do not share `strata`

    @property
    def count(self) -> int:
        return self.matrices[0].count * len(self.comparisons)

    @property
    def noun(self) -> str:
        return "variables"

    @property
    def testable(self) -> list[int]:
        """The comparisons that can be made."""
        return list(range(len(self.comparisons)))

    @property
    def schemes(self) -> list[Scheme]:
        return [self.layout(second).scheme for second in self.testable]

    @cached_property
    def members(self) -> Ints:
        """[s, g]: the rows of each group in each stratum."""
        return cross_counts(self.codes, self.strata, len(self.comparisons[0]))

    def divisions(self, seconds: list[int]) -> list[Division]:
        """These comparisons, gathered by their strata."""
        chosen = {second: self.comparisons[second] for second in seconds}
        if self.own_strata is None:
            return [Division(self.stratum_codes, self.members, chosen)]
        divisions = []
        for second, comparison in chosen.items():
            members = cross_counts(self.codes, self.own_strata[second], len(comparison))
            divisions.append(Division(self.own_strata[second], members, {second: comparison}))
        return divisions

    def sides(self, second: int) -> Ints:
        """[s, side]: the rows on each side of a comparison in each of its strata."""
        return merged(self.divisions([second])[0].members, self.comparisons[second])

    def layout(self, second: int) -> Layout:
        return Layout.of_groups(self.sides(second))

    def sparse_blocks(self, width: int) -> Iterator[SparseBlock]:
        return self.matrices[0].sparse_blocks(width)

    def place(self, first: Ints, second: Ints) -> Ints:
        return second.astype(np.int64) * self.matrices[0].count + first

    def names(self, first: Ints, second: Ints) -> dict[str, Array]:
        return {"variable": self.matrices[0].names[first]}

    def families(self, second: Ints) -> Ints:
        return second

    @property
    def labels(self) -> dict[str, list[Array]]:
        labels = {"groups": [self.codes], "reference": self.comparisons} | super().labels
        labels["strata or covariate"] += self.own_strata or []
        return labels


def merged(by_group: Array, comparison: Ints) -> Array:
    """Sums along the last axis, from one for each group to one for each side of a comparison."""
    sides = [by_group[..., comparison == side].sum(-1) for side in range(comparison.max() + 1)]
    return np.stack(sides, -1).astype(by_group.dtype)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class PairPlan(Plan):
    """Variable `first` of the first matrix against variable `second` of the last."""

    @property
    def within(self) -> bool:
        """There is one matrix, whose pairs are each tested once."""
        return len(self.matrices) == 1

    @property
    def count(self) -> int:
        x, y = self.matrices[0].count, self.matrices[-1].count
        return math.comb(x, 2) if self.within else x * y

    @property
    def noun(self) -> str:
        return "pairs"

    @property
    def layout(self) -> Layout:
        return Layout.of_pairs(np.bincount(self.stratum_codes, minlength=1))

    @property
    def schemes(self) -> list[Scheme]:
        return [self.layout.scheme]

    def corners(self, height: int, width: int) -> list[tuple[int, int]]:
        """The first pair of each tile. Within one matrix the tiles must be square."""
        x, y = self.matrices[0].count, self.matrices[-1].count
        return [
            (i, j) for i in range(0, x, height) for j in range(i if self.within else 0, y, width)
        ]

    def tile_shape(self, tests: int) -> tuple[int, int]:
        """The height and width of tiles of about so many tests."""
        height = min(math.isqrt(tests), self.matrices[0].count)
        if self.within:
            return height, height
        width = min(tests // height, self.matrices[-1].count)
        return tests // width, width

    def place(self, first: Ints, second: Ints) -> Ints:
        first = first.astype(np.int64)
        places = first * self.matrices[-1].count + second
        return places - (first + 1) * (first + 2) // 2 if self.within else places

    def names(self, first: Ints, second: Ints) -> dict[str, Array]:
        return {"first": self.matrices[0].names[first], "second": self.matrices[-1].names[second]}
