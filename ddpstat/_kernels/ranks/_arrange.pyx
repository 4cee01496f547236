"""Loops that make batches of arrangements: shuffled, listed in order, moved, or from data."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport ceil, rint
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove

from ddpstat._kernels.vector._reproducible cimport reproducible_exp


def shuffled(const int[::1] first, const uint64_t[:, ::1] noise):
    """One Fisher-Yates shuffle of `first` for each row of N random words."""
    cdef Py_ssize_t n = first.shape[0], row, i, j
    result = np.empty((noise.shape[0], n), np.intc)
    cdef int[:, ::1] out = result
    cdef double unit = 2.0 ** -53
    with nogil:
        for row in range(noise.shape[0]):
            for i in range(n):
                j = <Py_ssize_t>(<int64_t>(noise[row, i] >> 11) * unit * (i + 1))
                j = min(j, i)
                out[row, i] = out[row, j]
                out[row, j] = first[i]
    return result


def in_order(const int[::1] first, Py_ssize_t rows):
    """`first` and the arrangements that follow it in lexicographic order."""
    cdef Py_ssize_t n = first.shape[0], row, i, j
    result = np.empty((rows, n), np.intc)
    result[0] = first
    cdef int[:, ::1] out = result
    with nogil:
        for row in range(1, rows):
            memcpy(&out[row, 0], &out[row - 1, 0], n * sizeof(int))
            i, j = n - 2, n - 1
            while i > 0 and out[row, i] >= out[row, i + 1]:
                i -= 1
            while j > i and out[row, j] <= out[row, i]:
                j -= 1
            out[row, i], out[row, j] = out[row, j], out[row, i]
            for j in range((n - 1 - i) // 2):
                out[row, i + 1 + j], out[row, n - 1 - j] = out[row, n - 1 - j], out[row, i + 1 + j]
    return result


ctypedef struct BitGenerator:  # NumPy's bitgen_t
    void* state
    uint64_t (*next_uint64)(void* state) noexcept nogil
    uint32_t (*next_uint32)(void* state) noexcept nogil
    double (*next_double)(void* state) noexcept nogil


cdef class _Moves:
    """Random changes to arrangements, each within a stratum. `bounds` has their first places.

    Stored tails depend on the order of the draws: each kind of number is drawn for all rows before
    the next kind.
    """

    cdef BitGenerator* bits
    cdef const int64_t[::1] bounds
    cdef int[:, ::1] spare
    cdef bint inverse

    def __init__(self, bits, bounds, bint inverse):
        self.bits = <BitGenerator*>PyCapsule_GetPointer(bits.capsule, "BitGenerator")
        self.bounds, self.inverse = np.asarray(bounds, np.int64), inverse
        self.spare = np.empty((2, self.bounds[self.bounds.shape[0] - 1]), np.intc)

    cdef inline int below(self, uint32_t limit) noexcept nogil:
        """As Generator.integers draws it, by Lemire's method."""
        cdef uint64_t product
        while limit > 1:
            product = <uint64_t>self.bits.next_uint32(self.bits.state) * limit
            if <uint32_t>product >= limit or <uint32_t>product >= <uint32_t>(0 - limit) % limit:
                return product >> 32
        return 0

    cdef inline Py_ssize_t stratum_of(self, int place) noexcept nogil:
        cdef Py_ssize_t low = 0, high = self.bounds.shape[0] - 1, middle
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.bounds[middle] <= place else (low, middle)
        return low

    cdef inline int* opened(self, int* row) noexcept nogil:
        """What is to be moved. Moving a row's inverse moves its points along the other axis."""
        if not self.inverse:
            return row
        _invert(&self.spare[0, 0], row, self.spare.shape[1])
        return &self.spare[0, 0]

    cdef swap_points(self, int[:, ::1] rows, double step, double spread):
        cdef Py_ssize_t count = rows.shape[0], row, k
        cdef double[::1] steps = np.empty(count)
        cdef int64_t[::1] ends = np.zeros(count + 1, np.int64)
        for row in range(count):
            steps[row] = -1 + 2 * self.bits.next_double(self.bits.state)
            steps[row] = step * reproducible_exp(steps[row] * spread)
            ends[row + 1] = ends[row] + <int64_t>max(rint(steps[row]), 1)
        cdef int[:, ::1] places = np.empty((2, ends[count] + 1), np.intc)
        cdef int* ones = &places[0, 0]
        cdef int* twos = &places[1, 0]
        cdef int* own
        with nogil:
            for k in range(ends[count]):
                ones[k] = self.below(rows.shape[1])
            for row in range(count):
                self.draw_partners(ones, twos, ends[row], ends[row + 1], steps[row])
            for row in range(count):
                own = self.opened(&rows[row, 0])
                for k in range(ends[row], ends[row + 1]):
                    _swap(own, ones[k], twos[k])
                for k in range(ends[row], ends[row + 1] if self.inverse else 0):
                    rows[row, own[ones[k]]], rows[row, own[twos[k]]] = ones[k], twos[k]

    cdef inline void draw_partners(
        self, const int* ones, int* twos, Py_ssize_t first, Py_ssize_t last, double step
    ) noexcept nogil:
        """For each place, another of its stratum: any, or below a step of 1 a near one."""
        cdef Py_ssize_t k, s
        cdef int length, two
        for k in range(first, last):
            s = self.stratum_of(ones[k])
            length = self.bounds[s + 1] - self.bounds[s]
            two = length - 1
            if step < 1:
                two = min(<int>ceil(step * length), two)
            two = ones[k] + 1 + self.below(two)
            twos[k] = two - length * (two >= self.bounds[s + 1])

    cdef move_stretches(self, int[:, ::1] rows):
        cdef Py_ssize_t count = rows.shape[0], row, side, i, n, first, size, turn
        cdef int[:, ::1] drawn = np.empty((4, count), np.intc)  # the stratum, two ends and the kind
        cdef int* own
        cdef int* old = &self.spare[1, 0]
        with nogil:
            for row in range(count):
                drawn[0, row] = self.below(self.bounds.shape[0] - 1)
            for side in range(1, 3):
                for row in range(count):
                    n = self.bounds[drawn[0, row] + 1] - self.bounds[drawn[0, row]]
                    # An end overshoots by up to an eighth, so that many stretches reach an edge.
                    i = self.below((n + 7) // 8 + n + n // 8 + 1) - (n + 7) // 8
                    drawn[side, row] = self.bounds[drawn[0, row]] + min(max(i, 0), n - 1)
            for row in range(count):
                drawn[3, row] = self.below(4)
            for row in range(count):
                first = min(drawn[1, row], drawn[2, row])
                own = self.opened(&rows[row, 0]) + first
                size = abs(drawn[1, row] - drawn[2, row]) + 1
                turn = self.below(size)
                if drawn[3, row] < 2:
                    turn = size - 1 if drawn[3, row] else 1 % size
                memcpy(old, own, size * sizeof(int))
                if drawn[3, row] == 3:
                    for i in range(size):
                        own[i] = old[size - 1 - i]
                else:
                    memcpy(own, old + turn, (size - turn) * sizeof(int))
                    memcpy(own + size - turn, old, turn * sizeof(int))
                for i in range(size if self.inverse else 0):
                    rows[row, own[i]] = first + i


def perturb(
    int[:, ::1] rows, bounds, Py_ssize_t swapped, double step, double spread, inverse, bits
):
    """Move each row in place, or its `inverse`.

    The first `swapped` get `step` swaps, times a factor whose log is within `spread` of 0; or below
    1, one swap over that share of a stratum. In the others a stretch is reversed or rotated, which
    carries a pattern from one mode to another.
    """
    cdef _Moves moves = _Moves(bits, bounds, inverse)
    with bits.lock:
        moves.swap_points(rows[:swapped], step, spread)
        moves.move_stretches(rows[swapped:])


cdef inline void _swap(int* row, Py_ssize_t one, Py_ssize_t two) noexcept nogil:
    row[one], row[two] = row[two], row[one]


cdef inline void _invert(int* out, const int* row, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i = n % 4
    cdef int k
    for k in range(i):
        out[row[k]] = k
    while i < n:
        for k in range(4):
            out[row[i + k]] = i + k
        i += 4


def inverted(const int[:, ::1] rows):
    """The inverse of each permutation."""
    cdef Py_ssize_t n = rows.shape[1], row
    result = np.empty((rows.shape[0], n), np.intc)
    cdef int[:, ::1] out = result
    with nogil:
        for row in range(rows.shape[0] if n else 0):
            _invert(&out[row, 0], &rows[row, 0], n)
    return result


def gather_changed(int[:, ::1] rows, const int[:, ::1] others, const Py_ssize_t[::1] places):
    """Bring to the front each row that differs from others[places[row]]. Returns where each was."""
    cdef Py_ssize_t size = rows.shape[1] * sizeof(int), count = rows.shape[0], row = 0
    result = np.arange(count, dtype=np.intp)
    cdef Py_ssize_t[::1] was = result
    with nogil:
        while row < count:
            if memcmp(&rows[row, 0], &others[places[was[row]], 0], size):
                row += 1
            else:
                count -= 1
                memmove(&rows[row, 0], &rows[count, 0], size)
                was[row] = count
    return result[:count]


def copy_rows(
    int[:, ::1] out, const Py_ssize_t[::1] places, const int[:, ::1] rows,
    const Py_ssize_t[::1] chosen,
):
    """out[places] = rows[chosen], with no copy between."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(places.shape[0]):
            memcpy(&out[places[k], 0], &rows[chosen[k], 0], rows.shape[1] * sizeof(int))


def of_pairs(
    const int[:, :, ::1] x, const int[:, :, ::1] y, const int64_t[::1] first,
    const int64_t[::1] second,
):
    """The arrangements of variables x[first[k]] and y[second[k]], on the rows that both have.

    A variable is two rows: the observations in rank order, then the level of each observation,
    which is equal for equal values and -1 for a missing one. Returns the arrangements, in rows
    of full length, and the size of each.
    """
    cdef Py_ssize_t n = x.shape[2], k, i, a, b
    arrangements, sizes = np.empty((first.shape[0], n), np.intc), np.empty_like(first, np.intc)
    cdef int[:, ::1] out = arrangements, y_ranks = np.empty((y.shape[0], n), np.intc)
    cdef int[::1] size = sizes, rank = np.empty(n, np.intc)
    if n == 0:
        return arrangements, np.zeros_like(sizes)
    with nogil:
        for b in range(y.shape[0]):
            for i in range(n):
                y_ranks[b, y[b, 0, i]] = i
        for k in range(first.shape[0]):
            a, b = first[k], second[k]
            # Missing values come last.
            if x[a, 1, x[a, 0, n - 1]] >= 0 and y[b, 1, y[b, 0, n - 1]] >= 0:
                _take(&out[k, 0], &y_ranks[b, 0], &x[a, 0, 0], n)
                size[k] = n
            else:
                size[k] = _on_shared_rows(&out[k, 0], &x[a, 0, 0], &y[b, 0, 0], &rank[0], n)
    return arrangements, sizes


cdef inline void _take(int* out, const int* values, const int* places, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = values[places[i]]


cdef int _on_shared_rows(
    int* out, const int* x, const int* y, int* rank, Py_ssize_t n
) noexcept nogil:
    """Write the arrangement of two variables, and return its size."""
    cdef Py_ssize_t i, point
    cdef int count = 0
    for i in range(n):
        point = y[i]
        rank[point] = count
        count += (x[n + point] | y[n + point]) >= 0
    count = 0
    for i in range(n):
        point = x[i]
        out[count] = rank[point]
        count += (x[n + point] | y[n + point]) >= 0
    return count
