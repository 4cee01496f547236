"""Q-values from a count of p-values. A table gives few distinct ones, so the count stays small."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ddpstat._runtime.types import Floats, Ints

CORRECTIONS = ("bh", "by", "bonferroni", "pooled")
# The q-values at which users filter, beside 0.05.
USUAL_CUTS = (0.01, 0.001)


class _Tally:
    """How often each p-value occurs. Additions wait until they repay a sort."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, Ints]] = [(np.empty(0), np.empty(0, np.int64))]
        self._waiting, self.total = 0, 0

    def add(self, pvalues: Floats, times: Ints) -> None:
        known = ~np.isnan(pvalues)
        pvalues, times = pvalues[known], times[known]
        if len(times) and (times == times[0]).all():
            pvalues, counts = np.unique(pvalues, return_counts=True)
            times = times[0] * counts
        self._parts.append((pvalues, times))
        self.total += int(times.sum())
        self._waiting += len(pvalues) + 16
        if self._waiting > len(self._parts[0][0]) + 16_384:
            self.merged()

    def merged(self) -> tuple[Floats, Ints]:
        """The distinct p-values in rising order, and their counts."""
        if self._waiting:
            values, counts = map(np.concatenate, zip(*self._parts, strict=True))
            distinct, places = np.unique(values, return_inverse=True)
            counts = np.bincount(places, counts).astype(np.int64)
            self._parts, self._waiting = [(distinct[counts > 0], counts[counts > 0])], 0
        return self._parts[0]


class PValueCounts:
    """Tests are known by their `second`, from which `families` gives each one's family."""

    def __init__(self, correction: str, families: Callable[[Ints], Ints]) -> None:
        self._correction, self._families = correction, families
        self._counts: defaultdict[int, _Tally] = defaultdict(_Tally)

    def add(self, pvalues: Floats, second: Ints, times: Ints | int = 1) -> None:
        """Count each p-value so many `times`, or with -1 take it back. NaN is not counted."""
        each = np.broadcast_to(np.asarray(times, np.int64), len(pvalues))
        for family, members in self._members(second):
            self._counts[family].add(pvalues[members], each[members])

    @property
    def total(self) -> int:
        return sum(counts.total for counts in self._counts.values())

    def needed_pvalue(self, level: float) -> float:
        """The p-value at which one test alone is a discovery, in the largest family."""
        tests = max([1, *(counts.total for counts in self._counts.values())])
        return level / tests / (_harmonic(tests) if self._correction == "by" else 1)

    def qvalues(self, pvalues: Floats, second: Ints) -> Floats:
        """The q-values of p-values that have been counted. NaN stays NaN."""
        qvalues = np.empty(len(pvalues))
        for family, members in self._members(second):
            qvalues[members] = self._within(self._counts[family], pvalues[members])
        return qvalues

    def discoveries(self, level: float) -> int:
        found = 0
        for tally in self._counts.values():
            distinct, counts = tally.merged()
            found += int(counts[self._within(tally, distinct) <= level].sum())
        return found

    def _within(self, tally: _Tally, pvalues: Floats) -> Floats:
        (distinct, counts), total = tally.merged(), tally.total
        adjusted = distinct * total
        if self._correction != "bonferroni":
            adjusted /= np.cumsum(counts)
            adjusted = np.minimum.accumulate(adjusted[::-1])[::-1]
        if self._correction == "by":
            adjusted *= _harmonic(total)
        return np.append(np.minimum(adjusted, 1), np.nan)[np.searchsorted(distinct, pvalues)]

    def _members(self, second: Ints) -> Iterator[tuple[int, Any]]:
        families = self._families(second)
        if not families.any():
            yield 0, slice(None)
            return
        order = np.argsort(families, kind="stable")
        distinct, starts = np.unique(families[order], return_index=True)
        yield from zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)


def _harmonic(n: int) -> float:
    if n < 10_000:
        return math.fsum(1 / k for k in range(1, n + 1))
    return math.log(n) + np.euler_gamma + 1 / (2 * n) - 1 / (12 * n**2)
