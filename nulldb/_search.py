"""`searchsorted` for many values in several sorted rows, without its unpredictable branches."""

import numpy as np
from numpy.typing import NDArray

CELLS = 8192
# From this many values for each row, a guide repays its making.
GUIDED = 200


class Leeway:
    """Values may truly be larger, by a share of themselves and then by an amount for their row.

    A search notes in `crossed` the columns in which that could pass an entry.
    """

    crossed: NDArray[np.bool_]

    def __init__(self, share: float, amounts: NDArray[np.float64]) -> None:
        self._share, self._amounts = share, amounts[:, None]

    def highest(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        highest = values * (1 + self._share)
        highest += self._amounts
        return highest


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
        padded = np.hstack([rows, np.full((count, 2 * self._steps[0] + 1), np.inf)])
        self._entries, self._row_starts = (
            padded.ravel(),
            padded.shape[1] * np.arange(count)[:, None],
        )
        self._starts = (self._row_starts + sizes.cumsum(1) - sizes).astype(np.int32).ravel()

    def _cells(self, values: NDArray[np.float64]) -> NDArray[np.intp]:
        with np.errstate(over="ignore"):
            places = values - self._lows
            places *= self._scales
        # fmin sends NaN to the last cell.
        np.maximum(np.fmin(places, CELLS - 1, out=places), 0, out=places)
        cells = places.astype(np.intp)
        cells += self._first_cells
        return cells

    def count_below(
        self, values: NDArray[np.float64], leeway: Leeway | None = None
    ) -> NDArray[np.intp]:
        """For each row of values, the entries of that row that are smaller. Any count for NaN."""
        places = self._starts.take(self._cells(values)).astype(np.intp)
        places += self._entries.take(places) < values
        # Few values have more than one smaller entry in their cell.
        highest = leeway.highest(values) if leeway else values
        rest = np.flatnonzero(self._entries.take(places) < highest)
        own, theirs = values.take(rest), places.take(rest)
        for step in self._steps:
            theirs += step * (self._entries[step - 1 :].take(theirs) < own)
        places.put(rest, theirs)
        if leeway:
            columns, passing = values.shape[1], self._entries.take(theirs) < highest.take(rest)
            leeway.crossed = np.bincount(rest[passing] % columns, minlength=columns) > 0
        places -= self._row_starts
        return places


class Searcher:
    """Searches some of the sorted rows of an array, with a guide where that repays its making."""

    def __init__(self, rows: NDArray[np.float64]) -> None:
        self._rows = rows
        self._guides: dict[tuple[int, ...], Guide] = {}

    def count_below(
        self, places: tuple[int, ...], values: NDArray[np.float64], leeway: Leeway | None = None
    ) -> NDArray[np.intp]:
        """For each row of values, the entries of the row at its place that are smaller."""
        if values.shape[1] < GUIDED:
            rows = map(self._rows.__getitem__, places)
            counts = np.array(list(map(np.ndarray.searchsorted, rows, values)))
            if leeway:
                passing = self.count_below(places, leeway.highest(values)) > counts
                leeway.crossed = np.asarray(passing.any(0))
            return counts
        if places not in self._guides:
            self._guides[places] = Guide(self._rows[list(places)])
        return self._guides[places].count_below(values, leeway)
