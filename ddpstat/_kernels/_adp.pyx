"""ADP kernels. An arrangement is a permutation: the y rank of the point at each x rank.

Each sum kernel returns the part of the statistic that depends on the arrangement; the caller adds
the rest. A call does share `part` of `parts` of the work, so threads can divide one statistic.
`pairs` lists the output columns, as indices of an x size and a y size into the weights.
"""

import numpy as np

from ddpstat._kernels._simd import zeros

from libc.math cimport INFINITY
from libc.string cimport memcpy, memmove, memset

from ddpstat._kernels._simd cimport BLOCK, Loops, add_lags, fold_rows, loops, portable, stopped


def sum_over_boxes(
    const int[:, ::1] y, const double[:, ::1] differences, const double[:, ::1] together,
    const int[:, ::1] pairs, const unsigned char[::1] stop, Py_ssize_t part, Py_ssize_t parts,
):
    """The exact likelihood ratio sum, over the N^4 / 144 bounding boxes of points.

    Rows 0 to 2 of `differences` are the second to fourth differences of k log k, to N + BLOCK.
    together[d] is the share of partitions that leave ranks d apart in one interval. The axes are
    symmetric, so the band slides along x and the histogram is of heights.
    """
    cdef Py_ssize_t n = y.shape[1], width = together.shape[1], row, span, d, c
    result = np.zeros((y.shape[0], pairs.shape[0]))
    cdef double[:, ::1] out = result, cells = zeros(BLOCK + n, BLOCK)
    cdef double[::1] heights = zeros(n), by_size = zeros(width)
    cdef unsigned char[::1] members = np.empty(n // BLOCK + 1, np.uint8)
    cdef int[::1] band = np.empty(n, np.intc), opening = np.empty(n, np.intc)
    # How many of the next `span` points, and of the last, lie lower than each point.
    cdef int[:, ::1] lower = np.empty((2, n), np.intc)
    with nogil:
        for row in range(y.shape[0]):
            memset(&lower[0, 0], 0, 2 * n * sizeof(int))
            opening[0] = y[row, 0]
            for span in range(1, n):
                _widen(&lower[0, 0], &lower[1, span], &y[row, 0], &y[row, span], n - span)
                # The first band of each span is that of the one before, and one more point.
                for d in range(span, lower[1, span], -1):
                    opening[d] = opening[d - 1]
                opening[lower[1, span]] = y[row, span]
                if span % parts != part or stopped(&stop[0]):
                    continue
                memset(&heights[0], 0, n * sizeof(double))
                memcpy(&band[0], &opening[0], (span + 1) * sizeof(int))
                _add_bands(
                    heights, &cells[BLOCK, 0], &y[row, 0], span, lower, &band[0], members,
                    differences, &stop[0],
                )
                memset(&by_size[0], 0, width * sizeof(double))
                loops().multiply(&by_size[0], &heights[0], &together[0, 0], 1, n, width, 0, width)
                for c in range(pairs.shape[0]):
                    out[row, c] += together[span, pairs[c, 0]] * by_size[pairs[c, 1]]
    return result


cdef inline void _widen(
    int* under_first, int* under_last, const int* first, const int* last, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        under_first[x] += last[x] < first[x]
        under_last[x] += first[x] < last[x]


cdef void _add_bands(
    double[::1] heights, double* rows, const int* y, Py_ssize_t span, const int[:, ::1] lower,
    int* band, unsigned char[::1] members, const double[:, ::1] differences,
    const unsigned char* stop,
) noexcept nogil:
    """Add the boxes whose first and last points are `span` apart in x.

    `band` holds the sorted y ranks of the points from x to x + span, and `members` their bits.
    """
    cdef Py_ssize_t n = heights.shape[0], x, i, j, first = 0, last, low, high, inside, block, top
    # A narrow band has too few points in a block of ranks for vectors to pay.
    cdef bint in_blocks = span > 20
    cdef unsigned int bits
    cdef double* shifted
    cdef const double* third
    cdef const double* fourth
    cdef const Loops* vector = loops()
    memset(&members[0], 0, members.shape[0])
    for x in range(span):
        _flip(members, y[x])
    for x in range(n - span):
        if stopped(stop):
            return
        last = lower[1, x + span]
        _flip(members, y[x + span])
        if x > 0:
            _flip(members, y[x - 1])
            # The entries between the point that leaves and the one that comes move by one place.
            low = min(first, last)
            memmove(
                band + low + (last < first), band + low + (last > first),
                (max(first, last) - low) * sizeof(int),
            )
            band[last] = y[x + span]
        first = lower[0, x]
        low, high = min(first, last), max(first, last)
        inside, top = high - low - 1, band[high]
        third, fourth = &differences[1, inside], &differences[2, inside]
        heights[top - band[low]] += differences[0, inside]
        for i in range(low):
            heights[top - band[low - 1 - i]] += third[i]
        for i in range(span - high):
            heights[band[high + 1 + i] - band[low]] += third[i]
        if not in_blocks:
            for i in range(low):
                shifted = &heights[0] - band[low - 1 - i]
                for j in range(span - high):
                    shifted[band[high + 1 + j]] += fourth[i + j]
            continue
        bits = <unsigned int>-2 << top % BLOCK
        for block in range(top // BLOCK, band[span] // BLOCK + 1):
            fourth += vector.add_pairs(
                rows + block * BLOCK * BLOCK, members[block] & bits, band + low, low, fourth
            )
            bits = 0xFF
    if in_blocks:
        fold_rows(&heights[0], rows, n, 1)


cdef inline void _flip(unsigned char[::1] members, size_t rank) noexcept nogil:
    members[rank // BLOCK] ^= 1 << rank % BLOCK


def sum_over_pairs(
    const int[:, ::1] y, const double[:, :, :, ::1] x_terms, const double[:, :, :, ::1] y_terms,
    const unsigned char[::1] stop, Py_ssize_t part, Py_ssize_t parts,
):
    """The exact Pearson sum, in O(N^2) per size: Kx Ky over all ordered pairs of points.

    The terms of each kernel K are laid out as [block of sizes, 2, N, BLOCK]; see loops.h.
    """
    cdef Py_ssize_t n = y.shape[1], row, block, i, c
    result = zeros(y.shape[0], x_terms.shape[0] * BLOCK)
    cdef double[:, ::1] out = result
    cdef const double* xs
    cdef const double* ys
    with nogil:
        for block in range(x_terms.shape[0]):
            xs, ys = &x_terms[block, 0, 0, 0], &y_terms[block, 0, 0, 0]
            for row in range(y.shape[0]):
                i = part
                while i < n and not stopped(&stop[0]):
                    loops().pearson_row(&out[row, block * BLOCK], xs, ys, &y[row, 0], n, i)
                    for c in range(BLOCK):
                        out[row, block * BLOCK + c] += 0.5 * (
                            _diagonal(xs + c, n, i) * _diagonal(ys + c, n, y[row, i])
                        )
                    i += parts
    return 2 * result


cdef inline double _diagonal(const double* terms, Py_ssize_t n, Py_ssize_t i) noexcept nogil:
    return terms[0] + terms[(2 * n - 1 - i) * BLOCK] + terms[(n + i) * BLOCK]


def pearson_features(
    const int[:, ::1] ranks, const double[:, ::1] kernel, Py_ssize_t first, Py_ssize_t last
):
    """For each variable, K(rank of p, rank of q) for first <= p < last and q > p.

    The inner product of two variables' features is their Pearson sum over those pairs of points.
    """
    cdef Py_ssize_t n = ranks.shape[1], variable, p, q, done
    result = np.empty((ranks.shape[0], (last - first) * (2 * n - 1 - first - last) // 2))
    cdef double[:, ::1] out = result
    with nogil:
        for variable in range(ranks.shape[0]):
            done = 0
            for p in range(first, last):
                for q in range(p + 1, n):
                    out[variable, done + q - p - 1] = kernel[ranks[variable, p], ranks[variable, q]]
                done += n - 1 - p
    return result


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
        cdef Py_ssize_t a, c, x
        cdef int total
        for a in range(self.across):
            memset(&self.below[a + 1, 0], 0, (self.up + 1) * sizeof(int))
            for x in range(self.x_bounds[a], self.x_bounds[a + 1]):
                self.below[a + 1, self.y_atom[y[x]] + 1] += 1
            total = 0
            for c in range(1, self.up + 1):
                total += self.below[a + 1, c]
                self.below[a + 1, c] = self.below[a, c] + total

    cdef inline void strip(self, int* out, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """out[c] = the points between two x bounds that lie before y bound c."""
        cdef Py_ssize_t c
        cdef const int* left = &self.below[first, 0]
        cdef const int* right = &self.below[last, 0]
        for c in range(self.up + 1):
            out[c] = right[c] - left[c]


def sum_over_atoms(
    const int[:, ::1] y, x_bounds, y_bounds, const double[::1] f, const double[:, ::1] x_weights,
    const double[:, ::1] y_weights, const int[:, ::1] pairs, bint inner,
    const unsigned char[::1] stop, Py_ssize_t part, Py_ssize_t parts,
):
    """The likelihood ratio sum on A atoms, in O(N + A^4), or O(N + A^2) without `inner` intervals.

    Intervals are collected by their length in atoms: those at an end of an axis in A bins, then
    the inner ones in A more. The weights are the shares of partitions that hold one of each kind.
    """
    cdef _Atoms atoms = _Atoms(x_bounds, y_bounds)
    cdef Py_ssize_t across = atoms.across, up = atoms.up, width = y_weights.shape[1]
    cdef Py_ssize_t row, kind, length, first, step, last_first, c
    result = np.zeros((y.shape[0], pairs.shape[0]))
    cdef double[:, ::1] out = result
    cdef double[::1] sums = zeros(2 * up), by_size = zeros(width)
    cdef int[::1] z = np.empty(up + 1, np.intc)
    with nogil:
        for row in range(y.shape[0]):
            atoms.load(&y[row, 0])
            for kind in range(1, 2 * across if inner else across):
                length = kind % across
                if length == 0 or kind % parts != part:
                    continue
                if kind < across:
                    first, step, last_first = 0, across - length, across - length
                else:
                    first, step, last_first = 1, 1, across - length - 1
                memset(&sums[0], 0, 2 * up * sizeof(double))
                while first <= last_first and not stopped(&stop[0]):
                    atoms.strip(&z[0], first, first + length)
                    for c in range(1, up):
                        sums[c] += f[z[c]] + f[z[up] - z[up - c]]
                    if inner:
                        add_lags(&sums[up], &z[1], up - 1, &f[0], 1)
                    first += step
                memset(&by_size[0], 0, width * sizeof(double))
                # Wide vectors lower some processors' clocks, which costs the look-ups above more
                # than this small product would gain.
                portable().multiply(
                    &by_size[0], &sums[0], &y_weights[0, 0], 1, 2 * up, width, 0, width
                )
                for c in range(pairs.shape[0]):
                    out[row, c] += x_weights[kind, pairs[c, 0]] * by_size[pairs[c, 1]]
    return result


def pearson_over_atoms(
    const int[:, ::1] y, x_bounds, y_bounds, const double[:, :, ::1] x_kernels,
    const double[:, :, ::1] y_kernels, const int[:, ::1] pairs, const unsigned char[::1] stop,
):
    """The Pearson sum on A atoms, in O(N + A^3) per size: (Kx counts) . (counts Ky)."""
    cdef _Atoms atoms = _Atoms(x_bounds, y_bounds)
    cdef Py_ssize_t across = atoms.across, up = atoms.up, sizes = x_kernels.shape[0]
    cdef Py_ssize_t width = y_kernels.shape[2], row, size, a, c, column, rows
    result = np.zeros((y.shape[0], pairs.shape[0]))
    cdef double[:, ::1] out = result, counts = zeros(across, width)
    cdef double[:, :, ::1] left = zeros(sizes, across, width), right = zeros(sizes, across, width)
    cdef double[::1] sums = zeros(width)
    with nogil:
        for row in range(y.shape[0]):
            atoms.load(&y[row, 0])
            for a in range(across):
                for c in range(up):
                    counts[a, c] = (
                        atoms.below[a + 1, c + 1] - atoms.below[a + 1, c]
                        - atoms.below[a, c + 1] + atoms.below[a, c]
                    )
            memset(&left[0, 0, 0], 0, sizes * across * width * sizeof(double))
            memset(&right[0, 0, 0], 0, sizes * across * width * sizeof(double))
            for size in range(sizes):
                a = 0
                while a < across and not stopped(&stop[0]):
                    rows = min(64, across - a)
                    loops().multiply(
                        &left[size, a, 0], &x_kernels[size, a, 0], &counts[0, 0], rows, across,
                        width, x_kernels.shape[2], width,
                    )
                    loops().multiply(
                        &right[size, a, 0], &counts[a, 0], &y_kernels[size, 0, 0], rows, up, width,
                        width, width,
                    )
                    a += rows
            for column in range(pairs.shape[0]):
                memset(&sums[0], 0, width * sizeof(double))
                for a in range(across):
                    for c in range(up):
                        sums[c] += left[pairs[column, 0], a, c] * right[pairs[column, 1], a, c]
                for c in range(up):
                    out[row, column] += sums[c]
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
