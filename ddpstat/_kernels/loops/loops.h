/* What the kernels call: the scalar inner loops, and the table of vector ones. */
#ifndef DDPSTAT_LOOPS_H
#define DDPSTAT_LOOPS_H
#include <stddef.h>
#include <string.h>

/* Vector loops work on this many columns at a time, so widths are multiples of it. */
#define BLOCK 8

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
    /* Pairs the points of one block of ranks, whose lanes are set in `bits`, with `count` others:
     *     rows[-left[-1 - i]][lane of the block's jth point] += table[i + j]
     * With `rows` at the block's first rank, a cell's row plus its lane is the pair's distance.
     * So a histogram of distances takes whole vectors, with no scatter. The table is read up to
     * BLOCK entries past its last term. Returns the number of points in the block. */
    int (*add_pairs)(double *rows, unsigned bits, const int *left, ptrdiff_t count,
                     const double *table);
} Loops;

/* Another thread sets the flag to end the work early. */
static inline int stopped(const unsigned char *flag)
{
    return *(const volatile unsigned char *)flag;
}

/* The number of bits that are set in a byte. */
static inline int bits_set(unsigned byte)
{
    const unsigned long long of_nibble = 0x4332322132212110;
    return (of_nibble >> 4 * (byte & 15) & 15) + (of_nibble >> 4 * (byte >> 4) & 15);
}

/* histogram[d] += scale * the cells of distance d in rows that add_pairs has filled, for d < n.
 * The rows, -BLOCK to n - 1, are cleared. */
static inline void fold_rows(double *histogram, double *rows, ptrdiff_t n, double scale)
{
    for (ptrdiff_t d = 0; d < n; d++) {
        double sum = 0;
        for (int lane = 0; lane < BLOCK; lane++)
            sum += rows[(d - lane) * BLOCK + lane];
        histogram[d] += scale * sum;
    }
    memset(rows - BLOCK * BLOCK, 0, (n + BLOCK) * BLOCK * sizeof(double));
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
