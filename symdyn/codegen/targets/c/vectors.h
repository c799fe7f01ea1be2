/* A vec holds one quantity for LANES states: as many doubles as the processor's widest registers take. */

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

INLINE vec choose(bits mask, vec yes, vec no) { return (vec)((mask & (bits)yes) | (~mask & (bits)no)); }

INLINE int any(bits mask)
{
    uint64_t all = 0;
    EACH_LANE(lane) all |= mask[lane];
    return all != 0;
}
