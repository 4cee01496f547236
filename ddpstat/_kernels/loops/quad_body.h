/* The loops that work on quads of four doubles, with the macros of vector_body.h. A table for every
 * pattern of eight points would not fit the cache, so AVX-512 uses those of AVX2. */

#define PER_QUAD (QUAD / LANES)

TARGET static void NAME(add_distances)(
    double *cells, const Point *points, ptrdiff_t count, const uint64_t *blocks,
    const double *spread)
{
    VECTOR held[REACH / LANES];
    UNROLLED for (int v = 0; v < REACH / LANES; v++)
        held[v] = LOAD(cells + v * LANES);
    for (ptrdiff_t i = 0; i < count; i++) {
        const double *terms = spread + points[i].terms;
        const uint64_t *own = blocks + points[i].block;
        IN_REGISTER(terms);
        UNROLLED for (int b = 0; b < REACH / BLOCK; b++) {
            const double *upper = terms + (own[-b] >> 32), *lower = terms + (uint32_t)own[-b];
            VECTOR *sums = held + 2 * b * PER_QUAD;
            UNROLLED for (int v = 0; v < PER_QUAD; v++) {
                sums[v] = ADD(sums[v], LOAD(upper + v * LANES));
                sums[PER_QUAD + v] = ADD(sums[PER_QUAD + v], LOAD(lower + v * LANES));
            }
        }
    }
    UNROLLED for (int v = 0; v < REACH / LANES; v++)
        STORE(cells + v * LANES, held[v]);
}

#undef PER_QUAD
