/* The loops of batches.h, for one path. */

/* Twins has the twins of as many lanes as Ints has. `paired` multiplies, and adds each two. */
#define Twins NAME(Twins)
#if VECTOR_BYTES
typedef Shorts Twins;
TARGET static inline Twins NAME(minus)(const int16_t *high, const int16_t *low)
{
    return AT(const Shorts, high) - AT(const Shorts, low);
}
TARGET static inline Twins NAME(squared)(Twins a) { return a * a; }
TARGET static inline Twins NAME(ones)(void) { return FILL(Shorts, (int16_t)1); }
TARGET static inline Ints NAME(paired)(Twins a, Twins b)
{
#if defined(X86) && VECTOR_BYTES == 32
    return (Ints)_mm256_madd_epi16((__m256i)a, (__m256i)b);
#elif defined(X86)
    return (Ints)_mm_madd_epi16((__m128i)a, (__m128i)b);
#elif defined(NEON)
    const int16x8_t x = (int16x8_t)a, y = (int16x8_t)b;
    return (Ints)vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y));
#else
    Ints sums;
    for (int i = 0; i < LANES(int32_t); i++)
        sums[i] = a[2 * i] * b[2 * i] + a[2 * i + 1] * b[2 * i + 1];
    return sums;
#endif
}
/* -1 where a < b, and else 0. */
TARGET static inline Shorts NAME(less)(Shorts a, Shorts b) { return a < b; }
/* Half of the lanes of two vectors of counts, as doubles. */
TARGET static inline Doubles NAME(widened)(const Ints *counts, int part)
{
    const Ints own = counts[part / 2];
#if VECTOR_BYTES == 32
    return _mm256_cvtepi32_pd(part % 2 ? _mm256_extracti128_si256((__m256i)own, 1)
                                       : _mm256_castsi256_si128((__m256i)own));
#else
    return (Doubles){own[part % 2 * 2], own[part % 2 * 2 + 1]};
#endif
}
TARGET static inline Ints NAME(counts)(const int16_t *counts)
{
#if VECTOR_BYTES == 32
    return (Ints)_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)counts));
#else
    return (Ints){counts[0], counts[1], counts[2], counts[3]};
#endif
}
TARGET static inline Floats NAME(as_floats)(Ints a) { return __builtin_convertvector(a, Floats); }
#else
typedef struct {
    int32_t one, two;
} Twins;
static inline Twins NAME(minus)(const int16_t *high, const int16_t *low)
{
    return (Twins){high[0] - low[0], high[1] - low[1]};
}
static inline Twins NAME(squared)(Twins a) { return (Twins){a.one * a.one, a.two * a.two}; }
static inline Twins NAME(ones)(void) { return (Twins){1, 1}; }
static inline Ints NAME(paired)(Twins a, Twins b) { return a.one * b.one + a.two * b.two; }
static inline Shorts NAME(less)(Shorts a, Shorts b) { return -(a < b); }
static inline Doubles NAME(widened)(const Ints *counts, int part) { return counts[part]; }
static inline Ints NAME(counts)(const int16_t *counts) { return *counts; }
static inline Floats NAME(as_floats)(Ints a) { return (float)a; }
#endif

/* The lanes of two vectors of counts go together. As doubles they fill this many vectors. */
#define GROUP (2 * LANES(int32_t))
#define PARTS (GROUP / LANES(double))

TARGET static void NAME(insert)(
    int16_t *__restrict out, const int16_t *lower, const int16_t *upper, const int16_t *values,
    ptrdiff_t strips)
{
    static const int16_t firsts[SLICE] = {
        -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0,
        -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0};
    const ptrdiff_t size = (strips + 1) / 2 * SLICE;
    for (ptrdiff_t i = 0; i < size; i++) {
        const int16_t least = upper[i] < values[i] ? upper[i] : values[i];
        out[i] = lower[i] > least ? lower[i] : least;
    }
    if (strips % 2)
        for (ptrdiff_t i = 0; i < SLICE; i += LANES(int16_t))
            AT(Shorts, out + size - SLICE + i) &= AT(const Shorts, firsts + i);
}

TARGET static void NAME(add_powers)(
    double *__restrict sums, const int16_t *low, const int16_t *high, ptrdiff_t slices,
    int degree, double scale)
{
    for (int lane = 0; lane < BATCH; lane += GROUP) {
        Ints totals[DEGREE][2] = {0};
        for (ptrdiff_t i = 2 * lane; i < slices * SLICE; i += SLICE)
            UNROLLED for (int v = 0; v < 2; v++) {
                const Twins d = NAME(minus)(high + i + v * GROUP, low + i + v * GROUP);
                const Twins square = NAME(squared)(d);
                totals[0][v] += NAME(paired)(d, NAME(ones)());
                totals[1][v] += NAME(paired)(d, d);
                totals[2][v] += NAME(paired)(square, d);
                if (degree > 3)
                    totals[3][v] += NAME(paired)(square, square);
            }
        UNROLLED for (int p = 0; p < DEGREE; p++)
            UNROLLED for (int v = 0; v < PARTS; v++)
                if (p < degree)
                    AT(Doubles, sums + p * BATCH + lane + v * LANES(double)) +=
                        scale * NAME(widened)(totals[p], v);
    }
}

