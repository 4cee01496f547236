/* The inner loops of _cells.pyx. Each lane is one table, and a cell's count is high - low. */
#ifndef DDPSTAT_CELLS_H
#define DDPSTAT_CELLS_H
#include <stddef.h>

/* sums += f(count), for cells that are `step` apart. Eight lanes' sums stay in registers. */
static inline void add_ratios(double *__restrict sums, const int *high, const int *low,
                              ptrdiff_t cells, ptrdiff_t step, ptrdiff_t lanes,
                              const double *__restrict f)
{
    ptrdiff_t lane = 0;
    for (; lane + 8 <= lanes; lane += 8) {
        double held[8];
        for (int k = 0; k < 8; k++)
            held[k] = sums[lane + k];
        for (ptrdiff_t i = lane; i < lane + cells * step; i += step)
            for (int k = 0; k < 8; k++)
                held[k] += f[(unsigned)(high[i + k] - low[i + k])];
        for (int k = 0; k < 8; k++)
            sums[lane + k] = held[k];
    }
    for (; lane < lanes; lane++)
        for (ptrdiff_t i = lane; i < lane + cells * step; i += step)
            sums[lane] += f[high[i] - low[i]];
}

static inline void add_offset_ratios(double *__restrict sums, const int *high, const int *low,
                                     ptrdiff_t lanes, const double *__restrict f,
                                     double log_expected)
{
    for (ptrdiff_t lane = 0; lane < lanes; lane++) {
        const int count = high[lane] - low[lane];
        sums[lane] += f[count] - count * log_expected;
    }
}

static inline void add_squares(double *__restrict sums, const int *high, const int *low,
                               ptrdiff_t lanes, double scale)
{
    for (ptrdiff_t lane = 0; lane < lanes; lane++) {
        const double count = high[lane] - low[lane];
        sums[lane] += count * count * scale;
    }
}

static inline void add_scaled(double *__restrict sums, const double *__restrict terms,
                              ptrdiff_t lanes, double scale)
{
    for (ptrdiff_t lane = 0; lane < lanes; lane++)
        sums[lane] += scale * terms[lane];
}

#endif
