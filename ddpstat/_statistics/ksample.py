"""The K-sample statistics: partitions of one axis, crossed with the groups."""

import math
from functools import cached_property

import numpy as np

from ddpstat._kernels import _ksample, _simd
from ddpstat._runtime.parallel import stop_flag
from ddpstat._runtime.types import Flag, Floats, Ints, Size
from ddpstat._statistics.base import Cuts, Statistic
from ddpstat._statistics.logs import difference, k_log_k
from ddpstat._statistics.options import Options, Sample, default_ksample_size


class KSample(Statistic):
    name = "ksample"
    title = "the K-sample statistic"
    has_atoms = True

    @classmethod
    def from_options(cls, options: Options, sample: Sample) -> Statistic:
        options.refuse(cls.title, "rectangular", "min_expected")
        axes = options.axes(sample, 1, exact_to=1000, default=256)
        sizes = options.sizes(sample, axes, default_ksample_size(sample.scheme.sample[0]))
        return cls(
            scheme=sample.scheme,
            sizes=sizes,
            axes=axes,
            pearson=options.pearson,
            maximum=options.aggregate == "max",
            corrected=options.corrected,
            ties_kept=options.ties == "keep",
        )

    @cached_property
    def _m(self) -> list[int]:
        return [m for (m,) in self.sizes]

    @cached_property
    def _by_pairs(self) -> bool:
        # Halves alone need only the intervals at the ends, which is O(N).
        return self.axes[0].cuts is None and self._m != [2] and not self.maximum

    @cached_property
    def seconds(self) -> float:
        atoms, groups = self.axes[0].atoms, len(self.scheme.sample)
        if self.maximum:
            if self.axes[0].cuts is None:
                atoms = math.ceil(self.n - sum(size**2 for size in self.scheme.sample) / self.n) + 1
            steps = atoms**2 / 2 * (1 + groups + self._m[-1] / 6)
        elif self._by_pairs:
            steps = sum(size**2 for size in self.scheme.sample) / 2 + self.n * len(self._m) / 3
        else:
            inner = atoms**2 / 2 * (self._m != [2]) * (1 + self.pearson)
            steps = (inner + 8 * atoms) * (groups + 1) / 2 + atoms * len(self._m)
        return 6e-10 * (steps + 12 * self.n)

    @cached_property
    def memory(self) -> int:
        width = (self._m[-1] if self.maximum else len(self._m)) + 16
        return 64 * self.n + self.axes[0].atoms * (64 * width + 4 * len(self.scheme.sample))

    @property
    def cheaper(self) -> str:
        return "fewer atoms (atoms=256) or a smaller m_max"

    @cached_property
    def _counts(self) -> tuple[Ints, Ints | None, Floats]:
        """The group sizes, the bounds of the atoms, and f."""
        by_runs = self.maximum and self.axes[0].cuts is None
        bounds = None if by_runs else self.axes[0].bounds
        return np.array(self.scheme.sample, np.intc), bounds, k_log_k(self.n, self.corrected)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats, Floats]:
        """The weights of the kernel's sums, what a pair adds, and what the kernel leaves out."""
        axis, m, (sizes, _, f) = self.axes[0], self._m, self._counts
        constant = np.full(len(m), -1.0 if self.pearson else f[-1] - f[sizes].sum())
        if self.maximum:
            return f, f, constant
        if not self._by_pairs:
            return _simd.blocked(axis.shares(m).reshape(-1, len(m))), f, constant
        if self.pearson:
            terms = axis.pearson_terms(m)
            constant += len(sizes) * terms[0, 0]
            return _simd.blocked(terms.reshape(-1, len(m))), np.full(self.n, 2.0), constant
        constant += self.n * f[1] - axis.margin(m, f)
        return _simd.blocked(axis.together(m)), difference(2, self.n, self.corrected), constant

    def partial(self, arrangements: Ints, stop: Flag, part: int, parts: int) -> Floats:
        (sizes, bounds, f), (weights, by_lag, _), m = self._counts, self._weights, self._m
        if self.maximum or bounds is None:
            return _ksample.maximum(arrangements, sizes, bounds, f, m[-1], self.pearson, stop)[:, m]
        if self._by_pairs:
            sums = _ksample.sum_over_pairs(arrangements, sizes, by_lag, weights, self.pearson, stop)
        else:
            sums = _ksample.sum_over_atoms(
                arrangements, sizes, bounds, f, weights, self.pearson, m != [2], stop
            )
        return sums[:, : len(m)]

    def finish(self, total: Floats) -> Floats:
        scale = (self.n if self.pearson else 1) / (1 if self.maximum else self.n)
        return (total + self._weights[2]) * scale

    def best_cuts(self, arrangement: Ints, size: Size) -> Cuts:
        cuts = _ksample.best_cuts(arrangement, *self._counts, size[0], self.pearson, stop_flag())
        # Where fewer cells already reach the best score, any further cuts keep it.
        spare = np.setdiff1d(self.axes[0].bounds[1:-1], cuts)[: size[0] - 1 - len(cuts)]
        return Cuts(tuple(sorted(cuts + spare.tolist())))
