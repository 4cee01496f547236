"""ADP sums for screens, on batches of arrangements: one in each lane of a vector.

Loops over cells have the same length for every arrangement, and what they add up here are small
integers. Only `Ratios` can keep the bits of the usual kernels, so only it builds null tables.
"""

import numpy as np

from ddpstat._kernels.vector._simd import zeros

from libc.math cimport INFINITY
from libc.stdint cimport INT16_MAX, int16_t, uint16_t
from libc.string cimport memcpy, memset

from ddpstat._kernels.vector._batches cimport (
    BARS, BATCH, DEGREE, LINES, PORTABLE, SLICE, BatchLoops, Heights, Terms, batch_loops_on,
)
from ddpstat._kernels.vector._simd cimport loops, narrow_loops, path, stopped

SIZE = BATCH
MOST_POWERS = DEGREE


def has_lanes():
    """Whether the path in use has vectors. Without them the usual kernels are quicker."""
    return path() != PORTABLE


cdef _slices(shape):
    """Slices of zeros that start on a cache line."""
    return zeros(*shape, SLICE * sizeof(int16_t) // sizeof(double)).view(np.int16)


def sum_over_powers(
    const int[:, ::1] y, const double[::1] by_lag, const double[:, ::1] weights, int degree,
    const unsigned char[::1] stop,
):
    """The exact likelihood ratio sum for sizes up to `degree` + 1, over N^4 / 24 pairs in strips.

    Two points of a strip, with k of its points between them in y, add by_lag[k] times the share of
    partitions that leave them together. That share is a polynomial in their distance, so only sums
    of its powers are needed. They are collected as [at an end or inner, the strip's width, power],
    and `weights` has a row of such factors for each column. The sums must fit 32 bits.
    """
    cdef Py_ssize_t rows = y.shape[0], n = y.shape[1], columns = weights.shape[0]
    cdef Py_ssize_t first, lane, x, c, count
    result = np.empty((rows, columns))
    cdef double[:, ::1] out = result, by_column = zeros(columns, BATCH)
    cdef double[:, :, ::1] sums = zeros(2, n, degree * BATCH)
    # What twin strips take in as they widen: the two ends', and those that start side by side.
    cdef int16_t[:, ::1] at_ends = _slices([n])
    cdef int16_t[:, :, ::1] inner = _slices([2, n // 2 + 1])
    cdef _Strips strips = _Strips(n)
    cdef const int* own
    with nogil:
        first = 0
        while first < rows and not stopped(&stop[0]):
            count = min(<Py_ssize_t>BATCH, rows - first)
            for lane in range(count):
                own = &y[first + lane, 0]
                for x in range(n - 1):
                    at_ends[x, 2 * lane], at_ends[x, 2 * lane + 1] = own[x], own[n - 1 - x]
                    inner[x & 1, x >> 1, 2 * lane] = own[x]
                    inner[x & 1, x >> 1, 2 * lane + 1] = own[x + 1]
            memset(&sums[0, 0, 0], 0, 2 * n * degree * BATCH * sizeof(double))
            strips.width = 0
            for x in range(1, n):
                strips.widen(&at_ends[x - 1, 0], 2)
                strips.add_pairs(&sums[0, x, 0], &by_lag[0], degree)
            strips.width = 0
            for x in range(1, n - 1):
                strips.widen(&inner[x & 1, x >> 1, 0], n - 1 - x)
                strips.add_pairs(&sums[1, x, 0], &by_lag[0], degree)
            memset(&by_column[0, 0], 0, columns * BATCH * sizeof(double))
            loops().multiply(
                &by_column[0, 0], &weights[0, 0], &sums[0, 0, 0], columns, weights.shape[1], BATCH,
                weights.shape[1], BATCH,
            )
            for lane in range(count):
                for c in range(columns):
                    out[first + lane, c] = by_column[c, lane]
            first += BATCH
    return result


cdef class _Strips:
    """The sorted y ranks of strips of one width, as slices [place in the order, twin strips]."""

    cdef int16_t[:, :, ::1] buffers
    cdef int16_t[:, ::1] lowest, highest
    cdef Py_ssize_t width, slices

    def __init__(self, n):
        self.buffers = _slices([2, (n + 2) ** 2 // 8 + n])
        self.lowest, self.highest = _slices([n]), _slices([n])
        self.highest[:] = INT16_MAX

    cdef inline int16_t* place(self, Py_ssize_t i) noexcept nogil:
        return &self.buffers[self.width & 1, i * self.slices, 0]

    cdef void widen(self, const int16_t* ranks, Py_ssize_t count) noexcept nogil:
        """Keep the first `count` strips, and add one more point to each."""
        cdef Py_ssize_t i, slices = (count + 1) // 2
        cdef int16_t* out = &self.buffers[1 - (self.width & 1), 0, 0]
        for i in range(self.width + 1):
            batch_loops_on(path()).insert(
                out, self.place(i - 1) if i > 0 else &self.lowest[0, 0],
                self.place(i) if i < self.width else &self.highest[0, 0], ranks, count,
            )
            out += slices * SLICE
        self.width, self.slices = self.width + 1, slices

    cdef void add_pairs(self, double* sums, const double* by_lag, int degree) noexcept nogil:
        cdef const BatchLoops* batch = batch_loops_on(path())
        cdef Py_ssize_t lag
        for lag in range(1, self.width):
            batch.add_powers(
                sums, self.place(0), self.place(lag), (self.width - lag) * self.slices,
                degree, by_lag[lag - 1],
            )


cdef class _OnAtoms:
    """Counts a batch's points on a grid of atoms, for a subclass to score. N must fit 16 bits.

    One thread at a time may use it.
    """

    cdef const int[::1] x_bounds
    cdef const int16_t[::1] y_bounds
    cdef Py_ssize_t n, counted
    cdef int16_t[:, :, ::1] below  # [a, c, lane]: the points before x bound a and y bound c
    cdef double[:, ::1] by_column

    def __init__(self, x_bounds, y_bounds, columns, least_side=0):
        atoms = len(y_bounds) - 1
        self.counted = (atoms + BARS - 2) // BARS * BARS
        shape = max(len(x_bounds), least_side + 1), max(atoms, least_side, self.counted) + 1
        self.x_bounds, self.n = x_bounds, y_bounds[atoms]
        self.y_bounds = y_bounds.take(np.arange(shape[1]), mode="clip").astype(np.int16)
        self.below = zeros(*shape, BATCH // 4).view(np.int16)
        self.by_column = zeros(columns, BATCH)
        # The counts at the far end of an axis are those of the other's bounds.
        below = np.asarray(self.below)
        below[:len(x_bounds), atoms] = x_bounds[:, None]
        below[len(x_bounds) - 1, :atoms + 1] = y_bounds[:, None]

    cdef void score(self, const unsigned char* stop) noexcept nogil:
        """Fill `by_column` from `below`."""

    cdef void write(
        self, double* out, Py_ssize_t stride, Py_ssize_t low, Py_ssize_t high,
        const unsigned char* stop,
    ) noexcept nogil:
        """Score lanes of `below` into out[column * stride + lane - low], now or by `flush`."""
        cdef Py_ssize_t c, lane
        self.score(stop)
        for c in range(self.by_column.shape[0]):
            for lane in range(low, high):
                out[c * stride + lane - low] = self.by_column[c, lane]

    cdef void flush(self, Py_ssize_t stride) noexcept nogil:
        pass

    def of_arrangements(self, const int[:, ::1] y, const unsigned char[::1] stop):
        """[column, arrangement]"""
        cdef Py_ssize_t rows = y.shape[0], first = 0, count
        result = np.empty((self.by_column.shape[0], rows))
        cdef double[:, ::1] out = result
        cdef int16_t[:, ::1] ranks = zeros(self.n, BATCH // 4).view(np.int16)
        cdef const int[::1] points = np.arange(self.n, dtype=np.intc)
        with nogil:
            while first < rows and not stopped(&stop[0]):
                count = min(<Py_ssize_t>BATCH, rows - first)
                batch_loops_on(path()).into_lanes(&ranks[0, 0], &y[first, 0], count, self.n)
                self._count(&ranks[0, 0], &points[0])
                self.write(&out[0, first], rows, 0, count, &stop[0])
                first += BATCH
            self.flush(rows)
        return result

    def of_pairs(
        self, const int[:, ::1] x_orders, const int[:, ::1] y_ranks, bint later,
        const unsigned char[::1] stop,
    ):
        """[column, pair], for each x with each y, or with only the `later` ones."""
        cdef Py_ssize_t height = x_orders.shape[0], width = y_ranks.shape[0], i, j, first, done = 0
        cdef Py_ssize_t total = height * (height - 1) // 2 if later else height * width
        result = np.empty((self.by_column.shape[0], total))
        cdef double[:, ::1] out = result
        cdef int16_t[:, :, ::1] ranks = zeros(width // BATCH + 1, self.n, BATCH // 4).view(np.int16)
        cdef Py_ssize_t low, high
        with nogil:
            for j in range((width + BATCH - 1) // BATCH):
                batch_loops_on(path()).into_lanes(
                    &ranks[j, 0, 0], &y_ranks[j * BATCH, 0],
                    min(<Py_ssize_t>BATCH, width - j * BATCH), self.n,
                )
            for i in range(height):
                first = i + 1 if later else 0
                while first < width and not stopped(&stop[0]):
                    low = first % BATCH
                    high = min(<Py_ssize_t>BATCH, width - first + low)
                    self._count(&ranks[first // BATCH, 0, 0], &x_orders[i, 0])
                    self.write(&out[0, done], total, low, high, &stop[0])
                    first, done = first + high - low, done + high - low
            self.flush(total)
        return result

    cdef inline void _count(self, const int16_t* ranks, const int* points) noexcept nogil:
        batch_loops_on(path()).count_below(
            &self.below[0, 0, 0], ranks, points, &self.x_bounds[0], self.x_bounds.shape[0] - 2,
            &self.y_bounds[0], self.counted, self.below.shape[1],
        )


cdef class Squares(_OnAtoms):
    """The Pearson sum on A atoms for all sizes at once, in O(N A + A^4), from squares of counts.

    `across` and `up` hold the intervals of each axis; see `Classes` in adp_batches.py. The strips
    of a group of x classes are added up by the length of their cells, and then weighted for each
    column: by weights[column, length] and factors[group, column]. The sum of squares over any
    class of each axis must fit 32 bits.
    """

    cdef const int[::1] starts, lengths, class_ends, group_ends
    cdef const double[::1] scales
    cdef const double[:, ::1] weights, factors
    cdef Heights heights
    cdef object held
    cdef int16_t[:, :, ::1] twins
    cdef double[:, ::1] by_length

    def __init__(self, across, up, weights, factors):
        super().__init__(across.bounds, up.bounds, len(weights))
        self.starts, self.lengths, self.scales = across.starts, across.lengths, across.scales
        self.class_ends, self.group_ends = across.class_ends, across.group_ends
        self.weights, self.factors, atoms = weights, factors, len(up.bounds) - 1
        # A last entry gives an address even to an axis with no inner interval.
        cdef const int[::1] starts = np.append(up.starts, np.intc(0))
        cdef const int[::1] class_ends = np.append(up.class_ends, np.intc(0)), ends = up.group_ends
        cdef const double[::1] scales = np.append(up.scales, 0)
        cdef const double[:, ::1] end_scales = 1 / np.column_stack(
            [up.bounds[1:atoms], up.bounds[atoms] - up.bounds[atoms - 1:0:-1]]
        )
        self.held = starts, class_ends, ends, scales, end_scales
        self.heights = Heights(
            &starts[0], &class_ends[0], &ends[0], &scales[0], &end_scales[0, 0], atoms - 1
        )
        self.twins = _slices([len(across.bounds) // 2 + 1, atoms + 1])
        self.by_length = zeros(atoms, BATCH)

    cdef void score(self, const unsigned char* stop) noexcept nogil:
        cdef const BatchLoops* batch = batch_loops_on(path())
        cdef Py_ssize_t columns = self.weights.shape[0], group, first, k = 0, start = 0
        memset(&self.by_column[0, 0], 0, columns * BATCH * sizeof(double))
        for group in range(self.group_ends.shape[0]):
            if stopped(stop):
                return
            first = k
            while k < self.group_ends[group]:
                batch.add_squares(
                    &self.by_length[0, 0], k == first, &self.below[0, 0, 0], self.below.shape[1],
                    &self.starts[start], self.class_ends[k] - start, self.lengths[start],
                    &self.twins[0, 0, 0], &self.heights, self.scales[k],
                )
                start, k = self.class_ends[k], k + 1
            batch.weigh(
                &self.by_column[0, 0], &self.by_length[0, 0], &self.weights[0, 0],
                &self.factors[group, 0], columns, self.weights.shape[1],
            )


cdef class RoughSquares(_OnAtoms):
    """The Pearson statistic in single precision, in O(A^3) for each column.

    It is the sum of the squares of X' E Y. E holds the excess of the counts below each two inner
    bounds, and triangles[column] holds the Cholesky factors X and Y, with their `bands`.

    The first len(`guesses`) columns are put off: each gets guesses[column] times the later ones.
    They are computed only where no later one is above its bar, and some guess is below its own.
    Column c goes to row order[c] of the result.
    """

    cdef const int[:, ::1] products, bands
    cdef const float[:, :, :, ::1] triangles
    cdef float[:, ::1] room
    cdef const Py_ssize_t[::1] order
    cdef const double[:, ::1] guesses
    cdef const double[::1] bars
    # The lanes of `below` that still need their other columns, and where those go.
    cdef int16_t[:, :, ::1] waiting
    cdef double* places[BATCH]
    cdef Py_ssize_t count

    def __init__(self, x_bounds, y_bounds, products, triangles, bands, order, guesses):
        super().__init__(x_bounds, y_bounds, len(bands), len(products))
        self.products, self.triangles, self.bands = products, triangles, bands
        self.order, self.guesses, self.bars = order, guesses, np.full(len(bands), INFINITY)
        self.room = zeros(products.size, BATCH).view(np.float32)
        self.waiting = zeros(self.below.shape[0], self.below.shape[1], BATCH // 4).view(np.int16)

    def set_bars(self, bars):
        self.bars = bars

    cdef void write(
        self, double* out, Py_ssize_t stride, Py_ssize_t low, Py_ssize_t high,
        const unsigned char* stop,
    ) noexcept nogil:
        cdef Py_ssize_t guessed = self.guesses.shape[0], columns = self.bands.shape[0], c, lane
        cdef Py_ssize_t fitting, count = 0
        cdef int lanes[BATCH]
        cdef int above[BATCH]
        cdef int unsure[BATCH]
        cdef double* values = &self.by_column[0, 0]
        cdef double bar
        self._score(&self.below[0, 0, 0], guessed, columns - guessed)
        if guessed:
            memset(values, 0, guessed * BATCH * sizeof(double))
            narrow_loops().multiply(
                values, &self.guesses[0, 0], values + guessed * BATCH, guessed, columns - guessed,
                BATCH, columns - guessed, BATCH,
            )
        memset(above, 0, sizeof(above))
        memset(unsure, 0, sizeof(unsure))
        for c in range(columns):
            bar = self.bars[self.order[c]]
            memcpy(out + self.order[c] * stride, values + low, (high - low) * sizeof(double))
            if c < guessed:
                for lane in range(BATCH):
                    unsure[lane] |= values[lane] < bar
            else:
                for lane in range(BATCH):
                    above[lane] |= values[lane] > bar
            values += BATCH
        # Which lanes wait is unpredictable, so they are listed without a branch.
        for lane in range(low, high):
            lanes[count] = lane
            count += unsure[lane] & ~above[lane]
        fitting = min(count, BATCH - self.count)
        self._hold(lanes, fitting, out - low)
        if self.count == BATCH:
            self.flush(stride)
            self._hold(lanes + fitting, count - fitting, out - low)

    cdef void _hold(self, const int* lanes, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t width = self.below.shape[1], side = self.products.shape[0], k
        cdef int sources[BATCH]
        for k in range(BATCH):
            sources[k] = -1
        for k in range(count):
            sources[self.count + k], self.places[self.count + k] = lanes[k], out + lanes[k]
        self.count += count
        if count:
            batch_loops_on(path()).move_lanes(
                &self.waiting[1, 1, 0], &self.below[1, 1, 0], sources, (side - 1) * width + side
            )

    cdef void flush(self, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t guessed = self.guesses.shape[0], c, lane
        if self.count:
            self._score(&self.waiting[0, 0, 0], 0, guessed)
        for c in range(guessed):
            for lane in range(self.count):
                self.places[lane][self.order[c] * stride] = self.by_column[c, lane]
        self.count = 0

    cdef void _score(self, const int16_t* below, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        batch_loops_on(path()).rough_squares(
            &self.by_column[first, 0], below, self.below.shape[1], &self.products[0, 0], self.n,
            &self.triangles[first, 0, 0, 0], &self.bands[first, 0], count, self.products.shape[0],
            &self.room[0, 0],
        )


cdef class Ratios(_OnAtoms):
    """`_adp_atoms.ratio_sum`, with its bits unless `any_order`.

    The rows of `table` are f, its sums of two for each step up to `reach`, and for `any_order` its
    sums of three; see Terms in batches.h. The weights are [column, kind], or for `any_order`
    [column, length - 1], as `_folded` of adp_batches.py gives them.
    """

    cdef Terms terms
    cdef object held
    cdef bint any_order
    cdef const double[:, ::1] x_weights, y_weights
    cdef double[:, ::1] by_kind, at_ends, weighted
    cdef uint16_t[:, ::1] room

    def __init__(
        self, x_bounds, y_bounds, const double[:, ::1] table, int reach, x_weights, y_weights,
        bint any_order,
    ):
        super().__init__(x_bounds, y_bounds, len(x_weights))
        cdef int steps = 2 * reach + 1, unit = table.shape[1], up = len(y_bounds) - 1
        self.terms.table, self.terms.unit, self.terms.far_unit = &table[0, 0], unit, steps * unit
        self.terms.origins = [0, (1 + reach) * unit, (1 + steps + steps * steps // 2) * unit]
        self.terms.up, self.terms.width = up, self.below.shape[1]
        self.held, self.any_order = table, any_order
        self.x_weights, self.y_weights = x_weights, y_weights
        self.by_kind, self.weighted = zeros(2 * up, BATCH), zeros(len(x_weights), BATCH)
        self.at_ends = zeros(2 * up, BATCH)
        self.room = zeros((3 * LINES + 1) * (up + 1), BATCH // 4).view(np.uint16)

    cdef void score(self, const unsigned char* stop) noexcept nogil:
        cdef Py_ssize_t across = self.x_bounds.shape[0] - 1, up = self.terms.up, kind, length, i
        cdef Py_ssize_t size = 2 * up * BATCH * sizeof(double)
        cdef double* sums = &self.by_kind[0, 0]
        memset(&self.by_column[0, 0], 0, self.by_column.shape[0] * BATCH * sizeof(double))
        if not self.any_order:
            for kind in range(1, 2 * across - 1):
                if kind != across and not stopped(stop):
                    memset(sums, 0, size)
                    self._add_strips(sums, kind > across, kind % across)
                    self._weigh(sums, kind)
            return
        # On both axes, intervals at an end count at their own length and at each greater one.
        memset(&self.at_ends[0, 0], 0, size)
        for length in range(1, across):
            if stopped(stop):
                return
            self._add_strips(&self.at_ends[0, 0], False, length)
            memcpy(sums, &self.at_ends[0, 0], size)
            self._add_strips(sums, True, length)
            for i in range(BATCH, up * BATCH):
                sums[i] += sums[i - BATCH]
            for i in range(BATCH, up * BATCH):
                sums[i] += sums[i + up * BATCH]
            self._weigh(sums + BATCH, length - 1)

    cdef void _add_strips(self, double* sums, bint inner, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t rest = self.x_bounds.shape[0] - 1 - length
        batch_loops_on(path()).add_strips(
            sums, &self.below[<int>inner, 0, 0], 1 if inner else rest, rest - 1 if inner else 2,
            length, self.any_order, &self.terms, &self.room[0, 0],
        )

    cdef void _weigh(self, const double* sums, Py_ssize_t kind) noexcept nogil:
        cdef Py_ssize_t columns = self.y_weights.shape[0], depth = self.y_weights.shape[1], c, lane
        cdef double* weighted = &self.weighted[0, 0]
        cdef double* out = &self.by_column[0, 0]
        cdef double factor
        memset(weighted, 0, columns * BATCH * sizeof(double))
        narrow_loops().multiply(
            weighted, &self.y_weights[0, 0], sums, columns, depth, BATCH, depth, BATCH
        )
        for c in range(columns):
            factor = self.x_weights[c, kind]
            for lane in range(c * BATCH, (c + 1) * BATCH):
                out[lane] += factor * weighted[lane]
