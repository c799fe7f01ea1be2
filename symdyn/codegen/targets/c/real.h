/* What a generated kernel computes with: `real` is a double for one state, or with MANY defined a vec of states. */

#include "functions.h"

#ifdef MANY
typedef vec real;
#define APPLY(function) vec_##function
#define WIDE(x) ((x) - (vec){0})
#define vec_pow(x, y) vec_pow(WIDE(x), WIDE(y))
#define CARRIED(count, last) *carried = last + 1

INLINE vec blamed(vec blame, double fault, vec pivot, vec threshold)
{
    const vec limit = vec_fabs(threshold);
    return choose((bits)(vec_fabs(pivot) <= limit) & (bits)(limit < INFINITY), splat(fault), blame);
}
#else
typedef double real;
#define APPLY(function) function
#define WIDE(x) (x)
#define CARRIED(count, last) carried[count + 1]

INLINE double blamed(double blame, double fault, double pivot, double threshold)
{
    return fabs(pivot) <= fabs(threshold) && fabs(threshold) < INFINITY ? fault : blame;
}
#endif

/* Room for `count` angles, and for their sines and cosines, in whole vectors. */
#define VECTORS_FOR(count) ((int)((count * sizeof(real) + sizeof(vec) - 1) / sizeof(vec)))
#define ANGLES(count)                                                        \
    union {                                                                  \
        vec vectors[VECTORS_FOR(count) + 1];                                 \
        real entries[(VECTORS_FOR(count) + 1) * sizeof(vec) / sizeof(real)]; \
    } a, s, c;                                                               \
    real *angles = a.entries, *sines = s.entries, *cosines = c.entries
#define TRIGONOMETRY(count)                                                              \
    for (int i = count; i < VECTORS_FOR(count) * (int)(sizeof(vec) / sizeof(real)); i++) \
        angles[i] = WIDE(0.0);                                                           \
    sines_and_cosines(VECTORS_FOR(count), a.vectors, s.vectors, c.vectors)
