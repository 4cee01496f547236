"""ADP kernels on a grid of atoms. Their arguments and results are like those of `_adp`."""

import numpy as np

from ddpstat._kernels._simd import zeros

from libc.math cimport INFINITY
from libc.string cimport memset

from ddpstat._kernels._lags cimport add_lags, add_lags_by_twos, add_lags_in_passing, fill_twos
from ddpstat._kernels._simd cimport loops, narrow_loops, stopped

cdef enum:
    KINDS = 8  # of strip, that share a product with the weights
    # Past these N, the part of a table of sums that is in use no longer fits the fastest cache.
    MOST_FOR_THREE_STRIPS = 500
    MOST_FOR_TWO_STRIPS = 1600
    MOST_FOR_TWO_INTERVALS = 800


cdef class _Atoms:
    """One arrangement at a time, counted on a grid of atoms. Bounds are first ranks, then N."""

    cdef const int[::1] x_bounds, y_bounds
    cdef int[::1] y_atom
    cdef int[:, ::1] below  # [a, c]: the points before x bound a and y bound c
    cdef Py_ssize_t across, up

    def __init__(self, x_bounds, y_bounds):
        self.x_bounds, self.y_bounds = x_bounds, y_bounds
        self.across, self.up = len(x_bounds) - 1, len(y_bounds) - 1
        self.y_atom = np.repeat(np.arange(self.up, dtype=np.intc), np.diff(y_bounds))
        self.below = np.zeros((self.across + 1, self.up + 1), np.intc)

    cdef void load(self, const int* y) noexcept nogil:
        cdef Py_ssize_t a, c, x, length = self.up + 1
        cdef const int* y_atom = &self.y_atom[0]
        cdef int* row
        cdef int total
        for a in range(self.across):
            row = &self.below[a + 1, 0]
            memset(row, 0, length * sizeof(int))
            for x in range(self.x_bounds[a], self.x_bounds[a + 1]):
                row[1 + <Py_ssize_t>y_atom[y[x]]] += 1
            total = 0
            for c in range(1, length):
                total += row[c]
                row[c] = row[c - length] + total

    cdef inline void strip(self, int* out, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """out[c] = the points between two x bounds that lie before y bound c."""
        cdef Py_ssize_t c
        cdef const int* left = &self.below[first, 0]
        cdef const int* right = &self.below[last, 0]
        for c in range(self.up + 1):
            out[c] = right[c] - left[c]


cdef class _Strips(_Atoms):
    """Sums of f over the cells of strips between x bounds, by the cells' kind of height."""

    cdef const double[::1] f
    cdef bint inner
    cdef int[::1] z, both
    # Sums of f at two and three counts that differ by one atom's points at most. A pointer is to
    # the row of no difference, or NULL where there is no table.
    cdef object tables
    cdef const double* twos
    cdef const double* threes
    cdef int stride, reach
    cdef bint two_intervals, two_strips

    def __init__(self, x_bounds, y_bounds, f, bint inner, bint any_order, Py_ssize_t rows):
        super().__init__(x_bounds, y_bounds)
        self.f, self.inner = f, inner
        self.z, self.both = np.empty(self.up + 1, np.intc), np.empty(self.up, np.intc)
        cdef Py_ssize_t n = self.f.shape[0] - 1, step, k
        if not inner or n > MOST_FOR_TWO_STRIPS or self.up < 16:
            return
        self.reach = max(_widest(self.x_bounds), _widest(self.y_bounds))
        self.stride = n + 1
        cdef Py_ssize_t steps = 2 * self.reach + 1
        # A table pays if it has far fewer entries than there are cells to score.
        cdef double affordable = rows * (<double>self.across * self.up) ** 2 / 64
        if steps * n > affordable:
            return
        cdef double[:, ::1] twos = np.zeros((steps, n + 1))
        fill_twos(twos, self.f)
        self.twos, self.tables = &twos[self.reach, 0], twos
        self.two_intervals, self.two_strips = n <= MOST_FOR_TWO_INTERVALS, any_order
        if not any_order or n > MOST_FOR_THREE_STRIPS or steps * steps * n > affordable:
            return
        cdef double[:, :, ::1] threes = np.empty((steps, steps, n + 1))
        cdef Py_ssize_t other
        for step in range(-self.reach, self.reach + 1):
            for other in range(steps):
                for k in range(max(-step, 0), n + 1 - max(step, 0)):
                    threes[self.reach + step, other, k] = twos[other, k] + self.f[k + step]
        self.threes, self.tables = &threes[self.reach, self.reach, 0], (twos, threes)

    cdef void add_at_ends(self, double* sums, Py_ssize_t length) noexcept nogil:
        self._add_one(sums, 0, length)
        self._add_one(sums, self.across - length, length)

    cdef void add_inner(
        self, double* sums, Py_ssize_t length, const unsigned char* stop
    ) noexcept nogil:
        cdef Py_ssize_t first = 1, end = self.across - length
        while first < end and not stopped(stop):
            if self.threes and first + 3 <= end:
                self._add_neighbours(sums, first, length, 3, self.threes)
                first += 3
            elif self.two_strips and first + 2 <= end:
                self._add_neighbours(sums, first, length, 2, self.twos)
                first += 2
            else:
                self._add_one(sums, first, length)
                first += 1

    cdef void _add_one(self, double* sums, Py_ssize_t first, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t c, up = self.up
        cdef int stride = self.stride
        cdef int* z = &self.z[0]
        cdef int* both = &self.both[0]
        self.strip(z, first, first + length)
        _add_outer_cells(sums, z, up, &self.f[0])
        if self.two_intervals:
            for c in range(up):
                both[c] = z[c] + stride * (z[c + 1] - z[c])
            add_lags_by_twos(sums + up, z + 1, both + 1, up - 1, &self.f[0], self.twos)
        elif self.inner:
            add_lags(sums + up, z + 1, up - 1, &self.f[0], 1)

    cdef void _add_neighbours(
        self, double* sums, Py_ssize_t first, Py_ssize_t length, int count, const double* table
    ) noexcept nogil:
        """Two or three strips at once: the second's counts, and how the others' differ."""
        cdef Py_ssize_t c, row = self.up + 1
        cdef const int* left = &self.below[first + 1, 0]
        cdef const int* right = &self.below[first + 1 + length, 0]
        cdef int* z = &self.z[0]
        cdef int own, stride = self.stride, plane = stride * (2 * self.reach + 1)
        for c in range(row):
            own = right[c] - left[c]
            z[c] = own + stride * (right[c - row] - left[c - row] - own)
        if count == 3:
            for c in range(row):
                z[c] += plane * (right[c + row] - left[c + row] - right[c] + left[c])
        _add_outer_cells(sums, z, self.up, table)
        add_lags_in_passing(sums + self.up, z + 1, self.up - 1, table)


cdef inline void _add_outer_cells(
    double* sums, const int* z, Py_ssize_t up, const double* table
) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(1, up):
        sums[c] += table[z[c]] + table[z[up] - z[up - c]]


cdef int _widest(const int[::1] bounds) noexcept:
    cdef Py_ssize_t a
    cdef int widest = 0
    for a in range(1, bounds.shape[0]):
        widest = max(widest, bounds[a] - bounds[a - 1])
    return widest


def ratio_sum(
    const int[:, ::1] y, x_bounds, y_bounds, f, const double[:, ::1] x_weights,
    const double[:, ::1] y_weights, const int[:, ::1] pairs, bint inner, bint any_order,
    const unsigned char[::1] stop, Py_ssize_t part, Py_ssize_t parts,
):
    """The likelihood ratio sum on A atoms, in O(N + A^4), or O(N + A^2) without `inner` intervals.

    Intervals are collected by their length in atoms: those at an end of an axis in A bins, then
    the inner ones in A more. The weights are the shares of partitions that hold one of each kind.
    With `any_order` it is quicker, and the result differs by rounding.
    """
    cdef _Strips strips = _Strips(x_bounds, y_bounds, f, inner, any_order, y.shape[0])
    cdef Py_ssize_t across = strips.across, width = y_weights.shape[1], row, kind, count, i, c
    cdef Py_ssize_t last = 2 * across if inner else across
    cdef Py_ssize_t depth = 2 * strips.up if inner else strips.up
    result = np.zeros((y.shape[0], pairs.shape[0]))
    cdef double[:, ::1] out = result, sums = zeros(KINDS, depth), by_size = zeros(KINDS, width)
    with nogil:
        for row in range(y.shape[0]):
            strips.load(&y[row, 0])
            kind = part
            while kind < last and not stopped(&stop[0]):
                count = min(<Py_ssize_t>KINDS, (last - kind + parts - 1) // parts)
                memset(&sums[0, 0], 0, count * depth * sizeof(double))
                for i in range(count):
                    if kind + i * parts > across:
                        strips.add_inner(&sums[i, 0], kind + i * parts - across, &stop[0])
                    elif 0 < kind + i * parts < across:
                        strips.add_at_ends(&sums[i, 0], kind + i * parts)
                memset(&by_size[0, 0], 0, count * width * sizeof(double))
                narrow_loops().multiply(
                    &by_size[0, 0], &sums[0, 0], &y_weights[0, 0], count, depth, width, depth, width
                )
                for i in range(count):
                    for c in range(pairs.shape[0]):
                        out[row, c] += x_weights[kind, pairs[c, 0]] * by_size[i, pairs[c, 1]]
                    kind += parts
    return result


cdef class _Products(_Atoms):
    """An arrangement's table of counts, times kernels. Empty cells are skipped where that pays."""

    cdef double[:, ::1] counts, turned
    cdef bint sparse
    # The cells that are not empty, by rows and then by columns: where each line's end, their
    # places in the line, and their counts.
    cdef int[::1] ends, places
    cdef double[::1] values

    def __init__(self, x_bounds, y_bounds, Py_ssize_t x_width, Py_ssize_t y_width):
        super().__init__(x_bounds, y_bounds)
        self.counts = zeros(self.across, y_width)
        cdef Py_ssize_t n = self.x_bounds[self.across], cells = self.across * self.up
        self.sparse = min(self.across, self.up) >= 24 and n <= 1.5 * cells
        if self.sparse:
            self.turned = zeros(self.up, x_width)
            self.ends = np.empty(self.across + self.up, np.intc)
            self.places, self.values = np.empty(2 * n + 1, np.intc), np.empty(2 * n + 1)

    cdef void load(self, const int* y) noexcept nogil:
        cdef Py_ssize_t a, c, done = 0
        _Atoms.load(self, y)
        for a in range(self.across):
            for c in range(self.up):
                self.counts[a, c] = (
                    self.below[a + 1, c + 1] - self.below[a + 1, c]
                    - self.below[a, c + 1] + self.below[a, c]
                )
        if not self.sparse:
            return
        for a in range(self.across):
            done = self._list(&self.counts[a, 0], self.up, 1, done)
            self.ends[a] = done
        for c in range(self.up):
            done = self._list(&self.counts[0, c], self.across, self.counts.shape[1], done)
            self.ends[self.across + c] = done

    cdef inline Py_ssize_t _list(
        self, const double* line, Py_ssize_t length, Py_ssize_t step, Py_ssize_t done
    ) noexcept nogil:
        cdef int* places = &self.places[0]
        cdef double* values = &self.values[0]
        cdef Py_ssize_t i
        for i in range(length):
            places[done], values[done] = i, line[i * step]
            done += line[i * step] > 0
        return done

    cdef void from_right(
        self, double* out, const double[:, ::1] kernel, const unsigned char* stop
    ) noexcept nogil:
        cdef Py_ssize_t width = self.counts.shape[1]
        if self.sparse:
            self._sparse_product(out, 0, self.across, kernel, stop)
        else:
            _product(out, self.counts, &kernel[0, 0], self.up, width, stop)

    cdef void from_left(
        self, double* out, const double[:, ::1] kernel, const unsigned char* stop
    ) noexcept nogil:
        cdef Py_ssize_t width = self.counts.shape[1], a, c, stride
        cdef const double* turned
        if not self.sparse:
            _product(out, kernel, &self.counts[0, 0], self.across, width, stop)
            return
        # The kernel is symmetric, so the transpose of the product takes the same terms.
        self._sparse_product(&self.turned[0, 0], self.across, self.up, kernel, stop)
        turned, stride = &self.turned[0, 0], self.turned.shape[1]
        for a in range(self.across):
            for c in range(self.up):
                out[a * width + c] = turned[c * stride + a]

    cdef void _sparse_product(
        self, double* out, Py_ssize_t first, Py_ssize_t lines, const double[:, ::1] kernel,
        const unsigned char* stop,
    ) noexcept nogil:
        cdef Py_ssize_t i, start = self.ends[first - 1] if first else 0, width = kernel.shape[1]
        for i in range(lines):
            if stopped(stop):
                return
            loops().combine_rows(
                out + i * width, &kernel[0, 0], width, &self.places[start], &self.values[start],
                self.ends[first + i] - start,
            )
            start = self.ends[first + i]


cdef void _product(
    double* out, const double[:, ::1] left, const double* right, Py_ssize_t depth,
    Py_ssize_t width, const unsigned char* stop,
) noexcept nogil:
    cdef Py_ssize_t a = 0, rows
    memset(out, 0, left.shape[0] * width * sizeof(double))
    while a < left.shape[0] and not stopped(stop):
        rows = min(64, left.shape[0] - a)
        loops().multiply(
            out + a * width, &left[a, 0], right, rows, depth, width, left.shape[1], width
        )
        a += rows


def pearson_sum(
    const int[:, ::1] y, x_bounds, y_bounds, const double[:, :, ::1] x_kernels,
    const double[:, :, ::1] y_kernels, const int[:, ::1] pairs, bint square,
    const unsigned char[::1] stop,
):
    """The Pearson sum on A atoms, in O(N + A^3) per size: (Kx counts) . (counts Ky).

    `pairs` are sorted. If they are `square`, each product serves once and none is kept.
    """
    cdef Py_ssize_t width = y_kernels.shape[2], row, column, x_size, y_size, c
    cdef _Products table = _Products(x_bounds, y_bounds, x_kernels.shape[2], width)
    result = np.zeros((y.shape[0], pairs.shape[0]))
    cdef double[:, ::1] out = result, left = zeros(table.across, width)
    cdef double[:, :, ::1] right = zeros(1 if square else y_kernels.shape[0], table.across, width)
    cdef double[::1] sums = zeros(width)
    cdef double total
    with nogil:
        for row in range(y.shape[0]):
            table.load(&y[row, 0])
            if not square:
                for y_size in range(y_kernels.shape[0]):
                    table.from_right(&right[y_size, 0, 0], y_kernels[y_size], &stop[0])
            for column in range(pairs.shape[0]):
                x_size, y_size = pairs[column, 0], pairs[column, 1]
                if column == 0 or x_size != pairs[column - 1, 0]:
                    table.from_left(&left[0, 0], x_kernels[x_size], &stop[0])
                if square:
                    table.from_right(&right[0, 0, 0], y_kernels[y_size], &stop[0])
                loops().column_products(
                    &sums[0], &left[0, 0], &right[0 if square else y_size, 0, 0], table.across,
                    width,
                )
                total = 0
                for c in range(table.up):
                    total += sums[c]
                out[row, column] = total
    return result


def maximum(
    const int[:, ::1] y, x_bounds, y_bounds, const double[::1] f, Py_ssize_t x_cells,
    Py_ssize_t y_cells, bint pearson, double min_expected, const unsigned char[::1] stop,
    Py_ssize_t part, Py_ssize_t parts,
):
    """The best score over partitions into 2 or 3 cells each way, and the bounds it cuts at.

    Cuts are two for x, then two for y; with 2 cells the second is the last bound. The cost is
    O(A^(x_cells + y_cells - 2)).
    """
    cdef _Columns grid = _Columns(x_bounds, y_bounds, f, pearson, min_expected)
    cdef Py_ssize_t across = grid.across, row, one, two
    result, places = np.zeros(y.shape[0]), np.full((y.shape[0], 4), -1, np.intc)
    cdef double[::1] out = result
    cdef int[:, ::1] cuts = places
    cdef double score
    with nogil:
        for row in range(y.shape[0]):
            grid.load(&y[row, 0])
            for one in range(1, across):
                if one % parts != part:
                    continue
                for two in range(
                    one + 1 if x_cells == 3 else across, across if x_cells == 3 else across + 1
                ):
                    if stopped(&stop[0]):
                        break
                    score = grid.best(one, two, y_cells)
                    if score > out[row] or (cuts[row, 0] < 0 and score > -INFINITY):
                        out[row] = max(score, 0.0)
                        cuts[row, 0], cuts[row, 1] = one, two
                        cuts[row, 2], cuts[row, 3] = grid.low, grid.high
    return result, places


cdef class _Columns(_Atoms):
    """The best y cuts for given x cuts."""

    cdef const double[::1] f
    cdef bint pearson
    cdef double min_expected, least_height
    cdef double shares[3]
    cdef int[:, ::1] z
    cdef double[::1] top
    cdef Py_ssize_t low, high

    def __init__(self, x_bounds, y_bounds, f, pearson, min_expected):
        super().__init__(x_bounds, y_bounds)
        self.f, self.pearson, self.min_expected = f, pearson, min_expected
        self.z, self.top = np.empty((3, self.up + 1), np.intc), np.empty(self.up + 1)

    cdef inline double cell(self, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
        """The score of the three cells between two y bounds."""
        cdef int a = self.z[0, high] - self.z[0, low], b = self.z[1, high] - self.z[1, low]
        cdef int height = self.y_bounds[high] - self.y_bounds[low], c = height - a - b
        if not self.pearson:
            return self.f[a] + self.f[b] + self.f[c] - self.f[height]
        if height <= self.least_height:
            return -INFINITY
        return (self.shares[0] * a * a + self.shares[1] * b * b + self.shares[2] * c * c) / height

    cdef double best(self, Py_ssize_t one, Py_ssize_t two, Py_ssize_t y_cells) noexcept nogil:
        cdef Py_ssize_t up = self.up, n = self.y_bounds[up], low, high, i, width, narrowest = n
        cdef double best = -INFINITY, score, bottom, margins = self.f[n]
        self.strip(&self.z[0, 0], 0, one)
        self.strip(&self.z[1, 0], one, two)
        self.z[2, up] = n - self.x_bounds[two]
        for i in range(3):
            width = self.z[i, up]
            self.shares[i] = 1.0 / width if width else 0
            margins -= self.f[width]
            if width:
                narrowest = min(narrowest, width)
        self.least_height = self.min_expected * n / narrowest
        for high in range(1, up):
            self.top[high] = self.cell(high, up)
        for low in range(1, up):
            bottom = self.cell(0, low)
            if y_cells == 2:
                if bottom + self.top[low] > best:
                    best, self.low, self.high = bottom + self.top[low], low, up
                continue
            for high in range(low + 1, up):
                score = bottom + self.cell(low, high) + self.top[high]
                if score > best:
                    best, self.low, self.high = score, low, high
        return n * (best - 1) if self.pearson else best + margins
