/* The loops on teams of arrangements, in exact integers. team.h includes this for the portable
 * path and for AVX2, with NAME and TARGET, and these:
 *
 *   TWINS  a type of TWIN_LANES lanes, each two 16-bit numbers    TOTALS  as many 32-bit numbers
 *   LOAD_TWINS, SUBTRACT, MULTIPLY    DOT(a, b)  each lane's two products, added
 *   LOAD_TOTALS, STORE_TOTALS, ADD_TOTALS, NO_TOTALS, ONES
 *
 * The loops that use none of these are left to the compiler. */

#define PER_TEAM (TEAM / TWIN_LANES)

TARGET static void NAME(insert)(
    int16_t *__restrict out, const int16_t *lower, const int16_t *upper, const int16_t *values,
    ptrdiff_t slices)
{
    for (ptrdiff_t i = 0; i < slices * SLICE; i++) {
        const int16_t least = upper[i] < values[i] ? upper[i] : values[i];
        out[i] = lower[i] > least ? lower[i] : least;
    }
}

TARGET static void NAME(add_powers)(
    double *__restrict sums, const int16_t *low, const int16_t *high, ptrdiff_t slices,
    double scale)
{
    int32_t totals[DEGREE * TEAM];
    for (int lane = 0; lane < TEAM; lane += TWIN_LANES) {
        TOTALS first = NO_TOTALS, second = NO_TOTALS, third = NO_TOTALS, fourth = NO_TOTALS;
        for (ptrdiff_t i = 2 * lane; i < slices * SLICE; i += SLICE) {
            const TWINS d = SUBTRACT(LOAD_TWINS(high + i), LOAD_TWINS(low + i));
            const TWINS square = MULTIPLY(d, d);
            first = ADD_TOTALS(first, DOT(d, ONES));
            second = ADD_TOTALS(second, DOT(d, d));
            third = ADD_TOTALS(third, DOT(square, d));
            fourth = ADD_TOTALS(fourth, DOT(square, square));
        }
        STORE_TOTALS(totals + lane, first);
        STORE_TOTALS(totals + TEAM + lane, second);
        STORE_TOTALS(totals + 2 * TEAM + lane, third);
        STORE_TOTALS(totals + 3 * TEAM + lane, fourth);
    }
    for (int i = 0; i < DEGREE * TEAM; i++)
        sums[i] += scale * totals[i];
}

TARGET static void NAME(twin_strips)(
    int16_t *__restrict out, const int16_t *left, const int16_t *right, const int16_t *other_left,
    const int16_t *other_right, ptrdiff_t slices)
{
    for (ptrdiff_t i = 0; i < slices * TEAM; i++) {
        out[2 * i] = right[i] - left[i];
        out[2 * i + 1] = other_right[i] - other_left[i];
    }
}

TARGET static void NAME(add_squares)(
    int32_t *totals, const int16_t *strips, const int *intervals, const int *ends,
    ptrdiff_t classes)
{
    ptrdiff_t i = 0;
    for (ptrdiff_t c = 0; c < classes; c++, totals += TEAM) {
        TOTALS held[PER_TEAM];
        UNROLLED for (int v = 0; v < PER_TEAM; v++)
            held[v] = LOAD_TOTALS(totals + v * TWIN_LANES);
        for (const ptrdiff_t end = ends[c]; i < end; i++) {
            const int16_t *low = strips + intervals[2 * i], *high = strips + intervals[2 * i + 1];
            UNROLLED for (int v = 0; v < PER_TEAM; v++) {
                const int at = 2 * v * TWIN_LANES;
                const TWINS count = SUBTRACT(LOAD_TWINS(high + at), LOAD_TWINS(low + at));
                held[v] = ADD_TOTALS(held[v], DOT(count, count));
            }
        }
        UNROLLED for (int v = 0; v < PER_TEAM; v++)
            STORE_TOTALS(totals + v * TWIN_LANES, held[v]);
    }
}

TARGET static void NAME(drain)(
    double *__restrict sums, int32_t *__restrict totals, const int *kinds, const double *scales,
    ptrdiff_t classes, double scale)
{
    for (ptrdiff_t c = 0; c < classes; c++, totals += TEAM) {
        double *own = sums + (ptrdiff_t)kinds[c] * TEAM;
        const double both = scale * scales[c];
        for (int lane = 0; lane < TEAM; lane++)
            own[lane] += both * totals[lane];
        UNROLLED for (int lane = 0; lane < TEAM; lane += TWIN_LANES)
            STORE_TOTALS(totals + lane, NO_TOTALS);
    }
}

static const TeamLoops NAME(team_loops) = {
    NAME(insert), NAME(add_powers), NAME(twin_strips), NAME(add_squares), NAME(drain)};

#undef PER_TEAM
#undef NAME
#undef TARGET
#undef TWINS
#undef TOTALS
#undef TWIN_LANES
#undef LOAD_TWINS
#undef SUBTRACT
#undef MULTIPLY
#undef DOT
#undef ONES
#undef LOAD_TOTALS
#undef STORE_TOTALS
#undef ADD_TOTALS
#undef NO_TOTALS
