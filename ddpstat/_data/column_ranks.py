"""Ranking a matrix's variables, a block at a time, with ties broken at random."""

import numpy as np

from ddpstat._data.inputs import Values
from ddpstat._data.matrix import Matrix
from ddpstat._data.ranking import HEAVY_TIES
from ddpstat._runtime.spool import Spool
from ddpstat._runtime.types import Ints


class Ranker:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.heavily_tied = 0  # of the variables ranked so far

    def rank(self, block: Values) -> Ints:
        """[v, 0] is variable v's rows in rank order, with ties broken at random and missing last.

        [v, 1] is each row's level: equal for equal values, and -1 for a missing one.
        """
        order = np.tile(np.arange(block.values.shape[1], dtype=np.intc), (len(block.values), 1))
        order = self._rng.permuted(order, axis=1)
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
        return np.ascontiguousarray(np.stack([order, levels], axis=1))

    def rank_all(self, matrix: Matrix, rows: Ints | slice) -> Ints:
        with Spool(np.intc) as spool:
            for _, block in matrix.blocks(rows):
                spool.add(self.rank(block))
            return spool.array().reshape(matrix.count, 2, -1)
