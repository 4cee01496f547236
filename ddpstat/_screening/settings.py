"""A screen's options, and the form of its rows."""

import dataclasses
from numbers import Real
from typing import Any

import numpy as np

from ddpstat._nulls.request import Request
from ddpstat._runtime.checks import check_choice, check_count
from ddpstat._screening.qvalues import CORRECTIONS
from ddpstat._statistics import Options

NUMBERS = ("statistic", "pvalue", "pvalue_error", "strength", "trend", "pvalue_bound")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """A screen's options, but for its data and where it runs."""

    options: Options
    request: Request
    nan_policy: str
    correction: str
    max_qvalue: float | None
    top: int | None = None
    max_trend: float | None = None
    every_row: bool = False  # the caller drops the rows above `max_qvalue` itself

    def __post_init__(self) -> None:
        limit = self.max_qvalue
        if limit is not None and not (isinstance(limit, Real) and 0 < limit <= 1):
            raise ValueError(f"max_qvalue must be above 0 and at most 1, not {limit!r}")
        if self.top is not None:
            object.__setattr__(self, "top", check_count("top", self.top, 1))
        trend: Any = self.max_trend
        number = isinstance(trend, Real) and not isinstance(trend, bool)
        if trend is not None and not (number and 0 <= trend <= 1):
            raise ValueError(f"max_trend must lie between 0 and 1, not {trend!r}")
        check_choice("nan_policy", self.nan_policy, ("raise", "omit", "propagate"))
        check_choice("correction", self.correction, CORRECTIONS)

    @property
    def level(self) -> float:
        """The q-value at which a test counts as a discovery."""
        return min(self.max_qvalue or 0.05, 0.5)

    @property
    def pooled(self) -> bool:
        return self.correction == "pooled"

    @property
    def kept_qvalue(self) -> float | None:
        return None if self.every_row else self.max_qvalue

    @property
    def selects(self) -> bool:
        """Whether rows are kept by more than their q-values."""
        return self.top is not None or self.max_trend is not None

    @property
    def row_type(self) -> np.dtype[Any]:
        """A row that is only counted also stands for `others` that have its p-value.

        With `others` of -1 it is a candidate: its test is counted by another row, and its strength
        is only the most that it can be.
        """
        counts = [(name, "<i4") for name in ("first", "second", "n", "table", "others")]
        m_best = ("m_best", "<i4", (2,) if self.options.rectangular else ())
        numbers = [(name, "<f8") for name in NUMBERS]
        flags = [(name, "?") for name in ("at_floor", "is_tail_estimate", "is_bound", "exact")]
        return np.dtype([*counts, m_best, *numbers, *flags, ("reason", "u1")])
