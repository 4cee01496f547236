"""Mid-ranks within strata, as (mid-rank - 1/2) / n - 1/2, and their correlations. Each is O(N).

A variable is two rows: the observations in rank order, then the level of each observation, which
is equal for equal values and negative for a missing one. A negative stratum leaves a row out.
"""

import numpy as np

from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t


cdef void centre(
    const int[:, :, ::1] ranked, Py_ssize_t v, const int* others, const int[::1] strata,
    int[:, ::1] scratch, double* out,
) noexcept nogil:
    """Variable v's centred ranks among the rows where `others` is not negative, and 0 elsewhere."""
    cdef Py_ssize_t n = ranked.shape[2], start = 0, stop, i, row, s
    cdef const int* order = &ranked[v, 0, 0]
    cdef const int* levels = &ranked[v, 1, 0]
    cdef int* total = &scratch[0, 0]
    cdef int* seen = &scratch[1, 0]
    scratch[:, :] = 0
    for row in range(n):
        out[row] = 0
        if levels[row] >= 0 and others[row] >= 0 and strata[row] >= 0:
            total[strata[row]] += 1
    while start < n and levels[order[start]] >= 0:
        stop = start + 1
        while stop < n and levels[order[stop]] == levels[order[start]]:
            stop += 1
        if stop == start + 1:
            row, start = order[start], stop
            s = strata[row]
            if others[row] >= 0 and s >= 0:
                out[row] = centred_rank(seen[s], seen[s] + 1, total[s])
                seen[s] += 1
            continue
        for i in range(start, stop):
            row = order[i]
            if others[row] >= 0 and strata[row] >= 0:
                out[row] = seen[strata[row]]
        for i in range(start, stop):
            row = order[i]
            if others[row] >= 0 and strata[row] >= 0:
                seen[strata[row]] += 1
        for i in range(start, stop):
            row = order[i]
            s = strata[row]
            if others[row] >= 0 and s >= 0:
                out[row] = centred_rank(<int64_t>out[row], seen[s], total[s])
        start = stop


def _scratch(strata):
    return np.empty((2, np.max(strata, initial=0) + 1), np.intc)


def centred(const int[:, :, ::1] ranked, const int[::1] strata):
    """[v, row]: each variable's centred ranks, and 0 where it is missing."""
    result = np.empty((ranked.shape[0], ranked.shape[2]))
    cdef double[:, ::1] out = result
    cdef int[:, ::1] scratch = _scratch(strata)
    cdef Py_ssize_t v
    with nogil:
        for v in range(ranked.shape[0]):
            centre(ranked, v, &strata[0], strata, scratch, &out[v, 0])
    return result


def of_blocks(edges, bounds):
    """The centred rank of each block of tied places. `edges` has their first places and then N,
    and `bounds` the same for the strata."""
    cdef const int64_t[::1] starts = np.asarray(edges, np.int64)
    cdef const int64_t[::1] ends = np.asarray(bounds, np.int64)
    result = np.empty(starts.shape[0] - 1)
    cdef double[::1] out = result
    cdef Py_ssize_t b, s = 0
    for b in range(out.shape[0]):
        while starts[b] >= ends[s + 1]:
            s += 1
        out[b] = centred_rank(starts[b] - ends[s], starts[b + 1] - ends[s], ends[s + 1] - ends[s])
    return result


def correlations(
    const int[:, :, ::1] x, const int[:, :, ::1] y, const int64_t[::1] first,
    const int64_t[::1] second, const int[::1] strata,
):
    """Of x[first[k]] and y[second[k]], on the rows that both have. NaN where one is constant."""
    result = np.empty(first.shape[0])
    cdef double[::1] out = result, u = np.empty(x.shape[2]), v = np.empty(x.shape[2])
    cdef int[:, ::1] scratch = _scratch(strata)
    cdef Py_ssize_t k, row
    cdef double uu, uv, vv
    with nogil:
        for k in range(first.shape[0]):
            centre(x, first[k], &y[second[k], 1, 0], strata, scratch, &u[0])
            centre(y, second[k], &x[first[k], 1, 0], strata, scratch, &v[0])
            uu = uv = vv = 0
            for row in range(x.shape[2]):
                uu += u[row] * u[row]
                uv += u[row] * v[row]
                vv += v[row] * v[row]
            out[k] = uv / sqrt(uu * vv) if uu > 0 and vv > 0 else NAN
    return result
