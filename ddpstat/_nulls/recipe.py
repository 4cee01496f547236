"""Everything that decides a table's values, and what building it costs."""

import dataclasses
import hashlib
import math
from typing import Any

from ddpstat._nulls import splitting
from ddpstat._runtime.checks import check_count
from ddpstat._runtime.parallel import TASK_SECONDS
from ddpstat._statistics import Statistic
from nulldb.building import to_json

DEFAULT_RESAMPLES = 10_000
# Down to the p-value that this many resamples resolve, they are cheaper than a tail.
MOST_PLAIN = 1_000_000
# A tail is joined to this many resamples, where both have an error of a few percent.
BODY_OF_TAIL = 100_000
# A table of this many resamples takes a statistic's `reordered` form. Its id depends on that.
DEEP = 100_000
LEAST_MIN_PVALUE = 1e-20
# Tables of counts are drawn this many at a time, and it is a whole number of any kernel's batches.
LANES = 64


def check_depth(n_resamples: Any, min_pvalue: Any) -> tuple[int | None, float | None]:
    if n_resamples is not None:
        n_resamples = check_count("n_resamples", n_resamples, 1)
    if min_pvalue is not None:
        if isinstance(min_pvalue, str) or not LEAST_MIN_PVALUE <= min_pvalue < 1:
            raise ValueError(f"min_pvalue must lie between 1e-20 and 1, not {min_pvalue!r}")
        min_pvalue = float(min_pvalue)
    return n_resamples, min_pvalue


@dataclasses.dataclass(frozen=True)
class Recipe:
    statistic: Statistic
    rows: int
    exact: bool
    seed: int
    tail_to: float | None = None

    @classmethod
    def plan(
        cls,
        statistic: Statistic,
        n_resamples: int | None = None,
        min_pvalue: float | None = None,
        seed: int | None = None,
    ) -> "Recipe":
        """The cheapest table with at least `n_resamples` that resolves `min_pvalue`."""
        rows, tail_to, extra = n_resamples or DEFAULT_RESAMPLES, None, 0
        if min_pvalue and (needed := math.ceil(2 / min_pvalue)) > rows + 1:
            if needed <= MOST_PLAIN:
                rows = needed
            else:
                rows, tail_to = max(n_resamples or BODY_OF_TAIL, DEFAULT_RESAMPLES), min_pvalue
                extra = splitting.evaluations(min_pvalue)
        if (total := statistic.scheme.count) <= rows + extra:
            return cls(statistic, int(total), True, 0)
        if seed is None:
            seed = int(hashlib.sha256(to_json(statistic.key).encode()).hexdigest()[:15], 16)
        return cls(statistic, rows, False, seed, tail_to)

    @property
    def evaluations(self) -> int:
        return self.rows + (splitting.evaluations(self.tail_to) if self.tail_to else 0)

    @property
    def by_counts(self) -> bool:
        """Whether the resamples are drawn as tables of counts, which is another random stream."""
        return self.statistic.draws_counts and not self.exact

    @property
    def route(self) -> Statistic:
        """What scores the table's arrangements."""
        return (self.rows >= DEEP and self.statistic.reordered) or self.statistic

    @property
    def row_seconds(self) -> float:
        if self.by_counts:
            return self.statistic.counts_seconds + 2e-7 * len(self.statistic.sizes)
        return self._shuffle_seconds

    @property
    def _shuffle_seconds(self) -> float:
        return self.route.seconds + 1e-8 * self.statistic.n + 2e-7 * len(self.statistic.sizes)

    @property
    def seconds(self) -> float:
        """On one core. A move in the tail costs more than a shuffle."""
        move = self._shuffle_seconds + 1e-6 + 2e-8 * self.statistic.n
        return self.rows * self.row_seconds + (self.evaluations - self.rows) * move

    @property
    def resample_bytes(self) -> int:
        return 8 * self.rows * len(self.statistic.sizes)

    @property
    def task_rows(self) -> int:
        if self.by_counts:
            cells = math.prod(self.statistic.margins.shape)
            return _in_lanes(min(round(2 * TASK_SECONDS / self.row_seconds), (1 << 21) // cells))
        rows = min(round(TASK_SECONDS / self.row_seconds), (1 << 21) // self.statistic.n)
        return _in_lanes(rows) if rows > LANES else max(rows, 1)

    @property
    def piece_rows(self) -> int:
        """Rows that are saved together: ten seconds' work, 32 MB or a 32nd of the table at most."""
        by_size = (1 << 22) // len(self.statistic.sizes)
        rows = max(1, min(round(10 / self.row_seconds), by_size, -(-self.rows // 32)))
        if self.by_counts:
            # A task first tabulates its margins, which a short one would not repay.
            return _in_lanes(max(rows, min(self.task_rows, 1024)))
        return _in_lanes(rows) if rows > LANES else rows


def _in_lanes(rows: int) -> int:
    return max(rows // LANES, 1) * LANES
