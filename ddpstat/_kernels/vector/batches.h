/* Loops whose lanes are the arrangements of a batch. They count in exact integers.
 *
 * A slice holds twins, two 16-bit numbers side by side, for each arrangement. Sums run over both,
 * which one instruction can multiply and add. */
#include "paths.h"

#define BATCH 16
#define SLICE (2 * BATCH)
#define DEGREE 4
#define BARS 5

#ifdef GNU_C
/* A short loop that is unrolled first may not be vectorised. */
#define ROLLED _Pragma("GCC unroll 1")
#else
#define ROLLED
#endif

#if defined(GNU_C) && !defined(__clang__)
/* Gathering terms into vectors costs more than it saves. */
#define SCALAR TARGET __attribute__((noinline, optimize("no-tree-vectorize")))
#else
#define SCALAR TARGET
#endif

/* The intervals of y, by length. Inner ones are in classes that share their number of points. */
typedef struct {
    const int *starts;        /* the first bound of each inner interval */
    const int *class_ends;    /* class c has those up to class_ends[c] */
    const int *length_ends;   /* length l + 1 has the classes up to length_ends[l] */
    const double *scales;     /* one over the points of each class */
    const double *end_scales; /* [l][side]: the same for the intervals at the ends */
    ptrdiff_t lengths;
} Heights;

/* So many lines of strips are taken at a time. They stay in the fastest cache. */
#define LINES 7

/* As in lags.h, a table holds the sums of f over neighbouring cells, and a place in it is a
 * difference of two entries of a line, here in 16 bits. From the three origins, place
 * k + unit d + far_unit e has f(k), f(k) + f(k + d), and f(k) + f(k + d) + f(k + e). */
typedef struct {
    const double *table;
    int origins[3], unit, far_unit;
    ptrdiff_t up, width; /* the atoms of y, and the length of a row of `below` */
} Terms;

/* The ith of the four places that were read as one word. */
static inline size_t quarter(uint64_t four, int i)
{
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    i = 3 - i;
#endif
    const uint32_t two = (uint32_t)(i < 2 ? four : four >> 32);
    return i % 2 ? two >> 16 : (uint16_t)two;
}

/* The word whose quarters these are. */
static inline uint64_t quarters(uint32_t a, uint32_t b, uint32_t c, uint32_t d)
{
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return (uint64_t)(a << 16 | b) << 32 | (c << 16 | d);
#else
    return (uint64_t)(d << 16 | c) << 32 | (b << 16 | a);
#endif
}

typedef struct {
    /* out = values, held between lower and upper: one step of inserting into sorted lists, two to a
     * slice. The twin of an odd list is cleared, so that it has no differences. */
    void (*insert)(int16_t *out, const int16_t *lower, const int16_t *upper,
                   const int16_t *values, ptrdiff_t strips);
    /* sums[p - 1][lane] += scale * the sum of (high - low)^p, for p up to degree <= DEGREE. */
    void (*add_powers)(double *sums, const int16_t *low, const int16_t *high, ptrdiff_t slices,
                       int degree, double scale);
    /* out[i][lane] = rows[lane][i], for `count` rows of n. The other lanes repeat the last. */
    void (*into_lanes)(int16_t *out, const int *rows, ptrdiff_t count, ptrdiff_t n);
    /* below[a][c][lane] = how many of the points before bounds[a] have ranks[point][lane] under
     * y_bounds[c], for a and c from 1 to `rows` and `columns`, which is a multiple of BARS. */
    void (*count_below)(int16_t *below, const int16_t *ranks, const int *points, const int *bounds,
                        ptrdiff_t rows, const int16_t *y_bounds, ptrdiff_t columns,
                        ptrdiff_t width);
    /* out[i][lane] = from[i][sources[lane]], for i < count. A negative source leaves the lane. */
    void (*move_lanes)(int16_t *out, const int16_t *from, const int *sources, ptrdiff_t count);
    /* Adds up count^2 / points over the cells of the strips of `below` with these starts and this
     * length. sums[l][lane] gains scale times those of the inner intervals of length l + 1, and of
     * those at an end that are no longer; if `fresh`, from 0. `twins` is room for the strips. */
    void (*add_squares)(double *sums, int fresh, const int16_t *below, ptrdiff_t width,
                        const int *starts, ptrdiff_t count, ptrdiff_t length, int16_t *twins,
                        const Heights *heights, double scale);
    /* out[c][lane] += factors[c] * the sum of weights[c][l] * sums[l][lane]. `lengths` is even. */
    void (*weigh)(double *out, const double *sums, const double *weights, const double *factors,
                  ptrdiff_t columns, ptrdiff_t lengths);
    /* out[c][lane] = about the sum of the squares of X' E Y, for the two triangles X and Y of each
     * column. E is n times `below` less `products`, without its first row and column. The triangles
     * and E are `side` long, a multiple of 3, and `room` holds two such grids. */
    void (*rough_squares)(double *out, const int16_t *below, ptrdiff_t width, const int *products,
                          int n, const float *triangles, const int *bands, ptrdiff_t columns,
                          ptrdiff_t side, float *room);
    /* sums[kind][lane] += f over the cells of `count` strips of `below` that have this length and
     * start `step` apart. The kinds are the lengths at an end, then the inner ones, `up` of each.
     * `room` holds 3 LINES + 1 lines. With `any_order`, more than two must lie side by side.
     * Without, the sums have the bits of _adp_atoms.ratio_sum. */
    void (*add_strips)(double *sums, const int16_t *below, ptrdiff_t step, ptrdiff_t count,
                       ptrdiff_t length, int any_order, const Terms *terms, uint16_t *room);
} BatchLoops;

#define BODY "bodies/batches_body.h"
#include "each_path.h"

static inline const BatchLoops *batch_loops_on(int path) { return ON_PATH(path, &batch_loops); }