TARGET static void NAME(into_lanes)(
    int16_t *__restrict out, const int *rows, ptrdiff_t count, ptrdiff_t n)
{
    for (int lane = 0; lane < BATCH; lane += 4) {
        const int *own[4];
        for (int k = 0; k < 4; k++)
            own[k] = rows + (lane + k < count ? lane + k : count - 1) * n;
        /* Stores are scarce, so four lanes share one. */
        for (ptrdiff_t i = 0; i < n; i++) {
            const uint64_t four = quarters(own[0][i], own[1][i], own[2][i], own[3][i]);
            memcpy(out + i * BATCH + lane, &four, sizeof four);
        }
    }
}

TARGET static void NAME(count_below)(
    int16_t *__restrict below, const int16_t *ranks, const int *points, const int *bounds,
    ptrdiff_t rows, const int16_t *y_bounds, ptrdiff_t columns, ptrdiff_t width)
{
    for (int lane = 0; lane < BATCH; lane += LANES(int16_t))
        for (ptrdiff_t c = 1; c <= columns; c += BARS) {
            Shorts counts[BARS] = {0}, bars[BARS];
            UNROLLED for (int k = 0; k < BARS; k++)
                bars[k] = FILL(Shorts, y_bounds[c + k]);
            for (ptrdiff_t a = 1, i = 0; a <= rows; a++) {
                for (const ptrdiff_t end = bounds[a]; i < end; i++) {
                    const ptrdiff_t point = points[i];
                    const Shorts own = AT(const Shorts, ranks + point * BATCH + lane);
                    UNROLLED for (int k = 0; k < BARS; k++)
                        counts[k] -= NAME(less)(own, bars[k]);
                }
                UNROLLED for (int k = 0; k < BARS; k++)
                    AT(Shorts, below + (a * width + c + k) * BATCH + lane) = counts[k];
            }
        }
}

#if VECTOR_BYTES && defined(X86)
/* The bytes of eight numbers that a mask names. */
TARGET static inline Shorts NAME(picked)(const int16_t *eight, Shorts mask)
{
    const __m128i own = _mm_loadu_si128((const __m128i *)eight);
#if VECTOR_BYTES == 32
    return (Shorts)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(own), (__m256i)mask);
#else
    return (Shorts)_mm_shuffle_epi8(own, (__m128i)mask);
#endif
}
#endif

TARGET static void NAME(move_lanes)(
    int16_t *__restrict out, const int16_t *from, const int *sources, ptrdiff_t count)
{
#if VECTOR_BYTES && defined(X86)
    /* A shuffle takes bytes from within 16, and gives 0 where its mask is negative. */
    int16_t masks[2][BATCH];
    for (int half = 0; half < 2; half++)
        for (int lane = 0; lane < BATCH; lane++) {
            const int source = sources[lane] - 8 * half;
            masks[half][lane] = source >= 0 && source < 8 ? 0x0100 + 0x0202 * source : -1;
        }
    for (int lane = 0; lane < BATCH; lane += LANES(int16_t)) {
        const Shorts low = AT(Shorts, masks[0] + lane), high = AT(Shorts, masks[1] + lane);
        const Shorts left = (low & high) < 0;
        for (ptrdiff_t i = 0; i < count * BATCH; i += BATCH)
            AT(Shorts, out + i + lane) = (AT(Shorts, out + i + lane) & left) |
                                         NAME(picked)(from + i, low) |
                                         NAME(picked)(from + i + 8, high);
    }
#else
    for (int lane = 0; lane < BATCH; lane++)
        for (ptrdiff_t i = 0; sources[lane] >= 0 && i < count; i++)
            out[i * BATCH + lane] = from[i * BATCH + sources[lane]];
#endif
}

/* A slice of one[ahead] - one[0] beside two[further] - two[0]. */
TARGET static inline void NAME(interleave)(
    int16_t *__restrict out, const int16_t *one, ptrdiff_t ahead, const int16_t *two,
    ptrdiff_t further)
{
    ROLLED for (int lane = 0; lane < BATCH; lane++) {
        out[2 * lane] = one[lane + ahead] - one[lane];
        out[2 * lane + 1] = two[lane + further] - two[lane];
    }
}

