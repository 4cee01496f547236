"""What every statistic provides."""

import abc
import dataclasses
import math
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ddpstat._kernels.atoms import _scoring
from ddpstat._runtime.parallel import check_stop, stop_flag
from ddpstat._runtime.types import Flag, Floats, Ints, Mask, Size
from ddpstat._schemes import Groups, Pairs, Scheme
from ddpstat._schemes.margins import Margins
from ddpstat._statistics import counts
from ddpstat._statistics.axis import Axis, Balanced
from ddpstat._statistics.options import Options, Sample
from nulldb import Combined, NullTable, TableKey
from nulldb.building import combined_pvalues, exact_log

# With fewer points, or fewer to a cell, shuffling them costs little beside scoring.
LEAST_FOR_COUNTS = 2000
POINTS_PER_CELL = 16


class Cuts(NamedTuple):
    """A best partition: the ranks that its cuts precede, or the x ranks of points it cuts at."""

    x: tuple[int, ...] = ()
    y: tuple[int, ...] = ()
    points: tuple[int, ...] = ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Statistic(abc.ABC):
    """A function of arrangements, with one column for each partition size."""

    scheme: Scheme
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

    @property
    def reordered(self) -> "Statistic | None":
        """This statistic in a quicker order of additions, which is also the same on every path."""
        return None

    @property
    def quick_seconds(self) -> float:
        """`seconds` for `quick_total` in a batch. It serves tiles and messages."""
        return self.seconds

    def quick_total(self, arrangements: Ints, stop: Flag) -> Floats:
        """All the shares of `partial`, by any route that stays well inside the `tolerances`."""
        return self.partial(arrangements, stop, 0, 1)

    def evaluate_observed(self, arrangements: Ints) -> Floats:
        """`evaluate` for a screen's data. A null table's id hashes its bits, so none comes here."""
        total = self.quick_total(arrangements, stop_flag())
        check_stop()
        return self.finish(total)

    def evaluate_roughly(self, arrangements: Ints, bars: Floats) -> tuple[Floats, Floats | None]:
        """By the quickest route to whether any size is above its bar, with bounds on the errors.

        They are None if these are `evaluate`'s bits.
        """
        return self.evaluate(arrangements), None

    def route_for_pairs(self, rough: bool) -> Any:
        """An `adp_batches.OnAtoms`, if there is one: it takes variables, and no arrangements."""
        return None

    @property
    def margins(self) -> Margins:
        """For a statistic on atoms, the totals of its tables of counts."""
        x, y = (np.diff(axis.bounds) for axis in (self.axes[0], self.axes[-1]))
        columns = y if self.scheme.paired else np.array(self.scheme.sample)
        return Margins.of(x[None], columns[None], self.scheme.paired)

    @property
    def _sums_counts(self) -> bool:
        return self.has_atoms and not (self.maximum or self.corrected)

    @cached_property
    def draws_counts(self) -> bool:
        """Whether its null is drawn as tables of counts, and not as arrangements."""
        width = self.axes[1].atoms if self.scheme.paired else len(self.scheme.sample)
        least = max(LEAST_FOR_COUNTS, POINTS_PER_CELL * self.axes[0].atoms * width)
        return self._sums_counts and self.n >= least and self.scheme.shuffles_rows

    @cached_property
    def counts_seconds(self) -> float:
        """Roughly the time to draw and score one table of counts."""
        margins = self.margins
        scoring = counts.scoring_seconds(*margins.shape, self.scheme.paired, len(self.sizes))
        return scoring + margins.seconds

    def of_counts(self, tables: Ints) -> Floats:
        """`evaluate`, for the tables of counts of arrangements."""
        if not self._sums_counts:
            return self.evaluate(np.array([self.margins.arrangement(table) for table in tables]))
        values = _scoring.scores(self._scorer, tables, stop_flag())
        check_stop()
        return values

    @cached_property
    def _scorer(self) -> _scoring.Scorer:
        return counts.scorer(self.margins, self.sizes, self.pearson)

    @cached_property
    def n(self) -> int:
        return self.scheme.n

    @cached_property
    def m(self) -> Ints:
        """The sizes as results show them."""
        return np.array([size if size[1:] else size[0] for size in self.sizes if size])

    @property
    def options(self) -> dict[str, Any]:
        """With the sample and the sizes, all that the null distribution depends on."""
        options: dict[str, Any] = {
            "score": "pearson" if self.pearson else "lr",
            "aggregate": "max" if self.maximum else "sum",
        }
        if (atoms := max(axis.atoms for axis in self.axes)) < self.n:
            options["atoms"] = Balanced(atoms) if self.axes[0].balanced else atoms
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
        method = {"method": self.name} if self.scheme.paired else {}
        return method | ({"atoms": None} if self.has_atoms else {}) | self.options

    @cached_property
    def key(self) -> TableKey:
        options = self.options | self.scheme.key_options
        if "atoms" in options:
            options["atoms"] = int(options["atoms"])
        sample = self.scheme.sample
        return TableKey(self.name, sample, self.sizes, tuple(options.items()), self.version)

    @property
    def flags(self) -> list[str]:
        """The words with which buildnull takes this statistic."""
        words = []
        for name, value in self.call_options.items():
            words.append(f"--{name.replace('_', '-')}")
            if value is not True:
                words.append(str(value).lower())
        return words + self._size_flags

    @property
    def _size_flags(self) -> list[str]:
        top = self.sizes[-1][-1]
        if len(self.sizes) == (top - 1) ** len(self.sizes[0]) and max(map(max, self.sizes)) == top:
            return ["--m-max", str(top)]
        return ["--m", *("x".join(map(str, size)) for size in self.sizes)]

    def look_up(self, table: NullTable, values: Floats, combine: Any) -> Combined:
        """The p-values of rows of this statistic."""
        return table.combine(values, "fisher" if combine == "fisher" else "minp")

    def pvalues(self, table: NullTable, values: Floats, combine: Any) -> tuple[Floats, Mask]:
        """Only the `pvalue` and `at_floor` of `look_up`, for values that are not NaN."""
        return combined_pvalues(table, values, "fisher" if combine == "fisher" else "minp")

    def combination(self, combine: Any) -> Any:
        """`combine` with its defaults filled in."""
        return combine

    def check_penalty(self, name: str) -> None:
        """Raise unless this penalty can be added to the statistic."""
        if self.pearson:
            raise ValueError(
                "a penalty does not go with Pearson scores: it adds to a log likelihood"
            )
        if len(self.sizes[0]) == 2:
            raise ValueError("a penalty does not go with rectangular partitions")
        if name == "ds" and (self.scheme.paired or not self.maximum):
            raise ValueError(
                "the 'ds' penalty goes only with the K-sample test and aggregate='max'"
            )
        if self.maximum and self.scheme.paired:
            raise ValueError(
                "a penalty does not go with an independence maximum; use aggregate='sum'"
            )

    @property
    def has_bound(self) -> bool:
        """Whether it is a mean of likelihood ratios over partitions that the data do not choose."""
        return self._sums_counts and not self.pearson and self.scheme.shuffles_rows

    def products_seconds(self, variables: int) -> float | None:
        """The time for one pair in `all_pairs`, if that is the way for so many variables."""
        return None

    def all_pairs(self, x: Ints, y: Ints) -> Floats:
        """[size, i, j]: the statistic of variables with ranks x[i] and y[j]."""
        raise NotImplementedError

    @cached_property
    def tolerances(self) -> Floats:
        """How far rounding can set two equal statistics apart, with a wide margin.

        Terms of size log N, or for Pearson scores the number of cells, cancel to give the
        statistic, and the error grows as the root of the number of atoms summed over.
        """
        cells = np.array([size[0] * (size[-1] if self.scheme.paired else 2) for size in self.sizes])
        magnitude = (exact_log(self.n) + cells) * (self.n if self.maximum else 1)
        atoms = max(axis.atoms for axis in self.axes)
        return 32 * np.finfo(float).eps * math.sqrt(atoms) * magnitude

    def __getstate__(self) -> dict[str, Any]:
        # Weights are quicker to compute again than to send.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of version 1.0 has a key's sample in place of the scheme.
        if sample := state.pop("sample", None):
            state["scheme"] = Groups(sample) if sample[1:] else Pairs(*sample)
        self.__dict__.update(state)
