/* Loops whose lanes are arrangements, for each instruction set. They count in exact integers.
 *
 * A slice holds two 16-bit numbers, side by side, for each arrangement of a team. Sums run over
 * both, which is what one instruction can multiply and add. */
#include "loops.h"

#define TEAM 32
#define SLICE (2 * TEAM)
#define DEGREE 4

typedef struct {
    /* out = values, held between lower and upper: one step of inserting into a sorted list. */
    void (*insert)(int16_t *out, const int16_t *lower, const int16_t *upper,
                   const int16_t *values, ptrdiff_t slices);
    /* sums[p - 1][lane] += scale * the sum of (high - low)^p, for p from 1 to DEGREE. */
    void (*add_powers)(double *sums, const int16_t *low, const int16_t *high, ptrdiff_t slices,
                       double scale);
    /* Slices of right - left beside other_right - other_left, from rows of TEAM numbers. */
    void (*twin_strips)(int16_t *out, const int16_t *left, const int16_t *right,
                        const int16_t *other_left, const int16_t *other_right, ptrdiff_t slices);
    /* totals[c][lane] += the squared differences of the slices at each two places in `intervals`.
     * Class c has the intervals up to ends[c]. */
    void (*add_squares)(int32_t *totals, const int16_t *strips, const int *intervals,
                        const int *ends, ptrdiff_t classes);
    /* sums[kinds[c]][lane] += scale * scales[c] * totals[c][lane], and the totals are cleared. */
    void (*drain)(double *sums, int32_t *totals, const int *kinds, const double *scales,
                  ptrdiff_t classes, double scale);
} TeamLoops;

#define NAME(f) f##_portable
#define TARGET
typedef struct {
    int16_t one, two;
} Twins;
#define TWINS Twins
#define TOTALS int32_t
#define TWIN_LANES 1
#define LOAD_TWINS(p) ((Twins){(p)[0], (p)[1]})
#define SUBTRACT(a, b) ((Twins){(a).one - (b).one, (a).two - (b).two})
#define MULTIPLY(a, b) ((Twins){(a).one * (b).one, (a).two * (b).two})
#define DOT(a, b) ((a).one * (b).one + (a).two * (b).two)
#define ONES ((Twins){1, 1})
#define LOAD_TOTALS(p) (*(p))
#define STORE_TOTALS(p, a) (*(p) = (a))
#define ADD_TOTALS(a, b) ((a) + (b))
#define NO_TOTALS 0
#include "team_body.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define NAME(f) f##_avx2
#define TARGET __attribute__((target("avx2")))
#define TWINS __m256i
#define TOTALS __m256i
#define TWIN_LANES 8
#define LOAD_TWINS(p) _mm256_loadu_si256((const __m256i *)(p))
#define SUBTRACT _mm256_sub_epi16
#define MULTIPLY _mm256_mullo_epi16
#define DOT _mm256_madd_epi16
#define ONES _mm256_set1_epi16(1)
#define LOAD_TOTALS LOAD_TWINS
#define STORE_TOTALS(p, a) _mm256_storeu_si256((__m256i *)(p), a)
#define ADD_TOTALS _mm256_add_epi32
#define NO_TOTALS _mm256_setzero_si256()
#include "team_body.h"
#else
#define team_loops_avx2 team_loops_portable
#endif

/* AVX-512F has no 16-bit arithmetic, so that path uses the loops of AVX2. */
static const TeamLoops *team_loops(int vectors)
{
    return vectors ? &team_loops_avx2 : &team_loops_portable;
}
