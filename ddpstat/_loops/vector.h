/* The vector loops for each instruction set, and which of them this processor can run. */
#include "loops.h"

/* Plain C, which the compiler vectorises as far as the baseline processor allows. */
static inline double larger(double a, double b) { return a > b ? a : b; }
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

#define NAME(f) f##_avx2
#define TARGET __attribute__((target("avx2")))
#define VECTOR __m256d
#define LANES 4
#define LOAD _mm256_loadu_pd
#define STORE _mm256_storeu_pd
#define FILL _mm256_set1_pd
#define ADD _mm256_add_pd
#define MUL _mm256_mul_pd
#define MAX _mm256_max_pd
#include "vector_body.h"

#define NAME(f) f##_avx512
#define TARGET __attribute__((target("avx512f")))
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