/* totals += the squared counts between two bounds, over all the twins. */
#define ADD_INTERVAL(low, high, TWINS)                                                          \
    for (ptrdiff_t t = 0; t < TWINS; t++)                                                       \
        UNROLLED for (int v = 0; v < 2; v++) {                                                  \
            const ptrdiff_t at = t * SLICE + v * GROUP;                                         \
            const Twins count = NAME(minus)((high) + at, (low) + at);                           \
            totals[v] += NAME(paired)(count, count);                                            \
        }

#define ADD_LENGTHS(TWINS)                                                                      \
    for (int lane = 0; lane < BATCH; lane += GROUP) {                                           \
        const ptrdiff_t step = TWINS * SLICE;                                                   \
        const int16_t *first = twins + 2 * lane, *last = first + (up.lengths + 1) * step;       \
        const int *start = up.starts;                                                           \
        Doubles ends[PARTS] = {0}, both[PARTS];                                                 \
        for (ptrdiff_t l = 0, c = 0; l < up.lengths; l++) {                                     \
            const ptrdiff_t length = (l + 1) * step;                                            \
            UNROLLED for (int side = 0; side < 2; side++) {                                     \
                Ints totals[2] = {0};                                                           \
                ADD_INTERVAL(side ? last - length : first, side ? last : first + length, TWINS) \
                UNROLLED for (int v = 0; v < PARTS; v++)                                        \
                    ends[v] += up.end_scales[2 * l + side] * NAME(widened)(totals, v);          \
            }                                                                                   \
            UNROLLED for (int v = 0; v < PARTS; v++)                                            \
                both[v] = ends[v];                                                              \
            for (; c < up.length_ends[l]; c++) {                                                \
                Ints totals[2] = {0};                                                           \
                const int *own = start;                                                         \
                start = up.starts + up.class_ends[c];                                           \
                do {                                                                            \
                    const int16_t *low = first + *own * step;                                   \
                    ADD_INTERVAL(low, low + length, TWINS)                                      \
                } while (++own != start);                                                       \
                UNROLLED for (int v = 0; v < PARTS; v++)                                        \
                    both[v] += up.scales[c] * NAME(widened)(totals, v);                         \
            }                                                                                   \
            UNROLLED for (int v = 0; v < PARTS; v++) {                                          \
                double *out = sums + l * BATCH + lane + v * LANES(double);                      \
                AT(Doubles, out) = fresh ? scale * both[v] : AT(Doubles, out) + scale * both[v];\
            }                                                                                   \
        }                                                                                       \
    }

TARGET static void NAME(add_squares)(
    double *__restrict sums, int fresh, const int16_t *__restrict below, ptrdiff_t width,
    const int *starts, ptrdiff_t count, ptrdiff_t length, int16_t *__restrict twins,
    const Heights *heights, double scale)
{
    const Heights up = *heights;
    const ptrdiff_t pairs = (count + 1) / 2, row = width * BATCH;
    for (ptrdiff_t t = 0; t < pairs; t++) {
        /* The last of an odd number has an empty twin. */
        const int whole = 2 * t + 1 < count;
        const int16_t *one = below + starts[2 * t] * row;
        const int16_t *two = below + starts[2 * t + whole] * row;
        for (ptrdiff_t c = 0; c <= up.lengths + 1; c++, one += BATCH, two += BATCH)
            NAME(interleave)(twins + (c * pairs + t) * SLICE, one, length * row, two,
                             whole * length * row);
    }
    switch (pairs) {
    case 1: ADD_LENGTHS(1) break;
    case 2: ADD_LENGTHS(2) break;
    case 3: ADD_LENGTHS(3) break;
    case 4: ADD_LENGTHS(4) break;
    default: ADD_LENGTHS(pairs)
    }
}

TARGET static void NAME(weigh)(
    double *__restrict out, const double *__restrict sums, const double *weights,
    const double *factors, ptrdiff_t columns, ptrdiff_t lengths)
{
    for (ptrdiff_t c = 0; c < columns; c++, weights += lengths)
        for (int lane = 0; factors[c] != 0 && lane < BATCH; lane += GROUP) {
            /* Two sums, since an addition waits for the one before. */
            Doubles held[2][PARTS] = {0};
            const double *own = sums + lane;
            for (ptrdiff_t l = 0; l < lengths; l += 2, own += 2 * BATCH)
                UNROLLED for (int k = 0; k < 2; k++)
                    UNROLLED for (int v = 0; v < PARTS; v++)
                        held[k][v] +=
                            weights[l + k] * AT(Doubles, own + k * BATCH + v * LANES(double));
            UNROLLED for (int v = 0; v < PARTS; v++)
                AT(Doubles, out + c * BATCH + lane + v * LANES(double)) +=
                    factors[c] * (held[0][v] + held[1][v]);
        }
}

