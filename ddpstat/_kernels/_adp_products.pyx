"""The ADP Pearson sum on atoms, by matrix products. Arguments and results are like `_adp`'s."""

import numpy as np

from ddpstat._kernels.vector._simd import zeros

from libc.string cimport memset

from ddpstat._kernels.vector._simd cimport BLOCK, QUAD, loops, path, stopped


cdef extern from "folded.h" nogil:
    ctypedef double (*FoldedProduct)(
        const double* x_kernel, ptrdiff_t x_width, const double* y_kernel, ptrdiff_t lines,
        const int* points, ptrdiff_t most, double* room,
    ) noexcept nogil

    FoldedProduct folded_product_on(int path)

cdef enum:
    LINES = 8  # of a sparse product at a time, so that all stays in the fastest cache
    TOGETHER = 32  # arrangements, that use a size's kernels while those are in that cache


cdef class _Dense:
    """An arrangement's table of counts, times kernels from the left and from the right."""

    cdef const int[::1] x_bounds, y_atom
    cdef Py_ssize_t across, up, width
    cdef double[:, ::1] counts, left

    def __init__(self, x_bounds, y_bounds, Py_ssize_t x_width, Py_ssize_t y_width):
        self.x_bounds, self.across, self.up = x_bounds, len(x_bounds) - 1, len(y_bounds) - 1
        self.y_atom = np.repeat(np.arange(self.up, dtype=np.intc), np.diff(y_bounds))
        self.counts, self.left = zeros(self.across, y_width), zeros(self.across, y_width)
        self.width = y_width

    cdef void load(self, const int* y) noexcept nogil:
        cdef Py_ssize_t a, x
        cdef const int* y_atom = &self.y_atom[0]
        cdef double* row = &self.counts[0, 0]
        memset(row, 0, self.across * self.width * sizeof(double))
        for a in range(self.across):
            for x in range(self.x_bounds[a], self.x_bounds[a + 1]):
                row[y_atom[y[x]]] += 1
            row += self.width

    cdef void from_right(
        self, double* out, const double* kernel, Py_ssize_t first, Py_ssize_t rows
    ) noexcept nogil:
        """Some rows of the product."""
        cdef Py_ssize_t width = self.width
        memset(out, 0, rows * width * sizeof(double))
        loops().multiply(out, &self.counts[first, 0], kernel, rows, self.up, width, width, width)

    cdef void from_left(
        self, const double* kernel, Py_ssize_t stride, const unsigned char* stop
    ) noexcept nogil:
        cdef Py_ssize_t a = 0, width = self.width
        memset(&self.left[0, 0], 0, self.across * width * sizeof(double))
        while a < self.across and not stopped(stop):
            loops().multiply(
                &self.left[a, 0], kernel + a * stride, &self.counts[0, 0], min(64, self.across - a),
                self.across, width, stride, width,
            )
            a += 64

    cdef void add_products(
        self, double* sums, const double* right, Py_ssize_t first, Py_ssize_t rows
    ) noexcept nogil:
        """Add these rows of `right` times those of the last product from the left."""
        loops().column_products(sums, &self.left[first, 0], right, rows, self.width)


cdef class _Sparse(_Dense):
    """The same bits from the cells that are not empty. `left` is held as its transpose."""

    # The cells by rows and then by columns: where each line's start and end, where the rows of a
    # kernel lie that they multiply, and their counts.
    cdef int[::1] starts, ends, places, x_atoms
    cdef double[::1] values

    def __init__(self, x_bounds, y_bounds, Py_ssize_t x_width, Py_ssize_t y_width):
        super().__init__(x_bounds, y_bounds, x_width, y_width)
        n, self.left = len(self.y_atom), zeros(y_width, x_width)
        self.starts = np.append(x_bounds[:self.across], n + y_bounds[:self.up]).astype(np.intc)
        self.ends, self.values = np.empty_like(self.starts), np.empty(2 * n)
        self.places, self.x_atoms = np.empty((2, 2 * n), np.intc)

    cdef void load(self, const int* y) noexcept nogil:
        cdef Py_ssize_t a, c, x, i, across = self.across, stride = self.left.shape[1]
        cdef const int* y_atom = &self.y_atom[0]
        cdef const int* starts = &self.starts[0]
        cdef int* ends = &self.ends[0]
        cdef int* places = &self.places[0]
        cdef int* x_atoms = &self.x_atoms[0]
        cdef double* values = &self.values[0]
        for i in range(across + self.up):
            ends[i] = starts[i]
        for a in range(across):
            for x in range(self.x_bounds[a], self.x_bounds[a + 1]):
                c = across + y_atom[y[x]]
                i = ends[c]
                if i > starts[c] and x_atoms[i - 1] == a:
                    values[i - 1] += 1
                else:
                    x_atoms[i], places[i], values[i], ends[c] = a, a * stride, 1, i + 1
        for c in range(self.up):
            for i in range(starts[across + c], ends[across + c]):
                a = x_atoms[i]
                places[ends[a]], values[ends[a]] = c * self.width, values[i]
                ends[a] += 1

    cdef inline void _combine(
        self, double* out, const double* kernel, Py_ssize_t width, Py_ssize_t first, Py_ssize_t rows
    ) noexcept nogil:
        loops().combine_rows(
            out, kernel, width, &self.places[0], &self.values[0], &self.starts[first],
            &self.ends[first], rows,
        )

    cdef void from_right(
        self, double* out, const double* kernel, Py_ssize_t first, Py_ssize_t rows
    ) noexcept nogil:
        self._combine(out, kernel, self.width, first, rows)

    cdef void from_left(
        self, const double* kernel, Py_ssize_t stride, const unsigned char* stop
    ) noexcept nogil:
        cdef Py_ssize_t c = 0
        # The kernel is symmetric, so the transpose of the product takes the same terms.
        while c < self.up and not stopped(stop):
            self._combine(&self.left[c, 0], kernel, stride, self.across + c, min(64, self.up - c))
            c += 64

    cdef void add_products(
        self, double* sums, const double* right, Py_ssize_t first, Py_ssize_t rows
    ) noexcept nogil:
        loops().turned_products(
            sums, &self.left[0, first], self.left.shape[1], right, rows, self.width
        )


