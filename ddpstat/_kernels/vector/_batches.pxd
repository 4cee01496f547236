"""Loops whose lanes are the arrangements of a batch. See batches.h."""

from libc.stdint cimport int16_t, uint16_t


cdef extern from "batches.h" nogil:
    enum:
        BATCH
        SLICE
        DEGREE
        BARS
        LINES
        PORTABLE

    ctypedef struct Heights:
        const int* starts
        const int* class_ends
        const int* length_ends
        const double* scales
        const double* end_scales
        ptrdiff_t lengths

    ctypedef struct Terms:
        const double* table
        int origins[3]
        int unit, far_unit
        ptrdiff_t up, width

    ctypedef struct BatchLoops:
        void (*insert)(
            int16_t* out, const int16_t* lower, const int16_t* upper, const int16_t* values,
            ptrdiff_t strips,
        ) noexcept nogil
        void (*add_powers)(
            double* sums, const int16_t* low, const int16_t* high, ptrdiff_t slices, int degree,
            double scale,
        ) noexcept nogil
        void (*into_lanes)(
            int16_t* out, const int* rows, ptrdiff_t count, ptrdiff_t n
        ) noexcept nogil
        void (*count_below)(
            int16_t* below, const int16_t* ranks, const int* points, const int* bounds,
            ptrdiff_t rows, const int16_t* y_bounds, ptrdiff_t columns, ptrdiff_t width,
        ) noexcept nogil
        void (*move_lanes)(
            int16_t* out, const int16_t* source, const int* sources, ptrdiff_t count
        ) noexcept nogil
        void (*add_squares)(
            double* sums, int fresh, const int16_t* below, ptrdiff_t width, const int* starts,
            ptrdiff_t count, ptrdiff_t length, int16_t* twins, const Heights* heights, double scale,
        ) noexcept nogil
        void (*weigh)(
            double* out, const double* sums, const double* weights, const double* factors,
            ptrdiff_t columns, ptrdiff_t lengths,
        ) noexcept nogil
        void (*rough_squares)(
            double* out, const int16_t* below, ptrdiff_t width, const int* products, int n,
            const float* triangles, const int* bands, ptrdiff_t columns, ptrdiff_t side,
            float* room,
        ) noexcept nogil
        void (*add_strips)(
            double* sums, const int16_t* below, ptrdiff_t step, ptrdiff_t count, ptrdiff_t length,
            int any_order, const Terms* terms, uint16_t* room,
        ) noexcept nogil

    const BatchLoops* batch_loops_on(int path)