/* Rough values decide no bit of a result, so they alone may fuse multiplication and addition. */
#if defined(X86) && VECTOR_BYTES == 32
#define FUSING __attribute__((target("avx2,fma")))
#define ADD_TIMES(sum, a, b) (sum = _mm256_fmadd_ps(FILL(Floats, a), b, sum))
#else
#define FUSING TARGET
#define ADD_TIMES(sum, a, b) (sum += (a) * (b))
#endif

/* The product of a lower triangle's transpose and a grid, three rows by three columns at a time.
 * The triangle is 0 further than `band` from its diagonal. USE takes held[r][j], which is the entry
 * at (i + r, c + j). */
#define TRIANGLE_TIMES(triangle, band, grid, USE)                                               \
    for (ptrdiff_t i = 0; i < side; i += 3) {                                                   \
        const ptrdiff_t end = i + 3 + (band) < side ? i + 3 + (band) : side;                    \
        for (ptrdiff_t c = 0; c < side; c += 3) {                                               \
            const float *factors = (triangle) + i * side + i;                                   \
            const Floats *terms = (grid) + i * side + c;                                        \
            Floats held[3][3];                                                                  \
            UNROLLED for (int k = 0; k < 3; k++, factors += side, terms += side)                \
                UNROLLED for (int j = 0; j < 3; j++) {                                          \
                    held[k][j] = factors[k] * terms[j];                                         \
                    UNROLLED for (int r = 0; r < k; r++)                                        \
                        ADD_TIMES(held[r][j], factors[r], terms[j]);                            \
                }                                                                               \
            for (ptrdiff_t k = i + 3; k < end; k++, factors += side, terms += side)             \
                UNROLLED for (int j = 0; j < 3; j++)                                            \
                    UNROLLED for (int r = 0; r < 3; r++)                                        \
                        ADD_TIMES(held[r][j], factors[r], terms[j]);                            \
            UNROLLED for (int r = 0; r < 3; r++)                                                \
                UNROLLED for (int j = 0; j < 3; j++)                                            \
                    USE;                                                                        \
        }                                                                                       \
    }

FUSING static void NAME(rough_squares)(
    double *out, const int16_t *below, ptrdiff_t width, const int *products, int n,
    const float *triangles, const int *bands, ptrdiff_t columns, ptrdiff_t side, float *room)
{
    Floats *__restrict excess = (Floats *)room, *__restrict turned = excess + side * side;
    for (int lane = 0; lane < BATCH; lane += LANES(float)) {
        for (ptrdiff_t a = 0; a < side; a++)
            for (ptrdiff_t c = 0; c < side; c++)
                excess[a * side + c] = NAME(as_floats)(
                    n * NAME(counts)(below + ((a + 1) * width + c + 1) * BATCH + lane) -
                    products[a * side + c]);
        for (ptrdiff_t column = 0; column < columns; column++) {
            const float *x = triangles + 2 * column * side * side, *y = x + side * side;
            Floats sums[3] = {0};
            float total[LANES(float)];
            if (bands[2 * column] || bands[2 * column + 1]) {
                TRIANGLE_TIMES(x, bands[2 * column], excess,
                               turned[(c + j) * side + i + r] = held[r][j])
                TRIANGLE_TIMES(y, bands[2 * column + 1], turned,
                               ADD_TIMES(sums[j], held[r][j], held[r][j]))
            } else
                for (ptrdiff_t c = 0; c < side; c += 3) {
                    Floats held[3] = {0};
                    for (ptrdiff_t a = 0; a < side; a++)
                        UNROLLED for (int j = 0; j < 3; j++) {
                            const Floats term = x[a * (side + 1)] * excess[a * side + c + j];
                            ADD_TIMES(held[j], term, term);
                        }
                    UNROLLED for (int j = 0; j < 3; j++)
                        sums[j] += y[(c + j) * (side + 1)] * y[(c + j) * (side + 1)] * held[j];
                }
            AT(Floats, total) = sums[0] + sums[1] + sums[2];
            for (int k = 0; k < LANES(float); k++)
                out[column * BATCH + lane + k] = total[k];
        }
    }
}

#include "ratios_body.h"

static const BatchLoops NAME(batch_loops) = {
    NAME(insert), NAME(add_powers), NAME(into_lanes), NAME(count_below), NAME(move_lanes),
    NAME(add_squares), NAME(weigh), NAME(rough_squares), NAME(add_strips)};

#undef Twins
#undef FUSING
#undef ADD_TIMES
#undef TRIANGLE_TIMES
#undef GROUP
#undef PARTS
#undef ADD_INTERVAL
#undef ADD_LENGTHS
