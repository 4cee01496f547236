"""ADP: all partitions of the plane of ranks by lines between the points."""

import math
from functools import cached_property

import numpy as np

from ddpstat._kernels import _adp, _adp_atoms, _adp_products
from ddpstat._kernels.vector import _simd
from ddpstat._runtime.parallel import check_stop, stop_flag
from ddpstat._runtime.types import Flag, Floats, Ints, Size
from ddpstat._statistics import adp_batches
from ddpstat._statistics.base import Cuts, Statistic
from ddpstat._statistics.logs import difference, k_log_k
from ddpstat._statistics.options import Options, Sample, default_independence_size

NO_LARGE_MAXIMUM = (
    "the ADP maximum stops at m = 3: it has to score every partition, and 4 by 4 has N^6 of them."
    " Use aggregate='sum' for larger sizes"
)


class Adp(Statistic):
    """The subclasses are the routes to it."""

    name = "adp"
    title = "ADP"
    has_atoms = True

    @classmethod
    def from_options(cls, options: Options, sample: Sample) -> Statistic:
        maximum = options.aggregate == "max"
        axes = options.axes(sample, 2, exact_to=100, default=40)
        default = default_independence_size(sample.n)
        if maximum:
            sizes = options.sizes(sample, axes, default, most=3, why=NO_LARGE_MAXIMUM)
        else:
            sizes = options.sizes(sample, axes, default)
        exact = all(axis.cuts is None for axis in axes)
        route: type[Adp]
        if maximum:
            route = Maximum
        elif options.pearson:
            route = PearsonOverPairs if exact else PearsonOverAtoms
        else:
            route = RatioOverBoxes if exact and max(map(max, sizes)) > 2 else RatioOverAtoms
        return route(
            scheme=sample.scheme,
            sizes=sizes,
            axes=axes,
            pearson=options.pearson,
            maximum=maximum,
            min_expected=options.check_min_expected(cls.title),
            corrected=options.corrected,
            ties_kept=options.ties == "keep",
        )

    @property
    def cheaper(self) -> str:
        if self.axes[0].cuts is None and not (self.pearson or self.maximum):
            return "atoms=40, or score='pearson' to stay exact"
        return "atoms=40" if self._cells > 40**2 else "fewer atoms"

    @property
    def divisible(self) -> bool:
        return True

    def best_cuts(self, arrangement: Ints, size: Size) -> Cuts:
        raise ValueError("a sum has no best partition")

    @cached_property
    def _m(self) -> list[int]:
        """The sizes that occur on either axis."""
        return sorted({m for size in self.sizes for m in size})

    @cached_property
    def _pairs(self) -> Ints:
        """Each column's x size and y size, as places in `_m`."""
        return np.searchsorted(self._m, [(size[0], size[-1]) for size in self.sizes]).astype(
            np.intc
        )

    @cached_property
    def _bounds(self) -> tuple[Ints, Ints]:
        return self.axes[0].bounds, self.axes[1].bounds

    @cached_property
    def _f(self) -> Floats:
        return k_log_k(self.n, self.corrected)

    @property
    def _cells(self) -> int:
        return self.axes[0].atoms * self.axes[1].atoms


class RatioSum(Adp):
    @cached_property
    def _margins(self) -> Floats:
        x, y = (axis.margin(self._m, self._f) for axis in self.axes)
        return x[self._pairs[:, 0]] + y[self._pairs[:, 1]] - self._f[-1]

    def finish(self, total: Floats) -> Floats:
        return (total - self._margins) / self.n

    def evaluate_roughly(self, arrangements: Ints, bars: Floats) -> tuple[Floats, Floats | None]:
        values = self.evaluate_observed(arrangements)
        return values, np.broadcast_to(self.tolerances / 2, values.shape)


class RatioOverBoxes(RatioSum):
    @property
    def seconds(self) -> float:
        return 5e-10 * (self.n**4 / 144 + self.n**3 / 3 + self.n**2 * (50 + len(self._m) / 3))

    @property
    def memory(self) -> int:
        return 64 * self.n * (len(self._m) + 8)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        reach = self.n + _simd.padded(1)
        differences = np.array([difference(order, reach, self.corrected) for order in (2, 3, 4)])
        return differences, _simd.blocked(self.axes[0].together(self._m))

    def partial(self, arrangements: Ints, stop: Flag, part: int, parts: int) -> Floats:
        sums = _adp.sum_over_boxes(arrangements, *self._weights, self._pairs, stop, part, parts)
        return sums + (self.n * self._f[1] if part == 0 else 0)

    @cached_property
    def _powers(self) -> adp_batches.Powers | None:
        if not adp_batches.Powers.fits(self.n, self._m):
            return None
        return adp_batches.Powers(self.n, self._m, self._pairs, self.corrected)

    @property
    def quick_seconds(self) -> float:
        return self.seconds / 6 if self._powers else self.seconds

    def quick_total(self, arrangements: Ints, stop: Flag) -> Floats:
        if not adp_batches.pay_for(len(arrangements)) or self._powers is None:
            return super().quick_total(arrangements, stop)
        return self._powers.sums(arrangements, stop) + self.n * self._f[1]


