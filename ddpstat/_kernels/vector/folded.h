/* The sum of Kx Ky over all ordered pairs of points, as Ky . (counts' Kx counts). Both factors are
 * symmetric, so the sum is folded onto one side of the diagonal.
 *
 * A kernel is [block of columns][row][column]. It is padded with zeros to whole blocks on both axes,
 * and then by one more row. `room` is laid out as a block of Kx, with that row of zeros.
 *
 * The points of a y atom are a line. `points` has BLOCK times their x atoms, as [quad of lines]
 * [point][line], with `most` points in each line. Where there is none, it names the last row. */
#include "paths.h"

typedef double (*FoldedProduct)(const double *x_kernel, ptrdiff_t x_width, const double *y_kernel,
                                ptrdiff_t lines, const int *points, ptrdiff_t most, double *room);

/* points[line]. Loads are the limit, so two lines share one. */
static inline size_t place_of(const int *points, int line)
{
    uint64_t two;
    memcpy(&two, points + line / 2 * 2, sizeof two);
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    line++;
#endif
    return line % 2 ? two >> 32 : (uint32_t)two;
}

#define BODY "bodies/folded_body.h"
#include "each_path.h"

static inline FoldedProduct folded_product_on(int path) { return ON_PATH(path, folded_product); }
