/* add_strips of batches.h, for one path. Vectors list the places of the terms, and each lane then
 * looks its own up, since gathers are no quicker. Loads are the limit, so four places share one. */

/* Lists the places of the intervals of length `lag` that start at `low`, and returns the end. */
TARGET static inline uint16_t *NAME(list)(
    uint16_t *__restrict places, const uint16_t *low, ptrdiff_t lag, uint16_t origin)
{
    ROLLED for (int lane = 0; lane < BATCH; lane++)
        places[lane] = low[lag * BATCH + lane] - low[lane] + origin;
    return places + BATCH;
}

/* sums += the terms at the places. */
SCALAR static void NAME(add_terms)(
    double *__restrict sums, const double *table, const uint16_t *places, const uint16_t *end)
{
    double held[BATCH];
    UNROLLED for (int k = 0; k < BATCH; k++)
        held[k] = sums[k];
    for (; places < end; places += BATCH)
        UNROLLED for (int k = 0; k < BATCH; k += 4) {
            uint64_t four;
            memcpy(&four, places + k, 8);
            UNROLLED for (int i = 0; i < 4; i++)
                held[k + i] += table[quarter(four, i)];
        }
    UNROLLED for (int k = 0; k < BATCH; k++)
        sums[k] = held[k];
}

/* The same, where each two terms are first added to one another. */
SCALAR static void NAME(add_terms_by_twos)(
    double *__restrict sums, const double *table, const uint16_t *places, const uint16_t *end)
{
    for (int lane = 0; lane < BATCH; lane += 8) {
        double held[8];
        UNROLLED for (int k = 0; k < 8; k++)
            held[k] = sums[lane + k];
        for (const uint16_t *own = places + lane; own < end; own += 2 * BATCH)
            UNROLLED for (int k = 0; k < 8; k += 4) {
                uint64_t one, two;
                memcpy(&one, own + k, 8);
                memcpy(&two, own + BATCH + k, 8);
                UNROLLED for (int i = 0; i < 4; i++)
                    held[k + i] += table[quarter(one, i)] + table[quarter(two, i)];
            }
        UNROLLED for (int k = 0; k < 8; k++)
            sums[lane + k] = held[k];
    }
}

/* The entries of a line, `gap` apart: the strip's counts, and in units their differences from those
 * that lie `one` and `two` further on in `below`. */
TARGET static inline void NAME(fill_line)(
    uint16_t *__restrict line, ptrdiff_t gap, ptrdiff_t entries, const int16_t *low,
    const int16_t *high, ptrdiff_t one, ptrdiff_t two, const Terms *terms)
{
    const int16_t unit = terms->unit, far_unit = terms->far_unit;
    for (ptrdiff_t c = 0; c < entries; c++, line += gap, low += BATCH, high += BATCH)
        ROLLED for (int i = 0; i < BATCH; i++) {
            const int16_t own = high[i] - low[i];
            line[i] = own + unit * (int16_t)(high[i + one] - low[i + one] - own) +
                      far_unit * (int16_t)(high[i + two] - low[i + two] - own);
        }
}

/* `list`, for `count` starts that follow one another. */
TARGET static inline uint16_t *NAME(list_run)(
    uint16_t *__restrict places, const uint16_t *low, ptrdiff_t lag, ptrdiff_t count,
    uint16_t origin)
{
    ptrdiff_t i = 0;
    for (; i + 4 <= count; i += 4)
        UNROLLED for (int k = 0; k < 4; k++)
            places = NAME(list)(places, low + (i + k) * BATCH, lag, origin);
    for (; i < count; i++)
        places = NAME(list)(places, low + i * BATCH, lag, origin);
    return places;
}

/* The inner intervals of length `lag` in `count` strips, three on end. See add_in_threes. */
TARGET static inline uint16_t *NAME(list_three_high)(
    uint16_t *end, uint16_t *const *lines, ptrdiff_t count, ptrdiff_t lag, const Terms *terms)
{
    const ptrdiff_t cells = terms->up - 1 - lag, rest = cells % 3, gap = count * BATCH;
    for (ptrdiff_t c = 2; c < cells; c += 3)
        for (ptrdiff_t s = 0; s < count; s++)
            end = NAME(list)(end, lines[2] + c * gap + s * BATCH, lag * count, terms->origins[2]);
    for (ptrdiff_t s = 0; rest && s < count; s++)
        end = NAME(list)(end, lines[rest - 1] + cells * gap + s * BATCH, lag * count,
                         terms->origins[rest - 1]);
    return end;
}

/* Each three strips that lie side by side share a line. The lines are interleaved, so that the
 * places of one length come from one long loop. One or two strips may be left over, whose inner
 * cells go three on end. */
