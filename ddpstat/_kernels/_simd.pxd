cdef extern from "loops.h" nogil:
    enum:
        BLOCK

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
        int (*add_pairs)(
            double* rows, unsigned int bits, const int* left, ptrdiff_t count, const double* table
        ) noexcept nogil

    bint stopped(const unsigned char* flag)
    int bits_set(unsigned int byte)
    void fold_rows(double* histogram, double* rows, ptrdiff_t n, double scale)
    void add_lags(double* sums, const int* z, ptrdiff_t count, const double* table, double scale)

cdef const Loops* loops() noexcept nogil
cdef const Loops* portable() noexcept nogil
