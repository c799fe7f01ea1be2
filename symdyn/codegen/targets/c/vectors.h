/* A vec holds one quantity for LANES states: as many doubles as the processor's widest registers take.
   This file has the type, and the mathematical functions on all its lanes. */

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define INLINE static inline __attribute__((always_inline, unused))
#define EACH_LANE(lane) for (int lane = 0; lane < LANES; lane++)

INLINE vec splat(double x) { return x - (vec){0}; }

INLINE vec select_lanes(bits mask, vec yes, vec no) { return (vec)((mask & (bits)yes) | (~mask & (bits)no)); }

INLINE int any(bits mask)
{
    uint64_t all = 0;
    EACH_LANE(lane) all |= mask[lane];
    return all != 0;
}

INLINE vec vec_fabs(vec x) { return (vec)((bits)x & (UINT64_MAX >> 1)); }

INLINE double sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }

INLINE vec vec_sign(vec x) { return select_lanes((bits)(x > 0), splat(1), select_lanes((bits)(x < 0), splat(-1), x)); }

/* Rare in a robot's equations: left to the C library, a lane at a time. */
#define BY_LANE(name, parameters, ...)                              \
    static __attribute__((noinline, unused)) vec vec_##name parameters \
    {                                                               \
        EACH_LANE(i) x[i] = name(__VA_ARGS__);                      \
        return x;                                                   \
    }
#define UNARY(name) BY_LANE(name, (vec x), x[i])
UNARY(sin) UNARY(cos) UNARY(tan) UNARY(asin) UNARY(acos) UNARY(atan) UNARY(sqrt) UNARY(exp) UNARY(log) UNARY(tanh)
BY_LANE(pow, (vec x, vec y), x[i], y[i])
