/* The vector loops. vector.h includes this once per instruction set, with these defined:
 *
 *   NAME(f)  the function's name for that set    TARGET  its function attribute
 *   VECTOR   a type of LANES doubles             LOAD, STORE, FILL, ADD, MUL, MAX
 *
 * NAME(spread)(NAME(plan)(bits), a) moves a's first lanes to those set in bits, and clears the rest.
 *
 * A lane is always one output column, and adds its terms in one order whatever LANES is. So
 * every instruction set gives the same bits. */

#define PER_BLOCK (BLOCK / LANES)

/* out[ROWS][BLOCK] = JOIN of itself and TERM(left[r][k], right[k][c]) over k, held in registers. */
#define TILE(ROWS, JOIN, TERM)                                                                  \
    {                                                                                           \
        VECTOR held[ROWS][PER_BLOCK];                                                           \
        for (int i = 0; i < ROWS; i++)                                                          \
            for (int v = 0; v < PER_BLOCK; v++)                                                 \
                held[i][v] = LOAD(out + (r + i) * stride + c + v * LANES);                      \
        for (ptrdiff_t k = 0; k < depth; k++)                                                   \
            for (int i = 0; i < ROWS; i++) {                                                    \
                VECTOR factor = FILL(left[(r + i) * left_stride + k]);                          \
                for (int v = 0; v < PER_BLOCK; v++)                                             \
                    held[i][v] = JOIN(                                                          \
                        held[i][v], TERM(factor, LOAD(right + k * stride + c + v * LANES)));    \
            }                                                                                   \
        for (int i = 0; i < ROWS; i++)                                                          \
            for (int v = 0; v < PER_BLOCK; v++)                                                 \
                STORE(out + (r + i) * stride + c + v * LANES, held[i][v]);                      \
    }

#define PRODUCT(FUNCTION, JOIN, TERM)                                                           \
    TARGET static void NAME(FUNCTION)(                                                          \
        double *out, const double *left, const double *right, ptrdiff_t rows, ptrdiff_t depth,  \
        ptrdiff_t width, ptrdiff_t left_stride, ptrdiff_t stride)                               \
    {                                                                                           \
        for (ptrdiff_t c = 0; c < width; c += BLOCK) {                                          \
            ptrdiff_t r = 0;                                                                    \
            for (; r + 4 <= rows; r += 4) TILE(4, JOIN, TERM)                                   \
            for (; r < rows; r++) TILE(1, JOIN, TERM)                                           \
        }                                                                                       \
    }

PRODUCT(multiply, ADD, MUL)
PRODUCT(max_plus, MAX, ADD)

TARGET static void NAME(pearson_row)(
    double *out, const double *x_terms, const double *y_terms, const int *y, ptrdiff_t n,
    ptrdiff_t i)
{
    const double *x_lag = x_terms, *x_end = x_terms + n * BLOCK;
    const double *y_lag = y_terms, *y_end = y_terms + n * BLOCK;
    VECTOR sum[PER_BLOCK], x_start[PER_BLOCK];
    for (int v = 0; v < PER_BLOCK; v++) {
        sum[v] = FILL(0.0);
        x_start[v] = LOAD(x_end + (n - 1 - i) * BLOCK + v * LANES);
    }
    const ptrdiff_t own = y[i];
    for (ptrdiff_t j = i + 1; j < n; j++) {
        const ptrdiff_t high = y[j] > own ? y[j] : own, low = y[j] + own - high;
        for (int v = 0; v < PER_BLOCK; v++) {
            VECTOR kx = ADD(ADD(LOAD(x_lag + (j - i) * BLOCK + v * LANES), x_start[v]),
                            LOAD(x_end + j * BLOCK + v * LANES));
            VECTOR ky = ADD(ADD(LOAD(y_lag + (high - low) * BLOCK + v * LANES),
                                LOAD(y_end + (n - 1 - low) * BLOCK + v * LANES)),
                            LOAD(y_end + high * BLOCK + v * LANES));
            sum[v] = ADD(sum[v], MUL(kx, ky));
        }
    }
    for (int v = 0; v < PER_BLOCK; v++)
        STORE(out + v * LANES, ADD(LOAD(out + v * LANES), sum[v]));
}

#if LANES > 1
TARGET static int NAME(add_pairs)(
    double *rows, unsigned bits, const int *left, ptrdiff_t count, const double *table)
{
    NAME(Spread) plans[PER_BLOCK];
    int before[PER_BLOCK + 1] = {0};
    for (int v = 0; v < PER_BLOCK; v++) {
        const unsigned own = bits >> v * LANES & ((1u << LANES) - 1);
        plans[v] = NAME(plan)(own);
        before[v + 1] = before[v] + bits_set(own);
    }
#pragma GCC unroll 2
    for (ptrdiff_t i = 0; i < count; i++) {
        double *row = rows - (ptrdiff_t)left[-1 - i] * BLOCK;
        VECTOR terms[PER_BLOCK];
        for (int v = 0; v < PER_BLOCK; v++)
            terms[v] = NAME(spread)(plans[v], LOAD(table + i + before[v]));
        for (int v = 0; v < PER_BLOCK; v++)
            STORE(row + v * LANES, ADD(LOAD(row + v * LANES), terms[v]));
    }
    return before[PER_BLOCK];
}
#endif

static const Loops NAME(loops) = {
    NAME(multiply), NAME(max_plus), NAME(pearson_row), NAME(add_pairs)};

#undef PER_BLOCK
#undef TILE
#undef PRODUCT
#undef NAME
#undef TARGET
#undef VECTOR
#undef LANES
#undef LOAD
#undef STORE
#undef FILL
#undef ADD
#undef MUL
#undef MAX
