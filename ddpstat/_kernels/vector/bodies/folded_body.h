/* The loop of folded.h, for one path. */

#define STEP LANES(double)

/* held[line] = two vectors of the sum of the rows that its points name. The lines of a quad go
 * together, or each addition would wait for the one before. */
TARGET static inline void NAME(add_rows)(
    Doubles held[QUAD][2], const double *rows, const int *points, ptrdiff_t most)
{
    const int *end = points + QUAD * most;
    UNROLLED for (int r = 0; r < QUAD; r++)
        UNROLLED for (int v = 0; v < 2; v++)
            held[r][v] = AT(const Doubles, rows + place_of(points, r) + v * STEP);
    for (points += QUAD; points < end; points += QUAD)
        UNROLLED for (int r = 0; r < QUAD; r++)
            UNROLLED for (int v = 0; v < 2; v++)
                held[r][v] += AT(const Doubles, rows + place_of(points, r) + v * STEP);
}

/* out[k * BLOCK + line] = lane k of a vector for each line. */
TARGET static inline void NAME(store_turned)(
    double *out, Doubles a, Doubles b, Doubles c, Doubles d)
{
#if VECTOR_BYTES == 32
    const __m256d even = _mm256_unpacklo_pd(a, b), far_even = _mm256_unpacklo_pd(c, d);
    const __m256d odd = _mm256_unpackhi_pd(a, b), far_odd = _mm256_unpackhi_pd(c, d);
    AT(Doubles, out) = _mm256_permute2f128_pd(even, far_even, 0x20);
    AT(Doubles, out + BLOCK) = _mm256_permute2f128_pd(odd, far_odd, 0x20);
    AT(Doubles, out + 2 * BLOCK) = _mm256_permute2f128_pd(even, far_even, 0x31);
    AT(Doubles, out + 3 * BLOCK) = _mm256_permute2f128_pd(odd, far_odd, 0x31);
#elif VECTOR_BYTES
    UNROLLED for (int k = 0; k < 2; k++) {
        AT(Doubles, out + k * BLOCK) = (Doubles){a[k], b[k]};
        AT(Doubles, out + k * BLOCK + 2) = (Doubles){c[k], d[k]};
    }
#else
    out[0] = a, out[1] = b, out[2] = c, out[3] = d;
#endif
}

TARGET static double NAME(folded_product)(
    const double *x_kernel, ptrdiff_t x_width, const double *y_kernel, ptrdiff_t lines,
    const int *points, ptrdiff_t most, double *room)
{
    Doubles held[QUAD][2];
    double sums[BLOCK] = {0}, total = 0;
    for (ptrdiff_t c = 0; c < lines; c += BLOCK) {
        /* A block of the columns of Kx counts. */
        for (ptrdiff_t a = 0; a < x_width; a += BLOCK)
            for (int line = 0; line < BLOCK; line += QUAD)
                for (int k = 0; k < BLOCK; k += 2 * STEP) {
                    NAME(add_rows)(held, x_kernel + a * (x_width + 1) + k,
                                   points + (c + line) * most, most);
                    UNROLLED for (int v = 0; v < 2; v++)
                        NAME(store_turned)(room + (a + k + v * STEP) * BLOCK + line, held[0][v],
                                           held[1][v], held[2][v], held[3][v]);
                }
        for (int k = 0; k < BLOCK; k += 2 * STEP) {
            Doubles own[2] = {0};
            for (ptrdiff_t line = c; line < lines; line += QUAD) {
                NAME(add_rows)(held, room + k, points + line * most, most);
                UNROLLED for (int v = 0; v < 2; v++) {
                    const double *y = y_kernel + c * (lines + 1) + line * BLOCK + k + v * STEP;
                    UNROLLED for (int r = 0; r < QUAD; r++)
                        held[r][v] *= AT(const Doubles, y + r * BLOCK);
                    own[v] += (held[0][v] + held[1][v]) + (held[2][v] + held[3][v]);
                    /* The block on the diagonal holds its own mirror image. */
                    if (line == c + BLOCK - QUAD)
                        own[v] *= 0.5;
                }
            }
            UNROLLED for (int v = 0; v < 2; v++)
                AT(Doubles, sums + k + v * STEP) += own[v];
        }
    }
    for (int k = 0; k < BLOCK; k++)
        total += sums[k];
    return 2 * total;
}

#undef STEP
