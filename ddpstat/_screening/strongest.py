"""Each variable's strongest pairs, found as the tiles come, in memory that follows `top`."""

import threading

import numpy as np

from ddpstat._runtime.types import Array, Floats, Ints, Mask
from ddpstat._screening.questions.pairs import PairQuestion


class Strongest:
    """Keeps a row if it is among the `top` strongest of either of its variables.

    Of rows that are equally strong, the earlier in input order goes first. The order in which rows
    come therefore changes nothing.
    """

    def __init__(self, question: PairQuestion, kind: np.dtype[np.void], top: int) -> None:
        self._question, self._top = question, top
        # The variables of a second matrix are numbered after those of the first.
        self._offset = 0 if question.within else question.shape[0]
        # For each variable, a strength that `top` of its rows are known to reach.
        self._bars = np.full(self._offset + question.shape[1], -np.inf)
        self._parts, self._settled, self._held = [np.empty(0, kind)], 0, 0
        # For each side whose variables have more partners than that, the `top` best that are known.
        (x, y), self._lock = question.shape, threading.Lock()
        of_x = np.full((x, top), -np.inf) if top < y else None
        of_y = np.full((y, top), -np.inf) if top < x and not question.within else None
        self._best = of_x, of_x if question.within else of_y

    def note(self, first: Ints, second: Ints, least: Floats) -> None:
        """Raise the bars by rows that are at least so strong. Any thread may, once for each row."""
        for own, best, offset in zip((first, second), self._best, (0, self._offset), strict=True):
            bars = self._bars[offset:]
            better = np.flatnonzero(least > bars.take(own))
            if best is None or not len(better):
                continue
            order, standing = _by_variable(own.take(better))
            variables, width = own.take(better.take(order[standing == 0])), standing.max() + 1
            grid = np.full((len(variables), width + self._top), -np.inf)
            grid[np.cumsum(standing == 0) - 1, standing] = least.take(better.take(order))
            with self._lock:
                grid[:, width:] = best[variables]
                grid.partition(width, axis=1)
                best[variables] = grid[:, width:]
                bars[variables] = np.maximum(bars[variables], grid[:, width])

    def may_keep(self, first: Ints, second: Ints, most: Floats) -> Mask:
        """False for rows that others are known to beat, and for NaN. Any thread may ask."""
        bars = np.minimum(self._bars.take(first), self._bars[self._offset :].take(second))
        return np.asarray(most >= bars)

    def add(self, rows: Array) -> None:
        self._parts.append(rows)
        self._held += len(rows)
        if self._held > 2 * self._settled + 4096:
            self.rows()

    def rows(self) -> Array:
        """The rows that are kept so far. The others are dropped, and the bars raised."""
        rows = np.concatenate(self._parts)
        best = np.lexsort([self._question.place(rows["first"], rows["second"]), -rows["strength"]])
        ends = np.column_stack([rows["first"][best], self._offset + rows["second"][best]]).ravel()
        order, standing = _by_variable(ends)
        variables, own = ends[order], best[order // 2]
        last = standing == self._top - 1
        with self._lock:
            np.maximum.at(self._bars, variables[last], rows["strength"][own[last]])
        kept = np.zeros(len(rows), bool)
        kept[own[standing < self._top]] = True
        self._parts = [rows.compress(kept)]
        self._settled = self._held = len(self._parts[0])
        return self._parts[0]


def _by_variable(variables: Ints) -> tuple[Ints, Ints]:
    """Their stable order, and in it each one's place among its equals."""
    # The narrowest type lets NumPy sort by radix.
    order = np.argsort(
        variables.astype(np.min_scalar_type(variables.max(initial=0))), kind="stable"
    )
    counts = np.bincount(variables)
    return order, np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts)