class RatioOverAtoms(RatioSum):
    @property
    def _has_inner(self) -> bool:
        """Whether any partition has an interval that touches neither end of its axis."""
        return self._m != [2]

    @property
    def seconds(self) -> float:
        inner = self._cells**2 / 4 if self._has_inner else 0
        return 5e-10 * (inner + 20 * self._cells + 20 * self.n)

    @property
    def memory(self) -> int:
        return 4 * self._cells + 64 * self.n

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        x, y = (_simd.blocked(np.vstack(list(axis.shares(self._m)))) for axis in self.axes)
        return x, y

    @cached_property
    def _ratios(self) -> adp_batches.Ratios:
        return adp_batches.Ratios(self.axes, self._m, self._pairs, self._f)

    def _sums(
        self, arrangements: Ints, stop: Flag, part: int, parts: int, *, any_order: bool
    ) -> Floats:
        batched = 0
        if parts == 1 and self._has_inner and adp_batches.Ratios.fits(self.axes, any_order):
            batched = adp_batches.in_batches(len(arrangements))
        if batched:
            rest = self._sums(arrangements[batched:], stop, 0, 1, any_order=any_order)
            return np.vstack([self._ratios.sums(arrangements[:batched], stop, any_order), rest])
        layout = *self._bounds, self._f, *self._weights, self._pairs
        return _adp_atoms.ratio_sum(
            arrangements, *layout, self._has_inner, any_order, stop, part, parts
        )

    def partial(self, arrangements: Ints, stop: Flag, part: int, parts: int) -> Floats:
        return self._sums(arrangements, stop, part, parts, any_order=False)

    @property
    def quick_seconds(self) -> float:
        return self.seconds / 4

    def quick_total(self, arrangements: Ints, stop: Flag) -> Floats:
        return self._sums(arrangements, stop, 0, 1, any_order=True)


class PearsonOverPairs(Adp):
    @property
    def seconds(self) -> float:
        return 2e-10 * self.n * (self.n + 10) * _simd.padded(len(self.sizes))

    @property
    def memory(self) -> int:
        return 96 * self.n * _simd.padded(len(self.sizes))

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        terms = self.axes[0].pearson_terms(self._m)

        def in_blocks(columns: Ints) -> Floats:
            blocks = _simd.blocked(terms[..., columns]).reshape(2, self.n, -1, _simd.padded(1))
            return _simd.blocked(blocks.transpose(2, 0, 1, 3))

        x = in_blocks(self._pairs[:, 0])
        return x, x if len(self.sizes[0]) == 1 else in_blocks(self._pairs[:, 1])

    def partial(self, arrangements: Ints, stop: Flag, part: int, parts: int) -> Floats:
        sums = _adp.sum_over_pairs(arrangements, *self._terms, stop, part, parts)
        return sums[:, : len(self.sizes)]

    def finish(self, total: Floats) -> Floats:
        return total - 1

    def products_seconds(self, variables: int) -> float | None:
        # The products need a kernel of N by N for each size, and enough variables to pay for it.
        if variables < 16 or self.n > 1000:
            return None
        return len(self.sizes) * (5e-11 * self.n**2 + 1.5e-7)

    def all_pairs(self, x: Ints, y: Ints) -> Floats:
        """[size, i, j]: the statistic of variables with ranks x[i] and y[j], by matrix products."""
        out, n = np.empty((len(self.sizes), len(x), len(y))), self.n
        # A product takes the pairs that start at a few points, so its factors stay in the cache.
        ends = np.cumsum(np.arange(n - 1, 0, -1))
        firsts = np.unique(np.searchsorted(ends, np.arange(0, ends[-1], 512), side="right"))
        for total, (kx, ky) in zip(out, self._pairs, strict=True):
            x_kernel, y_kernel = self._kernels[kx], self._kernels[ky]
            total[:] = np.diag(x_kernel)[x] @ np.diag(y_kernel)[y].T / 2
            for first, last in zip(firsts, [*firsts[1:], n - 1], strict=True):
                check_stop()
                left = _adp.pearson_features(x, x_kernel, first, last)
                same = x is y and kx == ky
                total += (
                    left @ (left if same else _adp.pearson_features(y, y_kernel, first, last)).T
                )
        out *= 2
        out -= 1
        return out

    @cached_property
    def _kernels(self) -> list[Floats]:
        return [np.ascontiguousarray(self.axes[0].pearson_kernel(m)) for m in self._m]


