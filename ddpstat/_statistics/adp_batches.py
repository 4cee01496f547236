"""Quicker routes to ADP sums for batches of arrangements."""

import copy
import functools
import itertools
import math
import threading
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ddpstat._kernels import _adp_batches, _adp_products
from ddpstat._kernels.vector import _simd
from ddpstat._runtime.parallel import check_stop, stop_flag
from ddpstat._runtime.types import Flag, Floats, Ints, Size
from ddpstat._statistics.axis import Axis
from ddpstat._statistics.logs import difference

BATCH = _adp_batches.SIZE
LARGEST_COUNT = np.iinfo(np.int16).max
LARGEST_TOTAL = np.iinfo(np.int32).max


def pay_for(rows: int) -> bool:
    # A batch costs the same however few of its lanes are filled.
    return _adp_batches.has_lanes() and 2 * rows >= BATCH


def in_batches(rows: int) -> int:
    """How many of these rows to score in lanes. A few left over are quicker one at a time."""
    if not _adp_batches.has_lanes():
        return 0
    return rows if pay_for(rows % BATCH) else rows // BATCH * BATCH


class Powers:
    """The pairs' part of the exact likelihood ratio sum, for a small sample and small sizes."""

    @staticmethod
    def fits(n: int, m: Sequence[int]) -> bool:
        # Points `lag` places apart in a strip of this width have at most this distance.
        totals = (
            (width - lag) * (n - width + 1) * (n - width + lag) ** _adp_batches.MOST_POWERS
            for width in range(2, n)
            for lag in range(1, width)
        )
        return m[-1] - 1 <= _adp_batches.MOST_POWERS and all(
            each <= LARGEST_TOTAL for each in totals
        )

    def __init__(self, n: int, m: Sequence[int], pairs: Ints, corrected: bool) -> None:
        self._by_lag = difference(2, n, corrected)
        shares = Axis(n).shares(m)[..., pairs[:, 0]]
        self._degree = m[-1] - 1
        polynomials = np.array([_together(n, size) for size in m])[pairs[:, 1]]
        weights = np.einsum("kwc,cp->ckwp", shares, polynomials[:, 1 : 1 + self._degree])
        self._weights = np.ascontiguousarray(weights.reshape(len(pairs), -1))
        # The power 0 is the same for every arrangement: a strip's terms add up to f(width).
        terms = np.concatenate([[0, 0], self._by_lag.cumsum().cumsum()])[:n]
        strips = np.array([np.full(n, 2), n - 1 - np.arange(n)])
        self._constant = np.einsum("kw,kwc->c", strips * terms, shares)

    def sums(self, arrangements: Ints, stop: Flag) -> Floats:
        sums = _adp_batches.sum_over_powers(
            arrangements, self._by_lag, self._weights, self._degree, stop
        )
        return sums + self._constant


def _together(n: int, m: int) -> list[float]:
    """The share of partitions that leave ranks d apart together, as coefficients of d^0, d^1, ...

    It is the product of 1 - d / (n - j) for j from 1 to m - 1.
    """
    slopes = [Fraction(-1, n - j) for j in range(1, m)]
    return [
        float(sum(map(math.prod, itertools.combinations(slopes, power))))
        for power in range(_adp_batches.MOST_POWERS + 1)
    ]