TARGET static void NAME(add_in_threes)(
    double *sums, const int16_t *below, ptrdiff_t step, ptrdiff_t count, ptrdiff_t length,
    const Terms *given, uint16_t *room)
{
    const Terms terms = *given;
    const ptrdiff_t up = terms.up, row = terms.width * BATCH, wide = count / 3, left = count % 3;
    const ptrdiff_t gap = wide * BATCH, left_gap = left * BATCH;
    const uint16_t origin = terms.origins[2];
    uint16_t *high[3], *places = room + (up + 1) * (gap + 3 * left_gap);
    for (ptrdiff_t s = 0; s < wide; s++) {
        /* Of three strips, the middle one is nearest to the others. */
        const int16_t *low = below + (3 * s + 1) * row;
        NAME(fill_line)(room + s * BATCH, gap, up + 1, low, low + length * row, -row, row, &terms);
    }
    /* Entry c of high[k] stands for k + 1 cells on end: its own, the one before, the one after. */
    UNROLLED for (int k = 0; k < 3; k++) {
        high[k] = room + (up + 1) * (gap + k * left_gap);
        for (ptrdiff_t s = 0; s < left; s++) {
            const int16_t *low = below + (3 * wide + s) * step * row + (k > 0) * BATCH;
            NAME(fill_line)(high[k] + (k > 0) * left_gap + s * BATCH, left_gap, up + 1 - 2 * (k > 0),
                            low, low + length * row, k > 0 ? -BATCH : 0, k > 1 ? BATCH : 0, &terms);
        }
    }
    for (ptrdiff_t lag = 1; lag < up; lag++) {
        uint16_t *end = NAME(list_run)(places, high[0], lag * left, left, 0);
        end = NAME(list_run)(end, high[0] + (up - lag) * left_gap, lag * left, left, 0);
        end = NAME(list_run)(end, room + (up - lag) * gap, lag * wide, wide, origin);
        const uint16_t *inner = end + gap;
        end = NAME(list_run)(end, room, lag * wide, (up - lag) * wide, origin);
        /* With a constant count, its loops are unrolled. */
        if (left)
            end = left == 1 ? NAME(list_three_high)(end, high, 1, lag, &terms)
                            : NAME(list_three_high)(end, high, 2, lag, &terms);
        NAME(add_terms)(sums + lag * BATCH, terms.table, places, inner);
        NAME(add_terms)(sums + (up + lag) * BATCH, terms.table, inner, end);
    }
}

/* The inner intervals of one length, grouped as add_lags groups them. `twos` is the line of each
 * two cells on end, with its odd entries first. A term that stands alone is paired with f(0) = 0. */
TARGET static inline uint16_t *NAME(list_in_order)(
    uint16_t *end, const uint16_t *line, const uint16_t *twos, ptrdiff_t lag, const Terms *terms)
{
    const ptrdiff_t up = terms->up, left = (up - 1 - lag) % 4, rest = up - lag - left;
    const int grouped = left == 3 || (left == 2 && rest + 3 < up);
    const ptrdiff_t ahead = lag % 2 ? up / 2 + (lag + 1) / 2 : lag / 2;
    end = NAME(list_run)(end, twos, ahead, rest / 2 + grouped, terms->origins[1]);
    if (grouped)
        return NAME(list)(end, line + (rest + 2) * BATCH, left == 3 ? lag : 0, 0);
    for (ptrdiff_t c = rest; c < rest + left; c++)
        end = NAME(list)(NAME(list)(end, line + c * BATCH, lag, 0), line, 0, 0);
    return end;
}

TARGET static void NAME(add_in_order)(
    double *sums, const int16_t *below, ptrdiff_t step, ptrdiff_t count, ptrdiff_t length,
    const Terms *given, uint16_t *room)
{
    const Terms terms = *given;
    const ptrdiff_t up = terms.up, row = terms.width * BATCH, size = (up + 1) * BATCH;
    uint16_t *lines = room, *twos = lines + LINES * size, *places = twos + LINES * size;
    for (; count > 0; count -= LINES, below += LINES * step * row) {
        const ptrdiff_t strips = count < LINES ? count : LINES;
        for (ptrdiff_t s = 0; s < strips; s++) {
            const int16_t *low = below + s * step * row, *high = low + length * row;
            NAME(fill_line)(lines + s * size, BATCH, up + 1, low, high, 0, 0, &terms);
            for (ptrdiff_t c = 0; c < up; c++)
                NAME(fill_line)(twos + s * size + (c % 2 ? c / 2 : up / 2 + c / 2) * BATCH, 0, 1,
                                low + c * BATCH, high + c * BATCH, BATCH, 0, &terms);
        }
        for (ptrdiff_t lag = 1; lag < up; lag++) {
            uint16_t *end = places;
            for (ptrdiff_t s = 0; s < strips; s++) {
                end = NAME(list)(end, lines + s * size, lag, 0);
                end = NAME(list)(end, lines + s * size + (up - lag) * BATCH, lag, 0);
            }
            uint16_t *inner = end;
            for (ptrdiff_t s = 0; s < strips; s++)
                end = NAME(list_in_order)(end, lines + s * size, twos + s * size, lag, &terms);
            NAME(add_terms_by_twos)(sums + lag * BATCH, terms.table, places, inner);
            NAME(add_terms_by_twos)(sums + (up + lag) * BATCH, terms.table, inner, end);
        }
    }
}

TARGET static void NAME(add_strips)(
    double *sums, const int16_t *below, ptrdiff_t step, ptrdiff_t count, ptrdiff_t length,
    int any_order, const Terms *terms, uint16_t *room)
{
    if (!any_order)
        NAME(add_in_order)(sums, below, step, count, length, terms, room);
    for (ptrdiff_t first = 0; any_order && first < count; first += 3 * LINES)
        NAME(add_in_threes)(sums, below + first * step * terms->width * BATCH, step,
                            count - first < 3 * LINES ? count - first : 3 * LINES, length, terms,
                            room);
}
