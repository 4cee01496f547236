"""A table of variables, ranked a block of columns at a time so that it is never copied whole."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ddpstat._data.inputs import Values, as_array, as_values, is_pandas
from ddpstat._data.ranking import HEAVY_TIES
from ddpstat._runtime.types import Array, Ints

BLOCK_VALUES = 1 << 19
# More ranks than this go to a temporary file.
HELD_BYTES = 1 << 28


class Columns:
    def __init__(self, data: Any, name: str) -> None:
        sparse = sys.modules.get("scipy.sparse")
        data = data.to_frame() if is_pandas(data, "Series") else data
        self.name, self._sparse = name, bool(sparse and sparse.issparse(data))
        self._frame = is_pandas(data, "DataFrame")
        if not (self._frame or self._sparse or isinstance(data, np.ndarray)):
            data = np.ma.masked_array(*as_array(data, name))
        data = data.reshape(-1, 1) if data.ndim == 1 else data
        if data.ndim != 2 or not data.shape[1]:
            raise ValueError(f"{name} must be observations by variables, not shape {data.shape}")
        self._data = data.tocsc() if self._sparse else data
        self.rows, self.count = data.shape
        self.names: Array = data.columns.to_numpy(object) if self._frame else np.arange(self.count)
        self.heavily_tied = 0

    def _read(self, columns: slice) -> Values:
        """Variables by observations."""
        if not self._frame:
            block = self._data[:, columns]
            values, missing = as_array(block.toarray() if self._sparse else block, self.name)
            return Values(values.T, missing.T)
        frame = self._data.iloc[:, columns]
        kind, *others = set(frame.dtypes)
        if not others and isinstance(kind, np.dtype) and kind.kind != "O":
            return as_array(frame.to_numpy().T, self.name)
        # Columns of different types have no common one that keeps every value, but their order has.
        each = [as_values(column, f"column {name!r}") for name, column in frame.items()]
        levels = [np.unique(values, return_inverse=True)[1] for values, _ in each]
        return Values(np.array(levels), np.array([missing for _, missing in each]))

    def blocks(
        self, rows: Any = slice(None), most: int = BLOCK_VALUES
    ) -> Iterator[tuple[int, Values]]:
        step = max(1, min(most, BLOCK_VALUES // max(self.rows, 1)))
        for start in range(0, self.count, step):
            values, missing = self._read(slice(start, start + step))
            yield start, Values(values[:, rows], missing[:, rows])

    def refuse_missing(self) -> None:
        for start, (_, missing) in self.blocks():
            if missing.any():
                name = self.names.tolist()[start + missing.any(1).argmax()]
                raise ValueError(
                    f"column {name!r} of {self.name} has"
                    " missing values (NaN). Pass nan_policy='omit' to leave them out"
                )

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
        shape = (self.count, 2, self.rows)
        ranked = np.empty(shape, np.intc) if 8 * self.count * self.rows <= HELD_BYTES else None
        if ranked is None:
            with tempfile.TemporaryFile() as file:
                ranked = np.asarray(np.memmap(file, np.intc, "w+", shape=shape))
        for start, block in self.blocks():
            ranked[start : start + len(block.values)] = self.rank(block, rng)
        return ranked


def check_indexes(first: Any, second: Any, names: str) -> None:
    labelled = is_pandas(first, "DataFrame", "Series") and is_pandas(second, "DataFrame", "Series")
    if labelled and not first.index.equals(second.index):
        raise ValueError(
            f"the indexes of {names} disagree, so their rows may not be the same observations."
            " Align them, or pass arrays to pair the rows by position"
        )
