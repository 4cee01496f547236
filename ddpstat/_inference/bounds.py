"""An upper bound on the exact p-value of a likelihood ratio sum. docs/p-values.md has the proof.

For a mean score s above its d degrees of freedom, the p-value is at most exp(d - s) (s / d)^d / P0,
where P0 is the chance that independent labels give each group its size in each stratum.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ddpstat._runtime.types import Floats, Ints, Size
from ddpstat._schemes import Scheme
from ddpstat._statistics import Statistic

# A p-value is never reported as 0.
LEAST = float(np.finfo(float).tiny)
LOG_LEAST = math.log(LEAST)


class Terms(NamedTuple):
    """d and log P0, with a last axis for the partition sizes."""

    freedoms: Ints
    log_chances: Floats

    def bounds(self, scores: Floats) -> Floats:
        """The bound at each size by itself. NaN stays NaN."""
        ratio = np.maximum(scores / self.freedoms, 1)
        logs = self.freedoms * (1 - ratio + np.log(ratio)) - self.log_chances
        return np.exp(np.minimum(np.maximum(logs, LOG_LEAST), 0))


def terms(sizes: tuple[Size, ...], strata: Ints, paired: bool) -> Terms:
    """`strata` is [..., s, g]: the points of each group, or of each atom of y, in each stratum."""
    totals = strata.sum(-1)
    whole = _log_share(totals).sum(-1)[..., None]
    x_sizes, y_sizes = (np.array([size[axis] for size in sizes]) for axis in (0, -1))
    if not paired:
        groups = np.count_nonzero(strata.sum(-2), axis=-1)[..., None]
        parts = _log_share(strata).sum((-2, -1))[..., None]
        return Terms(x_sizes * np.maximum(groups - 1, 1), parts - whole)
    # The cells of y are the groups, and P0 is least where they are as equal as can be.
    small, larger = np.divmod(totals[..., None], y_sizes)
    parts = larger * _log_share(small + 1) + (y_sizes - larger) * _log_share(small)
    return Terms(x_sizes * (y_sizes - 1), parts.sum(-2) - whole)


def _log_share(counts: Ints) -> Floats:
    """log(k^k / k!)."""
    distinct, places = np.unique(counts, return_inverse=True)
    logs = [k * math.log(max(k, 1)) - math.lgamma(k + 1) for k in distinct.tolist()]
    return np.array(logs)[places].reshape(counts.shape)


def applies(statistic: Statistic, combine: Any) -> bool:
    return statistic.has_bound and (combine == "minp" or len(statistic.sizes) == 1)


def over_sizes(bounds: Floats) -> Floats:
    """The bound for min-p, by Bonferroni's inequality over the sizes that are not NaN."""
    return np.minimum(np.fmin.reduce(bounds, axis=1) * (~np.isnan(bounds)).sum(1), 1)


def of_values(statistic: Statistic, values: Floats, combine: Any) -> Floats:
    """The bound for each row of a statistic's values, or NaN where none is proven."""
    if not applies(statistic, combine):
        return np.full(len(values), np.nan)
    bounds = _terms_of(statistic.scheme, statistic.sizes).bounds(values * statistic.n)
    return np.minimum(np.minimum.reduce(bounds, 1) * len(statistic.sizes), 1)


@functools.lru_cache(maxsize=256)
def _terms_of(scheme: Scheme, sizes: tuple[Size, ...]) -> Terms:
    return terms(sizes, np.array(scheme.strata), scheme.paired)
