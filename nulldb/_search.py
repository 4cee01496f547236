"""`searchsorted` for many values in several sorted rows, without its unpredictable branches."""

import numpy as np
from numpy.typing import NDArray

CELLS = 4096


class Guide:
    """Cuts the range of each row into equal cells. A value's cell leaves few entries to search."""

    def __init__(self, rows: NDArray[np.float64]) -> None:
        count = len(rows)
        self._lows = rows[:, :1].copy()
        with np.errstate(over="ignore"):
            self._scales = CELLS / np.clip(rows[:, -1:] - self._lows, 1e-300, 1e300)
        self._first_cells = CELLS * np.arange(count)[:, None]
        sizes = np.bincount(self._cells(rows).ravel(), minlength=count * CELLS)
        sizes = sizes.reshape(count, CELLS)
        self._steps = [1 << k for k in reversed(range(int(sizes.max()).bit_length()))]
        # A search may look past the end of its row, where it finds nothing smaller.
        padded = np.hstack([rows, np.full((count, 2 * self._steps[0]), np.inf)])
        self._entries, self._row_starts = (
            padded.ravel(),
            padded.shape[1] * np.arange(count)[:, None],
        )
        self._starts = (self._row_starts + sizes.cumsum(1) - sizes).astype(np.int32).ravel()

    def _cells(self, values: NDArray[np.float64]) -> NDArray[np.intp]:
        with np.errstate(over="ignore"):
            places = (values - self._lows) * self._scales
        # fmin sends NaN to the last cell.
        np.maximum(np.fmin(places, CELLS - 1, out=places), 0, out=places)
        return places.astype(np.intp) + self._first_cells

    def count_below(self, values: NDArray[np.float64]) -> NDArray[np.intp]:
        """For each row of values, the entries of that row that are smaller. Any count for NaN."""
        places = self._starts.take(self._cells(values)).astype(np.intp)
        for step in self._steps:
            places += step * (self._entries[step - 1 :].take(places) < values)
        return places - self._row_starts
