from ddpstat._kernels._margins cimport Margins


cdef class Scorer:
    cdef const double[::1] f
    cdef const int[:, ::1] sizes
    cdef bint pearson, paired, stratified
    cdef int height, width, n
    cdef Py_ssize_t fitting, across  # the sizes that the atoms allow; the intervals of columns
    cdef int[::1] fits
    cdef double[:, :, ::1] x_shares, y_shares
    cdef unsigned char[:, ::1] x_used, y_used
    cdef double[::1] factors, constants, expected, running

    cdef void prepare(self, Margins margins) noexcept nogil
    cdef void _expect(self, Margins margins) noexcept nogil
    cdef void score(
        self, const int* tables, Py_ssize_t lanes, int* below, double* sums, double* out,
        Py_ssize_t stride,
    ) noexcept nogil
    cdef void _add_strip(
        self, const int* high, const int* low, const double* factors, Py_ssize_t lanes, int* strip,
        double* sums,
    ) noexcept nogil
    cdef tuple workspace(self)
