"""Q-values from a tally of p-values. A table gives few distinct ones, so the tally stays small."""

import math
from collections import Counter

import numpy as np

from ddpstat._runtime.types import Floats

CORRECTIONS = ("bh", "by", "bonferroni")


class Tally:
    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, pvalues: Floats) -> None:
        distinct, counts = np.unique(pvalues[~np.isnan(pvalues)], return_counts=True)
        self._counts.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))

    @property
    def total(self) -> int:
        return self._counts.total()

    def qvalues(self, pvalues: Floats, correction: str) -> Floats:
        """The q-values of p-values that have been tallied. NaN stays NaN."""
        distinct, total = np.array(sorted(self._counts)), self.total
        adjusted = distinct * total
        if correction != "bonferroni":
            adjusted /= np.cumsum([self._counts[p] for p in distinct.tolist()])
            adjusted = np.minimum.accumulate(adjusted[::-1])[::-1]
        if correction == "by":
            adjusted *= _harmonic(total)
        return np.append(np.minimum(adjusted, 1), np.nan)[np.searchsorted(distinct, pvalues)]


def _harmonic(n: int) -> float:
    if n < 10_000:
        return math.fsum(1 / k for k in range(1, n + 1))
    return math.log(n) + np.euler_gamma + 1 / (2 * n) - 1 / (12 * n**2)
