"""What a way to a screen's p-values provides: stored tables, or resampling in stages."""

import abc
from collections.abc import Callable, Iterator
from typing import Any

from ddpstat._runtime.types import Array
from ddpstat._screening.collect import MayKeep
from ddpstat._screening.qvalues import PValueCounts

Tile = Callable[[], Any]
# Runs a named round of tiles that hold so many tests, and gives the rows of each.
RunRound = Callable[[str, Iterator[Tile], int], Iterator[Array]]


class PValueMethod(abc.ABC):
    options: dict[str, Any]  # as a result shows them
    table_ids: dict[tuple[Any, ...], str]
    floor: float  # p-values up to this are sorted by strength
    goes_deeper = True  # `settle` may change the rows at the floor
    floor_matters = True  # the closing remarks should say if the floor holds discoveries back

    @abc.abstractmethod
    def tiles(self) -> Iterator[Tile]:
        """Every test, in tiles that depend on neither the workers nor the executor."""

    @abc.abstractmethod
    def rows(self, evaluated: Any) -> Array:
        """The rows of a tile, from what it returned. This runs in the caller's process."""

    def sparing_rows(self, evaluated: Any, may_keep: MayKeep) -> Array:
        """`rows`. Those that will not be kept need only be counted: see `Settings.row_type`."""
        return self.rows(evaluated)

    def completed(self, candidates: Array) -> Array:
        """The whole rows of candidates, for a method whose `sparing_rows` gives any."""
        raise NotImplementedError

    @abc.abstractmethod
    def settle(self, at_floor: Array, counted: PValueCounts, run: RunRound) -> Array:
        """The final form of the rows at the floor, which `counted` is kept in step with."""

    @abc.abstractmethod
    def least_pvalue(self) -> float:
        """No number of resamples gives a test with nothing missing a smaller p-value."""

    @abc.abstractmethod
    def floor_advice(self, held: Array, counted: PValueCounts) -> str:
        """How to take these rows past their floor."""

    @property
    def heavily_tied(self) -> int:
        """The variables that had many ties broken at random."""
        return 0
