"""What every scheme provides. Any range of its arrangements can be made without the others."""

from __future__ import annotations

import abc
import math
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from ddpstat._kernels import _arrange
from ddpstat._runtime.types import Array, Ints
from ddpstat._schemes import moves

BLOCK_ROWS = 4096
# The first word of a stream's spawn key.
BODY, PILOT, TAIL = range(3)
# The log of a number of arrangements that is past any hope of listing.
LOG_COUNTLESS = 50


def stream(seed: int, purpose: int, number: int) -> np.random.PCG64:
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(purpose, number)))


def orders(repeats: tuple[int, ...]) -> int:
    """The number of orders of labels that each occur so many times."""
    return math.prod(math.comb(sum(repeats[: g + 1]), size) for g, size in enumerate(repeats))


class Scheme(abc.ABC):
    """The arrangements that the null hypothesis makes equally likely.

    An arrangement has a place for each point, in rank order. It holds the point's group, or its
    rank in the other variable.
    """

    @property
    @abc.abstractmethod
    def sample(self) -> tuple[int, ...]:
        """As a table's key has it: (N,), or the group sizes in rising order."""

    @property
    @abc.abstractmethod
    def paired(self) -> bool:
        """Whether arrangements hold a second variable's ranks, and not groups."""

    @property
    @abc.abstractmethod
    def first(self) -> Ints:
        """The arrangement that sorts first."""

    @property
    @abc.abstractmethod
    def log_count(self) -> float:
        """The log of the number of arrangements."""

    @abc.abstractmethod
    def flags(self, alike: list[Scheme]) -> list[str]:
        """The words with which buildnull takes this scheme, and those of `alike` that it can."""

    @cached_property
    def n(self) -> int:
        return sum(self.sample)

    @property
    def strata(self) -> tuple[tuple[int, ...], ...]:
        """The sample of each stratum. Their places follow one another in an arrangement."""
        return (self.sample,)

    @property
    def stratified(self) -> bool:
        return len(self.strata) > 1

    @property
    def testable(self) -> bool:
        """For groups, there are two or more, and not all of one point."""
        return self.paired or (len(self.sample) > 1 and max(self.sample) > 1)

    @cached_property
    def bounds(self) -> Ints:
        """The first place of each stratum, then N."""
        return np.cumsum([0, *map(sum, self.strata)])

    @property
    def key_options(self) -> dict[str, Any]:
        """What a table's key needs beside the sample."""
        return {}

    @property
    def log_symmetries(self) -> float:
        """The log of the ways in which groups of one size can trade places, with no change."""
        alike = Counter(zip(*self.strata, strict=True))
        return sum(math.lgamma(1 + count) for count in alike.values())

    @cached_property
    def count(self) -> int | float:
        """The number of arrangements, or infinity if it is past any hope of listing."""
        if self.log_count > LOG_COUNTLESS:
            return math.inf
        return math.prod(orders(repeats) for _, repeats in self._contents())

    def _contents(self) -> list[tuple[Ints, tuple[int, ...]]]:
        """What each stratum's places hold, and how often."""
        parts = np.split(self.first, self.bounds[1:-1])
        found = [np.unique(part, return_counts=True) for part in parts]
        return [(labels, tuple(repeats.tolist())) for labels, repeats in found]

    def shuffled(self, words: Array) -> Ints:
        """A random arrangement for each row of N random words."""
        return _arrange.shuffled(self.first, words)

    def sampled(self, seed: int, start: int, stop: int) -> Ints:
        """Rows `start` to `stop` of the random arrangements of a seed.

        Only the generator's raw words are used: NumPy promises that those never change.
        """
        blocks = []
        for block in range(start // BLOCK_ROWS, -(-stop // BLOCK_ROWS)):
            low, high = max(start, block * BLOCK_ROWS), min(stop, (block + 1) * BLOCK_ROWS)
            words = stream(seed, BODY, block).advance(low % BLOCK_ROWS * self.n)
            blocks.append(self.shuffled(words.random_raw((high - low, self.n))))
        return np.concatenate(blocks)

    def enumerated(self, start: int, stop: int) -> Ints:
        """Rows `start` to `stop` of all the arrangements, in lexicographic order."""
        return in_order(tuple(np.bincount(self.first).tolist()), start, stop)

    def perturbed(
        self, rows: Ints, swapped: int, step: float, sweep: int, rng: np.random.Generator
    ) -> Ints:
        """Move each row at random, the first `swapped` by about `step` swaps. `rows` is used up.

        Every move is as likely as its reverse.
        """
        # Moving the inverse of a permutation moves points along the other axis.
        inverse = self.paired and sweep % 2 == 1
        if inverse:
            rows = moves.inverted(rows)
        moves.swap_points(rows[:swapped], self.bounds, step, rng)
        rows[swapped:] = moves.move_stretches(rows[swapped:], self.bounds, rng)
        return moves.inverted(rows) if inverse else rows


def in_order(repeats: tuple[int, ...], start: int, stop: int) -> Ints:
    """Rows `start` to `stop` of the orders of labels 0, 1, ... that occur so many times."""
    left, following, skip, row = list(repeats), orders(repeats), start, []
    for places in range(sum(repeats), 0, -1):
        for label, remaining in enumerate(left):
            if skip < (begin_so := following * remaining // places):
                row.append(label)
                left[label] -= 1
                following = begin_so
                break
            skip -= begin_so
    return _arrange.in_order(np.array(row, np.intc), stop - start)
