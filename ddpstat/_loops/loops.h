/* What the kernels call: the scalar inner loops, and the table of vector ones. */
#ifndef DDPSTAT_LOOPS_H
#define DDPSTAT_LOOPS_H
#include <stddef.h>

/* Vector loops work on this many columns at a time, so widths are multiples of it. */
#define BLOCK 8
/* add_pairs spreads its sums over this many histograms, which the caller adds up. */
#define COPIES 4

/* out (rows x width) takes in the product of left (rows x depth) and right (depth x width).
 * Rows of out and of right are `stride` apart. */
typedef void (*Product)(double *out, const double *left, const double *right, ptrdiff_t rows,
                        ptrdiff_t depth, ptrdiff_t width, ptrdiff_t left_stride,
                        ptrdiff_t stride);

typedef struct {
    Product multiply; /* sums of products */
    Product max_plus; /* maxima of sums */
    /* out += Kx(i, j) Ky(y[i], y[j]) over j > i, for BLOCK sizes. Terms are [2][n][BLOCK], and
     * K(low, high) = terms[0][high - low] + terms[1][n - 1 - low] + terms[1][high]. */
    void (*pearson_row)(double *out, const double *x_terms, const double *y_terms, const int *y,
                        ptrdiff_t n, ptrdiff_t i);
} Loops;

/* Another thread sets the flag to end the work early. */
static inline int stopped(const unsigned char *flag)
{
    return *(const volatile unsigned char *)flag;
}

/* histogram[right[j] - left[-1 - i]] += table[i + j], for i < n_left and j < n_right.
 * Each of four left points has its own copy, so that no add waits for the one before. */
static inline void add_pairs(double *histograms, ptrdiff_t stride, const int *left,
                             ptrdiff_t n_left, const int *right, ptrdiff_t n_right,
                             const double *table)
{
    ptrdiff_t i = 0;
    for (; i + COPIES <= n_left; i += COPIES) {
        double *h0 = histograms - left[-1 - i];
        double *h1 = histograms + stride - left[-2 - i];
        double *h2 = histograms + 2 * stride - left[-3 - i];
        double *h3 = histograms + 3 * stride - left[-4 - i];
        double t0 = table[i], t1 = table[i + 1], t2 = table[i + 2];
        for (ptrdiff_t j = 0; j < n_right; j++) {
            const ptrdiff_t x = right[j];
            const double t3 = table[i + j + 3];
            h0[x] += t0, h1[x] += t1, h2[x] += t2, h3[x] += t3;
            t0 = t1, t1 = t2, t2 = t3;
        }
    }
    for (; i < n_left; i++) {
        double *h = histograms + i % COPIES * stride - left[-1 - i];
        for (ptrdiff_t j = 0; j < n_right; j++)
            h[right[j]] += table[i + j];
    }
}

/* sums[lag] += scale * table[z[i + lag] - z[i]], for 0 <= i < i + lag < count.
 * Four values of i share each pass, which leaves little to load but the table. */
static inline void add_lags(double *sums, const int *z, ptrdiff_t count, const double *table,
                            double scale)
{
    ptrdiff_t i = 0;
    for (; i + 4 <= count; i += 4) {
        const double *t0 = table - z[i], *t1 = table - z[i + 1];
        const double *t2 = table - z[i + 2], *t3 = table - z[i + 3];
        ptrdiff_t z0 = z[i + 1], z1 = z[i + 2], z2 = z[i + 3], lag = 1;
        for (; i + lag + 3 < count; lag++) {
            const ptrdiff_t z3 = z[i + lag + 3];
            sums[lag] += scale * ((t0[z0] + t1[z1]) + (t2[z2] + t3[z3]));
            z0 = z1, z1 = z2, z2 = z3;
        }
        sums[lag] += scale * (t0[z0] + t1[z1] + t2[z2]);
        sums[lag + 1] += scale * (t0[z1] + t1[z2]);
        sums[lag + 2] += scale * t0[z2];
    }
    for (; i < count; i++)
        for (ptrdiff_t lag = 1; i + lag < count; lag++)
            sums[lag] += scale * table[z[i + lag] - z[i]];
}

#endif
