"""What a screen returns."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddpstat._runtime.extras import require
from ddpstat._runtime.types import Array, Floats, Ints


def _no_rows() -> Array:
    return np.empty(0)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScreenResult:
    """One row for each test, in input order, as columns.

    Attributes
    ----------
    first, second : array
        The two variables of a pair: names where the input has them, or else indices.
    variable : array
        The same for `screen_groups`.
    n : array of int
        The observations that the test used.
    statistic, pvalue, pvalue_error, at_floor, is_tail_estimate : array
        As in `Result`. A test that was skipped has NaN.
    qvalue : array
    m_best : array of int
        0 for a test that was skipped. For rectangular partitions, rows of (m_x, m_y).
    n_tests : int
        The number of hypotheses that the q-values allow for.
    options : dict
        The options as resolved for a test with nothing missing.
    table_ids : dict
        The id of the null table for each sample: ``(n,)``, or the group sizes.

    Examples
    --------
    >>> from ddpstat import screen_pairs
    >>> result = screen_pairs(np.random.default_rng(0).normal(size=(7, 3)))
    >>> len(result), result.first, result.second
    (3, array([0, 0, 1]), array([1, 2, 2]))
    """

    n: Ints
    statistic: Floats
    pvalue: Floats
    qvalue: Floats
    m_best: Ints
    at_floor: NDArray[np.bool_]
    pvalue_error: Floats
    is_tail_estimate: NDArray[np.bool_]
    n_tests: int
    options: dict[str, Any]
    table_ids: dict[tuple[Any, ...], str]
    _names: dict[str, Array]
    _max_qvalue: float  # rows above this are not here to be counted
    strength: Floats = dataclasses.field(default_factory=_no_rows)
    trend: Floats = dataclasses.field(default_factory=_no_rows)
    pvalue_bound: Floats = dataclasses.field(default_factory=_no_rows)
    is_bound: NDArray[np.bool_] = dataclasses.field(default_factory=_no_rows)
    _floor: float = 0.0  # p-values up to this are sorted by strength

    def __post_init__(self) -> None:
        blanks = {"strength": np.nan, "trend": np.nan, "pvalue_bound": np.nan, "is_bound": False}
        for name, blank in blanks.items():
            if not len(vars(self).get(name, ())):
                object.__setattr__(self, name, np.full(len(self), blank))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of version 1.0 lacks the fields that have defaults.
        vars(self).update(state)
        self.__post_init__()

    @property
    def first(self) -> Array:
        return self._named("first")

    @property
    def second(self) -> Array:
        return self._named("second")

    @property
    def variable(self) -> Array:
        return self._named("variable")

    def _named(self, column: str) -> Array:
        if column not in self._names:
            raise AttributeError(f"this screen has {' and '.join(self._names)}, not {column}")
        return self._names[column]

    def __len__(self) -> int:
        return len(self.pvalue)

    def __repr__(self) -> str:
        level = min(0.05, self._max_qvalue)
        found = int((self.qvalue <= level).sum())
        rows = f"{len(self):,} rows of {self.n_tests:,} tests"
        return f"<ScreenResult: {rows}, {found:,} with q <= {level:g}>"

    def to_frame(self) -> Any:
        """The columns as a pandas DataFrame."""
        return require("pandas", "files").DataFrame(self._columns())

    def _columns(self) -> dict[str, Array]:
        columns = self._names | {"n": self.n, "statistic": self.statistic}
        columns |= {"pvalue": self.pvalue, "qvalue": self.qvalue}
        if self.m_best.ndim == 2:
            columns |= {"m_best_x": self.m_best[:, 0], "m_best_y": self.m_best[:, 1]}
        else:
            columns["m_best"] = self.m_best
        columns |= {"at_floor": self.at_floor, "pvalue_error": self.pvalue_error}
        columns |= {"is_tail_estimate": self.is_tail_estimate, "strength": self.strength}
        columns |= {"trend": self.trend, "pvalue_bound": self.pvalue_bound}
        if self.options["ties"] == "keep":
            columns["is_bound"] = self.is_bound
        return columns

    def _ranked_order(self) -> Ints:
        return np.lexsort([-self.strength, np.maximum(self.pvalue, self._floor)])


def columns_of(result: ScreenResult) -> dict[str, Array]:
    """The columns of `to_frame`, in input order."""
    return result._columns()


def ranked_order(result: ScreenResult) -> Ints:
    """The rows from best to worst: by p-value, and by strength at or below the floor."""
    return result._ranked_order()
