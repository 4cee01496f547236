"""How large a dependence is, and which way it goes.

A centred rank is (mid-rank - 1/2) / n - 1/2 within a stratum of n points.
"""

import math

import numpy as np

from ddpstat._data.ranking import Observed
from ddpstat._runtime.types import Array, Floats, Ints


def strength(values: Floats, null_means: Floats) -> Floats:
    """The largest excess of each row over the null, among the sizes that are not NaN."""
    return np.fmax.reduce(values - null_means, axis=-1)


def two_group_trend(later_sums: Floats, counts: Ints) -> Floats:
    """2 AUC - 1, from the sum of the later group's centred ranks, and counts[..., s, 2].

    Strata are weighted as in van Elteren's test.
    """
    weights = (counts[..., 0] / np.maximum(counts.sum(-1), 1) * counts[..., 1]).sum(-1)
    return np.clip(2 * later_sums / np.where(weights > 0, weights, np.nan), -1, 1)


def trend(observed: Observed) -> float:
    scheme, arrangement = observed.statistic.scheme, observed.arrangement
    if arrangement is None or not (scheme.paired or observed.later is not None):
        return math.nan
    x = observed.variables[0].centred(scheme.bounds)
    if not scheme.paired:
        weight = sum(one * two / (one + two) for one, two in scheme.strata)
        found = 2 * _dot(x, arrangement == observed.later) / weight
    else:
        y = observed.variables[1].centred(scheme.bounds)[arrangement]
        found = _dot(x, y) / math.sqrt(_dot(x, x) * _dot(y, y))
    return min(max(found, -1.0), 1.0)


def _dot(x: Floats, y: Array) -> float:
    # BLAS would start its threads for a long vector.
    return float(np.add.reduce(x * y))