def pearson_sum(
    const int[:, ::1] y, x_bounds, y_bounds, const double[:, :, ::1] x_kernels,
    const double[:, :, ::1] y_kernels, const int[:, ::1] pairs, bint square,
    const unsigned char[::1] stop,
):
    """The Pearson sum on A atoms, in O(N + A^3) per size: (Kx counts) . (counts Ky).

    `pairs` are sorted. If they are `square`, each product serves once and none is kept.
    """
    cdef Py_ssize_t across = x_kernels.shape[1], up = y_kernels.shape[1], width = y_kernels.shape[2]
    cdef Py_ssize_t stride = x_kernels.shape[2], row, column, x_size, y_size, a, c, rows
    cdef bint sparse = min(across, up) >= 24 and y.shape[1] <= 1.5 * across * up
    cdef Py_ssize_t step = LINES if sparse else 64
    cdef _Dense table = (_Sparse if sparse else _Dense)(x_bounds, y_bounds, stride, width)
    result = np.zeros((y.shape[0], pairs.shape[0]))
    cdef double[:, ::1] out = result
    cdef double[:, :, ::1] right = zeros(1 if square else y_kernels.shape[0], across, width)
    cdef double[::1] sums = zeros(width)
    # The first column that needs each product from the right.
    cdef const Py_ssize_t[::1] firsts = np.equal.outer(pairs[:, 1], range(len(y_kernels))).argmax(0)
    cdef double* own
    cdef double total
    with nogil:
        for row in range(y.shape[0]):
            table.load(&y[row, 0])
            for column in range(pairs.shape[0]):
                x_size, y_size = pairs[column, 0], pairs[column, 1]
                if column == 0 or x_size != pairs[column - 1, 0]:
                    table.from_left(&x_kernels[x_size, 0, 0], stride, &stop[0])
                memset(&sums[0], 0, width * sizeof(double))
                a = 0
                while a < across and not stopped(&stop[0]):
                    rows = min(step, across - a)
                    own = &right[0, 0, 0] if square else &right[y_size, a, 0]
                    if square or column == firsts[y_size]:
                        table.from_right(own, &y_kernels[y_size, 0, 0], a, rows)
                    table.add_products(&sums[0], own, a, rows)
                    a += rows
                total = 0
                for c in range(up):
                    total += sums[c]
                out[row, column] = total
    return result


def folded_sum(
    const int[:, ::1] y, x_bounds, y_bounds, const double[:, :, :, ::1] x_kernels,
    const double[:, :, :, ::1] y_kernels, const int[:, ::1] pairs, const unsigned char[::1] stop,
):
    """`pearson_sum` in another order, in O(N A) per column. The kernels are as in folded.h."""
    cdef Py_ssize_t rows = y.shape[0], n = y.shape[1], first = 0, count, row, column, x
    cdef Py_ssize_t x_width = x_kernels.shape[1] * BLOCK, lines = y_kernels.shape[1] * BLOCK
    cdef Py_ssize_t most = np.diff(y_bounds).max()
    ranks = np.arange(n, dtype=np.intp)
    line = y_bounds.searchsorted(ranks, "right") - 1
    cdef const Py_ssize_t[::1] of_x = BLOCK * (x_bounds.searchsorted(ranks, "right") - 1)
    cdef const Py_ssize_t[::1] places = (
        (line // QUAD * most + ranks - y_bounds[line]) * QUAD + line % QUAD
    )
    cdef int[:, ::1] points = np.full((TOGETHER, lines * most), BLOCK * x_width, np.intc)
    cdef double[:, ::1] room = zeros(x_width + 1, BLOCK)
    result = np.zeros((rows, pairs.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        while first < rows and not stopped(&stop[0]):
            count = min(<Py_ssize_t>TOGETHER, rows - first)
            for row in range(count):
                for x in range(n):
                    points[row, places[y[first + row, x]]] = of_x[x]
            for column in range(pairs.shape[0]):
                if stopped(&stop[0]):
                    break
                for row in range(count):
                    out[first + row, column] = folded_product_on(path())(
                        &x_kernels[pairs[column, 0], 0, 0, 0], x_width,
                        &y_kernels[pairs[column, 1], 0, 0, 0], lines, &points[row, 0], most,
                        &room[0, 0],
                    )
            first += count
    return result
