"""The options strata, covariate and covariate_bins, as one stratum for each row."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ddpstat._data import inputs
from ddpstat._data.inputs import Values
from ddpstat._data.labels import crossed_labels
from ddpstat._runtime.checks import check_count
from ddpstat._runtime.types import Array, Ints, Mask
from ddpstat._runtime.warnings import InputWarning, warn

POINTS_PER_BIN = 40
MOST_BINS = 20


@dataclasses.dataclass(frozen=True)
class StrataOptions:
    """As the user gave them."""

    strata: Any = None
    covariate: Any = None
    bins: int | None = None

    def read(self, n: int, beside: Any = None) -> Strata:
        """`beside` is the data whose `n` rows they describe."""
        if self.covariate is None and self.bins is not None:
            raise ValueError("covariate_bins needs a covariate")
        if isinstance(self.covariate, str):
            raise TypeError(
                f"covariate must be a number for each point, not {self.covariate!r}. Only screens"
                " take 'total' or a column's name"
            )
        labels, numbers = None, None
        if self.strata is not None:
            inputs.warn_if_reordered(beside, self.strata, "the data and strata")
            labels = crossed_labels(self.strata, n, "strata").codes
            inputs.check_lengths("the data", n, "strata", len(labels))
        if self.covariate is not None:
            inputs.warn_if_reordered(beside, self.covariate, "the data and covariate")
            numbers = inputs.as_values(self.covariate, "covariate")
            inputs.check_lengths("the data", n, "covariate", len(numbers.values))
        bins = None if self.bins is None else check_count("covariate_bins", self.bins, 1)
        return Strata(labels, numbers, bins)


NO_STRATA = StrataOptions()


@dataclasses.dataclass(frozen=True, eq=False)
class Strata:
    labels: Ints | None
    covariate: Values | None
    bins: int | None

    @property
    def missing(self) -> dict[str, Mask]:
        missing = {}
        if self.labels is not None:
            missing["strata"] = self.labels < 0
        if self.covariate is not None:
            missing["covariate"] = self.covariate.missing
        return missing

    def codes(self, used: Mask) -> Ints | None:
        """The stratum of each used row, counting from 0, or None if there are no strata."""
        if self.labels is None and self.covariate is None:
            return None
        codes = np.zeros(used.sum(), int) if self.labels is None else self.labels[used]
        if self.covariate is not None and len(codes):
            bins = _quantile_bins(self.covariate.values[used], codes, self.bins)
            codes = codes.astype(np.int64) * (bins.max() + 1) + bins
        return np.unique(codes, return_inverse=True)[1].astype(np.intc)


def _quantile_bins(values: Array, strata: Ints, bins: int | None) -> Ints:
    """Bins of about equal size within each stratum. Equal values share a bin."""
    levels = np.unique(values, return_inverse=True)[1]
    keys = strata.astype(np.int64) * len(values) + levels
    ordered, members = np.sort(keys), np.bincount(strata)
    starts = (np.cumsum(members) - members)[strata]
    twice_midrank = ordered.searchsorted(keys) + ordered.searchsorted(keys, "right") - 2 * starts
    if bins is None:
        counts = np.clip(np.rint(members / POINTS_PER_BIN), 1, MOST_BINS).astype(int)
        if counts.max() == 1:
            warn(
                f"the covariate adjusts nothing: {members.max()} points to a stratum make only one"
                f" bin of about {POINTS_PER_BIN}. Pass covariate_bins=2 or more",
                InputWarning,
            )
    else:
        counts = np.minimum(members, bins)
    return twice_midrank * counts[strata] // (2 * members[strata])