class Ratios:
    """The cells' part of the likelihood ratio sum on atoms."""

    @staticmethod
    def fits(axes: Sequence[Axis], any_order: bool) -> bool:
        """The places in the table of sums must fit 16 bits."""
        steps = 2 * widest_atom(axes) + 1
        terms = (1 + steps + any_order * steps**2) * (axes[0].n + 1)
        return min(axis.atoms for axis in axes) >= 8 and terms <= 1 << 16

    def __init__(self, axes: Sequence[Axis], m: Sequence[int], pairs: Ints, f: Floats) -> None:
        reach = widest_atom(axes)
        shifted = np.lib.stride_tricks.sliding_window_view(np.pad(f, reach), len(f))
        table = np.vstack([f, f + shifted])
        if self.fits(axes, any_order=True):
            table = np.vstack([table, *(table[1:] + shifted[:, None])])
        x, y = (
            np.ascontiguousarray(np.vstack(list(axis.shares(m))).T[places])
            for axis, places in zip(axes, pairs.T, strict=True)
        )
        self._plan = axes[0].bounds, axes[1].bounds, table, reach
        self._weights = {False: (x, y), True: (_folded(x), _folded(y))}

    def sums(self, arrangements: Ints, stop: Flag, any_order: bool) -> Floats:
        kernel = _adp_batches.Ratios(*self._plan, *self._weights[any_order], any_order)
        return kernel.of_arrangements(arrangements, stop).T


def _folded(shares: Floats) -> Floats:
    """From shares by [column, kind], weights by [column, length - 1] that serve both kinds.

    The share of an interval at an end is the sum of these from its own length on.
    """
    atoms = shares.shape[1] // 2
    return np.ascontiguousarray(np.column_stack([shares[:, atoms + 1 : -1], shares[:, atoms - 1]]))


def widest_atom(axes: Sequence[Axis]) -> int:
    return int(max(np.diff(axis.bounds).max() for axis in axes))


class Folded:
    """The Pearson statistic on many atoms with few points, from half of its symmetric terms."""

    @staticmethod
    def pays(axes: Sequence[Axis], sizes: Sequence[Size]) -> bool:
        # Every y atom costs as much as the widest. Rectangular sizes can share other products.
        few_points = 2 * widest_atom(axes[1:]) <= axes[0].atoms
        return few_points and min(axis.atoms for axis in axes) >= 24 and len(sizes[0]) == 1

    def __init__(self, axes: Sequence[Axis], m: Sequence[int], pairs: Ints) -> None:
        def in_blocks(axis: Axis) -> Floats:
            width = _simd.padded(axis.atoms)
            kernels = np.zeros((len(m), width + 1, width))
            kernels[:, : axis.atoms, : axis.atoms] = [axis.pearson_kernel(size) for size in m]
            blocks = kernels.reshape(len(m), width + 1, -1, _simd.padded(1))
            return _simd.blocked(blocks.swapaxes(1, 2))

        (x, y), kernels = axes, {axis: in_blocks(axis) for axis in set(axes)}
        self._plan = x.bounds, y.bounds, kernels[x], kernels[y], pairs

    def of_arrangements(self, arrangements: Ints) -> Floats:
        sums = _adp_products.folded_sum(arrangements, *self._plan, stop_flag())
        check_stop()
        return sums - 1


class OnAtoms:
    """A route to the Pearson statistic on atoms. Each thread has its own kernel and room."""

    ERROR = 0.0  # beyond rounding, relative to the value
    _kernel: Callable[..., Any]
    _constant: Floats | None = None

    def of_arrangements(self, arrangements: Ints) -> Floats:
        return self._finished(self._own().of_arrangements(arrangements, stop_flag()))

    def of_pairs(self, x_orders: Ints, y_ranks: Ints, later: bool) -> Floats:
        """Each x with each y, or with only the `later` ones. No arrangement is made."""
        return self._finished(self._own().of_pairs(x_orders, y_ranks, later, stop_flag()))

    @functools.cached_property
    def _by_thread(self) -> threading.local:
        return threading.local()

    def _own(self) -> Any:
        if not hasattr(self._by_thread, "kernel"):
            self._by_thread.kernel = self._kernel()
        return self._by_thread.kernel

    def _finished(self, sums: Floats) -> Floats:
        check_stop()
        return sums.T if self._constant is None else np.add(sums.T, self._constant, out=sums.T)


