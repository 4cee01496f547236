"""What a way to a screen's p-values provides: stored tables, or resampling in stages."""

import abc
import dataclasses
import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ddpstat._nulls.request import Request
from ddpstat._runtime.checks import check_choice
from ddpstat._runtime.types import Array
from ddpstat._screening import rows
from ddpstat._screening.multiplicity import CORRECTIONS, Tally
from ddpstat._statistics import Options

Tile = Callable[[], Any]
# Runs a named round of tiles that hold so many tests, and gives the rows of each.
RunRound = Callable[[str, Iterator[Tile], int], Iterator[Array]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """A screen's options, but for its data and where it runs."""

    options: Options
    request: Request
    nan_policy: str
    correction: str
    max_qvalue: float | None

    def __post_init__(self) -> None:
        limit = self.max_qvalue
        if limit is not None and not (isinstance(limit, numbers.Real) and 0 < limit <= 1):
            raise ValueError(f"max_qvalue must be above 0 and at most 1, not {limit!r}")
        check_choice("nan_policy", self.nan_policy, ("raise", "omit", "propagate"))
        check_choice("correction", self.correction, CORRECTIONS)

    @property
    def level(self) -> float:
        """The q-value at which a test counts as a discovery."""
        return min(self.max_qvalue or 0.05, 0.5)

    @property
    def row_type(self) -> np.dtype[Any]:
        return rows.row_type(self.options.rectangular)


class Method(abc.ABC):
    options: dict[str, Any]  # as a result shows them
    table_ids: dict[tuple[Any, ...], str]
    floor: float  # p-values up to this are sorted by strength

    @abc.abstractmethod
    def tiles(self) -> Iterator[Tile]:
        """Every test, in tiles that depend on neither the workers nor the executor."""

    @abc.abstractmethod
    def rows(self, evaluated: Any) -> Array:
        """The rows of a tile, from what it returned. This runs in the caller's process."""

    @abc.abstractmethod
    def settle(self, at_floor: Array, tally: Tally, run: RunRound) -> Array:
        """The final form of the rows at the floor, which `tally` is kept in step with."""

    @abc.abstractmethod
    def least_pvalue(self) -> float:
        """No number of resamples gives a test with nothing missing a smaller p-value."""

    @abc.abstractmethod
    def floor_advice(self, held: Array, tally: Tally) -> str:
        """How to take these rows past their floor."""

    @property
    def heavily_tied(self) -> int:
        """The variables that had many ties broken at random."""
        return 0
