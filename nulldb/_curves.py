"""A table's contents, and the p-values that they give.

A *curve* is the null distribution of one number, larger when more extreme. A table of M columns
has a curve for each column, then one for min-p and one for Fisher for each set of nested columns.
"""

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nulldb._key import TableKey, nested_columns, to_json
from nulldb._logs import exact_log, exact_logs
from nulldb._names import file_name
from nulldb._search import Leeway, Searcher

Floats: TypeAlias = NDArray[np.float64]

COMBINATIONS = ("minp", "fisher")
# The tail takes over where fewer resamples than this are as extreme: it is then more precise.
JOIN = 200


def refined_rank(least: Floats, log_sum: Floats, columns: int, rows: int) -> Floats:
    """The second term stays below 1, so it only orders rows that share their least rank."""
    return least + log_sum / (1 + columns * exact_log(rows + 1))


def body_score(how: str, least: Floats, log_sum: Floats, columns: int, rows: int) -> Floats:
    """The combined score of ranks with this least value and this sum of logs."""
    return -log_sum if how == "fisher" else -np.log(refined_rank(least, log_sum, columns, rows))


def tail_score(how: str, least_log: Floats, log_sum: Floats, columns: int) -> Floats:
    """The combined score of tail p-values whose logs have this least value and this sum."""
    return -log_sum if how == "fisher" else -least_log - 1e-3 * log_sum / columns


def combined_tolerance(how: str, columns: int) -> float:
    return 2e-12 * columns if how == "fisher" else 1e-13


@dataclasses.dataclass(frozen=True, eq=False)
class Tail:
    """Estimated tail probabilities, and their relative errors, at rising values of each curve."""

    quantiles: Floats
    pvalues: Floats
    errors: Floats
    method: str
    min_pvalue: float
    least_possible: float
    runs: int
    evaluations: int

    def at(self, curve: int, scores: Floats, tolerance: float) -> tuple[Floats, Floats]:
        places = self._places([curve], (scores + tolerance)[None])[0]
        return self._padded[0].take(places), self._padded[1].take(places)

    @cached_property
    def _searcher(self) -> Searcher:
        # A knot is reached by a score that equals it.
        return Searcher(np.nextafter(self.quantiles, -np.inf))

    @cached_property
    def _padded(self) -> tuple[Floats, Floats]:
        """The p-values and errors, by the number of knots reached."""
        ones = np.ones((len(self.pvalues), 1))
        return np.hstack([ones, self.pvalues]), np.hstack([self.errors[:, -1:], self.errors])

    @cached_property
    def _logs(self) -> Floats:
        return exact_logs(self._padded[0].ravel())

    def _places(
        self, curves: Sequence[int], scores: Floats, leeway: Leeway | None = None
    ) -> NDArray[np.intp]:
        reached = self._searcher.count_below(tuple(curves), scores, leeway)
        reached += np.multiply(curves, self.pvalues.shape[1] + 1)[:, None]
        return reached

    def logs_at(self, curves: Sequence[int], scores: Floats, leeway: Leeway | None) -> Floats:
        """The logs of `at`, for a row of scores for each curve, with their tolerances added."""
        return self._logs.take(self._places(curves, scores, leeway))