class RoughSquares(OnAtoms):
    """In single precision. It only tells which values are needed exactly."""

    # The largest errors that the tests find are under a quarter of this.
    ERROR = 2.5e-6

    @staticmethod
    def pays(axes: Sequence[Axis], columns: int) -> bool:
        x, y = (axis.atoms for axis in axes)
        return x == y <= 25 and 4 * columns <= 3 * x and Squares.fits(axes)

    def __init__(self, axes: Sequence[Axis], sizes: Sequence[Size]) -> None:
        inner = axes[0].atoms - 1
        side, (x, y) = -(-inner // 3) * 3, [axis.bounds for axis in axes]
        triangles = np.zeros((len(sizes), 2, side, side), np.float32)
        bands, products = np.empty((len(sizes), 2), np.intc), np.zeros((side, side), np.intc)
        products[:inner, :inner] = np.outer(x[1:-1], y[1:-1])
        for (column, size), place in itertools.product(enumerate(sizes), (0, -1)):
            m, axis = size[place], axes[place]
            # A table is the second difference of the counts below, which moves to the kernel.
            kernel = np.diff(np.diff(axis.pearson_kernel(m), axis=0), axis=1)
            triangles[column, place, :inner, :inner] = np.linalg.cholesky(kernel / axis.n)
            bands[column, place] = 0 if m == 2 else axis.atoms - m + 1
        self._triangles = triangles[..., :inner, :inner].astype(float)
        self._plan = x, y, products, triangles, bands
        self._put_off([], np.empty((0, len(sizes))), np.full(len(sizes), np.inf))

    def _put_off(self, columns: Sequence[int], guesses: Floats, bars: Floats) -> None:
        """See the kernel, which computes these columns only where `bars` leave a doubt."""
        x, y, products, triangles, bands = self._plan
        order = np.array([*columns, *np.delete(np.arange(len(bands)), columns)], np.intp)

        def kernel() -> Any:
            own = _adp_batches.RoughSquares(
                x, y, products, triangles[order], bands[order], order, guesses
            )
            own.set_bars(bars)
            return own

        self._kernel, self._by_thread = kernel, threading.local()

    def settled_above(self, enough: float) -> "RoughSquares":
        """This route, leaving the other sizes at 0 where the last is above `enough`."""
        route, others = copy.copy(self), len(self._triangles) - 1
        if enough < math.inf:
            route._put_off(range(others), np.zeros((others, 1)), np.r_[np.ones(others), enough])
        return route

    def against(self, arrangements: Ints, bars: Floats) -> tuple[Floats, Floats]:
        """Values and their errors, which are wide only where that leaves no doubt about `bars`."""
        route, factors = self._bounding
        route._own().set_bars(bars * factors)
        values = route.of_arrangements(arrangements)
        return abs(values), np.maximum(-values, self.ERROR * values)

    @functools.cached_property
    def _bounding(self) -> tuple["RoughSquares", Floats]:
        """A route that puts off every other size, and gives minus half of an upper bound for it.

        Also the factors that turn bars into that route's.
        """
        route, count = copy.copy(self), len(self._triangles)
        # Each size is a quadratic form, and lies within a few percent of a sum of its neighbours.
        guessed = [2, *range(count - 2, 2, -2)] if count > 5 else []
        kernels = self._triangles @ self._triangles.swapaxes(2, 3)
        guesses = {}
        for column in guessed:
            white = np.linalg.inv(self._triangles[column])
            others = white @ np.delete(kernels, guessed, 0) @ white.swapaxes(1, 2)
            forms = np.array([np.kron(*each) for each in others])
            inner = np.tensordot(forms, forms, ((1, 2), (1, 2)))
            weights = np.linalg.lstsq(inner, np.trace(forms, axis1=1, axis2=2), rcond=1e-10)[0]
            guesses[column] = weights, np.linalg.eigvalsh(np.tensordot(weights, forms, 1))[0]
        factors = np.full(count, 1 + 2 * self.ERROR)
        if guessed and min(least for _, least in guesses.values()) > 0.5:
            uppers = np.array([weights / least for weights, least in guesses.values()])
            route._put_off(guessed, -(uppers + 2 * self.ERROR * abs(uppers)) / 2, factors)
            factors[guessed] = -1 / 2
        return route, factors

    @functools.cached_property
    def shares(self) -> Floats:
        """No size's value exceeds the last size's times its share."""
        ratios = np.linalg.solve(self._triangles[-1], self._triangles)
        return np.asarray(np.linalg.norm(ratios, 2, axis=(2, 3)).prod(1) ** 2 * (1 + 1e-4))


class Squares(OnAtoms):
    """From exact sums of squared counts."""

    @staticmethod
    def fits(axes: Sequence[Axis]) -> bool:
        return axes[0].n <= LARGEST_COUNT and _most_strips(axes[1]) >= 1

    def __init__(self, axes: Sequence[Axis], m: Sequence[int], pairs: Ints) -> None:
        (x, y), n = axes, axes[0].n
        x_shares, y_shares = x.shares(m)[..., pairs[:, 0]], y.shares(m)[..., pairs[:, 1]]
        first, length = _inner_intervals(y, y_shares)
        up = Classes.of(y, first, length, length - 1, y.atoms - 1, y.atoms)
        weights = np.zeros((len(pairs), y.atoms // 2 * 2))
        weights[:, : y.atoms - 1] = _folded(np.vstack(list(y_shares)).T)

        # A strip to the right end holds the counts that the strip to its left lacks. With b points
        # to the left, its weighted squares are those of that strip, plus N - 2 b.
        (first, length), ends = _inner_intervals(x, x_shares), np.arange(1, x.atoms)
        present, groups = np.unique(np.r_[ends, length + len(ends)], return_inverse=True)
        first, length = np.r_[0 * ends, first], np.r_[ends, length]
        across = Classes.of(x, first, length, groups, len(present), _most_strips(y))
        left = x.bounds[1:-1, None].astype(float)
        to_the_right = x_shares[0, :0:-1] / (n - left)
        factors = np.vstack([x_shares[0, 1:] + left * to_the_right, x_shares[1, 1:]])[present - 1]
        self._constant = (to_the_right * (n - 2 * left)).sum(0) - 1
        self._kernel = functools.partial(
            _adp_batches.Squares, across, up, weights, np.ascontiguousarray(factors)
        )


def _most_strips(y: Axis) -> int:
    """How many strips can add the squares of their counts in one class of `y`, with no overflow."""
    bounds = y.bounds.astype(np.int64)
    squares = (((bounds[lag:] - bounds[:-lag]) ** 2).sum() for lag in range(1, y.atoms))
    return LARGEST_TOTAL // int(max(squares))


def _inner_intervals(axis: Axis, shares: Floats) -> tuple[Ints, Ints]:
    """The first bound and the length of each inner interval that some partition holds."""
    first, last = np.triu_indices(axis.atoms, 1)
    held = (first > 0) & shares[1, last - first].any(1)
    return first[held], (last - first)[held]


class Classes(NamedTuple):
    """Intervals in groups of one length, and within those in classes of one number of points."""

    bounds: Ints  # of the atoms
    starts: Ints  # the first bound of each interval
    lengths: Ints
    class_ends: Ints  # class c has the intervals up to class_ends[c]
    group_ends: Ints  # group g has the classes up to group_ends[g]
    scales: Floats  # one over the points of each class

    @classmethod
    def of(
        cls, axis: Axis, first: Ints, length: Ints, groups: Ints, count: int, most: int
    ) -> "Classes":
        """With `count` groups, and up to `most` intervals in a class."""
        points = axis.bounds[first + length] - axis.bounds[first]
        order = np.lexsort((points, groups))
        groups, points = groups[order], points[order]
        changes = np.flatnonzero(np.diff(groups) | np.diff(points)) + 1
        spans = itertools.pairwise([0, *changes, len(order)])
        starts = np.concatenate([np.arange(start, end, most) for start, end in spans])
        ends = np.append(starts, len(order))[1:], np.bincount(groups[starts], None, count).cumsum()
        numbers = (each.astype(np.intc) for each in (first[order], length[order], *ends))
        return cls._make([axis.bounds, *numbers, 1 / points[starts]])
