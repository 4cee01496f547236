"""The arrangements of a null distribution. Any range of rows can be made without the others."""

from __future__ import annotations

import math

import numpy as np

from ddpstat._kernels import _arrange
from ddpstat._runtime.types import Ints

BLOCK_ROWS = 4096
# The first word of a stream's spawn key.
BODY, PILOT, TAIL = range(3)


def log_count(sample: tuple[int, ...]) -> float:
    """The log of the number of arrangements."""
    groups = sum(math.lgamma(size + 1) for size in sample) if len(sample) > 1 else 0
    return math.lgamma(sum(sample) + 1) - groups


def count(sample: tuple[int, ...]) -> int | float:
    """The number of arrangements, or infinity if it is past any hope of listing."""
    if log_count(sample) > 50:
        return math.inf
    if len(sample) == 1:
        return math.factorial(sample[0])
    return math.prod(math.comb(sum(sample[: g + 1]), size) for g, size in enumerate(sample))


def stream(seed: int, purpose: int, number: int) -> np.random.PCG64:
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(purpose, number)))


def sampled(first: Ints, seed: int, start: int, stop: int) -> Ints:
    """Rows `start` to `stop` of the random arrangements of a seed.

    Only the generator's raw words are used: NumPy promises that those never change.
    """
    blocks, n = [], len(first)
    for block in range(start // BLOCK_ROWS, -(-stop // BLOCK_ROWS)):
        low, high = max(start, block * BLOCK_ROWS), min(stop, (block + 1) * BLOCK_ROWS)
        words = stream(seed, BODY, block).advance(low % BLOCK_ROWS * n)
        blocks.append(_arrange.shuffled(first, words.random_raw((high - low, n))))
    return np.concatenate(blocks)


def enumerated(first: Ints, start: int, stop: int) -> Ints:
    """Rows `start` to `stop` of all the arrangements, in lexicographic order."""
    left: list[int] = np.bincount(first).tolist()
    following, skip, row = int(count(tuple(left))), start, []
    for places in range(len(first), 0, -1):
        for label, remaining in enumerate(left):
            if skip < (begin_so := following * remaining // places):
                row.append(label)
                left[label] -= 1
                following = begin_so
                break
            skip -= begin_so
    return _arrange.in_order(np.array(row, np.intc), stop - start)
