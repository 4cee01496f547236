/* The vector loops for each instruction set, and which of them this processor can run. */
#include "loops.h"

/* Plain C, which the compiler vectorises as far as the baseline processor allows. */
static inline double larger(double a, double b) { return a > b ? a : b; }

/* With no way to spread a vector, only the lanes that hold a point are visited. */
static int add_pairs_portable(
    double *rows, unsigned bits, const int *left, ptrdiff_t count, const double *__restrict table)
{
    double *lanes[BLOCK];
    int own = 0;
    for (int lane = 0; lane < BLOCK; lane++) {
        lanes[own] = rows + lane;
        own += bits >> lane & 1;
    }
    /* A loop for each number of points keeps their lanes in registers. */
#define WITH(OWN)                                                                               \
    case OWN:                                                                                   \
        for (ptrdiff_t i = 0; i < count; i++)                                                   \
            for (int j = 0; j < OWN; j++)                                                       \
                lanes[j][-(ptrdiff_t)left[-1 - i] * BLOCK] += table[i + j];                     \
        break;
    switch (own) { WITH(1) WITH(2) WITH(3) WITH(4) WITH(5) WITH(6) WITH(7) WITH(8) }
#undef WITH
    return own;
}

#define NAME(f) f##_portable
#define TARGET
#define VECTOR double
#define LANES 1
#define LOAD(p) (*(p))
#define STORE(p, a) (*(p) = (a))
#define FILL(a) (a)
#define ADD(a, b) ((a) + (b))
#define MUL(a, b) ((a) * (b))
#define MAX larger
#include "vector_body.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define TARGET __attribute__((target("avx2")))
/* AVX2 permutes only 32-bit lanes freely, so a double moves as two halves. */
typedef struct { __m256i from, keep; } Spread_avx2;
TARGET static inline Spread_avx2 plan_avx2(unsigned bits)
{
    const __m256i all = _mm256_set1_epi32(bits), own = _mm256_setr_epi32(1, 1, 2, 2, 4, 4, 8, 8);
    const __m256i earlier = _mm256_and_si256(all, _mm256_setr_epi32(0, 0, 1, 1, 3, 3, 7, 7));
    const __m256i twice_their_count =
        _mm256_permutevar8x32_epi32(_mm256_setr_epi32(0, 2, 2, 4, 2, 4, 4, 6), earlier);
    return (Spread_avx2){_mm256_add_epi32(twice_their_count, _mm256_set1_epi64x(1LL << 32)),
                         _mm256_cmpeq_epi32(_mm256_and_si256(all, own), own)};
}
TARGET static inline __m256d spread_avx2(Spread_avx2 plan, __m256d a)
{
    const __m256 moved = _mm256_permutevar8x32_ps(_mm256_castpd_ps(a), plan.from);
    return _mm256_and_pd(_mm256_castps_pd(moved), _mm256_castsi256_pd(plan.keep));
}
#define NAME(f) f##_avx2
#define VECTOR __m256d
#define LANES 4
#define LOAD _mm256_loadu_pd
#define STORE _mm256_storeu_pd
#define FILL _mm256_set1_pd
#define ADD _mm256_add_pd
#define MUL _mm256_mul_pd
#define MAX _mm256_max_pd
#include "vector_body.h"

#define TARGET __attribute__((target("avx512f")))
typedef __m512i Spread_avx512;
TARGET static inline Spread_avx512 plan_avx512(unsigned bits)
{
    const __m512i lanes = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
    return _mm512_mask_expand_epi64(_mm512_set1_epi64(8), bits, lanes);
}
TARGET static inline __m512d spread_avx512(Spread_avx512 plan, __m512d a)
{
    return _mm512_permutex2var_pd(a, plan, _mm512_setzero_pd());
}
#define NAME(f) f##_avx512
#define VECTOR __m512d
#define LANES 8
#define LOAD _mm512_loadu_pd
#define STORE _mm512_storeu_pd
#define FILL _mm512_set1_pd
#define ADD _mm512_add_pd
#define MUL _mm512_mul_pd
#define MAX _mm512_max_pd
#include "vector_body.h"

#define AVX2 (__builtin_cpu_supports("avx2") ? &loops_avx2 : NULL)
#define AVX512 (__builtin_cpu_supports("avx512f") ? &loops_avx512 : NULL)
#else
#define AVX2 NULL
#define AVX512 NULL
#endif

/* Paths 0, 1 and 2 are portable, AVX2 and AVX-512. NULL where the processor lacks one. */
static const Loops *loops_of_path(int path)
{
    return path == 0 ? &loops_portable : path == 1 ? AVX2 : AVX512;
}
