cdef extern from "loops.h" nogil:
    enum:
        BLOCK
        COPIES

    ctypedef void (*Product)(
        double* out, const double* left, const double* right, ptrdiff_t rows, ptrdiff_t depth,
        ptrdiff_t width, ptrdiff_t left_stride, ptrdiff_t stride,
    ) noexcept nogil

    ctypedef struct Loops:
        Product multiply
        Product max_plus
        void (*pearson_row)(
            double* out, const double* x_terms, const double* y_terms, const int* y,
            ptrdiff_t n, ptrdiff_t i,
        ) noexcept nogil

    bint stopped(const unsigned char* flag)
    void add_pairs(
        double* histograms, ptrdiff_t stride, const int* left, ptrdiff_t n_left,
        const int* right, ptrdiff_t n_right, const double* table,
    )
    void add_lags(double* sums, const int* z, ptrdiff_t count, const double* table, double scale)

cdef const Loops* loops() noexcept nogil
