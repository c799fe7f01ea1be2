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

/* The reduction below is exact for fewer than 2^20 quarter turns, provided that each operation rounds to double. */
#define LARGEST_ANGLE (FLT_EVAL_METHOD == 2 ? -1.0 : 1.6e6)

static __attribute__((noinline, cold, unused)) void redo_large_angles(int count, const vec *angle, vec *s, vec *c)
{
    for (int i = 0; i < count; i++)
        EACH_LANE(lane) {
            const double x = angle[i][lane];
            if (fabs(x) > LARGEST_ANGLE)
                s[i][lane] = sin(x), c[i][lane] = cos(x);
        }
}

/* The sines and cosines of `count` vectors of angles, to within 2.3e-16. NaN stays NaN, and in its own lane.

   x = k pi/2 + r with |r| <= pi/4 (Cody and Waite): pi/2 is split in three, and k times either of the first two
   parts is exact. The polynomials are Chebyshev fits in r^2; the last two bits of k pick the quadrant. */
static inline __attribute__((unused)) void sines_and_cosines(int count, const vec *angle, vec *s, vec *c)
{
    const double shift = 0x1.8p52; /* adding it leaves the nearest integer in the lowest bits */
    bits large = {0};
    for (int i = 0; i < count; i++) {
        const vec x = angle[i], shifted = x * 0x1.45f306dc9c883p-1 + shift, k = shifted - shift;
        const vec r = x - k * 0x1.921fb544p0 - k * 0x1.0b4611a6p-34 - k * 0x1.3198a2e037073p-69, z = r * r;
        vec odd = z * 1.5917848524808262e-10 - 2.5051127944014188e-08;
        odd = odd * z + 2.755731608381636e-06;
        odd = odd * z - 0.00019841269836722418;
        odd = odd * z + 0.008333333333330925;
        odd = odd * z - 0.16666666666666666;
        odd = odd * (z * r) + r;
        vec even = z * -1.1382456778061306e-11 + 2.0876143827993133e-09;
        even = even * z - 2.7557317260008837e-07;
        even = even * z + 2.480158729874307e-05;
        even = even * z - 0.0013888888888887382;
        even = even * z + 0.041666666666666664;
        even = (even * z - 0.5) * z + 1;
        const bits quadrant = (bits)shifted, swap = -(quadrant & 1), minus = (bits)splat(-0.0);
        s[i] = (vec)((bits)select_lanes(swap, even, odd) ^ ((quadrant << 62) & minus));
        c[i] = (vec)((bits)select_lanes(swap, odd, even) ^ (((quadrant + 1) << 62) & minus));
        large |= (bits)(vec_fabs(x) > LARGEST_ANGLE);
    }
    if (__builtin_expect(any(large), 0))
        redo_large_angles(count, angle, s, c);
}
