/* From arrays with a row for each state to vectors with a lane for each state, and back.

   Two neighbouring columns move together: 16 bytes of each row, then one interleaving. That asks nothing of the
   rows' places, and touches no byte outside them. */

#include "vectors.h"

#if LANES > 2
#include <immintrin.h>
#endif

typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));

/* A pair from each of the rows 0, 2, 4, ... */
INLINE vec load_pairs(const char *const *row, ptrdiff_t at)
{
#define PAIR(i) (*(const pair *)(row[i] + at))
#define TWO_PAIRS(i) _mm256_insertf128_pd(_mm256_castpd128_pd256(PAIR(i)), PAIR(i + 2), 1)
#if LANES == 8
    return _mm512_insertf64x4(_mm512_castpd256_pd512(TWO_PAIRS(0)), TWO_PAIRS(4), 1);
#elif LANES == 4
    return TWO_PAIRS(0);
#else
    return PAIR(0);
#endif
}

/* The reverse, for rows that are `size` numbers apart. */
INLINE void store_pairs(double *row, ptrdiff_t size, vec v)
{
#if LANES == 8
    *(pair *)row = _mm512_castpd512_pd128(v);
    *(pair *)(row + 2 * size) = (pair)_mm512_extractf32x4_ps((__m512)v, 1);
    *(pair *)(row + 4 * size) = (pair)_mm512_extractf32x4_ps((__m512)v, 2);
    *(pair *)(row + 6 * size) = (pair)_mm512_extractf32x4_ps((__m512)v, 3);
#elif LANES == 4
    *(pair *)row = _mm256_castpd256_pd128(v);
    *(pair *)(row + 2 * size) = _mm256_extractf128_pd(v, 1);
#else
    (void)size;
    *(pair *)row = v;
#endif
}

#if LANES == 8
#define FIRSTS _mm512_unpacklo_pd
#define SECONDS _mm512_unpackhi_pd
#elif LANES == 4
#define FIRSTS _mm256_unpacklo_pd
#define SECONDS _mm256_unpackhi_pd
#else
#define FIRSTS(a, b) ((vec){(a)[0], (b)[0]})
#define SECONDS(a, b) ((vec){(a)[1], (b)[1]})
#endif

/* Read `count` columns, `stride` bytes apart and starting `at` bytes into each row. */
INLINE void gather(const char *const *row, ptrdiff_t at, ptrdiff_t stride, ptrdiff_t count, vec *restrict x)
{
    ptrdiff_t j = 0;
    if (stride == sizeof(double))
        for (; j + 1 < count; j += 2, at += sizeof(pair)) {
            const vec even = load_pairs(row, at), odd = load_pairs(row + 1, at);
            x[j] = FIRSTS(even, odd);
            x[j + 1] = SECONDS(even, odd);
        }
    for (; j < count; j++, at += stride) {
#define CELL(i) (*(const double *)(row[i] + at))
#if LANES == 8
        x[j] = (vec){CELL(0), CELL(1), CELL(2), CELL(3), CELL(4), CELL(5), CELL(6), CELL(7)};
#elif LANES == 4
        x[j] = (vec){CELL(0), CELL(1), CELL(2), CELL(3)};
#else
        x[j] = (vec){CELL(0), CELL(1)};
#endif
    }
}

/* Write the first `lanes` states, as adjoining rows of `size` numbers. */
INLINE void scatter(const vec *restrict y, ptrdiff_t size, int lanes, double *restrict rows)
{
    ptrdiff_t j = 0;
    if (lanes == LANES)
        for (; j + 1 < size; j += 2) {
            const vec first = y[j], second = y[j + 1];
            store_pairs(rows + j, size, FIRSTS(first, second));
            store_pairs(rows + j + size, size, SECONDS(first, second));
        }
    for (; j < size; j++)
        for (int lane = 0; lane < lanes; lane++)
            rows[lane * size + j] = y[j][lane];
}