class PearsonOverAtoms(Adp):
    @property
    def seconds(self) -> float:
        products = self._cells * sum(axis.atoms for axis in self.axes) * len(self._m)
        return 1e-10 * (products + 5 * self._cells * len(self.sizes) + 100 * self.n)

    @property
    def memory(self) -> int:
        return 48 * max(axis.atoms for axis in self.axes) ** 2 * (len(self._m) + 2) + 32 * self.n

    @property
    def divisible(self) -> bool:
        return False

    @cached_property
    def _kernels(self) -> tuple[Floats, Floats]:
        # Axes that are alike share theirs, which halves what the cache must hold.
        kernels = {
            axis: _simd.blocked(np.array([axis.pearson_kernel(m) for m in self._m]))
            for axis in set(self.axes)
        }
        return kernels[self.axes[0]], kernels[self.axes[1]]

    def partial(self, arrangements: Ints, stop: Flag, part: int, parts: int) -> Floats:
        layout, square = (*self._bounds, *self._kernels, self._pairs), len(self.sizes[0]) == 1
        return _adp_products.pearson_sum(arrangements, *layout, square, stop)

    def finish(self, total: Floats) -> Floats:
        return total - 1

    # The ids of deep tables depend on which of these two routes is taken.

    @cached_property
    def _squares(self) -> adp_batches.Squares | None:
        # Squares cost A^4 for all sizes together. Products cost A^3 for each, or N A if folded.
        pays = self._cells < 3 * len(self._m) * sum(axis.atoms for axis in self.axes)
        if adp_batches.Folded.pays(self.axes, self.sizes):
            pays &= self._cells < 9 * len(self._m) * adp_batches.widest_atom(self.axes[1:])
        if not (pays and adp_batches.Squares.fits(self.axes)):
            return None
        return adp_batches.Squares(self.axes, self._m, self._pairs)

    @cached_property
    def _quick(self) -> adp_batches.Squares | adp_batches.Folded | None:
        if self._squares or not adp_batches.Folded.pays(self.axes, self.sizes):
            return self._squares
        return adp_batches.Folded(self.axes, self._m, self._pairs)

    @cached_property
    def reordered(self) -> Statistic | None:
        # Where many values tie, their last bits choose among them, and so move p-values a little.
        atoms = min(axis.atoms for axis in self.axes)
        may_tie = self.ties_kept or atoms < 12 or 4 * self._m[-1] > 3 * atoms
        return None if may_tie or not self._quick else ReorderedPearson(**self.__getstate__())

    @property
    def quick_seconds(self) -> float:
        return self.seconds / 8 if self._quick else self.seconds / 4

    @cached_property
    def _rough_squares(self) -> adp_batches.RoughSquares | None:
        if not (self._squares and adp_batches.RoughSquares.pays(self.axes, len(self.sizes))):
            return None
        return adp_batches.RoughSquares(self.axes, self.sizes)

    def route_for_pairs(self, rough: bool) -> adp_batches.OnAtoms | None:
        if not adp_batches.pay_for(adp_batches.BATCH):
            return None
        return self._rough_squares if rough else self._squares

    def evaluate_observed(self, arrangements: Ints) -> Floats:
        if self._quick is None or (self._squares and not adp_batches.pay_for(len(arrangements))):
            return self.evaluate(arrangements)
        return self._quick.of_arrangements(arrangements)

    def evaluate_roughly(self, arrangements: Ints, bars: Floats) -> tuple[Floats, Floats | None]:
        if not isinstance(route := self.route_for_pairs(rough=True), adp_batches.RoughSquares):
            return super().evaluate_roughly(arrangements, bars)
        values, errors = route.against(arrangements, bars)
        return values, np.add(errors, self.tolerances, out=errors)


class ReorderedPearson(PearsonOverAtoms):
    @property
    def seconds(self) -> float:
        return super().seconds / 8

    def evaluate(self, arrangements: Ints) -> Floats:
        assert self._quick is not None
        return self._quick.of_arrangements(arrangements)


class Maximum(Adp):
    @property
    def seconds(self) -> float:
        x, y = (axis.atoms - 1 for axis in self.axes)
        steps = sum(math.comb(x, s[0] - 1) * (math.comb(y, s[-1] - 1) + 3 * y) for s in self.sizes)
        return 2.5e-9 * (steps + 4 * self.n)

    @property
    def memory(self) -> int:
        return 4 * self._cells + 64 * self.n

    def _best(
        self, arrangements: Ints, size: Size, stop: Flag, part: int, parts: int
    ) -> tuple[Floats, Ints]:
        rules = (size[0], size[-1], self.pearson, self.min_expected)
        x, y = self._bounds
        return _adp_atoms.maximum(arrangements, x, y, self._f, *rules, stop, part, parts)

    def partial(self, arrangements: Ints, stop: Flag, part: int, parts: int) -> Floats:
        return np.column_stack(
            [self._best(arrangements, size, stop, part, parts)[0] for size in self.sizes]
        )

    def best_cuts(self, arrangement: Ints, size: Size) -> Cuts:
        cuts = self._best(arrangement[None], size, stop_flag(), 0, 1)[1][0]
        if cuts[0] < 0:
            return Cuts()
        x, y = self._bounds[0][cuts[: size[0] - 1]], self._bounds[1][cuts[2 : size[-1] + 1]]
        return Cuts(tuple(x.tolist()), tuple(y.tolist()))
