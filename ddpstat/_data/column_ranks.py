"""The ranks of a matrix's columns, a block at a time."""

import tempfile

import numpy as np

from ddpstat._data.matrix import Matrix
from ddpstat._data.ranking import HEAVY_TIES
from ddpstat._data.values import Values
from ddpstat._runtime.types import Ints

# More ranks than this go to a temporary file.
HELD_BYTES = 1 << 28


class Columns:
    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.heavily_tied = matrix, 0

    def rank(self, block: Values, rng: np.random.Generator) -> Ints:
        """[v, 0] is variable v's rows in rank order, with ties broken at random and missing last.

        [v, 1] is each row's level: equal for equal values, and -1 for a missing one.
        """
        order = np.tile(np.arange(block.values.shape[1], dtype=np.intc), (len(block.values), 1))
        order = rng.permuted(order, axis=1)
        for key in (block.values, block.missing):
            by_key = np.argsort(np.take_along_axis(key, order, 1), axis=1, kind="stable")
            order = np.take_along_axis(order, by_key, 1)
        values, absent = (np.take_along_axis(each, order, 1) for each in block)
        places = np.arange(order.shape[1])
        starts = np.zeros(order.shape, np.intc)
        starts[:, 1:] = np.where((values[:, 1:] != values[:, :-1]) | absent[:, 1:], places[1:], 0)
        starts = np.maximum.accumulate(starts, axis=1)
        present = (~absent).sum(1)
        tied = (places - starts).sum(1) / np.maximum(present * (present - 1) / 2, 1)
        self.heavily_tied += int(((tied > HEAVY_TIES) & (tied < 1)).sum())
        levels = np.empty_like(order)
        np.put_along_axis(levels, order, np.where(absent, -1, starts), 1)
        return np.stack([order, levels], axis=1)

    def rank_all(self, rng: np.random.Generator) -> Ints:
        shape = (self.matrix.count, 2, self.matrix.rows)
        ranked = np.empty(shape, np.intc) if 8 * shape[0] * shape[2] <= HELD_BYTES else None
        if ranked is None:
            with tempfile.TemporaryFile() as file:
                ranked = np.asarray(np.memmap(file, np.intc, "w+", shape=shape))
        for start, block in self.matrix.blocks():
            ranked[start : start + len(block.values)] = self.rank(block, rng)
        return ranked
