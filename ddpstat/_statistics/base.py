"""What every statistic provides."""

import abc
import dataclasses
import math
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ddpstat._runtime.parallel import check_stop, stop_flag
from ddpstat._runtime.types import Flag, Floats, Ints, Size
from ddpstat._statistics.axis import Axis
from ddpstat._statistics.options import Options, Sample
from nulldb import TableKey


class Cuts(NamedTuple):
    """A best partition: the ranks that its cuts precede, or the x ranks of points it cuts at."""

    x: tuple[int, ...] = ()
    y: tuple[int, ...] = ()
    points: tuple[int, ...] = ()


@dataclasses.dataclass(frozen=True)
class Statistic(abc.ABC):
    """A function of arrangements, with one column for each partition size."""

    sample: tuple[int, ...]
    sizes: tuple[Size, ...]
    axes: tuple[Axis, ...]
    pearson: bool
    maximum: bool
    min_expected: float = 0.0
    corrected: bool = False
    ties_kept: bool = False

    name: ClassVar[str]
    title: ClassVar[str]
    # Raise this when the values change, so that no stored table of the old ones is used.
    version: ClassVar[int] = 1
    least_n: ClassVar[int] = 3
    has_atoms: ClassVar[bool] = False

    @classmethod
    @abc.abstractmethod
    def from_options(cls, options: Options, sample: Sample) -> "Statistic":
        """Check that the options go together, and fill in their defaults."""

    @property
    @abc.abstractmethod
    def seconds(self) -> float:
        """Roughly the time for one arrangement on one core. The same on every machine."""

    @property
    @abc.abstractmethod
    def memory(self) -> int:
        """Roughly the bytes that evaluating takes."""

    @property
    @abc.abstractmethod
    def cheaper(self) -> str:
        """The options that would cost less."""

    @abc.abstractmethod
    def partial(self, arrangements: Ints, stop: Flag, part: int, parts: int) -> Floats:
        """One share of the kernel's work. Shares add up, or for a maximum the largest counts."""

    @abc.abstractmethod
    def best_cuts(self, arrangement: Ints, size: Size) -> Cuts:
        """For a maximum, the partition that attains it."""

    @property
    def divisible(self) -> bool:
        """Whether `partial` can do a share of the work, and not only all of it."""
        return False

    def finish(self, total: Floats) -> Floats:
        """The statistics, from the kernel's result."""
        return total

    def evaluate(self, arrangements: Ints) -> Floats:
        total = self.partial(arrangements, stop_flag(), 0, 1)
        check_stop()
        return self.finish(total)

    @cached_property
    def n(self) -> int:
        return sum(self.sample)

    @cached_property
    def m(self) -> Ints:
        """The sizes as results show them."""
        return np.array([size if size[1:] else size[0] for size in self.sizes if size])

    @property
    def first(self) -> Ints:
        """The arrangement that sorts first."""
        if len(self.sample) == 1:
            return np.arange(self.n, dtype=np.intc)
        return np.repeat(np.arange(len(self.sample), dtype=np.intc), self.sample)

    @property
    def options(self) -> dict[str, Any]:
        """With the sample and the sizes, all that the null distribution depends on."""
        options: dict[str, Any] = {
            "score": "pearson" if self.pearson else "lr",
            "aggregate": "max" if self.maximum else "sum",
        }
        if (atoms := max(axis.atoms for axis in self.axes)) < self.n:
            options["atoms"] = atoms
        if self.min_expected:
            options["min_expected"] = self.min_expected
        if len(self.sizes[0]) == 2:
            options["rectangular"] = True
        if self.ties_kept:
            options["ties"] = "keep"
        return options

    @cached_property
    def call_options(self) -> dict[str, Any]:
        """The options with which a call gives this statistic, whatever the defaults."""
        method = {"method": self.name} if len(self.sample) == 1 else {}
        return method | ({"atoms": None} if self.has_atoms else {}) | self.options

    @cached_property
    def key(self) -> TableKey:
        options = tuple(self.options.items())
        return TableKey(self.name, self.sample, self.sizes, options, self.version)

    @property
    def tolerances(self) -> Floats:
        """How far rounding can set two equal statistics apart, with a wide margin.

        Terms of size log N, or for Pearson scores the number of cells, cancel to give the
        statistic, and the error grows as the root of the number of atoms summed over.
        """
        cells = np.array([size[0] * size[-1] for size in self.sizes])
        if len(self.sample) > 1:
            cells = np.array(self.sizes)[:, 0] * 2
        magnitude = (math.log(self.n) + cells) * (self.n if self.maximum else 1)
        atoms = max(axis.atoms for axis in self.axes)
        return 32 * np.finfo(float).eps * math.sqrt(atoms) * magnitude

    def __getstate__(self) -> dict[str, Any]:
        # Weights are quicker to compute again than to send.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