@dataclasses.dataclass(frozen=True, eq=False)
class Curves:
    """quantiles[c, k] is the counts[k]-th largest resample of curve c. Counts fall from B to 1."""

    key: TableKey
    exact: bool
    counts: Floats
    quantiles: Floats
    tolerances: Floats
    tail: Tail | None
    provenance: dict[str, Any]

    def __post_init__(self) -> None:
        # Every caller in the process shares a loaded table.
        for array in self.arrays().values():
            array.flags.writeable = False

    @cached_property
    def rows(self) -> int:
        return int(self.counts[0])

    @property
    def total(self) -> int:
        """The denominator of a p-value. A sampled table counts the observation too."""
        return self.rows if self.exact else self.rows + 1

    @cached_property
    def nests(self) -> list[list[int]]:
        return nested_columns(self.key)

    def arrays(self) -> dict[str, Floats]:
        names = ("counts", "quantiles", "tolerances")
        arrays = {name: getattr(self, name) for name in names}
        if self.tail:
            for name in ("quantiles", "pvalues", "errors"):
                arrays[f"tail_{name}"] = getattr(self.tail, name)
        return arrays

    def description(self) -> str:
        names = ("method", "min_pvalue", "least_possible", "runs", "evaluations")
        tail = {name: getattr(self.tail, name) for name in names} if self.tail else None
        fields = {"exact": self.exact, "n_resamples": self.rows, "tail": tail}
        return json.dumps(fields, sort_keys=True, separators=(",", ":"))

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(f"{to_json(self.key)}\n{self.description()}\n".encode())
        for array in self.arrays().values():
            digest.update(np.ascontiguousarray(array, "<f8").data)
        return digest.hexdigest()

    @property
    def id(self) -> str:
        return self.digest[:16]

    @cached_property
    def file_name(self) -> str:
        tail_to = self.tail.min_pvalue if self.tail else None
        return file_name(self.key, self.exact, self.rows, tail_to, self.id)

    @cached_property
    def _known(self) -> dict[tuple[int, ...], Any]:
        return {}

    def _gathered(self, curves: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The curves' last quantiles and tolerances, kept for a loop of small tests."""
        if curves not in self._known:
            places = list(curves)
            self._known[curves] = self.quantiles[places, -1:], self.tolerances[places, None]
        return self._known[curves]

    @cached_property
    def _searcher(self) -> Searcher:
        return Searcher(self.quantiles)

    @cached_property
    def _ranks(self) -> Floats:
        # Above a knot lie at most all the resamples that are larger than it.
        return np.concatenate([[self.rows], self.counts - 1]) + (self.total - self.rows)

    def ranks(self, curves: Sequence[int], scores: Floats, leeway: Leeway | None = None) -> Floats:
        """The numerators of the p-values of a row of scores for each curve, rounded up."""
        tops, tolerances = self._gathered(tuple(curves))
        scores = np.subtract(np.fmin(scores, tops) if self.exact else scores, tolerances, order="C")
        return self._ranks.take(self._searcher.count_below(tuple(curves), scores, leeway))

    def singles(self, columns: Sequence[int], values: Floats) -> tuple[Floats, Floats]:
        """The ranks and p-values of a row of values for each of `columns`."""
        ranks = self.ranks(columns, values)
        pvalues = ranks / self.total
        if self.tail:
            for row in np.flatnonzero((ranks <= JOIN).any(1)).tolist():
                far = np.flatnonzero(ranks[row] <= JOIN)
                pvalues[row, far] = self._from_tail(self.tail, columns[row], values[row, far])[0]
        return ranks, pvalues

    def combined(
        self, how: str, columns: Sequence[int], values: Floats, ranks: Floats
    ) -> tuple[Floats, Floats]:
        """P-values of the columns together, and the relative error of those from the tail (or 0).

        `values` and `ranks` have one row for each of `columns`.
        """
        joint = ranks[0]
        if len(columns) > 1:
            scores = body_score(how, ranks.min(0), np.log(ranks).sum(0), len(columns), self.rows)
            joint = self.ranks([self._curve_of(how, columns)], scores[None])[0]
        pvalues, errors = joint / self.total, np.zeros(len(joint))
        if self.tail and len(far := np.flatnonzero(joint <= JOIN)):
            pvalues[far], errors[far] = self.far(self.tail, how, columns, values.take(far, 1))
        return pvalues, errors

    def far(
        self,
        tail: Tail,
        how: str,
        columns: Sequence[int],
        values: Floats,
        leeway: Leeway | None = None,
    ) -> tuple[Floats, Floats]:
        """`combined`, for values that are known to lie in the tail."""
        scores = values[0]
        if len(columns) > 1 or leeway:
            logs = tail.logs_at(columns, values + self._gathered(tuple(columns))[1], leeway)
        if len(columns) > 1:
            scores = tail_score(how, logs.min(0), logs.sum(0), len(columns))
        return self._from_tail(tail, self._curve_of(how, columns), scores)

    def _curve_of(self, how: str, columns: Sequence[int]) -> int:
        if len(columns) == 1:
            return columns[0]
        return len(self.key.sizes) + 2 * self.nests.index(sorted(columns)) + COMBINATIONS.index(how)

    def _from_tail(self, tail: Tail, curve: int, scores: Floats) -> tuple[Floats, Floats]:
        pvalues, errors = tail.at(curve, scores, self.tolerances[curve])
        floor = max(tail.min_pvalue, tail.least_possible)
        # The cap keeps p-values monotone across the join.
        return np.minimum(np.maximum(pvalues, floor), (JOIN + 1) / self.total), errors
